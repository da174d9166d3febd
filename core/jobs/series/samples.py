"""Reads the dated samples of a series, and finds the dates that each serves."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...cells import Array, Window
from ...dates import parse_date
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import Entry, Legend
from ...raster.aligning.grid import Grid
from ...raster.reading.discovery import Dated
from ...raster.reading.raster import Raster
from ...raster.source import Features
from ...raster.vectors.labelled import Labelled, dates_of, value_of
from ...spectra.regression import POOR
from ..opening.inputs import Inputs
from ..opening.samples import on_the_map
from ..opening.scene import open_scene
from .folder import Step
from .scenes import standing_for

_MOST_PLACES = 30
_AROUND = 24  # cells
# Samples serve another date while their cells keep this share of their contrast with the
# surroundings.
_STILL_SHOWS = 0.6


def dated_layers(
    layers: list[Features], dates: list[Inputs], grid: Grid, legend: Legend, feedback: Feedback
) -> Iterator[Features]:
    """Each layer with the dates on which it has samples on the map, and the codes of its names.

    A date on its own would give a new class the next free code, which differs from date to date.
    """
    if not (layers and dates):
        return
    known = [*legend.entries, *_known_on_one_date(dates)]
    whole = Raster(dates[0].before or dates[0].after or dates[0].coarse[0]).grid
    for layer in layers:
        dates_of(layer)  # refuses a feature without a date
        labelled = Labelled(layer, grid, "the map", known, Feedback(), may_be_new=True)
        known += labelled.numbered
        answered = {value_of(row, "date") for row in labelled.rows}
        if labelled.shapes:
            on_the_map(labelled, grid, whole, dates[0].ignore, Feedback())
        kept = {value_of(row, "date") for row in labelled.rows}
        if answered - kept:
            feedback.warn(
                f"The samples of {listed(sorted(answered - kept))} in '{labelled.name}' lie off "
                "the map or have an ignored class, and are left out."
            )
        named = [entry[:2] for entry in Legend.of(labelled.codes, known).entries if entry.name]
        yield replace(layer, dates=sorted(kept), classes=named)


def _known_on_one_date(dates: list[Inputs]) -> list[Entry]:
    """With the classes that no map shows, but that a legend, a band or an endmember names."""
    for inputs in dates:
        with suppress(InputError):  # it is reported when the date is mapped
            return list(open_scene(inputs, Feedback()).known)
    return []


def with_samples(
    dates: list[Inputs],
    steps: list[Step],
    given: list[Step],
    layers: list[Features],
    feedback: Feedback,
) -> list[Inputs]:
    """Each date gets the samples of its own, and those of other dates that still hold.

    `steps` are those of the `dates`, and `given` those of the fine maps.
    """
    mapped = [Dated(step.date, inputs.coarse[0]) for step, inputs in zip(steps, dates)]
    # Samples from beside a fine map must not pass to the next date, when the ground may differ.
    well_dated = (step for step in given if step.coarse or step.date.first == step.date.last)
    of_maps = [Dated(step.date, step.draft) for step in well_dated if step.draft]
    serving: list[list[Features]] = [[] for _ in dates]
    for layer in layers:
        holding: list[list[str]] = [[] for _ in dates]
        for text in layer.dates:
            when = parse_date(text, f"In '{layer.name or layer.path}', the date")
            if not (near := standing_for(when, [*mapped, *of_maps])):
                feedback.warn(f"The samples of {text} are not used: no coarse date is near.")
                continue
            if near[0] in of_maps:
                feedback.warn(
                    f"The samples of {text} are not used, since the fine map of {near[0].date} "
                    "stands for that date."
                )
                continue
            own = mapped.index(near[0])
            sampled = replace(dates[own], samples=replace(layer, dates=[text]))
            if positions := sorted(_holding(sampled, own, dates, [step.weight for step in steps])):
                # A date with samples of its own is trusted in full. So is any that shows a class
                # that no map has, since that class lowers its clarity as haze would.
                for position in positions if _brings_a_class(sampled) else [own]:
                    steps[position].weight = 1.0
                served = listed(steps[position].date for position in positions)
                feedback.info(f"The samples of {text} serve {served}.")
            for position in positions:
                holding[position].append(text)
        if not any(holding):
            feedback.warn(
                f"No feature of '{layer.name or layer.path}' has a class and a date of the series, "
                "so it is not used. Answer some, or choose the field that holds their class."
            )
        for own_layers, texts in zip(serving, holding):
            own_layers += [replace(layer, dates=texts)] if texts else []
    return [
        replace(inputs, samples=own[0], more_samples=own[1:]) if own else inputs
        for inputs, own in zip(dates, serving)
    ]


def _brings_a_class(given: Inputs) -> bool:
    both = given, replace(given, samples=None)
    with_them, without = (len(open_scene(inputs, Feedback()).scene.legend) for inputs in both)
    return with_them > without


def _holding(given: Inputs, own: int, dates: list[Inputs], weights: list[float]) -> Iterator[int]:
    """The positions of the dates on which the samples of date `own` hold, that one first.

    They hold, backwards and forwards, for as long as their cells stand out as they do on that date.
    A poor date neither ends that run nor belongs to it.
    """
    opened = open_scene(given, Feedback())
    scene = opened.scene
    if scene.samples is None:  # none is answered
        return
    yield own
    if not scene.is_image:
        return
    cells = np.unique(scene.samples.places // scene.scale, axis=0)
    places = cells[:: len(cells) // _MOST_PLACES + 1] + 0.5
    world = opened.nesting.cells.to_world(places[:, 1], places[:, 0])
    wanted = _standing_out(dates[own], world)
    is_new = _brings_a_class(given)
    for run in (range(own + 1, len(dates)), range(own - 1, -1, -1)):
        for position in (position for position in run if weights[position] >= POOR):
            contrast = _standing_out(dates[position], world)
            if contrast.shape != wanted.shape:
                break
            both = np.isfinite(contrast + wanted)
            if both.any():
                now, then = contrast[both], wanted[both]
                # A burn may darken further. But a shore that has darkened is no longer dry.
                apart = then @ (then - now) / (then @ then + 1e-30)
                if not is_new:
                    apart = 2 * np.linalg.norm(now - then) / (np.linalg.norm(then) + 1e-30)
                if apart >= 1 - _STILL_SHOWS:
                    break
                yield position


def _standing_out(inputs: Inputs, world: tuple[Array, Array]) -> Array:
    """(places, bands): each place's value less the median around it; NaN in a gap."""
    try:
        opened = open_scene(inputs, Feedback())
    except InputError:
        return np.zeros((0, 0))
    scene, contrasts = opened.scene, []
    for col, row in np.transpose(opened.nesting.cells.to_pixel(*world)).astype(np.int64).tolist():
        around = scene.coarse(Window(row, col, 1, 1).grown(_AROUND))
        clear = around[np.isfinite(around[..., 0])]
        contrasts.append(around[_AROUND, _AROUND] - (np.median(clear, axis=0) if len(clear) else 0))
    return np.array(contrasts)
