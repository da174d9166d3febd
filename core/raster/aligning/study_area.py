"""Confines a job to the user's polygons or rectangle."""

from __future__ import annotations

import numpy as np
from osgeo import ogr

from ...cells import NO_CLASS, Array, Window
from ...errors import InputError
from ..source import StudyArea
from ..vectors.burning import Burner, box_around, rectangle
from ..vectors.files import SAME_CRS, open_layer
from .grid import Grid
from .resampling import Reader, require_crs


class StudyAreaMask:
    """The study area: polygons, a rectangle, or the overlap of both. With neither, everything."""

    def __init__(self, area: StudyArea | None):
        self._outlines: list[tuple[str, list[ogr.Geometry], str]] = []  # name, shapes and CRS
        if area and area.polygons:
            name = area.polygons.name or area.polygons.path
            _dataset, layer, crs = open_layer(area.polygons)
            shapes = [
                row.GetGeometryRef().GetLinearGeometry() for row in layer if row.GetGeometryRef()
            ]
            shapes = [
                shape for shape in shapes if shape.GetDimension() == 2 and not shape.IsEmpty()
            ]
            if not shapes:
                raise InputError(
                    f"The study area '{name}' holds no polygon. Choose a layer that does."
                )
            self._outlines.append((name, shapes, crs))
        if area and area.extent:
            box = rectangle(*area.extent)
            self._outlines.append(("the extent", [box], area.extent_crs or SAME_CRS))

    def __bool__(self) -> bool:
        return bool(self._outlines)

    def part_of(self, grid: Grid, grid_name: str) -> Grid:
        """The smallest part of the grid that holds the area."""
        for name, shapes, crs in self._outlines:
            crs = grid.crs if crs == SAME_CRS else crs
            require_crs([(name, Grid(grid.transform, 1, 1, crs)), (grid_name, grid)])
            window = box_around(shapes, crs, grid)
            if not window.size:
                raise InputError(
                    f"The study area ({name}) does not overlap '{grid_name}', which covers "
                    f"{grid.describe_extent()}. Check its place and its CRS."
                )
            grid = grid.part(window)
        return grid

    def applied(self, read: Reader, grid: Grid, fill: float = NO_CLASS) -> Reader:
        """The reader, with `fill` in every pixel whose centre lies outside."""
        burners = [
            Burner(grid, name, shapes, grid.crs if crs == SAME_CRS else crs, [0] * len(shapes))
            for name, shapes, crs in self._outlines
        ]

        def confined(window: Window) -> Array:
            values = np.require(read(window), requirements="W")
            for burn in burners:
                values[burn(window) == NO_CLASS] = fill
            return values

        return confined if burners else read
