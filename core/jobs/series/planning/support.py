"""Finds among a series' own images what helps to map each date.

That is each date's weight, the coarse image of each map's date, and the dates that samples serve.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Optional

import numpy as np

from ....cells import Array, Window
from ....dates import Date, parse_date, season_gap
from ....errors import InputError, listed
from ....feedback import Feedback
from ....pipeline.scene import Scene
from ....pipeline.survey import Survey
from ....raster.reading.dated import Dated, within
from ....raster.reading.stack import Stack
from ....raster.source import Features, Source
from ....raster.vectors.labelled import dates_of
from ....raster.writing.outputs import Outputs
from ....spectra.clarity import POOR, clarity, weights_of
from ...opening.inputs import Inputs
from ...opening.scene import open_scene
from ..storing.fingerprint import fingerprint
from ..storing.folder import Step

_SIDE, _MOST_CELLS, _MOST_PIXELS = 64, 12_000, 4_000_000
_MOST_PLACES = 30
_AROUND = 24  # cells
# Samples serve another date while their cells keep this share of their contrast with the
# surroundings.
_STILL_SHOWS = 0.6
_SAME_DAYS = 16  # an image this near to a date stands for it
_OTHER_SEASON = 45  # days
_CANDIDATES, _CLEAR_ENOUGH = 3, 0.7


Measured = tuple[Optional[bool], Optional[float]]  # whether a date is an image, and its clarity


class Support:
    """What is measured is kept in the working `folder`, for the next run."""

    def __init__(self, coarse: list[Dated], folder: str, feedback: Feedback):
        self.coarse, self.feedback = coarse, feedback
        self._path = os.path.join(folder, "clarity.json")
        self._stored: dict[str, Measured] = {}
        self._used: dict[str, Measured] = {}
        with suppress(OSError, ValueError), open(self._path, encoding="utf-8") as file:
            self._stored = json.load(file)

    def of_one_kind(self, dates: list[Inputs]) -> list[Inputs]:
        """Reads doubtful dates as images if most dates are images.

        A vegetation index can pass for fractions on one date, but not on most.
        """
        kinds = [self._measured(inputs)[0] for inputs in dates]
        if kinds.count(True) <= kinds.count(False):
            return dates
        return [
            replace(inputs, kind="image")
            if is_image is False and not _names_classes(inputs)
            else inputs
            for inputs, is_image in zip(dates, kinds)
        ]

    def with_pairs(self, dates: list[Inputs]) -> list[Inputs]:
        """Each map of each date gets the coarse image that stands for it, if there is one."""
        pairs: dict[tuple[str, str], Source | None] = {}

        def pair(inputs: Inputs, fine_map: Source | None, image: Source | None) -> Source | None:
            if fine_map is None:
                return None
            key = fine_map.uri, fine_map.date
            if key not in pairs:
                near = standing_for(parse_date((image or fine_map).date), self.coarse)
                pairs[key] = self._first_clear(inputs, fine_map, near)
            found = pairs[key]
            return found if found and _bands(found) == _bands(inputs.coarse[0]) else None

        return [
            replace(
                inputs,
                before_coarse=pair(inputs, inputs.before, inputs.before_image),
                after_coarse=pair(inputs, inputs.after, inputs.after_image),
            )
            for inputs in dates
        ]

    def in_own_season(self, inputs: Inputs) -> Inputs:
        """Uses an image of the date's own season as the coarse image of its lone map.

        That image is from the year on the far side of the map. Comparing with it would hide a class
        that comes and goes each year, so CLASS_LOOK must be "different". A map with a fine image is
        left alone, since that needs the coarse image of its own day.
        """
        maps = [fine_map for fine_map in (inputs.before, inputs.after) if fine_map]
        has_image = inputs.before_image or inputs.after_image
        if inputs.class_look != "different" or len(maps) > 1 or has_image:
            return inputs
        when, mapped = parse_date(inputs.coarse[0].date), parse_date(maps[0].date)
        if (season_gap(when, mapped) or 0) < _OTHER_SEASON:
            return inputs

        def serves(item: Dated) -> bool:
            gap, days = season_gap(when, item.date), item.date.middle - mapped.middle
            beyond = -days if inputs.before else days
            return gap is not None and gap <= _SAME_DAYS and 0 <= beyond <= 366

        alike = sorted(filter(serves, self.coarse), key=lambda c: season_gap(when, c.date) or 0)
        found = self._first_clear(inputs, maps[0], alike)
        if not found or _bands(found) != _bands(inputs.coarse[0]):
            return inputs
        if inputs.before:
            return replace(inputs, before_coarse=found)
        return replace(inputs, after_coarse=found)

    def _first_clear(self, like: Inputs, fine_map: Source, items: list[Dated]) -> Source | None:
        candidates = items[:_CANDIDATES]
        # Each candidate takes the map's date, since the image may be a little earlier than the map.
        alone = replace(like, before=fine_map, after=None, mask=None, frame=None)
        found = [
            self._measured(replace(alone, coarse=[replace(c.source, date=fine_map.date)]))[1]
            for c in candidates
        ]
        best = max(filter(None, found), default=0)
        clear = (
            c.source
            for c, value in zip(candidates, found)
            if value and value >= _CLEAR_ENOUGH * best
        )
        return next(clear, None)

    def weights(self, dates: list[Inputs]) -> list[float]:
        found = [self._measured(inputs)[1] for inputs in dates]
        # An image that serves as the coarse image of a map's date would be judged against itself.
        # It gets the best clarity of the other dates instead.
        own = [
            i.coarse[0].date in [p.date for p in (i.before_coarse, i.after_coarse) if p]
            for i in dates
        ]
        best = max((v for v, is_own in zip(found, own) if v and not is_own), default=None)
        found = [best if is_own else value for value, is_own in zip(found, own)]
        return weights_of(found)

    def save(self) -> None:
        if self._used.keys() != self._stored.keys():
            with Outputs([], self.feedback) as outputs:
                outputs.write(self._path, json.dumps(self._used))

    def _measured(self, inputs: Inputs) -> Measured:
        self.feedback.check()
        inputs = replace(inputs, before_image=None, after_image=None, class_look="", spreading=[])
        stamp = fingerprint(inputs)
        if stamp not in self._used:
            self._used[stamp] = self._stored.get(stamp) or _measure(inputs, self.feedback)
        return self._used[stamp]

    def with_samples(
        self, dates: list[Inputs], steps: list[Step], samples: Features | None
    ) -> list[Inputs]:
        """Each date gets the samples of its own, and those of other dates that still hold."""
        if samples is None:
            return dates
        mapped = [Dated(step.date, inputs.coarse[0]) for step, inputs in zip(steps, dates)]
        holding: list[list[str]] = [[] for _ in dates]
        for text in dates_of(samples):
            near = standing_for(
                parse_date(text, f"In '{samples.name or samples.path}', the date"), mapped
            )
            if not near:
                self.feedback.warn(f"The samples of {text} are not used: no coarse date is near.")
                continue
            own = mapped.index(near[0])
            given = replace(dates[own], samples=replace(samples, dates=[text]))
            found = sorted(_holding(given, own, dates, [step.weight for step in steps]))
            steps[own].weight = 1.0  # a date with samples of its own is trusted in full
            for position in found:
                holding[position].append(text)
            self.feedback.info(
                f"The samples of {text} serve {listed(steps[n].date for n in found)}."
            )
        return [
            replace(inputs, samples=replace(samples, dates=texts)) if texts else inputs
            for inputs, texts in zip(dates, holding)
        ]


def standing_for(when: Date, items: list[Dated]) -> list[Dated]:
    """Those that may stand for this date, the nearest first."""
    same = within(when, items)
    found = [i for i in items if i in same or abs(i.date.middle - when.middle) <= _SAME_DAYS]
    return sorted(found, key=lambda item: abs(item.date.middle - when.middle))


def _bands(source: Source) -> int:
    """The number of bands, which can differ between dates if a series mixes sensors."""
    with suppress(InputError):
        return len(Stack([source]).bands)
    return 0


def _names_classes(inputs: Inputs) -> bool:
    stack = Stack(inputs.coarse)
    return len(stack.bands) > 1 and all(stack.descriptions)


def _measure(inputs: Inputs, feedback: Feedback) -> Measured:
    try:
        scene = open_scene(inputs, Feedback()).scene
        return scene.is_image, _clarity(scene, feedback) if scene.is_image else None
    except InputError:  # it is reported when the date is mapped
        return None, None


def _clarity(scene: Scene, feedback: Feedback) -> float | None:
    from scipy.ndimage import gaussian_filter

    images, known, cells = [], [], 0
    for window, _ in Survey(scene, feedback).spread(scene.cells.tiles(_SIDE)):
        tile = scene.tile(window)
        shares = np.dstack([tile.shares(counts) for counts in tile.map_counts])
        earlier = [date.coarse_image for date in tile.dated if date.coarse_image is not None]
        images.append(np.where(tile.room[..., None] > 0, tile.coarse, np.nan))
        known.append(np.dstack([gaussian_filter(shares, (0.5, 0.5, 0)), *earlier]))
        cells += window.size
        if cells >= min(_MOST_CELLS, _MOST_PIXELS / scene.scale**2):
            break
    if not images:
        return None
    found = clarity(images, known)
    # The few cells left between clouds are mostly hazy, so such a date gets no clarity.
    mostly_cloud = np.mean([np.isnan(image[..., 0]).mean() for image in images]) > 0.5
    return 0.0 if found is None and mostly_cloud else found


def _holding(given: Inputs, own: int, dates: list[Inputs], weights: list[float]) -> Iterator[int]:
    """The positions of the dates on which the samples of date `own` hold, that one first.

    They hold, backwards and forwards, for as long as their cells stand out as they do on that date.
    A poor date neither ends that run nor belongs to it.
    """
    yield own
    opened = open_scene(given, Feedback())
    scene = opened.scene
    if scene.samples is None or not scene.is_image:
        return
    cells = np.unique(scene.samples.places // scene.scale, axis=0)
    places = cells[:: len(cells) // _MOST_PLACES + 1] + 0.5
    world = opened.nesting.cells.to_world(places[:, 1], places[:, 0])
    wanted = _standing_out(dates[own], world)
    for run in (range(own + 1, len(dates)), range(own - 1, -1, -1)):
        for position in (position for position in run if weights[position] >= POOR):
            found = _standing_out(dates[position], world)
            if found.shape != wanted.shape:
                break
            both = np.isfinite(found + wanted)
            if both.any():
                if found[both] @ wanted[both] <= _STILL_SHOWS * wanted[both] @ wanted[both]:
                    break
                yield position


def _standing_out(inputs: Inputs, world: tuple[Array, Array]) -> Array:
    """(places, bands): each place's value less the median around it; NaN in a gap."""
    try:
        opened = open_scene(inputs, Feedback())
    except InputError:
        return np.zeros((0, 0))
    scene, found = opened.scene, []
    for col, row in np.transpose(opened.nesting.cells.to_pixel(*world)).astype(np.int64).tolist():
        around = scene.coarse(Window(row, col, 1, 1).grown(_AROUND))
        clear = around[np.isfinite(around[..., 0])]
        found.append(around[_AROUND, _AROUND] - (np.median(clear, axis=0) if len(clear) else 0))
    return np.array(found)
