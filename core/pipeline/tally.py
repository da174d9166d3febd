"""Sums of a method's probabilities over the tiles, and the areas that it estimates from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import engine
from ..cells import NO_CLASS, Array, Window

_MOST_PATCHES = 50
# A patch is large from this share of the cells, but always from 50 cells and never under 9.
_LARGE_SHARE, _LARGE_CELLS = 0.002, (9, 50)


class Patch(NamedTuple):
    """Adjoining cells that resemble no class."""

    cells: int
    heart: tuple[float, float]  # the row and column of its innermost cell's centre, in the scene
    bounds: Window

    def joined(self, other: Patch) -> Patch:
        """One patch of both, whose heart is that of the larger."""
        one, two = self.bounds, other.bounds
        top, left = min(one.row, two.row), min(one.col, two.col)
        bottom = max(one.row + one.rows, two.row + two.rows)
        right = max(one.col + one.cols, two.col + two.cols)
        bounds = Window(top, left, bottom - top, right - left)
        return Patch(self.cells + other.cells, max(self, other).heart, bounds)


class Draw(NamedTuple):
    """A random sample of at most `size` rows: those with the smallest keys."""

    keys: Array
    columns: tuple[Array, ...]
    size: int

    def joined(self, other: Draw) -> Draw:
        """One sample of the rows of both."""
        keys = np.append(self.keys, other.keys)
        kept = np.argsort(keys, kind="stable")[: self.size]
        columns = (np.concatenate(pair)[kept] for pair in zip(self.columns, other.columns))
        return Draw(keys[kept], tuple(columns), self.size)


@dataclass
class Tally:
    """Sums of a method's probabilities: in pixels, except for the `cells` that were observed."""

    flows: Array  # (class in the first map, or last for none; class at the coarse date)
    gained: Array  # for each class, by how much its cells exceed those of the first map
    shown: Array  # for each class, those that the result has changed to it
    unknown: float = 0.0  # in cells that resemble no class
    wrong: float = 0.0  # expected
    unobserved: float = 0.0
    cells: int = 0
    patches: list[Patch] = field(default_factory=list)  # the largest first
    candidates: Draw | None = None  # pixels that an analyst might be asked to check

    @classmethod
    def empty(cls, classes: int) -> Tally:
        return cls(np.zeros((classes + 1, classes)), np.zeros(classes), np.zeros(classes))

    def count(self, classes: Array, planes: Array, first_map: Array, confidence: Array) -> None:
        """Adds the probabilities of these classes. They are zero outside the map."""
        sums = engine.counting.sums_by_label(planes, np.ascontiguousarray(first_map))
        self.flows[:, classes] += sums[[*range(len(self.gained)), NO_CLASS]]
        self.wrong += sums.sum() - confidence.sum(dtype=float)

    def find_patches(self, outliers: Array, origin: tuple[int, int]) -> None:
        """Records the largest patches among these cells. `origin` is their first in the scene."""
        from scipy.ndimage import distance_transform_edt, find_objects, label

        numbered = label(outliers, np.ones((3, 3)))[0]
        depth = distance_transform_edt(np.pad(outliers, 1))[1:-1, 1:-1]
        boxes = find_objects(numbered)
        for number in np.argsort(-np.bincount(numbered.ravel())[1:])[:_MOST_PATCHES] + 1:
            box = boxes[number - 1]
            inside = numbered[box] == number
            cells = np.argwhere(inside) + np.add(origin, [side.start for side in box])
            bounds = Window(*cells.min(axis=0).tolist(), *(np.ptp(cells, axis=0) + 1).tolist())
            off_centre = np.abs(cells - cells.mean(axis=0)).sum(axis=1)  # decides among equals
            row, col = (cells[np.lexsort((off_centre, -depth[box][inside]))[0]] + 0.5).tolist()
            self.patches.append(Patch(len(cells), (row, col), bounds))

    @property
    def large_patches(self) -> list[Patch]:
        least = np.clip(_LARGE_SHARE * self.cells, *_LARGE_CELLS)
        return [patch for patch in self.patches if patch.cells >= least]

    def __add__(self, other: Tally) -> Tally:
        patches, theirs = list(self.patches), set(other.patches)
        for patch in other.patches:  # one that a tile's edge has cut is made whole again
            around = patch.bounds.grown(1)
            met = [p for p in patches if _overlap(around, p.bounds) and p not in theirs]
            for neighbour in met:
                patches.remove(neighbour)
                patch = patch.joined(neighbour)
            patches.append(patch)
        return Tally(
            self.flows + other.flows,
            self.gained + other.gained,
            self.shown + other.shown,
            self.unknown + other.unknown,
            self.wrong + other.wrong,
            self.unobserved + other.unobserved,
            self.cells + other.cells,
            sorted(patches, reverse=True)[:_MOST_PATCHES],
            self.candidates and other.candidates and self.candidates.joined(other.candidates),
        )


def _overlap(one: Window, other: Window) -> bool:
    return (
        -other.rows < other.row - one.row < one.rows
        and -other.cols < other.col - one.col < one.cols
    )


class Range(NamedTuple):
    """A share of the mapped area, with its 90 % range."""

    low: float
    value: float
    high: float


class Alternative(NamedTuple):
    """The image as it is read under one assumption."""

    key: str
    title: str
    changed: float  # the share of the area
    weight: float  # in the result
    labels: Array


class Comparison(NamedTuple):
    """The assumptions, the weightiest first, in one part of the scene."""

    alternatives: list[Alternative]
    pixels: Window
    known: Array  # the map's labels there


class Estimate(NamedTuple):
    """The change and the classes' areas, in shares of the mapped area. Its parts add up."""

    changed: Range
    classes: list[Range]
    moves: Array  # (class in the first map, other class at the coarse date)
    faint: bool = False  # the image tells little about the classes
    comparison: Comparison | None = None
    undecided: Sequence[int] = ()  # the classes on whose direction the assumptions disagree
