"""The ground that is fetched."""

from __future__ import annotations

import math

import numpy as np

from ..cells import Array, Window
from ..errors import InputError
from ..raster.aligning.grid import DEGREES, Grid, is_on_earth, reproject, spatial_reference
from ..raster.aligning.study_area import StudyAreaMask
from ..raster.reading.raster import Raster
from ..raster.source import StudyArea

_MOST_KM2 = 250_000
_GLANCE = 256  # points along its longer side, at which cloud is judged
_STEP = 1e-5  # degrees, or about a metre
_KM_PER_DEGREE = 111.2
_MARGIN = 2  # pixels, so that the coarse ones cover the edge


class Place:
    """The study area, the user's own map, or what both share."""

    def __init__(self, area: StudyArea | None, own_map: Raster | None):
        study_mask = StudyAreaMask(area)
        if not (study_mask or own_map):
            raise InputError("Give a study area, an extent, or a map of your own.")
        if own_map and not is_on_earth(own_map.grid.crs):
            raise InputError(f"'{own_map.name}' has no CRS, so its place is unknown. Assign one.")
        degrees = spatial_reference(DEGREES).ExportToWkt()
        world = Grid((-180, _STEP, 0, 90, 0, -_STEP), 18_000_000, 36_000_000, degrees)
        self.grid = (
            study_mask.part_of(own_map.grid, own_map.name)
            if own_map
            else study_mask.part_of(world, "the Earth")
        )
        lon, lat = reproject(*self.grid.outline(), self.grid.crs, DEGREES)
        lon = lon - 360 * (lon.min() >= 180)
        if not (np.ptp(lon) < 180 and np.abs(lon).max() < 180):
            raise InputError(
                "The area spans half of the Earth, or reaches 180° of longitude, where catalogues "
                "miss images. Check its CRS, and choose a smaller area on one side of 180°."
            )
        self.box = [round(float(v), 5) for v in (lon.min(), lat.min(), lon.max(), lat.max())]
        self.km2 = np.ptp(lon) * np.ptp(lat) * _KM_PER_DEGREE**2 * np.cos(np.radians(lat.mean()))
        self.require_within(_MOST_KM2)
        self.metres = 1000 * math.sqrt(self.km2 / self.grid.window.size)  # of the own map's pixels
        if own_map and not spatial_reference(self.grid.crs).IsGeographic():
            side = math.hypot(*self.grid.transform[1::3])
            self.metres = min(self.metres, side * spatial_reference(self.grid.crs).GetLinearUnits())
        self.glance = self.grid.coarser(math.ceil(max(self.grid.rows, self.grid.cols) / _GLANCE))
        inside = study_mask.applied(lambda window: np.ones(window.shape, bool), self.glance, False)
        self.inside: Array = inside(self.glance.window)
        self.inside |= not self.inside.any()  # a sliver may miss every point

    def require_within(self, km2: float, remedy: str = "") -> None:
        """Refuses a place of more than so many km²."""
        if self.km2 > km2:
            raise InputError(
                f"The area covers {self.km2:,.0f} km², and the limit is {km2:,.0f}. Choose a "
                f"smaller one{remedy}."
            )

    def pixels(self, metres: float) -> float:
        return float(self.km2 * (1000 / metres) ** 2)

    def window_in(self, grid: Grid) -> Window:
        """A grid's pixels under the place, with a margin. They may lie beyond its edge."""
        x, y = reproject(*self.grid.outline(), self.grid.crs, grid.crs)
        col, row = grid.to_pixel(*grid.wrapped(x, y))
        if not np.isfinite(col + row).all():
            return Window(0, 0, 0, 0)
        top, left = math.floor(row.min()), math.floor(col.min())
        rows, cols = math.ceil(row.max()) - top, math.ceil(col.max()) - left
        return Window(top, left, rows, cols).grown(_MARGIN)
