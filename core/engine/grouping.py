"""Groups the pixels of each cell by their history, and fits their probabilities to fractions.

A pixel's *history* is its pair of labels in the two maps, as before × 256 + after. A *group* is
the pixels of one cell with one history.
"""

from __future__ import annotations

import numpy as np

from ..cells import NO_CLASS, Array
from .jit import kernel


@kernel
def find_groups(before: Array, after: Array, scale: int) -> tuple[Array, Array, Array, Array]:
    """Each pixel's group (−1 outside), each cell's first, and each group's history and size."""
    rows, cols = before.shape[0] // scale, before.shape[1] // scale
    index, first = np.empty(before.shape, np.int32), np.zeros(rows * cols + 1, np.int32)
    histories, sizes = np.empty(before.size, np.int32), np.empty(before.size, np.int32)
    latest, count = np.full(256 * 256, -1, np.int32), 0
    for cell in range(rows * cols):
        top, left = cell // cols * scale, cell % cols * scale
        for y in range(top, top + scale):
            for x in range(left, left + scale):
                if before[y, x] == NO_CLASS:
                    index[y, x] = -1
                    continue
                history = before[y, x] * 256 + after[y, x]
                if latest[history] < first[cell]:
                    latest[history], histories[count], sizes[count] = count, history, 0
                    count += 1
                index[y, x] = latest[history]
                sizes[latest[history]] += 1
        first[cell + 1] = count
    return index, first, histories[:count].copy(), sizes[:count].copy()


@kernel
def matched(
    chances: Array, fractions: Array, first: Array, area: Array, observed: Array, rounds: int
) -> Array:
    """Iterative proportional fitting of each observed cell's groups to its fractions."""
    found, classes = chances.copy(), chances.shape[1]
    ratio, options = np.zeros(classes), np.zeros(classes, np.int64)
    for cell in np.flatnonzero(observed):
        start, end, count = first[cell], first[cell + 1], 0
        for c in range(classes):
            options[count] = c
            if fractions[cell, c] > 0:
                count += 1
            else:
                found[start:end, c] = 0
        for _ in range(rounds if end - start > 1 and count > 1 else 1):
            for k in range(count):
                share = 1e-9
                for group in range(start, end):
                    share += area[group] * found[group, options[k]]
                ratio[k] = fractions[cell, options[k]] / share
            for group in range(start, end):
                total = 0.0
                for k in range(count):
                    found[group, options[k]] = found[group, options[k]] * ratio[k] + 1e-30
                    total += found[group, options[k]]
                for k in range(count):
                    found[group, options[k]] /= total
    return found
