"""Where a raster's pixels lie, how large they are, and how the pixels of two rasters relate."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from osgeo import osr

from ...cells import Array, Window
from ..guard import quiet

DEGREES = "EPSG:4326"
SNAP = 0.1  # grids that lie within this share of a fine pixel count as one

_TOLERANCE = 0.01  # a projection that distorts areas less than this is taken at its word


@dataclass(frozen=True)
class Grid:
    """A raster's pixels: GDAL's geotransform, the size, and the CRS as WKT."""

    transform: tuple[float, ...]  # GDAL's geotransform
    rows: int
    cols: int
    crs: str  # WKT; empty if unknown

    @property
    def window(self) -> Window:
        return Window(0, 0, self.rows, self.cols)

    def to_world(self, col: Any, row: Any) -> tuple[Any, Any]:
        x, a, b, y, d, e = self.transform
        return x + a * col + b * row, y + d * col + e * row

    def to_pixel(self, x: Any, y: Any) -> tuple[Any, Any]:
        x0, a, b, y0, d, e = self.transform
        det = a * e - b * d
        return (e * (x - x0) - b * (y - y0)) / det, (a * (y - y0) - d * (x - x0)) / det

    def part(self, window: Window) -> Grid:
        x, y = self.to_world(window.col, window.row)
        _, a, b, _, d, e = self.transform
        return Grid((x, a, b, y, d, e), window.rows, window.cols, self.crs)

    def finer(self, scale: int) -> Grid:
        return replace(self._stretched(1 / scale), rows=self.rows * scale, cols=self.cols * scale)

    def coarser(self, scale: int) -> Grid:
        """Cells of scale × scale pixels; the last row and column may overhang."""
        rows, cols = -(-self.rows // scale), -(-self.cols // scale)
        return replace(self._stretched(scale), rows=rows, cols=cols)

    def _stretched(self, factor: float) -> Grid:
        x, a, b, y, d, e = self.transform
        return replace(self, transform=(x, a * factor, b * factor, y, d * factor, e * factor))

    def north_up(self) -> Grid:
        """The same pixels, with the rows of a south-up raster reversed."""
        x, a, b, y, d, e = self.transform
        if b or d or e < 0 or self.transform == (0, 1, 0, 0, 0, 1):
            return self
        return replace(self, transform=(x, a, 0.0, y + e * self.rows, 0.0, -e))

    def locate(self, col: Array, row: Array, other: Grid) -> tuple[Array, Array]:
        """Pixel positions of this grid as positions in the other; NaN where there is none."""
        x, y = reproject(*self.to_world(col, row), self.crs, other.crs)
        if not other.period:
            return other.to_pixel(*other.wrapped(x, y))
        # On a global grid, columns continue past the edge, so an area across it stays in one piece.
        middle = np.array([self.cols / 2]), np.array([self.rows / 2])
        centre = other.wrapped(*reproject(*self.to_world(*middle), self.crs, other.crs))[0]
        return other.to_pixel(x + 360 * np.round((np.nan_to_num(centre[0]) - x) / 360), y)

    @property
    def period(self) -> int:
        """The columns that make 360 degrees, if it goes round the world; otherwise 0."""
        _, width, skew, *_ = self.transform
        is_round = not skew and abs(width) * (self.cols + 0.5) >= 360 and _in_degrees(self.crs)
        return round(360 / abs(width)) if is_round else 0

    def wrapped(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The points, with this grid's longitudes: from -180, from 0, or across 180."""
        if not _in_degrees(self.crs):
            return x, y
        return x + 360 * np.round((self.to_world(self.cols / 2, self.rows / 2)[0] - x) / 360), y

    def around(self, area: Grid) -> Window:
        """Our pixels under the area, with a margin of one.

        If the area crosses the edge of a global grid, only its larger part is returned.
        """
        window = self.overlap(area)
        if self.period and area.pixel_span(self) * self.period > 2 * area.cols:
            col = area.locate(*_outline(area), self)[0]
            left, right = int(np.nanmin(col)), int(np.nanmax(col)) + 1
            window = window._replace(col=left, cols=right - left)
        window = window.grown(1).clipped(self.window)
        return window if window.size else self.window

    def offset_in(self, other: Grid, snap: float = SNAP) -> tuple[int, int] | None:
        """The other's (row, col) of our first pixel, if our pixels are the other's pixels."""
        if not same_crs(self.crs, other.crs):
            return None
        col, row = np.array([0, self.cols, 0, self.cols]), np.array([0, 0, self.rows, self.rows])
        other_col, other_row = self.locate(col, row, other)
        shift = np.array([other_row - row, other_col - col])
        whole = shift[:, :1].round()
        return (int(whole[0, 0]), int(whole[1, 0])) if np.abs(shift - whole).max() < snap else None

    def pixel_span(self, other: Grid, window: Window | None = None) -> float:
        """The side of one of the other's pixels in our pixels, at the middle of the window."""
        window = window or self.window
        col = window.col + window.cols / 2 + np.array([0.0, 1, 0])
        row = window.row + window.rows / 2 + np.array([0.0, 0, 1])
        x, y = self.locate(col, row, other)
        return float(abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])) ** -0.5)

    def overlap(self, other: Grid) -> Window:
        """The smallest window of our pixels that holds the area shared with the other grid."""
        # Each outline is traced in the other grid, since either may be too large to project.
        ours, theirs = _outline(self), _outline(other)
        ours_there, theirs_here = self.locate(*ours, other), other.locate(*theirs, self)
        ours_in, theirs_in = _within(other, *ours_there), _within(self, *theirs_here)
        if same_crs(self.crs, other.crs) and not (ours_in.any() or theirs_in.any()):
            theirs_in[:] = not any(self.transform[2::2] + other.transform[2::2])
        col, row = (np.append(ours[axis][ours_in], theirs_here[axis][theirs_in]) for axis in (0, 1))
        if not col.size:
            return Window(0, 0, 0, 0)
        if self.period and not -1 < col.min() <= col.max() < self.cols + 1 and other.period:
            col = np.array([0, self.cols])
        left, top = (int(np.floor(values.min() + 0.5)) for values in (col, row))
        right, bottom = (int(np.floor(values.max() + 0.5)) for values in (col, row))
        return Window(top, left, bottom - top, right - left).clipped(self.window)

    def outline(self) -> tuple[Array, Array]:
        """The x and y of points around the edge, in order."""
        return self.to_world(*_outline(self))

    def describe_extent(self) -> str:
        x, y = self.outline()
        name = spatial_reference(self.crs).GetName() if self.crs else "no CRS"
        return f"x {x.min():.8g} to {x.max():.8g}, y {y.min():.8g} to {y.max():.8g} in {name}"


