"""Class counts and class probabilities: sums within cells, and each pixel's likeliest class."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import inner, kernel

_HEAD_START = np.float32(1e-4)


@kernel
def count_labels(labels: Array, scale: int, classes: int) -> Array:
    """(rows, cols, classes): the pixels of each class in each cell."""
    rows, cols = labels.shape[0] // scale, labels.shape[1] // scale
    counts = np.zeros((rows, cols, classes), np.int32)
    for y in range(rows * scale):
        line, cells = labels[y], counts[y // scale]
        for col in range(cols):
            # Counting by runs keeps the tally in a register.
            start = np.uint64(col * scale)
            label, run = line[start], 0
            for x in range(start, start + np.uint64(scale)):
                if line[x] != label:
                    if label < classes:
                        cells[col, label] += run
                    label, run = line[x], 0
                run += 1
            if label < classes:
                cells[col, label] += run
    return counts


@kernel
def apportion(fractions: Array, room: Array) -> Array:
    """Whole counts that sum to each cell's room, by largest remainders."""
    rows, cols, classes = fractions.shape
    counts = np.zeros((rows, cols, classes), np.int32)
    remainder = np.empty(classes)
    for row in range(rows):
        for col in range(cols):
            left = room[row, col]
            for c in range(classes):
                exact = np.float64(fractions[row, col, c]) * room[row, col]
                counts[row, col, c] = int(exact)
                remainder[c] = exact - int(exact)
                left -= int(exact)
            for _ in range(left):
                largest = 0
                for c in range(classes):
                    if remainder[c] > remainder[largest]:
                        largest = c
                counts[row, col, largest] += 1
                remainder[largest] = -1.0
    return counts


@kernel
def likeliest(planes: Array, classes: Array, nearer: Array, other: Array, margin: float) -> Array:
    """The position of each pixel's likeliest class. Its classes in two maps start `margin` ahead.

    A tie goes to the `nearer` map.
    """
    best, most = np.zeros(nearer.shape, np.int32), np.empty(nearer.shape[1], np.float32)
    for y in range(len(best)):
        most[:] = -1
        for position in range(len(classes)):
            row, label = planes[position, y], np.uint8(classes[position])
            _challenge(row, np.int32(position), label, (nearer[y], other[y]), margin, most, best[y])
    return best


@inner
def _challenge(
    chances: Array,
    position: int,
    label: int,
    maps: tuple[Array, Array],
    margin: float,
    most: Array,
    best: Array,
) -> None:
    nearer, other = maps
    for x in range(len(best)):
        is_nearer = nearer[x] == label
        chance = chances[x] + _HEAD_START * np.float32(is_nearer)
        chance += margin * np.float32(is_nearer | (other[x] == label))
        best[x] = position if chance > most[x] else best[x]
        most[x] = max(most[x], chance)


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
