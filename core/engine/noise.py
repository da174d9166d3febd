"""Random numbers that depend on the seed and the position alone, never on the order of work."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import hot, kernel


@hot
def uniform(seed: int, row: int, col: int, draw: int) -> float:
    """A number in (0, 1), by the SplitMix64 finaliser (Steele, Lea and Flood 2014)."""
    state = np.uint64(seed) * np.uint64(0x9E3779B97F4A7C15)
    state += np.uint64(row) * np.uint64(0xD1B54A32D192ED03)
    state += np.uint64(col) * np.uint64(0x8CB92BA72F3D8DD7)
    state += np.uint64(draw) * np.uint64(0xAEF17502108EF2D9)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((state ^ (state >> np.uint64(31))) >> np.uint64(11)) + 0.5) / 2.0**53


@kernel
def normal_field(seed: int, top: int, left: int, rows: int, cols: int, planes: int) -> Array:
    """(rows, cols, planes) of standard normal numbers, by the Box-Muller transform."""
    field = np.empty((rows, cols, planes), np.float32)
    for y in range(rows):
        for x in range(cols):
            for plane in range(0, planes, 2):
                radius = np.sqrt(-2 * np.log(uniform(seed, top + y, left + x, plane)))
                angle = 2 * np.pi * uniform(seed, top + y, left + x, plane + 1)
                field[y, x, plane] = radius * np.cos(angle)
                if plane + 1 < planes:
                    field[y, x, plane + 1] = radius * np.sin(angle)
    return field
