"""The grid that several maps share, and the cells of one of our results on it."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from ...cells import Array, Window
from ...raster.aligning.grid import Grid
from ...raster.aligning.nesting import require_size
from ...raster.aligning.resampling import Reader, require_crs, shared_window
from ...raster.aligning.study_area import StudyAreaMask
from ...raster.reading.classmap import ClassMap
from ...raster.reading.raster import Raster


def common_grid(maps: Sequence[ClassMap], study_mask: StudyAreaMask) -> Grid:
    """The first map's grid, over the part of the study area that the second covers too."""
    grid = maps[0].grid.north_up()
    require_crs([(fine_map.name, fine_map.grid) for fine_map in maps])
    for other in maps[1:2]:
        grid = grid.part(shared_window(maps[0].name, grid, other.name, other.grid))
    require_size(grid := study_mask.part_of(grid, maps[0].name))
    return grid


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
