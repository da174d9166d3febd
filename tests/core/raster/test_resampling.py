"""Means on another grid against points taken one by one, and what a series remembers."""

import numpy as np
from support import wkt

from subpixel_mapper.core.cells import Window
from subpixel_mapper.core.raster.aligning import resampling
from subpixel_mapper.core.raster.aligning.grid import Grid
from subpixel_mapper.core.raster.remembering import remembering

SHEARED = Grid((-100.0, 47, 21, 610.0, 0, -47), 14, 16, wkt("EPSG:32721"))
CELLS = Grid((0.0, 50, 0, 500.0, 0, -50), 45, 12, SHEARED.crs)


def means(values):
    return resampling.averaged(lambda w: values[w.slices], SHEARED, CELLS, 9, sloped=True)


def test_a_mean_is_that_of_its_points_on_sloping_pixels():
    values = np.random.default_rng(0).random((14, 16, 2), np.float32)
    values[5:7, 4:6] = np.nan
    slopes, expected = np.nan_to_num(np.gradient(values, axis=(0, 1))), np.full((12, 12, 2), np.nan)
    for row, col in np.ndindex(12, 12):
        points = []
        for i, j in np.ndindex(9, 9):
            x, y = SHEARED.to_pixel(*CELLS.to_world(col + (j + 0.5) / 9, row + (i + 0.5) / 9))
            if 0 <= y < 14 and 0 <= x < 16 and np.isfinite(values[int(y), int(x), 0]):
                down, across = slopes[:, int(y), int(x)]
                points.append(
                    values[int(y), int(x)] + down * (y % 1 - 0.5) + across * (x % 1 - 0.5)
                )
        if len(points) > 40:
            expected[row, col] = np.mean(points, axis=0)
    assert 0.02 < np.isnan(expected).mean() < 0.5
    np.testing.assert_allclose(means(values)(CELLS.window)[:12], expected, atol=1e-5)
    np.testing.assert_allclose(means(values)(Window(3, 2, 5, 6)), expected[3:8, 2:8], atol=1e-5)


def test_a_series_reuses_the_overlay_of_two_grids_for_other_values():
    with remembering():
        found = [means(np.full((14, 16, 1), n, np.float32))(Window(1, 3, 1, 1)) for n in (2, 5)]
    assert np.ravel(found).tolist() == [2, 5]
