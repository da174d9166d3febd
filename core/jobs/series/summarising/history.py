"""Follows the labels of a series from date to date."""

from __future__ import annotations

import numpy as np

from ....cells import NO_CLASS, Array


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
