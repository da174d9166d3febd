"""Kernels for mean-field inference, on planes of probabilities: float32 (classes, rows, cols)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array
from .jit import hot, summing

_FETCH, _STORE, _CLEAR = range(3)
_SETTLED = 0.05
_LONGEST_STEP = 2.5  # in log-odds; Newton's method overshoots where a class is nearly absent
_WIDEST = 30.0  # a class tilted this far below another is gone, and float32 would underflow


class Reach(NamedTuple):
    """What is left of an influence after the step to each pixel from the one above, or left."""

    down: Array
    across: Array

    def gather(self, planes: Array) -> Array:
        """The sum of all other pixels, each weakened by every step on the way.

        The way runs along the row and then the column, so the cost does not depend on how far
        an influence carries (the recursive filter of Gastal and Oliveira 2011).
        """
        result = np.empty_like(planes)
        work, line = np.empty_like(planes[0]), np.empty_like(planes[0, 0])
        for plane, out in zip(planes, result):
            _gather(plane, self.down, self.across, work, line, out)
        return result


def local_shares(planes: Array, keep: float) -> Array:
    """Each plane's share of a pixel's surroundings, whose weight falls by `keep` at each step."""
    even = np.full(planes.shape[1:], keep, np.float32)
    around = Reach(even, even).gather(np.ascontiguousarray(planes)) + planes
    around /= around.sum(axis=0) + np.float32(1e-6)
    return around


@hot
def _gather(plane: Array, down: Array, across: Array, work: Array, line: Array, out: Array) -> None:
    rows = len(plane)
    line[:] = 0
    for y in range(rows):
        _along(plane[y], across[y], work[y])
        _downwards(line, down[y], work[y], plane[y], out[y])
    line[:] = 0
    for y in range(rows - 2, -1, -1):
        _upwards(line, down[y + 1], work[y + 1], out[y])


@hot
def _along(values: Array, keep: Array, out: Array) -> None:
    last = len(values) - 1
    for x in range(last + 1):
        out[x] = values[x]
    # Both directions in one loop: each waits on its own last result, so two cost as one.
    forward = backward = np.float32(0)
    for x in range(1, last + 1):
        # The tiny constant keeps the tail out of the slow denormal range.
        forward = (forward + values[x - 1]) * keep[x] + np.float32(1e-20)
        backward = (backward + values[last - x + 1]) * keep[last - x + 1] + np.float32(1e-20)
        out[x] += forward
        out[last - x] += backward


@hot
def _downwards(line: Array, keep: Array, row: Array, own: Array, out: Array) -> None:
    for x in range(len(line)):
        line[x] = line[x] * keep[x] + row[x]
        out[x] = max(line[x] - own[x], np.float32(0))


@hot
def _upwards(line: Array, keep: Array, row: Array, out: Array) -> None:
    for x in range(len(line)):
        line[x] = (line[x] + row[x]) * keep[x]
        out[x] += line[x]


def balance(odds: Array, tilt: Array, shares: Array, stiffness: Array, steps: int) -> None:
    """Turns `odds` into probabilities, in place, whose mean over each cell nears its `shares`.

    The probabilities are proportional to odds × exp(tilt), with one tilt for each cell and class.
    Newton steps bring it towards stiffness × (share − mean). A class without a share gets nothing.
    """
    classes, size = len(odds), (odds.shape[1] // len(tilt)) ** 2
    blocks, system = np.zeros((2 * classes + 1, size), np.float32), np.zeros((classes + 1,) * 2)
    _balance(odds, tilt, shares, stiffness, steps, blocks, system, np.zeros(classes, np.int64))


@hot
def _balance(
    odds: Array,
    tilt: Array,
    shares: Array,
    stiffness: Array,
    steps: int,
    blocks: Array,
    system: Array,
    options: Array,
) -> None:
    rows, cols, classes = tilt.shape
    scale = odds.shape[1] // rows
    given, chances, total, mean = blocks[:classes], blocks[classes:-1], blocks[-1], system[-1]
    for row in range(rows):
        for col in range(cols):
            top, left, count, lean = row * scale, col * scale, 0, tilt[row, col]
            for c in range(classes):
                present = shares[row, col, c] > 0
                _move_block(odds[c], top, left, scale, given[count], _FETCH if present else _CLEAR)
                options[count] = c
                count += present
            last = steps if count > 1 and stiffness[row, col] > 0 else 0
            while count:
                highest = -np.inf
                for k in range(count):
                    highest = max(highest, lean[options[k]])
                total[:] = 1e-37  # a pixel outside the map has no odds at all
                for k in range(count):
                    factor = np.float32(np.exp(max(lean[options[k]] - highest, -_WIDEST)))
                    _tilted(given[k], factor, chances[k], total)
                pixels = 0.0
                for k in range(count):
                    mean[k] = _normalised(chances[k], total)
                    pixels += mean[k]
                if last == 0 or pixels < 0.5:
                    break
                last -= 1
                for i in range(count):
                    mean[i] /= pixels
                    system[i, i] = 1 / stiffness[row, col]
                    misfit = shares[row, col, options[i]] - mean[i]
                    system[i, count] = misfit - lean[options[i]] * system[i, i]
                    for j in range(i):
                        together = _dot(chances[i], chances[j]) / pixels
                        system[i, j] = system[j, i] = -together
                        system[i, i] += together
                        system[j, j] += together
                if _newton_step(lean, options[:count], mean, system) < _SETTLED:
                    break
            for k in range(count):
                _move_block(odds[options[k]], top, left, scale, chances[k], _STORE)


@hot
def _move_block(plane: Array, top: int, left: int, scale: int, block: Array, way: int) -> None:
    """Copies a cell out of its plane or back into it, or clears it there."""
    first, side = np.uint64(left), np.uint64(scale)
    for y in range(side):
        line, start = plane[np.uint64(top) + y], y * side
        if way == _FETCH:
            for x in range(side):
                block[start + x] = line[first + x]
        else:
            for x in range(side):
                line[first + x] = block[start + x] if way == _STORE else 0


@hot
def _tilted(odds: Array, factor: Array, out: Array, total: Array) -> None:
    for i in range(len(odds)):
        out[i] = odds[i] * factor
        total[i] += out[i]


@summing
def _normalised(values: Array, total: Array) -> float:
    found = np.float32(0)
    for i in range(len(values)):
        value = values[i] / total[i]
        value = value if value > np.float32(1e-12) else np.float32(0)  # products would be denormal
        values[i] = value
        found += value
    return found


@summing
def _dot(one: Array, other: Array) -> float:
    found = np.float32(0)
    for i in range(len(one)):
        found += one[i] * other[i]
    return found


@hot
def _newton_step(tilt: Array, options: Array, mean: Array, system: Array) -> float:
    """Solves the positive definite system and moves the tilt. Returns the step's length."""
    count = len(options)
    for i in range(count):
        for k in range(count):
            factor = system[k, i] / system[i, i] if k != i else 0.0
            for j in range(i, count + 1):
                system[k, j] -= factor * system[i, j]
    # Only differences between classes matter, so the step is measured from the cell's mean.
    centre = longest = 0.0
    for i in range(count):
        system[i, count] /= system[i, i]
        centre += mean[i] * system[i, count]
    for i in range(count):
        step = system[i, count] - centre
        # A class that is absent, and only falls further, need not hold the others back.
        if step > 0 or mean[i] > 1e-4:
            longest = max(longest, abs(step))
    shrink = min(1.0, _LONGEST_STEP / max(longest, 1e-9))
    for i in range(count):
        tilt[options[i]] += centre + max(shrink * (system[i, count] - centre), -_LONGEST_STEP)
    return longest
