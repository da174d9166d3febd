"""Finds the pixels of a coarse image that was saved on a fine grid."""

from __future__ import annotations

import math

import numpy as np

from ...cells import Window
from ...feedback import Feedback
from ..reading.map_checks import middle_of
from ..reading.stack import Stack
from .grid import Grid

_REGULAR = 0.7  # the share of the runs of equal pixels that must have the usual length


def own_grid(stack: Stack, fine: Grid, scale: int | None, feedback: Feedback) -> Grid:
    """The stack's grid, or if its pixels are as small as the `fine` ones, that of its blocks.

    An image that was interpolated has no blocks, and then `scale` gives their size.
    """
    grid, area = stack.grid, stack.grid.overlap(fine)
    if not area.size or not 0.7 <= fine.pixel_span(grid) < 1.5:
        return grid
    window = middle_of(area)
    values = np.nan_to_num(stack.read(window))
    lengths, starts = [], []
    for lines, first in ((values.swapaxes(0, 1), window.row), (values, window.col)):
        line, step = np.nonzero((lines[:, 1:] != lines[:, :-1]).any(axis=2))
        lengths.append(np.diff(step)[np.diff(line) == 0])
        starts.append(step + 1 + first)
    runs = np.concatenate(lengths)
    usual = np.abs(runs - np.median(runs)) <= 1 if runs.size else np.zeros(1, bool)
    if usual.mean() > _REGULAR and np.median(runs) >= 2 and all(map(len, starts)):
        side = scale or math.ceil(runs[usual].mean() - 0.1)
        row, col = (int(np.bincount(start % side).argmax()) for start in starts)
    elif scale:
        side, row, col = scale, 0, 0
    else:
        return grid
    feedback.info(
        f"'{stack.name}' has pixels as small as the map's, and is taken as a coarse image that was "
        f"enlarged {side} times."
    )
    top, left = row - side if row else 0, col - side if col else 0
    return grid.part(Window(top, left, grid.rows - top, grid.cols - left)).coarser(side)
