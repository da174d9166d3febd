"""automap's kernels against slow, literal versions."""

import itertools

import numpy as np
from support import patches

from subpixel_mapper.core import engine


def test_gathering_is_the_sum_over_paths_along_the_row_and_then_the_column():
    random = np.random.default_rng(0)
    plane, down, across = random.uniform(0, 1, (3, 5, 6)).astype(np.float32)
    expected = np.zeros_like(plane)
    for (y, x), (i, j) in itertools.permutations(np.ndindex(plane.shape), 2):
        along = across[i, min(x, j) + 1 : max(x, j) + 1].prod()
        expected[y, x] += plane[i, j] * along * down[min(y, i) + 1 : max(y, i) + 1, x].prod()
    found = engine.meanfield.Reach(down, across).gather(plane[None])[0]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_balancing_equals_iterative_proportional_fitting():
    random = np.random.default_rng(1)
    odds, shares = random.uniform(0.01, 1, (3, 4, 4)), np.array([0.6, 0.1, 0.3])
    expected = odds.copy()
    for _ in range(500):
        expected *= (shares / expected.mean(axis=(1, 2)))[:, None, None]
        expected /= expected.sum(axis=0)
    found, tilt = odds.astype(np.float32), np.zeros((1, 1, 3))
    for _ in range(2):  # the tilt carries over, as between two rounds
        found = odds.astype(np.float32)
        engine.meanfield.balance(found, tilt, shares[None, None], np.full((1, 1), 1e4), 8)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_groups_are_the_pixels_of_one_cell_and_history():
    before, after = patches(2, (8, 12), 3, 1.0, dates=2)
    before[0, :5] = 255
    index, first, histories, sizes = engine.parcels.find_groups(before, after, 4)
    inside = before != 255
    cell = np.add.outer(np.arange(8) // 4 * 3, np.arange(12) // 4)
    history = before.astype(int) * 256 + after
    assert len(histories) == len(set(zip(cell[inside], history[inside])))
    assert np.array_equal(index < 0, ~inside)
    assert np.array_equal(histories[index[inside]], history[inside])
    assert np.array_equal(np.searchsorted(first, index[inside], "right") - 1, cell[inside])
    assert np.array_equal(sizes, np.bincount(index[inside]))


def test_the_sampler_draws_from_the_exact_posterior():
    """One cell of three parcels and two classes, whose eight states can be listed."""
    innovation, spectra, seen, area = np.array([0.3, 0.1]), np.array([[0.0], [3.0]]), 2.2, 1 / 3
    weights = []
    for state in itertools.product((0, 1), repeat=3):
        urn = np.prod([innovation[c] + area * state[:n].count(c) for n, c in enumerate(state)])
        weights.append((urn * np.exp(-0.5 * (seen - 3 * np.mean(state)) ** 2), np.mean(state)))
    expected = sum(w * share for w, share in weights) / sum(w for w, _ in weights)

    urn = engine.parcels.Urn(
        np.array([0, 1], np.int32), np.full((1, 9), -1, np.int32), np.zeros(9), innovation[None],
        np.array([0, 3]), np.array([area]), np.zeros(3, np.uint8), np.array([[1.0, 0.0]]),
    )  # fmt: skip
    image = engine.parcels.Likelihood(
        spectra, np.full((1, 1, 1), seen), np.ones((1, 1, 1)), 4.5 * (1 - np.eye(2))
    )
    chances, sweeps = np.zeros((1, 2)), 20_000
    for number in range(sweeps):
        engine.parcels.sweep(
            urn, image, np.ones((1, 1), bool), 1.0, (0, 0, 0, number), chances, np.zeros((3, 2))
        )
    assert abs(chances[0, 1] / sweeps - expected) < 0.01
