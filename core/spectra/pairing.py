"""Pairs the bands of two sensors from their images of one place, whatever their order and units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array
from .regression import detail, robust_fit, robust_mean, stacked

LEAST_CELLS = 30
_LEAST_CORRELATION = 0.2


class Pairing(NamedTuple):
    """For each pair of bands, by their positions: coarse = gain × (fine + offset)."""

    coarse: Array
    fine: Array
    gain: Array
    offset: Array
    correlation: Array

    @classmethod
    def found(cls, coarse: list[Array], fine: list[Array]) -> Pairing | None:
        """From pieces of the coarse and of the degraded fine image. None if no bands are alike."""
        from scipy.optimize import linear_sum_assignment

        y, x = stacked(coarse, fine)
        if len(y) < LEAST_CELLS:
            return None
        # Only the detail is compared, since haze varies slowly.
        both = stacked([detail(np.dstack(pair)) for pair in zip(coarse, fine)])[0]
        seen, degraded = np.hsplit(both, [y.shape[1]])
        weights = robust_fit(degraded, seen)[1][:, None]
        cross = (seen * weights).T @ degraded
        own, theirs = ((weights * values**2).sum(axis=0) + 1e-30 for values in (seen, degraded))
        correlation = cross / np.sqrt(np.outer(own, theirs)) * (np.ptp(y, axis=0) > 0)[:, None]
        rows, cols = linear_sum_assignment(correlation, maximize=True)
        # Among few cells, chance alone gives some correlation.
        alike = correlation[rows, cols] > max(_LEAST_CORRELATION, 4 / len(y) ** 0.5)
        if not alike.any():
            return None
        rows, cols = rows[alike], cols[alike]
        gain = cross[rows, cols] / theirs[cols]
        offset = robust_mean(y[:, rows] / gain - x[:, cols])
        return cls(rows, cols, gain, offset, correlation[rows, cols])

    def excess(self, coarse: Array, fine: Array) -> Array:
        """By how much a coarse image exceeds a degraded fine one, in the fine bands' units."""
        return coarse[..., self.coarse] / self.gain - self.offset - fine[..., self.fine]
