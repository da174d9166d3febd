"""Soft values by ordinary kriging: Eq. 3 of Wang, Atkinson and Shi 2015."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...pipeline.method import option
from ...pipeline.survey import Survey
from .soft_then_hard import SoftThenHard, lagged, pixel_distances

_LAGS = np.arange(1, 7)
_RANGES = np.geomspace(0.3, 60, 48)  # in cells


@dataclass
class Kriging(SoftThenHard):
    title = "Kriging"

    window: int = option(5, 3, 9, odd=True)

    def tables(self, survey: Survey) -> Array:
        ranges = fit_ranges(semivariances(survey.fractions))
        return np.array([kriging_table(survey.scene.scale, self.window, r) for r in ranges])


def semivariances(pieces: list[Array]) -> Array:
    """(lags, classes): half the mean squared difference along rows and columns."""
    total, pairs = np.zeros((len(_LAGS), pieces[0].shape[2])), np.zeros((len(_LAGS), 1))
    for piece in pieces:
        known = np.isfinite(piece[..., 0])
        for index, lag in enumerate(_LAGS):
            for step in ((0, lag), (lag, 0)):
                both = np.logical_and(*lagged(known, *step))
                difference = np.subtract(*lagged(piece, *step))
                difference = (
                    difference.reshape(-1, piece.shape[2]) if both.all() else difference[both]
                )
                total[index] += np.einsum("ik,ik->k", difference, difference)
                pairs[index] += len(difference)
    return total / np.where(pairs, 2 * pairs, np.nan)


def fit_ranges(semivariance: Array) -> Array:
    """For each class, the r of the model sill × (1 − exp(−lag / r)) that fits best.

    Short lags weigh most. There is no nugget: a fraction is a mean, so it varies smoothly.
    """
    weights = np.isfinite(semivariance[:, 0]) / _LAGS**2
    shapes = 1 - np.exp(-_LAGS / _RANGES[:, None])
    # Each range gets its best sill by least squares. The range that then explains most fits best.
    explained = ((shapes * weights) @ np.nan_to_num(semivariance)) ** 2
    return _RANGES[(explained / np.maximum(shapes**2 @ weights, 1e-30)[:, None]).argmax(axis=0)]


def kriging_table(scale: int, window: int, reach: float) -> Array:
    """The weights β of Eq. 3 for an exponential variogram. The sill cancels out."""
    cells = np.indices((window, window)).reshape(2, -1)
    system = np.ones((window**2 + 1, window**2 + 1))
    system[:-1, :-1] = 1 - np.exp(-np.hypot(*(cells[:, :, None] - cells[:, None])) / reach)
    system[-1, -1] = 0
    targets = 1 - np.exp(-pixel_distances(scale, window).reshape(window**2, -1) / reach)
    weights = np.linalg.solve(system, np.vstack([targets, np.ones(scale**2)]))
    return weights[:-1].reshape(window, window, -1)
