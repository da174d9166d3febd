"""STARFM's weighted mean over the window, for one band."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from . import sliding
from .jit import kernel, summing

# The planes of one pair. A pixel that is no candidate has NaN for its look.
LOOK, SPECTRAL, TEMPORAL, WEIGHT, VALUE = range(5)
PLANES = 5


@kernel
def blend(planes: Array, centres: Array, limits: Array, alike: Array, nearness: Array) -> Array:
    """The prediction of each pixel, or NaN if it has no candidate.

    `planes` are padded by the window. `centres` are each pair's looks without padding, `alike` the
    pair's threshold, and `limits` the most spectral and temporal difference that a pixel accepts.
    """
    side, (pairs, rows, cols) = len(nearness), centres.shape
    ring, near = sliding.opened(planes, side), np.zeros(sliding.span(side), np.float32)
    found = np.empty((rows, cols), np.float32)
    for row in range(rows):
        sliding.take_row(ring, planes, row + side - 1, side)
        sliding.turn(near, nearness, row)
        for col in range(cols):
            total = weights = np.float32(0)
            for pair in range(pairs):
                own = (
                    centres[pair, row, col],
                    alike[pair],
                    limits[0, row, col],
                    limits[1, row, col],
                )
                more, weight = window_sums(ring, pair * PLANES, col * side, near, own)
                total, weights = total + more, weights + weight
            found[row, col] = total / weights
    return found


@summing
def window_sums(
    ring: Array, first: int, start: int, near: Array, own: tuple[float, float, float, float]
) -> tuple[float, float]:
    centre, alike, most_spectral, most_temporal = own
    looks, values = ring[first + LOOK, start:], ring[first + VALUE, start:]
    spectral, temporal = ring[first + SPECTRAL, start:], ring[first + TEMPORAL, start:]
    given = ring[first + WEIGHT, start:]
    total = weights = np.float32(0)
    for j in range(len(near)):
        kept = (spectral[j] <= most_spectral) | (temporal[j] <= most_temporal)
        kept &= abs(looks[j] - centre) < alike
        weight = min(given[j] * near[j], np.float32(1))
        weight = weight if kept else np.float32(0)
        total += weight * values[j]
        weights += weight
    return total, weights  # type: ignore[return-value]
