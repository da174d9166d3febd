"""The correction by samples, against integration and against its own definition."""

import numpy as np
import pytest
from scipy.stats import norm

from subpixel_mapper.core.methods.automap.correction import (
    NOISE,
    WRONG,
    Correction,
    Moves,
    Pixels,
    propagated,
)


def test_the_posterior_mean_is_near_that_of_monte_carlo():
    mean, signs = np.array([-2.0, 0.5, 1.0, -1.0, 3.0]), np.array([1, 1, -1, 1, 1])
    prior = 3 + 4 * np.eye(5)
    drawn = np.random.default_rng(0).multivariate_normal(0 * mean, prior, 200_000)
    right = norm.cdf(signs * (mean + drawn) / NOISE**0.5)
    weights = (WRONG + (1 - 2 * WRONG) * right).prod(axis=1)
    found = prior @ propagated(mean, prior, signs)[0]
    assert found == pytest.approx(weights @ drawn / weights.sum(), abs=0.1)


@pytest.mark.parametrize("scene_wide", [True, False])
def test_the_quick_shift_is_the_posterior_mean(scene_wide):
    random, count, classes = np.random.default_rng(1), 40, 5
    own, coarse = random.integers(classes, size=count), random.normal(size=(count, 2))
    coarse[::7] = np.nan
    odds = random.normal(-1, 2, (count, classes)) * (own[:, None] != np.arange(classes))
    places, fine = random.uniform(0, 9, (count, 2)), random.normal(size=(count, 3))
    pixels = Pixels(own, places, coarse, fine, odds, random.random((count, classes, 4)))
    labels = np.where(np.arange(15) % 2, own[:15], random.integers(classes, size=15))
    correction = Correction(None, None, scene_wide).fitted_to(pixels.rows(slice(15)), labels)
    moves = Moves(pixels, (own + 2) % classes)
    stretch = np.sqrt(1 + correction.covariance(moves, moves).diagonal() / NOISE)
    shifted = (odds + correction.shift(pixels))[np.arange(count), moves.to]
    assert shifted == pytest.approx(correction.posterior(moves)[0] / stretch, abs=1e-4)
    assert np.abs(shifted - moves.odds).max() > 0.1
