"""From planes of probabilities, (classes, rows, cols), to each pixel's class and their sums."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import hot, kernel

_HEAD_START = np.float32(1e-4)


@kernel
def likeliest(planes: Array, classes: Array, favoured: Array) -> Array:
    """The position of each pixel's likeliest class. A tie goes to its `favoured` label."""
    best, most = np.zeros(favoured.shape, np.int32), np.empty(favoured.shape[1], np.float32)
    for y in range(len(best)):
        most[:] = -1
        for k in range(len(classes)):
            _challenge(planes[k, y], np.int32(k), np.uint8(classes[k]), favoured[y], most, best[y])
    return best


@hot
def _challenge(
    chances: Array, position: Array, label: Array, favoured: Array, most: Array, best: Array
) -> None:
    for x in range(len(best)):
        chance = chances[x] + (_HEAD_START if favoured[x] == label else np.float32(0))
        best[x] = position if chance > most[x] else best[x]
        most[x] = chance if chance > most[x] else most[x]


@kernel
def sums_by_label(planes: Array, labels: Array) -> Array:
    """(256, classes): each plane's sum over the pixels of each label."""
    sums, (rows, cols) = np.zeros((256, len(planes))), labels.shape
    for y in range(rows):
        start = 0
        for end in range(1, cols + 1):  # a map is mostly long runs
            if end == cols or labels[y, end] != labels[y, start]:
                for k in range(len(planes)):
                    total = np.float32(0)
                    for x in range(np.uint64(start), np.uint64(end)):
                        total += planes[k, y, x]
                    sums[labels[y, start], k] += total
                start = end
    return sums


@kernel
def add_moves(total: Array, planes: Array, weights: Array, own: Array, other: Array) -> None:
    """Moves a weighted share of each class's probability from a pixel's `own` class to it.

    `weights` is (whether the `other` map has the class, own class, class).
    """
    classes, cols = len(planes), own.shape[1]
    for y in range(len(own)):
        start = 0
        for end in range(1, cols + 1):
            label, second = own[y, start], other[y, start]
            if end < cols and own[y, end] == label and other[y, end] == second:
                continue
            for c in range(classes if label < classes else 0):
                weight = weights[int(second == c), label, c]
                if weight and c != label:
                    for x in range(np.uint64(start), np.uint64(end)):
                        moved = planes[c, y, x] * weight
                        total[c, y, x] += moved
                        total[label, y, x] -= moved
            start = end


@kernel
def add_leaning(scores: Array, leaning: Array, labels: Array, by_class: Array, top: int) -> None:
    """Adds each pixel's `leaning`, and the row of `by_class` for its label, or else the last.

    `scores` starts at row `top` of the others. It is kept within what `exp` can take.
    """
    last, cols, limit = len(by_class) - 1, scores.shape[2], np.float32(30)
    for y in range(scores.shape[1]):
        row, start = labels[top + y], 0
        for end in range(1, cols + 1):
            if end == cols or row[end] != row[start]:
                added = by_class[min(row[start], last)]
                for c in range(len(scores)):
                    for x in range(np.uint64(start), np.uint64(end) if added[c] else np.uint64(0)):
                        scores[c, y, x] += added[c]
                start = end
        for c in range(len(scores)):
            _add_within(scores[c, y], leaning[c, top + y], limit)


@kernel
def thin_out(odds: Array, labels: Array, kept: Array, top: int) -> None:
    """Of each class's odds up to 1, keeps the share that the row of `kept` for the label gives.

    `odds` starts at row `top` of the labels.
    """
    cols = odds.shape[2]
    for y in range(odds.shape[1]):
        row, start = labels[top + y], 0
        for end in range(1, cols + 1):
            if end == cols or row[end] != row[start]:
                for c in range(len(odds) if row[start] < len(kept) else 0):
                    if kept[row[start], c] < 1:
                        _thin_out(odds[c, y, start:end], kept[row[start], c])
                start = end


@hot
def _thin_out(odds: Array, kept: Array) -> None:
    for x in range(len(odds)):
        odds[x] += (kept - np.float32(1)) * min(odds[x], np.float32(1))


@hot
def _add_within(total: Array, values: Array, limit: Array) -> None:
    for x in range(len(total)):
        total[x] = min(max(total[x] + values[x], -limit), limit)
