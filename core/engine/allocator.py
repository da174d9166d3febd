"""Soft values from a weight table, and their allocation in units of class (Wang et al. 2015)."""

from __future__ import annotations

import numpy as np

from ..cells import NO_CLASS, Array
from .jit import hot, inner, kernel
from .noise import uniform

_FREE = -1


@hot
def soft_values(
    fractions: Array, known: Array, row: int, col: int, c: int, tables: Array, out: Array
) -> None:
    """Fills `out` with class c's soft value at each pixel of a cell, less the cell's fraction.

    `tables` is (1 or classes, window, window, scale²), and a pixel's weights sum to one. Summing
    differences keeps tiny weights from being rounded away, and makes an unknown neighbour count
    as the cell itself. The scene's edge is mirrored.
    """
    table = tables[c if len(tables) > 1 else 0]
    reach = len(table) // 2
    for pixel in range(len(out)):
        out[pixel] = 0.0
    for i in range(len(table)):
        y = _mirrored(row + i - reach, fractions.shape[0])
        for j in range(len(table)):
            x = _mirrored(col + j - reach, fractions.shape[1])
            difference = np.float64(fractions[y, x, c]) - fractions[row, col, c]
            if difference != 0 and known[y, x]:
                add_scaled(out, difference, table[i, j])


@hot
def add_scaled(total: Array, factor: float, values: Array) -> None:
    """total += factor × values, for one-dimensional arrays."""
    for i in range(len(total)):
        total[i] += factor * values[i]


@inner
def _mirrored(index: int, size: int) -> int:
    if index < 0:
        index = -1 - index
    elif index >= size:
        index = 2 * size - 1 - index
    return min(max(index, 0), size - 1)


@kernel
def allocate(
    labels: Array,
    have: Array,
    want: Array,
    fractions: Array,
    known: Array,
    tables: Array,
    order: Array,
    seed: int,
    origin: tuple[int, int],
) -> None:
    """Changes as few labels as will turn each cell's counts from `have` into `want`.

    A class that shrinks keeps its best pixels, before any other is visited (adjustment II).
    A class that grows then takes the best of those set free, and no others (adjustment I).
    Where `have` is all zero, every pixel but NO_CLASS starts free. Pixels are ranked by soft
    value, or at random if `tables` is empty.
    """
    rows, cols, classes = want.shape
    scale = labels.shape[0] // rows
    size = scale * scale
    cell, soft = np.empty(size, np.int16), np.empty(size)
    members, values = np.empty(size, np.int32), np.empty(size)
    for row in range(rows):
        for col in range(cols):
            held = moved = 0
            for c in range(classes):
                held += have[row, col, c]
                moved += abs(want[row, col, c] - have[row, col, c])
            if moved == 0:
                continue
            top, left = row * scale, col * scale
            for y in range(scale):
                for x in range(scale):
                    label = labels[top + y, left + x]
                    cell[y * scale + x] = label if held or label == NO_CLASS else _FREE
            for step in range(2 * classes):
                c, growing = order[step % classes], step >= classes
                gain = want[row, col, c] - have[row, col, c]
                if gain == 0 or (gain > 0) != growing:
                    continue
                pool, count = (_FREE if growing else c), 0
                for pixel in range(size):
                    members[count] = pixel
                    count += cell[pixel] == pool
                take = gain if growing else want[row, col, c]
                if take == 0 or take == count:
                    for k in range(count):
                        cell[members[k]] = c if take else _FREE
                    continue
                if len(tables):
                    soft_values(fractions, known, row, col, c, tables, soft)
                    _take_best(cell, c, take, members[:count], soft, values)
                else:
                    at = (origin[0] + row, origin[1] + col)
                    _take_any(cell, c, take, members[:count], seed, at)
            for y in range(scale):
                for x in range(scale):
                    labels[top + y, left + x] = cell[y * scale + x]


@inner
def _take_best(cell: Array, c: int, take: int, members: Array, soft: Array, values: Array) -> None:
    """Gives class c the members with the highest soft values; ties go in reading order."""
    count = len(members)
    for k in range(count):
        values[k] = soft[members[k]]
    bar = kth_smallest(values[:count], count - take)
    ties = take
    for pixel in members:
        ties -= soft[pixel] > bar
    for pixel in members:
        tied = soft[pixel] == bar and ties > 0
        ties -= tied
        cell[pixel] = c if tied or soft[pixel] > bar else _FREE


@inner
def _take_any(
    cell: Array, c: int, take: int, members: Array, seed: int, at: tuple[int, int]
) -> None:
    """Gives class c members at random, drawing the smaller of the taken and the left."""
    count = len(members)
    draws = min(take, count - take)
    for pixel in members:
        cell[pixel] = _FREE if draws == take else c
    for k in range(draws):
        pick = k + int(uniform(seed, at[0], at[1], k * 256 + c) * (count - k))
        cell[members[pick]] = c if draws == take else _FREE
        members[pick] = members[k]


@inner
def kth_smallest(values: Array, k: int) -> float:
    """Quickselect in place; `np.partition` would allocate a copy for every cell."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < k:
            low = i
        if k < i:
            high = j
    return values[k]
