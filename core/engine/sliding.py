"""Lays out the moving windows of image fusion so that each is one run of memory.

A *ring* holds the `side` rows that the windows of one output row reach, column after column. The
window that starts at column x is then `ring[plane, x * side : (x + side) * side]`, and a single
loop over it vectorises. Moving down replaces one slot of each column, so the slots' order turns.
"""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import hot, kernel

VECTOR = 128  # values; a loop over a multiple of this has no slow remainder


@kernel
def span(side: int) -> int:
    """A window's size, rounded up to whole vectors. The tables blank out the excess."""
    return -(-side * side // VECTOR) * VECTOR


@kernel
def opened(planes: Array, side: int) -> Array:
    """The ring of the first output row, but for its last row."""
    ring = np.zeros((len(planes), planes.shape[2] * side + VECTOR), planes.dtype)
    for row in range(side - 1):
        take_row(ring, planes, row, side)
    return ring


@hot
def take_row(ring: Array, planes: Array, row: int, side: int) -> None:
    slot = row % side
    for plane in range(len(planes)):
        for col in range(planes.shape[2]):
            ring[plane, col * side + slot] = planes[plane, row, col]


@hot
def turn(turned: Array, table: Array, row: int) -> None:
    """Puts a (side, side) table over the window into the order that the ring has at this row."""
    side = len(table)
    for down in range(side):
        slot = (row + down) % side
        for across in range(side):
            turned[across * side + slot] = table[down, across]


@hot
def fill(values: Array, value: float) -> None:
    """Numba's own `values[:] = value` does not vectorise."""
    for j in range(len(values)):
        values[j] = value


@hot
def listed(marks: Array, words: Array, places: Array) -> int:
    """Puts the positions of the marks into `places`, and returns their number.

    `words` are the same bytes, eight at a time. Marks are rare, so most words are passed over.
    """
    count = 0
    for word in range(len(words)):
        if words[word]:
            for j in range(8 * word, 8 * word + 8):
                places[np.uint64(count)] = j
                count += marks[np.uint64(j)]
    return count
