"""The ground area of pixels, in square metres."""

from __future__ import annotations

import numpy as np

from ...cells import Array, Window
from .grid import Grid, reproject, spatial_reference

_TOLERANCE = 0.01  # a projection that distorts areas less than this is taken at its word


class PixelAreas:
    """Nominal where the CRS keeps areas (UTM, Albers); otherwise measured on its ellipsoid."""

    def __init__(self, grid: Grid):
        self.grid = grid
        _, a, b, _, d, e = grid.transform
        self.nominal: float | None = abs(a * e - b * d)
        self.note = "The map has no CRS, so areas are unknown and only pixels are counted."
        if not grid.crs:
            self.nominal = np.nan
            return
        reference = spatial_reference(grid.crs)
        self.nominal *= reference.GetLinearUnits() ** 2
        self.note = "Areas are those of the map's projection."
        if not (reference.IsGeographic() or reference.IsProjected()):
            return
        self._ellipsoid = reference.GetSemiMajor(), reference.GetSemiMinor()
        self._geographic = reference.CloneGeogCS().ExportToWkt()
        self._radians = reference.GetAngularUnits()
        probe = self._measured(
            *np.meshgrid(np.linspace(0, grid.cols - 1, 5), np.linspace(0, grid.rows - 1, 5))
        )
        if reference.IsGeographic() or (np.abs(probe / self.nominal - 1) > _TOLERANCE).any():
            self.nominal = None
            self.note = (
                "Areas are measured on the ellipsoid, since the map's CRS does not keep them."
            )

    def of(self, window: Window) -> Array | float:
        """One area for all pixels, or the area of each."""
        if self.nominal is not None:
            return self.nominal
        from scipy.interpolate import RectBivariateSpline

        row, col = np.arange(window.rows) + window.row, np.arange(window.cols) + window.col
        knot_rows, knot_cols = (
            np.linspace(v[0], v[-1] + 1e-3, min(len(v) // 16 + 2, 200)) for v in (row, col)
        )
        at_knots = np.nan_to_num(self._measured(*np.meshgrid(knot_cols, knot_rows)))
        order = {"kx": min(len(knot_rows) - 1, 2), "ky": min(len(knot_cols) - 1, 2)}
        return np.asarray(RectBivariateSpline(knot_rows, knot_cols, at_knots, **order)(row, col))

    def _measured(self, col: Array, row: Array) -> Array:
        """The area within each pixel's corners, in the ellipsoid's cylindrical equal-area plane."""
        corners = self.grid.to_world(
            col + np.array([0, 1, 1, 0])[:, None, None], row + np.array([0, 0, 1, 1])[:, None, None]
        )
        longitude, latitude = (
            v * self._radians for v in reproject(*corners, self.grid.crs, self._geographic)
        )
        major, minor = self._ellipsoid
        eccentricity, sine = max((1 - (minor / major) ** 2) ** 0.5, 1e-7), np.sin(latitude)
        y = (
            minor**2
            / 2
            * (
                sine / (1 - (eccentricity * sine) ** 2)
                + np.arctanh(eccentricity * sine) / eccentricity
            )
        )
        x = (longitude - longitude[0] + np.pi) % (2 * np.pi)
        return np.abs((x[2] - x[0]) * (y[3] - y[1]) - (x[3] - x[1]) * (y[2] - y[0])) / 2
