"""The patches of change as polygons, with what an analyst needs to know of each."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ...analysis.change import HECTARE
from ...cells import NO_CLASS, Array, Window
from ...errors import InputError
from ...feedback import Feedback
from ...legend import Legend
from ...raster.aligning.grid import Grid, PixelAreas
from ...raster.aligning.resampling import Reader, nearest, require_crs, shared_window
from ...raster.reading.classmap import ClassMap
from ...raster.reading.raster import Raster, stored_tag
from ...raster.source import Source
from ...raster.vectors.layers import POLYGONS, Shapes
from ...raster.vectors.patches import numbered, traced
from ...raster.vectors.zones import Zones
from ...raster.writing.outputs import Outputs
from ...raster.writing.writers import RasterWriter
from ...table import Table
from .pair import MapPair

LEAST_PIXELS = 5  # of a patch, unless an area is given
_HEADER = ["from_code", "from_class", "to_code", "to_class", "pixels", "area_ha", "confidence"]

_STEPS = 1000  # of a confidence


def confidence_of(
    given: Source | None, maps: list[ClassMap], grid: Grid, feedback: Feedback
) -> Reader | None:
    """A reader of each pixel's confidence.

    By default, the lowest of those that were written along with the maps.
    """
    sources = [given] if given else [own for own in map(_written_with, maps) if own]
    readers = [_confidence(Raster(source), maps[0].name, grid) for source in sources]
    for source in sources:
        feedback.info(f"The patches take their confidence from '{source.name}'.")
    return (lambda window: np.min([read(window) for read in readers], axis=0)) if readers else None


def _written_with(fine_map: ClassMap) -> Source | None:
    """The files may have moved together, or another run may have replaced that one."""
    stated, raster = fine_map.raster.tag("CONFIDENCE"), fine_map.raster
    folder = os.path.dirname(raster.source.path)
    for name in (os.path.basename(stated), stated) if stated else ():
        path = os.path.join(folder, name)
        if all(stored_tag(path, tag) == raster.tag(tag) for tag in ("INPUTS", "AREAS")):
            return Source(path)
    return None


def _confidence(raster: Raster, map_name: str, grid: Grid) -> Reader:
    require_crs([(raster.name, raster.grid), (map_name, grid)])
    shared_window(map_name, grid, raster.name, raster.grid)

    def read(window: Window) -> Array:
        values = raster.read(window)[..., 0]
        if len(raster.bands) > 1 or ((values < 0) | (values > 1)).any():
            raise InputError(
                f"'{raster.name}' is no confidence, which is one band of values from 0 to 1. "
                "Choose another raster, or none."
            )
        return values

    return nearest(read, raster.grid, grid, np.nan)


def patches_of(
    pair: MapPair,
    least_area: float | None,
    confidence: Reader | None,
    zones: Zones | None,
    feedback: Feedback,
    dated: tuple[Reader, list[str]] | None = None,
) -> tuple[Table, Shapes]:
    """The largest first. `least_area` is in hectares, or in pixels if there is no CRS.

    `dated` has the position of each pixel's change among these dates. The latest then come first.
    """
    grid, legend = pair.grid, pair.legend

    def moves(window: Window) -> Array:
        earlier, later = (read(window).astype(np.int32) for read in pair.readers)
        changed = (earlier != later) & (np.maximum(earlier, later) != NO_CLASS)
        when = dated[0](window).astype(np.int32) if dated else 0
        return np.asarray((when << 16 | earlier << 8 | later) * changed, np.int32)

    least_pixels: float = LEAST_PIXELS if least_area is None else least_area
    if least_area and grid.crs:
        column = Window(0, grid.cols // 2, grid.rows, 1)
        margin = 1 if pair.areas.nominal else 0.5  # the exact areas decide below
        least_pixels = margin * least_area * HECTARE / float(np.max(pair.areas.of(column)))
    patches = list(traced(moves, grid, least_pixels, feedback))
    read = numbered([shape for _, shape in patches], grid)
    pixels, areas, rated, sums = totals = np.zeros((4, len(patches) + 1))
    for strip in grid.window.strips() if patches else ():
        feedback.check()
        numbers = read(strip)
        at = numbers > 0
        sure = confidence(strip)[at] if confidence else np.full(at.sum(), np.nan)
        area = np.broadcast_to(pair.areas.of(strip), at.shape)[at] / HECTARE
        weights = (None, area, np.isfinite(sure), np.nan_to_num(sure))
        totals += [np.bincount(numbers[at], own, len(pixels)) for own in weights]

    classes, rows, shapes = list(zip(legend.codes, legend.names)), [], []
    zone_of = _zones_of(read, zones, len(pixels), feedback) if zones else None
    recency = [-(move >> 16) for move, _ in patches]
    for number in np.lexsort((-(areas if grid.crs else pixels)[1:], recency)) + 1:
        move, shape = patches[number - 1]
        if not areas[number] < (least_area or 0) * (1 - 1e-9):
            row: list[Any] = [*classes[move >> 8 & 255], *classes[move & 255], int(pixels[number])]
            row += [
                areas[number],
                round(sums[number] / rated[number], 3) if rated[number] else None,
            ]
            row += [dated[1][move >> 16]] if dated else []
            rows.append([*row, zone_of[number]] if zone_of else row)
            shapes.append(shape)
    header = _HEADER + (["date"] if dated else []) + (["zone"] if zones else [])
    kinds = ["Integer64", "String"] * 2 + ["Integer64", "Real", "Real", "String", "String"]
    return Table(header, rows, kinds[: len(header)]), Shapes("patches", POLYGONS, grid.crs, shapes)


def _zones_of(read: Reader, zones: Zones, count: int, feedback: Feedback) -> list[str]:
    """For each patch's number, the zone that holds most of it."""
    held: dict[str, dict[int, int]] = {}
    for name, strip, inside in zones.masks():
        feedback.check()
        own = held.setdefault(name, {})
        for number, pixels in zip(*np.unique(read(strip)[inside], return_counts=True)):
            own[number] = own.get(number, 0) + pixels
    best = [(0, "")] * count
    for name, own in held.items():
        for number, pixels in own.items():
            best[number] = max(best[number], (pixels, name))
    return [name for _, name in best]


