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
    for y in range(len(own)):
        for c in range(len(planes)):
            for x in range(own.shape[1]):
                label = own[y, x]
                if label != c and label < len(planes):
                    moved = planes[c, y, x] * weights[int(other[y, x] == c), label, c]
                    total[c, y, x] += moved
                    total[label, y, x] -= moved