def _outline(grid: Grid) -> tuple[Array, Array]:
    step, low, high = np.linspace(0, 1, 257), np.zeros(257), np.ones(257)
    return (
        np.concatenate([step, high, 1 - step, low]) * grid.cols,
        np.concatenate([low, step, high, 1 - step]) * grid.rows,
    )


def _within(grid: Grid, col: Array, row: Array) -> Array:
    slack = 1e-6
    across = (col >= -slack) & (col <= grid.cols + slack) | bool(grid.period)
    return across & (row >= -slack) & (row <= grid.rows + slack)


@lru_cache(maxsize=64)
def _in_degrees(crs: str) -> bool:
    return bool(crs and spatial_reference(crs).IsGeographic())


def is_on_earth(crs: str) -> bool:
    """Whether its places have a longitude and a latitude."""
    return bool(crs) and not spatial_reference(crs).IsLocal()


def spatial_reference(crs: str) -> osr.SpatialReference:
    """GDAL's object for a CRS, with east as the first axis."""
    reference = osr.SpatialReference()
    reference.SetFromUserInput(crs)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


@lru_cache(maxsize=64)
def same_crs(one: str, other: str) -> bool:
    """Whether two CRSs are the same.

    Also true of two spellings of one CRS, as ESRI's and EPSG's often are.
    """
    if one == other or not one or not other:
        return True
    first, second = spatial_reference(one), spatial_reference(other)
    with quiet():
        if first.IsSame(second):
            return True
        try:
            spelled = first.ExportToProj4()
            return bool(spelled) and spelled == second.ExportToProj4()
        except RuntimeError:
            return False


@lru_cache(maxsize=16)
def _transformation(source: str, target: str, _thread: int) -> osr.CoordinateTransformation:
    """Cached, since finding one is slow, and for each thread, since threads must not share one."""
    return osr.CoordinateTransformation(*map(spatial_reference, (source, target)))


def reproject(x: Array, y: Array, source: str, target: str) -> tuple[Array, Array]:
    """The points in another CRS; NaN for any that has no place there."""
    if same_crs(source, target):
        return x, y
    points = np.column_stack([np.ravel(x), np.ravel(y)]).astype(float)
    with quiet():
        try:
            change = _transformation(source, target, threading.get_ident())
            moved = np.array(change.TransformPoints(points.tolist()))[:, :2]
        except (RuntimeError, TypeError):
            moved = np.full_like(points, np.nan)
    moved[~np.isfinite(moved)] = np.nan
    return moved[:, 0].reshape(np.shape(x)), moved[:, 1].reshape(np.shape(x))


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
