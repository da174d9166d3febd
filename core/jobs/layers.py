"""Steps that several jobs share: telling a map from an image, and writing a raster in pieces."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, Callable

import numpy as np

from ..cells import Array, Window
from ..dates import date_in_name
from ..errors import InputError
from ..feedback import Feedback
from ..raster.aligning.grid import Grid
from ..raster.aligning.resampling import Reader, require_crs, shared_window
from ..raster.aligning.study_area import Confines
from ..raster.reading.classmap import ClassMap
from ..raster.reading.map_checks import NotAMap
from ..raster.reading.raster import Raster
from ..raster.source import Source
from ..raster.writing.writers import RasterWriter
from .base import Context


def is_class_map(source: Source, ignore: Sequence[int], feedback: Feedback) -> bool:
    """Whether the raster holds class codes. A stack of years counts as one, to be refused later."""
    raster = Raster(source)
    if len(raster.bands) > 1:
        try:
            dates = {date_in_name(text) for text in raster.descriptions}
        except InputError:
            return False
        return None not in dates and len(dates) == len(raster.bands)
    try:
        ClassMap(source, ignore, feedback).census()
    except NotAMap:
        feedback.info(f"'{source.name}' holds continuous values, and is read as an image.")
        return False
    return True


def in_pieces(
    area: Window,
    side: int,
    read: Callable[[Window], Any],
    compute: Callable[[Any], Sequence[Array]],
    context: Context,
) -> Iterator[list[Array]]:
    """Reads tiles on this thread, computes them on all cores, and joins each row of tiles."""
    windows = area.tiles(max(side, 1))
    results = context.resources.local().map(compute, map(read, windows), context.feedback)
    return joined_rows(windows, results, context.feedback)


def joined_rows(
    windows: list[Window], results: Iterable[Sequence[Array]], feedback: Feedback
) -> Iterator[list[Array]]:
    """The arrays of these tiles, joined across each row of tiles."""
    done = 0
    for _, row in groupby(zip(windows, results), lambda result: result[0].row):
        pieces = [piece for _, piece in row]
        done, joined = done + len(pieces), [np.hstack(parts) for parts in zip(*pieces)]
        pieces.clear()
        yield joined
        feedback.progress(done / len(windows))


def write_in_pieces(
    writer: RasterWriter,
    read: Callable[[Window], Any],
    compute: Callable[[Any], Array],
    context: Context,
    cost: int = 1,
) -> None:
    """`cost` is how many input pixels stand behind one pixel of the output."""
    side = int((1_000_000 / cost / writer.dataset.RasterCount) ** 0.5)
    for (rows,) in in_pieces(
        writer.grid.window, side, read, lambda piece: [compute(piece)], context
    ):
        writer.append(rows)


def common_grid(maps: Sequence[ClassMap], confines: Confines) -> Grid:
    """The first map's grid, over the part of the study area that the second covers too."""
    grid = maps[0].grid.north_up()
    require_crs([(fine_map.name, fine_map.grid) for fine_map in maps])
    for other in maps[1:2]:
        grid = grid.part(shared_window(maps[0].name, grid, other.name, other.grid))
    return confines.part_of(grid, maps[0].name)


def cell_offset(result: Raster, grid: Grid, scale: int) -> list[int]:
    """How far down and right the grid starts within a cell of our result."""
    stated = scale == int(result.tag("SCALE") or 0)
    inset = json.loads(result.tag("CELL_OFFSET") or "[0, 0]") if stated else (0, 0)
    return list((np.add(inset, grid.offset_in(result.grid.north_up()) or 0) % scale).tolist())


def in_whole_cells(read: Reader, result: Raster, grid: Grid, scale: int) -> Reader:
    """Lets a reader that needs whole cells serve any window. The cells are those of our result."""
    down, right = cell_offset(result, grid, scale)

    def any_window(window: Window) -> Array:
        whole = window.moved(down, right).cells(scale).scaled(scale).moved(-down, -right)
        return read(whole)[window.relative_to(whole).slices]

    return any_window
