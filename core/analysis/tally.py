"""Counts how often each combination of labels occurs across several maps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..cells import NO_CLASS, Array


@dataclass
class CrossTab:
    """Every measure of accuracy and change follows from this, so maps are read only once."""

    labels: Array  # (combinations, maps)
    pixels: Array
    area: Array

    @classmethod
    def of(cls, maps: Sequence[Array], pixel_area: Array | float = 1.0) -> CrossTab:
        """Of up to four arrays of labels."""
        flat = [np.ravel(labels) for labels in maps]
        differs = np.zeros(flat[0].size, bool)
        differs[:1] = True
        for labels in flat:
            differs[1:] |= labels[1:] != labels[:-1]
        starts = np.flatnonzero(differs)
        lengths = np.diff(starts, append=differs.size)
        area = (
            np.add.reduceat(np.ravel(pixel_area), starts)
            if np.ndim(pixel_area)
            else lengths * pixel_area
        )
        return cls(np.column_stack([labels[starts] for labels in flat]), lengths, area)._merged()

    @classmethod
    def total(cls, parts: Iterable[CrossTab]) -> CrossTab:
        columns = zip(*((part.labels, part.pixels, part.area) for part in parts))
        return cls(*map(np.concatenate, columns))._merged()

    def _merged(self) -> CrossTab:
        keys = self.labels @ (256 ** np.arange(self.labels.shape[1], dtype=np.int64))
        if self.labels.shape[1] > 2:
            kinds, group = np.unique(keys, return_inverse=True)
        else:  # so few are possible that they need no sorting
            held = np.bincount(keys) > 0
            kinds, group = np.flatnonzero(held), (np.cumsum(held) - 1)[keys]
        pixels, area = (
            np.bincount(group, values, len(kinds)) for values in (self.pixels, self.area)
        )
        labels = (kinds[:, None] >> 8 * np.arange(self.labels.shape[1])) & 255
        return CrossTab(labels.astype(self.labels.dtype), pixels.astype(np.int64), area)

    def where(self, keep: Array) -> CrossTab:
        return CrossTab(self.labels[keep], self.pixels[keep], self.area[keep])

    def known_in(self, *maps: int) -> CrossTab:
        return self.where((self.labels[:, maps] != NO_CLASS).all(axis=1))

    def matrix(self, rows: int, cols: int, classes: int, by_area: bool = False) -> Array:
        """Two of the maps against each other, where both have a class."""
        part = self.known_in(rows, cols)
        values = part.area if by_area else part.pixels
        matrix = np.zeros((classes, classes), values.dtype)
        np.add.at(matrix, (part.labels[:, rows], part.labels[:, cols]), values)
        return matrix
