"""Reads back from a finished folder what each date says of one pixel."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...cells import NO_CLASS, Array, Window
from ...dates import Date, parse_date
from ...errors import InputError
from ...feedback import Feedback
from ...legend import Entry, Legend
from ...raster.aligning.grid import Grid, reproject
from ...raster.reading.raster import Raster, stored_tag
from ...raster.reading.stack import Stack
from ...raster.reading.stored_legend import stored_entries
from ...raster.source import Source, moved_description, relative_to, resolved_from
from ...raster.writing.outputs import Outputs
from ..plumbing.job import from_plain, to_plain
from .folder import WORKING, Step, marks_path

_SOURCES = os.path.join(WORKING, "coarse.json")


class Moment(NamedTuple):
    """One date of a pixel."""

    date: Date
    entry: Entry | None  # its class
    confidence: float | None  # None for a fine map, or without the working folder
    is_given: bool
    is_observed: bool
    coarse: dict[str, float]  # by band; empty in a gap, or if the raster is gone


def record_dates(outputs: Outputs, folder: str, steps: list[Step]) -> None:
    """Stores where each map's coarse raster is."""
    sources = {os.path.basename(step.path): to_plain(step.coarse) for step in steps}
    stored = moved_description(sources, relative_to(folder))
    outputs.write(os.path.join(folder, _SOURCES), json.dumps(stored))


def pixel_history(folder: str, x: float, y: float, crs: str, feedback: Feedback) -> list[Moment]:
    """In order of date. Empty outside the maps."""
    sources = {}
    with suppress(OSError, ValueError):
        stored = json.loads(Path(folder, _SOURCES).read_bytes())
        sources = moved_description(stored, resolved_from(folder))
    names = sources or [
        n for n in os.listdir(folder) if re.fullmatch(r"(map|given)_[\d-]+\.tif", n)
    ]
    moments = []
    for name in names:
        feedback.check()
        raster = Raster(Source(os.path.join(folder, name)))
        if (pixel := _pixel(raster.grid, x, y, crs)) is None:
            return []
        step = Step(parse_date(raster.tag("DATE")), None, "", path=raster.source.uri)
        code, is_given = raster.read(pixel)[0, 0, 0], not raster.tag("METHOD")
        is_given = is_given and raster.tag("UNOBSERVED_PIXELS") == "0"
        legend = Legend.of([] if np.isnan(code) else [int(code)], stored_entries(raster))
        is_rated = not is_given and os.path.isfile(step.confidence_path)
        sure = round(float(step.confidence(pixel)[0, 0]), 2) if is_rated else None
        coarse = _coarse(from_plain(sources.get(name)), x, y, crs or raster.grid.crs)
        entry = next(map(Entry, legend.codes, legend.names, legend.colours), None)
        is_observed = _value(marks_path(step), pixel) in (None, 0, NO_CLASS)
        moments.append(Moment(step.date, entry, sure, is_given, is_observed, coarse))
    # Bands that are named after their file or their date are told apart by their numbers.
    named = [set(moment.coarse) for moment in moments if moment.coarse]
    if len(named) > 1 and not any(one & other for one, other in zip(named, named[1:])):
        moments = [moment._replace(coarse=_numbered(moment.coarse)) for moment in moments]
    return sorted(moments, key=lambda m: m.date.middle) if any(m.entry for m in moments) else []


def _numbered(values: dict[str, float]) -> dict[str, float]:
    return {f"Band {number}": value for number, value in enumerate(values.values(), 1)}


def _pixel(grid: Grid, x: float, y: float, crs: str) -> Window | None:
    place: tuple[Array, Array] = np.array([x]), np.array([y])
    if crs and grid.crs:
        place = grid.wrapped(*reproject(*place, crs, grid.crs))
    (col,), (row,) = np.floor(grid.to_pixel(*place))
    return (
        Window(int(row), int(col), 1, 1) if 0 <= row < grid.rows and 0 <= col < grid.cols else None
    )


def _value(path: str, pixel: Window) -> float | None:
    if not stored_tag(path, "VERSION"):
        return None
    value = float(Raster(Source(path)).read(pixel)[0, 0, 0])
    return None if np.isnan(value) else value


def _coarse(source: Source | None, x: float, y: float, crs: str) -> dict[str, float]:
    with suppress(InputError):
        stack = source and Stack([source])
        if stack and (pixel := _pixel(stack.grid, x, y, crs)):
            names = [name or f"Band {n}" for n, name in enumerate(stack.descriptions, 1)]
            values = stack.read(pixel)[0, 0].tolist()
            return {name: value for name, value in zip(names, values) if np.isfinite(value)}
    return {}
