"""Removes the flicker of a method that gives no probabilities."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .... import engine
from ....cells import NO_CLASS, Array, Window
from ....raster.aligning.grid import Grid
from ....raster.reading.raster import Raster
from ...plumbing.grids import cell_offset

# The share of a cell that a class must gain, beyond both neighbouring dates, to be believed.
# Fractions state their counts, so there any gain is evidence; an image's counts are estimates.
_LEAST_GAIN = {"fractions": 0.0, "image": 0.25}


class DraftCells(NamedTuple):
    """The coarse pixels of one date's draft, on the series' grid."""

    scale: int
    offset: list[int]
    least_gain: float

    @classmethod
    def of(cls, draft: Raster, grid: Grid) -> DraftCells:
        scale = int(draft.tag("SCALE"))
        return cls(scale, cell_offset(draft, grid, scale), _LEAST_GAIN[draft.tag("INPUT_KIND")])

    def without_flicker(self, dates: Array, window: Window) -> Array:
        """The middle one of three dates' labels, within the cells that the window holds whole."""
        moved = window.moved(*self.offset)
        whole = moved.cells(self.scale).scaled(self.scale)
        padded, at = np.full((3, *whole.shape), NO_CLASS, np.uint8), moved.relative_to(whole).slices
        padded[(..., *at)] = dates
        return without_flicker(padded[1], padded[0], padded[2], self.scale, self.least_gain)[at]


def without_flicker(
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
    taken_back &= np.maximum(labels, earlier) != NO_CLASS
    y, x = np.divmod(np.flatnonzero(taken_back), labels.shape[1])
    result, new = labels.copy(), labels[y, x]
    at, classes = (y // scale, x // scale, new), int(new.max(initial=0)) + 1
    before, now, after = (
        engine.counting.count_labels(np.ascontiguousarray(values), scale, classes)[at]
        for values in (earlier, labels, later)
    )
    weak = now - np.maximum(before, after) <= least_gain * scale**2
    result[y[weak], x[weak]] = earlier[y[weak], x[weak]]
    return result
