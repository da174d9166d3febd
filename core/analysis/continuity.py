"""Follows the labels of a series from date to date: their flicker, and their changes."""

from __future__ import annotations

import numpy as np

from ..cells import NO_CLASS, Array

# The share of a cell that a class must gain, beyond both neighbouring dates, to be believed.
# Fractions state their counts, so there any gain is evidence; an image's counts are estimates.
LEAST_GAIN = {"fractions": 0.0, "image": 0.25}


def steadied(
    labels: Array,
    earlier: Array,
    later: Array,
    scale: int,
    least_gain: float,
) -> Array:
    """Undoes each change that the next date takes back, unless its cell shows it.

    That is where the new class covers clearly more of the cell than on either neighbouring date,
    as a flood does. The arrays hold whole cells.
    """
    taken_back = (earlier == later) & (labels != earlier)
    y, x = np.nonzero(taken_back & (labels != NO_CLASS) & (earlier != NO_CLASS))
    result, new = labels.copy(), labels[y, x]
    rows, cols = labels.shape[0] // scale, labels.shape[1] // scale
    for label in np.unique(new):
        before, now, after = (
            (values == label)
            .reshape(rows, scale, -1)
            .sum(axis=1, dtype=np.int16)
            .reshape(rows, cols, scale)
            .sum(axis=2)
            for values in (earlier, labels, later)
        )
        doubted = now - np.maximum(before, after) <= least_gain * scale**2
        weak = (new == label) & doubted[y // scale, x // scale]
        result[y[weak], x[weak]] = earlier[y[weak], x[weak]]
    return result


class History:
    """Follows a piece of the map from date to date. A date without a class is passed over."""

    def __init__(self, shape: tuple[int, int]):
        self.first = np.full(shape, NO_CLASS, np.uint8)
        self.latest, self.first_new = self.first.copy(), self.first.copy()
        self.changed_at = np.zeros(shape, np.uint16)  # the date's position; 0 is never
        self.changes = np.zeros(shape, np.uint16)
        # That the first change has its date right: of the old class before, and the new one on it.
        self.confidence = np.full(shape, np.nan, np.float32)
        self._latest_confidence = np.ones(shape, np.float32)

    def add(self, position: int, labels: Array, confidence: Array | float = 1.0) -> None:
        known = labels != NO_CLASS
        opening = known & (self.latest == NO_CLASS)
        changed = known & ~opening & (labels != self.latest)
        for_the_first_time = changed & (self.changes == 0)
        np.copyto(self.first, labels, where=opening)
        np.copyto(self.first_new, labels, where=opening | for_the_first_time)
        self.changed_at[for_the_first_time] = position
        np.copyto(self.confidence, self._latest_confidence * confidence, where=for_the_first_time)
        np.copyto(self._latest_confidence, confidence, where=known)
        self.changes += changed
        np.copyto(self.latest, labels, where=known)
