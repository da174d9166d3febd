"""Reads the sample layers of a series whole, so that all its dates agree on their classes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from ....errors import InputError, listed
from ....feedback import Feedback
from ....legend import Entry, Legend
from ....raster.aligning.grid import Grid
from ....raster.reading.raster import Raster
from ....raster.source import Features
from ....raster.vectors.labelled import Labelled, dates_of, value_of
from ...opening.inputs import Inputs
from ...opening.samples import on_the_map
from ...opening.scene import open_scene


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
        found = Labelled(layer, grid, "the map", known, Feedback(), may_be_new=True)
        known += found.numbered
        answered = {value_of(row, "date") for row in found.rows}
        if found.shapes:
            on_the_map(found, grid, whole, dates[0].ignore, Feedback())
        kept = {value_of(row, "date") for row in found.rows}
        if answered - kept:
            feedback.warn(
                f"The samples of {listed(sorted(answered - kept))} in '{found.name}' lie off the "
                "map or have an ignored class, and are left out."
            )
        named = [entry[:2] for entry in Legend.of(found.codes, known).entries if entry.name]
        yield replace(layer, dates=sorted(kept), classes=named)


def _known_on_one_date(dates: list[Inputs]) -> list[Entry]:
    """With the classes that no map shows, but that a legend, a band or an endmember names."""
    for inputs in dates:
        with suppress(InputError):  # it is reported when the date is mapped
            return list(open_scene(inputs, Feedback()).known)
    return []
