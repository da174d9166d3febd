"""Class counts in each cell: those that a map has, and those that fractions ask for."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import kernel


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
