"""Reads a continuous band, such as tree cover, as the ranges into which its values fall."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...cells import NO_CLASS, Array, Window
from ..aligning.grid import Grid
from ..aligning.resampling import Reader, nearest
from .map_checks import middle_of
from .raster import Raster

_VARIED = 0.25  # of the adjacent pixels, at least, differ in a continuous layer


def is_continuous(raster: Raster, area: Grid) -> bool:
    """Of a band with too many values for a map. Otherwise it has just too many classes."""
    values = raster.read(middle_of(raster.grid.around(area)))[..., 0]
    left, right = values[:, :-1], values[:, 1:]
    both = np.isfinite(left + right) & ((left != 0) | (right != 0))  # bare ground is 0 throughout
    is_varied = not both.any() or (left != right)[both].mean() > _VARIED
    return bool(is_varied or (np.nan_to_num(values) % 1).any())


def ranges_on(
    raster: Raster, grid: Grid, spans: Sequence[tuple[float, float]], ignore: Sequence[int]
) -> Reader:
    """A reader of each pixel's position among the spans, or their number if it is in none.

    Values are those that QGIS shows, after scale and offset. An end that two spans share belongs
    to the higher, and 29.5 to "0-29" if "30-100" follows. A span within another wins.
    """
    band, starts = raster.bands[0], {low for low, _ in spans}

    def read(window: Window) -> Array:
        stored = raster.read(window)[..., 0]
        values = np.float32(stored * np.float64(band.GetScale() or 1) + (band.GetOffset() or 0))
        found = np.full(window.shape, len(spans), np.uint8)
        for position, (low, high) in sorted(enumerate(spans), key=lambda s: (s[1][0], -s[1][1])):
            is_followed = high % 1 == 0 and high + 1 in starts and high > low
            within = values < high + 1 if is_followed else values <= np.float32(high)
            found[within & (values >= np.float32(low))] = position
        found[np.isnan(stored) | np.isin(stored, ignore)] = NO_CLASS
        return found

    return nearest(read, raster.grid, grid, NO_CLASS)
