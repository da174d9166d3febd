"""Raises a labelling's score by swapping pixels within a cell, so class counts never change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .allocator import soft_values
from .counting import count_labels
from .jit import hot
from .scheduler import checkpoint
from .scoring import Board, history_score, neighbourhood_any, relabel, window_support
from .terms import Neighbours, Scores

_LEAST_GAIN = 1e-6


class _Scratch(NamedTuple):
    """About the cell in hand. A *kind* is a position among the classes that it holds."""

    present: Array  # the class of each kind
    slot: Array  # the kind of each class
    cell: Array  # the kind of each pixel
    worth: Array  # of each kind at each pixel
    mover: Array  # for a move between two kinds, the pixel that gains most
    gain: Array  # and its gain


def swap(labels: Array, scores: Scores, neighbours: Neighbours, sweeps: int) -> Array:
    """The labels once no swap helps, or after this many sweeps over the cells."""
    rows, _, classes = scores.fractions.shape
    scale, reach = len(labels) // rows, len(neighbours.window) // 2
    counts = count_labels(labels, scale, classes)
    active = mixed = scores.known & ((counts > 0).sum(axis=2) > 1)
    board = Board.of(labels, classes, neighbours.window)
    pairs = (classes, classes)
    scratch = _Scratch(
        np.zeros(classes, np.int64),
        np.zeros(classes, np.int64),
        np.zeros(scale**2, np.int64),
        np.zeros((classes, scale**2)),
        np.zeros(pairs, np.int64),
        np.zeros(pairs),
    )
    for _ in range(sweeps):
        checkpoint()
        changed = np.zeros_like(active)
        _sweep(board, counts, active, scores, neighbours.window, neighbours.unit, scratch, changed)
        if not changed.any():
            break
        active = mixed & neighbourhood_any(changed, -(-reach // scale))
    return board.labels


@hot
def _sweep(
    board: Board,
    counts: Array,
    active: Array,
    scores: Scores,
    window: Array,
    unit: float,
    scratch: _Scratch,
    changed: Array,
) -> None:
    """In each active cell, makes the best swap again and again, `scale` times at most."""
    rows, cols, classes = counts.shape
    scale, reach = len(scores.before) // rows, len(window) // 2
    size, unit = scale * scale, 2 * unit  # a pair counts from both sides
    present, slot, cell, worth, mover, gain = scratch
    for row in range(rows):
        for col in range(cols):
            if not active[row, col]:
                continue
            top, left, kinds = row * scale, col * scale, 0
            history = scores.history[row, col]
            for c in range(classes):
                if not counts[row, col, c]:
                    continue
                present[kinds], slot[c] = c, kinds
                values = worth[kinds]
                kinds += 1
                if len(scores.tables):
                    soft_values(scores.fractions, scores.known, row, col, c, scores.tables, values)
                for y in range(top, top + scale):
                    for x in range(left, left + scale):
                        pixel = (y - top) * scale + x - left
                        values[pixel] = (
                            scores.soft_weight * values[pixel]
                            + history_score(history, c, scores.before[y, x], scores.after[y, x])
                            + unit * window_support(board.bits, board.sums, y, x, c)
                        )
            for pixel in range(size):
                label = board.labels[top + pixel // scale, left + pixel % scale]
                cell[pixel] = -1 if label == NO_CLASS else slot[label]

            for _ in range(scale):
                for a in range(kinds):
                    for b in range(kinds):
                        gain[a, b] = -np.inf
                for pixel in range(size):
                    a = cell[pixel]
                    for b in range(kinds if a >= 0 else 0):
                        if worth[b, pixel] - worth[a, pixel] > gain[a, b]:
                            mover[a, b], gain[a, b] = pixel, worth[b, pixel] - worth[a, pixel]
                best, one, other = _LEAST_GAIN, -1, -1
                for a in range(kinds):
                    for b in range(kinds):
                        if a == b or gain[a, b] + gain[b, a] <= best:
                            continue
                        # Two neighbours each count on the other staying as it is.
                        p = mover[a, b]
                        for q in range(size):
                            total = gain[a, b] + worth[a, q] - worth[b, q]
                            if cell[q] == b and total > best:
                                down, right = q // scale - p // scale, q % scale - p % scale
                                if abs(down) <= reach and abs(right) <= reach:
                                    total -= 2 * unit * window[reach + down, reach + right]
                                if total > best:
                                    best, one, other = total, p, q
                if one < 0:
                    break
                changed[row, col] = True
                a, b = cell[one], cell[other]
                for pixel, old, new in ((one, a, b), (other, b, a)):
                    y, x = pixel // scale, pixel % scale
                    cell[pixel] = new
                    relabel(board, top + y, left + x, present[new])
                    for i in range(max(y - reach, 0), min(y + reach + 1, scale)):
                        for j in range(max(x - reach, 0), min(x + reach + 1, scale)):
                            share = unit * window[reach + i - y, reach + j - x]
                            worth[old, i * scale + j] -= share
                            worth[new, i * scale + j] += share
