"""Tells a map of classes from a continuous raster, and reads the latter by ranges."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from osgeo import gdal

from ...cells import NO_CLASS, Array, Window
from ...errors import InputError, listed
from ...products import words
from ..aligning.grid import Grid
from ..aligning.resampling import Reader, nearest
from .opening import reading
from .raster import Raster

NOT_A_MAP = "Choose a land-cover map, with one whole-number code for each class."
_GLANCE = 256  # pixels to either side of the middle
_FEWEST_BLENDS = 6
MOST_CLASSES = 45  # of a published legend

_VARIED = 0.25  # of the adjacent pixels, at least, differ in a continuous layer


class NotAMap(InputError):
    """The raster holds continuous values."""


class Interpolated(InputError):
    """A raster's values are blends of a few others, as are those of a layer of per cent cover."""


def middle_of(window: Window) -> Window:
    """The middle of a window, small enough to be read quickly."""
    middle = Window(window.row + window.rows // 2, window.col + window.cols // 2, 0, 0)
    return middle.grown(_GLANCE).clipped(window)


def require_patches(name: str, values: Array, codes: list[int]) -> None:
    """Refuses whole numbers that vary smoothly from pixel to pixel, as an image band does."""
    left, right = values[:, :-1], values[:, 1:]
    both = np.isfinite(left + right)
    left, right = left[both], right[both]
    if left.size > 100 and (left != right).mean() > 0.6 and np.corrcoef(left, right)[0, 1] > 0.7:
        raise NotAMap(
            f"'{name}' holds {len(codes)} values ({min(codes)} to {max(codes)}) that vary "
            f"smoothly, so it is a continuous raster, not a map of classes. {NOT_A_MAP}"
        )


def require_no_blends(name: str, values: Array) -> None:
    """Refuses a map in which many codes occur only on edges, between those on either side."""
    from scipy.ndimage import maximum_filter, minimum_filter

    known = np.isfinite(values)
    low = minimum_filter(np.where(known, values, np.inf), 3)
    high = maximum_filter(np.where(known, values, -np.inf), 3)
    codes, position, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    between = np.bincount(position, ((low < values) & (values < high))[known]) / counts
    solid = np.bincount(position, (low == high)[known]) / counts > 0.05
    blends = (between > 0.85) & ~solid
    if solid.any() and blends.sum() >= max(_FEWEST_BLENDS, 1.5 * (~blends).sum()):
        raise Interpolated(
            f"'{name}' seems to have been interpolated: {blends.sum()} of its values occur only "
            f"along the edges between {listed(map(int, codes[solid]), 8)}. Resample the original "
            "map again, by nearest neighbour, or use it as it is."
        )


def is_picture(raster: Raster) -> bool:
    """Whether it is a colour picture.

    The values are checked too, since a stack of three yearly maps is also tagged red, green and
    blue.
    """
    dataset = raster.dataset
    bands = [dataset.GetRasterBand(n + 1) for n in range(min(dataset.RasterCount, 3))]
    colours = [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]
    if [band.GetColorInterpretation() for band in bands] != colours:
        return False
    size = {
        "buf_xsize": min(dataset.RasterXSize, _GLANCE),
        "buf_ysize": min(dataset.RasterYSize, _GLANCE),
    }
    with reading(raster.source):
        red, green, blue = (band.ReadAsArray(**size) for band in bands)
    shown = (red > 0) | (green > 0) | (blue > 0)
    return bool(
        ((red != green) | (green != blue))[shown].sum() > 0.7 * shown.sum()
        and max(map(np.max, (red, green, blue))) > 99
    )


def holds_classes(raster: Raster, sample: Array, has_legend: bool, codes: set[int]) -> bool:
    """Whether a lone coarse band is a class map. With only two values, it may be pure fractions."""
    values = np.unique(sample[np.isfinite(sample)])
    if not 2 < len(values) <= MOST_CLASSES or (values % 1).any():
        return False
    name = words(f"{raster.name} {raster.descriptions[0]}")
    if re.search(r"per ?cent|pct|frac|share|proportion", name):
        return False
    called_so = re.search(r"lc type|land ?cover|\blulc\b", name) and values.max() != 100
    return bool(has_legend or called_so or np.isin(sample, list(codes)).mean() > 0.9)


def is_continuous(raster: Raster, area: Grid) -> bool:
    """Whether a band with too many values for a map is continuous, or has just too many classes."""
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
        positions = np.full(window.shape, len(spans), np.uint8)
        for position, (low, high) in sorted(enumerate(spans), key=lambda s: (s[1][0], -s[1][1])):
            is_followed = high % 1 == 0 and high + 1 in starts and high > low
            within = values < high + 1 if is_followed else values <= np.float32(high)
            positions[within & (values >= np.float32(low))] = position
        positions[np.isnan(stored) | np.isin(stored, ignore)] = NO_CLASS
        return positions

    return nearest(read, raster.grid, grid, NO_CLASS)
