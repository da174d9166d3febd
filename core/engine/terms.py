"""The terms of a labelling's energy, as the optimiser and the swapper take them.

energy = cost of each cell's class counts − each pixel's score − agreement of neighbours
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array

# The last axis of `Scores.history`. A pixel scores one of the first three for a class that it has
# in both maps, or in one only. For any class c but its earlier one b, it adds LEAVE[b] × ENTER[c].
BOTH, BEFORE, AFTER, LEAVE, ENTER = range(5)

# Kinds of `CountCost`: three norms of a cell's residual, and the fuzzy c-means criterion.
NORM, SQUARES, ABSOLUTE, FUZZY = range(4)

NO_TABLES = np.zeros((0, 1, 1, 1))
_WHOLE = 1 << 24  # window weights are whole numbers, so their sum is exact in any order


class Scores(NamedTuple):
    """What each pixel gains from each class, whatever its neighbours are."""

    before: Array  # labels; `after` is NO_CLASS throughout with one map, and both with none
    after: Array
    history: Array  # float32 (rows, cols, classes, 5)
    fractions: Array
    known: Array  # the cells that were observed; the others are left as they are
    tables: Array = NO_TABLES  # interpolates the fractions, see `soft_values`
    soft_weight: float = 0.0


class Neighbours(NamedTuple):
    """What two pixels gain by sharing a class. Each pair counts once from either side."""

    window: Array  # int32, odd and square, the same if flipped along either axis
    unit: float  # what 1 in the window is worth
    # Further partners, in both directions, as a sparse matrix over the pixels in reading order.
    link_start: Array = np.zeros(0, np.int32)
    link_to: Array = np.zeros((0, 2), np.int8)  # (rows down, columns right)
    link_gain: Array = np.zeros(0, np.float32)

    @classmethod
    def within(cls, closeness: Array, weight: float) -> Neighbours:
        """Neighbours in this window, whose weights are scaled to sum to `weight`."""
        closeness = closeness.astype(float)
        closeness[len(closeness) // 2, len(closeness) // 2] = 0
        return cls((closeness / closeness.sum() * _WHOLE).round().astype(np.int32), weight / _WHOLE)


class CountCost(NamedTuple):
    """A cell of n pixels with fractions f costs n × weight × one of these:

    NORM, SQUARES, ABSOLUTE   the L2 norm, squared L2 norm or L1 norm of target − f · basis
    FUZZY                     Σ f[c] ** exponent × target[c]
    """

    kind: int
    target: Array  # float64 (rows, cols, size)
    basis: Array  # float64 (classes, size)
    weight: float = 1.0
    exponent: float = 1.0


def distances(size: int) -> Array:
    """Each pixel's distance from the centre of an odd, square window; infinite at the centre
    itself.
    """
    offsets = np.arange(size) - size // 2
    result = np.hypot(offsets[:, None], offsets)
    result[size // 2, size // 2] = np.inf
    return result
