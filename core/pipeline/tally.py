"""Sums of a method's probabilities over the tiles, and the areas that it estimates from them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import engine
from ..cells import NO_CLASS, Array, Window

_MOST_PATCHES = 50


class Patch(NamedTuple):
    """Adjoining cells that resemble no class."""

    cells: int
    row: float  # of their centre, in the scene's cells
    col: float
    bounds: Window

    def joined(self, other: Patch) -> Patch:
        cells, one, two = self.cells + other.cells, self.bounds, other.bounds
        row, col = (
            np.multiply(self[1:3], self.cells) + np.multiply(other[1:3], other.cells)
        ) / cells
        top, left = min(one.row, two.row), min(one.col, two.col)
        bottom = max(one.row + one.rows, two.row + two.rows)
        right = max(one.col + one.cols, two.col + two.cols)
        return Patch(cells, row, col, Window(top, left, bottom - top, right - left))


class Draw(NamedTuple):
    """A random sample of at most `size` rows: those with the smallest keys."""

    keys: Array
    columns: tuple[Array, ...]
    size: int

    def joined(self, other: Draw) -> Draw:
        keys = np.append(self.keys, other.keys)
        kept = np.argsort(keys, kind="stable")[: self.size]
        columns = (np.concatenate(pair)[kept] for pair in zip(self.columns, other.columns))
        return Draw(keys[kept], tuple(columns), self.size)


@dataclass
class Tally:
    """In pixels, except for the `cells` that were observed."""

    flows: Array  # (class in the first map, or last for none; class at the coarse date)
    variance: Array  # for each class, the sum of p × (1 − p)
    wrong: float = 0.0  # expected
    unobserved: float = 0.0
    cells: int = 0
    patches: list[Patch] = field(default_factory=list)  # the largest first
    candidates: Draw | None = None  # pixels that an analyst might be asked to check

    @classmethod
    def empty(cls, classes: int) -> Tally:
        return cls(np.zeros((classes + 1, classes)), np.zeros(classes))

    def count(self, classes: Array, planes: Array, first_map: Array, confidence: Array) -> None:
        """Adds the probabilities of these classes. They are zero outside the map."""
        sums = engine.deciding.sums_by_label(planes, np.ascontiguousarray(first_map))
        self.flows[:, classes] += sums[[*range(len(self.variance)), NO_CLASS]]
        self.variance[classes] += sums.sum(axis=0) - [np.vdot(plane, plane) for plane in planes]
        self.wrong += sums.sum() - confidence.sum(dtype=float)

    def find_patches(self, outliers: Array, origin: tuple[int, int]) -> None:
        from scipy.ndimage import label

        numbered = label(outliers, np.ones((3, 3)))[0]
        for number in np.argsort(-np.bincount(numbered.ravel())[1:])[:_MOST_PATCHES] + 1:
            cells = np.argwhere(numbered == number) + origin
            bounds = Window(*cells.min(axis=0).tolist(), *(np.ptp(cells, axis=0) + 1).tolist())
            row, col = (cells.mean(axis=0) + 0.5).tolist()
            self.patches.append(Patch(len(cells), row, col, bounds))

    def __add__(self, other: Tally) -> Tally:
        patches = list(self.patches)
        for patch in other.patches:  # one that a tile's edge has cut is made whole again
            met = [p for p in patches if p not in other.patches and _touch(p, patch)]
            for neighbour in met:
                patches.remove(neighbour)
                patch = patch.joined(neighbour)
            patches.append(patch)
        return Tally(
            self.flows + other.flows,
            self.variance + other.variance,
            self.wrong + other.wrong,
            self.unobserved + other.unobserved,
            self.cells + other.cells,
            sorted(patches, reverse=True)[:_MOST_PATCHES],
            self.candidates and other.candidates and self.candidates.joined(other.candidates),
        )


def _touch(one: Patch, other: Patch) -> bool:
    return one.bounds.grown(1).clipped(other.bounds).size > 0


class Range(NamedTuple):
    """A share of the mapped area, with its 90 % range."""

    low: float
    value: float
    high: float


class Alternative(NamedTuple):
    """One reading of the image, alone."""

    key: str
    title: str
    changed: float  # the share of the area
    weight: float  # in the result; what the weights leave goes to the unchanged map
    share: float  # among the readings, however far they are trusted
    labels: Array


class Comparison(NamedTuple):
    """The readings, the weightiest first, in the place where they differ most."""

    readings: list[Alternative]
    pixels: Window  # of the scene
    step: int  # between the pixels that are kept
    known: Array  # the map's labels there


class Estimate(NamedTuple):
    changed: Range
    classes: list[Range]
    faint: bool = False  # the image tells little about the classes
    disagreement: float = 0.0  # the readings' standard deviation, as a share of the area
    comparison: Comparison | None = None
