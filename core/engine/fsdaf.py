"""FSDAF's last step: each pixel takes the mean change of those most similar to it."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from . import sliding
from .jit import hot, inline, kernel

_LEAST_DIVISOR = np.float32(1)  # dark water can be zero, or below it
_WIDER, _NO_BAR = 2.0, 1e30


@kernel
def mean_change(fine: Array, change: Array, alike: Array, reach: Array, most: int) -> Array:
    """(bands, rows, cols), from images that are padded by the window and NaN where invalid.

    `alike` is each band's threshold, and `reach` (side, side) the distance over the half window.
    """
    side, bands = len(reach), len(fine)
    rows, cols, size = fine.shape[1] - side + 1, fine.shape[2] - side + 1, sliding.span(side)
    ring, far = sliding.opened(fine, side), np.full(size, np.nan, np.float32)
    positions = np.arange(side * side).astype(np.int32).reshape(side, side)
    position, unlike = np.zeros(size, np.int32), np.zeros(size, np.float32)
    costs, best = np.zeros(most + 1, np.float32), np.zeros(most + 1, np.uint32)
    marks, places = np.zeros(size, np.uint8), np.zeros(size + 8, np.uint32)
    words, bar = marks.view(np.uint64), 1.0
    found = np.full((bands, rows, cols), np.nan, np.float32)
    for row in range(rows):
        sliding.take_row(ring, fine, row + side - 1, side)
        sliding.turn(far, reach, row)
        sliding.turn(position, positions, row)
        for col in range(cols):
            centre = fine[:, row + side // 2, col + side // 2]
            if not np.isnan(centre[0]):
                _measure(unlike, ring, col * side, centre, alike)
                # The last pixel's costs are a good guess at which few are worth sorting.
                count, bar = 0, bar / _WIDER
                while count < most and bar < _NO_BAR:
                    bar = bar * _WIDER if bar < 1e3 else _NO_BAR
                    mark_cheap(marks, unlike, far, np.float32(bar))
                    count = sliding.listed(marks, words, places)
                count = _cheapest(best, costs, places[:count], (unlike, far), position)
                bar = max(1.25 * costs[count - 1], 1e-4)
                _average(found, change, best[:count], (unlike, far), position, row, col)
    return found


@hot
def _measure(unlike: Array, ring: Array, start: int, centre: Array, alike: Array) -> None:
    sliding.fill(unlike, np.float32(0))
    for band in range(len(ring)):
        factor = np.float32(1) / max(abs(centre[band]), _LEAST_DIVISOR)
        add_band(unlike, ring[band, start:], centre[band], alike[band], factor)


@hot
def add_band(unlike: Array, values: Array, centre: float, alike: float, factor: float) -> None:
    for j in range(len(unlike)):
        difference = abs(values[j] - centre)
        unlike[j] += difference * factor if difference < alike else np.float32(np.inf)


@inline
def _cost(unlike: float, far: float) -> float:
    return (unlike + np.float32(1e-5)) * (np.float32(10) + far)


@hot
def mark_cheap(marks: Array, unlike: Array, far: Array, bar: float) -> None:
    for j in range(len(marks)):
        marks[j] = _cost(unlike[j], far[j]) <= bar


@hot
def _cheapest(
    best: Array, costs: Array, places: Array, gaps: tuple[Array, Array], position: Array
) -> int:
    """Fills `best` in order of cost, and of position on a tie. Returns how many there are."""
    count = 0
    for j in places:
        cost, at = _cost(gaps[0][j], gaps[1][j]), np.uint64(count)
        while at:
            last = at - np.uint64(1)
            if cost > costs[last] or (cost == costs[last] and position[j] > position[best[last]]):
                break
            best[at], costs[at], at = best[last], costs[last], last
        best[at], costs[at], count = j, cost, min(count + 1, len(best) - 1)
    return count


@hot
def _average(
    found: Array,
    change: Array,
    best: Array,
    gaps: tuple[Array, Array],
    position: Array,
    row: int,
    col: int,
) -> None:
    side, total = change.shape[1] - found.shape[1] + 1, 0.0
    found[:, row, col] = 0
    for j in best:
        weight = 1 / ((1 + gaps[0][j]) * (1 + gaps[1][j]))
        down, across = divmod(position[j], side)
        total += weight
        for band in range(len(found)):
            found[band, row, col] += weight * change[band, row + down, col + across]
    for band in range(len(found)):
        found[band, row, col] /= total
