"""automap's kernels against slow, literal versions."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from support import patches

from subpixel_mapper.core import engine


def test_gathering_is_the_sum_over_paths_along_the_row_and_then_the_column():
    random = np.random.default_rng(0)
    plane, down, across = random.uniform(0, 1, (3, 6, 9)).astype(np.float32)
    expected = np.zeros_like(plane)
    for (y, x), (i, j) in itertools.permutations(np.ndindex(plane.shape), 2):
        along = across[i, min(x, j) + 1 : max(x, j) + 1].prod()
        expected[y, x] += plane[i, j] * along * down[min(y, i) + 1 : max(y, i) + 1, x].prod()

    def by_cell(values):
        return values.reshape(2, 3, 3, 3).swapaxes(1, 2).reshape(6, 9)

    slots = engine.meanfield.Slots.of(np.ones((2, 3, 1), bool))
    found = engine.meanfield.Reach(by_cell(down), by_cell(across)).gather(slots, by_cell(plane))
    np.testing.assert_allclose(found, by_cell(expected), rtol=1e-4)


def test_balancing_equals_iterative_proportional_fitting():
    random = np.random.default_rng(1)
    odds, shares = random.uniform(0.01, 1, (3, 4, 4)), np.array([0.6, 0.1, 0.3])
    expected = odds.copy()
    for _ in range(500):
        expected *= (shares / expected.mean(axis=(1, 2)))[:, None, None]
        expected /= expected.sum(axis=0)
    slots, tilt = odds.astype(np.float32).reshape(3, 16), np.zeros(3)
    for _ in range(2):  # the tilt carries over, as between two rounds
        found = engine.meanfield.balance(slots, np.array([0, 3]), tilt, shares, np.full(1, 1e4), 8)
    np.testing.assert_allclose(found, expected.reshape(3, 16), atol=2e-3)


def test_groups_are_the_pixels_of_one_cell_and_history():
    before, after = patches(2, (8, 12), 3, 1.0, dates=2)
    before[0, :5] = 255
    index, first, histories, sizes = engine.meanfield.find_groups(before, after, 4)
    inside = before != 255
    cell = np.add.outer(np.arange(8) // 4 * 3, np.arange(12) // 4)
    history = before.astype(int) * 256 + after
    assert len(histories) == len(set(zip(cell[inside], history[inside])))
    assert np.array_equal(index < 0, ~inside)
    assert np.array_equal(histories[index[inside]], history[inside])
    assert np.array_equal(np.searchsorted(first, index[inside], "right") - 1, cell[inside])
    assert np.array_equal(sizes, np.bincount(index[inside]))


def test_a_fresh_compilation_sums_as_the_cached_one_does(tmp_path):
    code = (
        "import numpy as np; from core import engine\n"
        "odds = np.random.default_rng(0).random((30, 100), np.float32)\n"
        "state = np.arange(0, 31, 3), np.zeros(30), np.full(30, 1 / 3), np.full(10, 30.0)\n"
        "print(engine.meanfield.balance(odds, *state, 6).tolist())"
    )
    options = {
        "cwd": Path(__file__).parents[3],
        "env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)},
    }
    fresh, cached = (subprocess.check_output([sys.executable, "-c", code], **options) for _ in "12")
    assert fresh == cached


def test_deciding_equals_argmax_and_bincount():
    labels = patches(4, (20, 30), 3, 2.0)
    labels[3, 5:9] = 255
    planes, classes = np.random.default_rng(4).random((2, 20, 30), np.float32), np.array([0, 2])
    planes[1, :4] = planes[0, :4]  # ties
    for margin in (0, 0.15):
        ahead = planes + margin * (labels == classes[:, None, None])
        expected = np.where(ahead[0] == ahead[1], labels == 2, ahead.argmax(axis=0))
        apart = (np.abs(ahead[0] - ahead[1]) > 1e-3) | (ahead[0] == ahead[1])
        found = engine.counting.likeliest(planes, classes, labels, labels, np.float32(margin))
        assert np.array_equal(found[apart], expected[apart])
    sums = [np.bincount(labels.ravel(), plane.ravel(), 256) for plane in planes]
    np.testing.assert_allclose(engine.counting.sums_by_label(planes, labels).T, sums, rtol=1e-5)