class GatheredChange:
    """Holds the strips in a temporary file, since patches run across strips."""

    def __init__(self, path: str, grid: Grid, writing: ExitStack):
        self._path, self._grid, self._writing = path, grid, writing
        outputs = writing.enter_context(Outputs([], Feedback()))
        self._writer = RasterWriter(outputs, path, grid, np.uint16, None, [""] * 4)

    @classmethod
    @contextmanager
    def on(cls, grid: Grid) -> Iterator[GatheredChange]:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as writing:
            yield cls(os.path.join(folder, "change.tif"), grid, writing)

    def append(self, earlier: Array, later: Array, sure: Array, when: Array | int = 0) -> None:
        """Takes the next strip: two maps' labels, the confidence, and in a series the position of
        the change's date.
        """
        layers = np.broadcast_arrays(earlier, later, when, np.nan_to_num(sure * _STEPS).round())
        self._writer.append(np.dstack([layer.astype(np.uint16) for layer in layers]))

    def patches(
        self,
        legend: Legend,
        least_area: float | None,
        zones: Zones | None,
        feedback: Feedback,
        dates: list[str] | None = None,
    ) -> tuple[Table, Shapes]:
        """The table and polygons of the patches of at least `least_area` hectares."""
        self._writing.close()
        raster = Raster(Source(self._path))

        def band(number: int) -> Reader:
            return lambda window: raster.read_band(number, window)[0]

        def confidence(window: Window) -> Array:
            return np.asarray(band(3)(window) / _STEPS)

        pair = MapPair(self._grid, legend, PixelAreas(self._grid), [band(0), band(1)])
        dated = (band(2), dates) if dates else None
        return patches_of(pair, least_area, confidence, zones, feedback, dated)
