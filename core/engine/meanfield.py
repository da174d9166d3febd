"""Kernels for exact fractions: groups of pixels with one history, and mean-field inference.

They work on *slots*: a slot holds one class's probabilities at the pixels of one cell, in reading
order. A cell has slots only for the few classes that it may hold.

A pixel's *history* is its pair of labels in the two maps, as before × 256 + after. A *group* is
the pixels of one cell with one history.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .jit import hot, inner, kernel, summing

_SETTLED = 0.05
_LONGEST_STEP = 2.5  # in log-odds; Newton's method overshoots where a class is nearly absent
_WIDEST = 30.0  # a class tilted this far below another is gone, and float32 would underflow
_TINY = np.float32(1e-20)  # keeps a fading influence out of the slow denormal range


class Slots(NamedTuple):
    """The classes that each cell may hold, in the order of the cells, and then of the classes."""

    cell: Array
    label: Array
    beside: Array  # (slots, 4): the same class's slot on the left, right, top and bottom, or −1

    @classmethod
    def of(cls, present: Array) -> Slots:
        """One slot for each (row, col, class) that is true."""
        row, col, label = np.nonzero(present)
        number = np.full(np.add(present.shape, (2, 2, 0)), -1, np.int32)
        number[row + 1, col + 1, label] = np.arange(len(row))
        sides = ((1, 0), (1, 2), (0, 1), (2, 1))
        beside = np.column_stack([number[row + i, col + j, label] for i, j in sides])
        return cls(row * present.shape[1] + col, label.copy(), beside)


class Reach(NamedTuple):
    """What is left of an influence after the step to each pixel from the one above, or left.

    Both are (cells, pixels), or have one row that holds for every cell.
    """

    down: Array
    across: Array

    def gather(self, slots: Slots, values: Array) -> Array:
        """The sum of all other pixels of the class, each weakened by every step on the way.

        The way runs along the row and then the column, so the cost does not depend on how far
        an influence carries (the recursive filter of Gastal and Oliveira 2011). It ends at a
        cell without the class.
        """
        scale = round(values.shape[1] ** 0.5)
        cells = slots.cell if len(self.down) > 1 else np.zeros_like(slots.cell)
        carried = np.zeros((len(values) + 1, scale), np.float32)
        along, gathered = np.empty_like(values), np.empty_like(values)
        # A tuple's length is known when compiling, so the short loops unroll: twice as fast.
        _gather((0,) * scale, values, self, cells, slots.beside, carried, along, gathered)
        return gathered


@hot
def _gather(
    side: tuple[int, ...],
    values: Array,
    reach: Reach,
    cells: Array,
    beside: Array,
    carried: Array,
    along: Array,
    gathered: Array,
) -> None:
    """Four passes. Each hands what leaves a slot on to the next, in `carried`."""
    scale, last = len(side), len(values) - 1
    for slot in range(last + 1):
        own, keep, out = values[slot], reach.across[cells[slot]], along[slot]
        arriving, leaving = carried[beside[slot, 0]], carried[slot]
        for y in range(scale):
            flow = arriving[y] + _TINY
            for x in range(scale):
                at = np.uint64(y * scale + x)
                out[at] = flow = flow * keep[at] + own[at]
            leaving[y] = flow
    for slot in range(last, -1, -1):
        own, keep, out = values[slot], reach.across[cells[slot]], along[slot]
        arriving, leaving = carried[beside[slot, 1]], carried[slot]
        for y in range(scale):
            flow = arriving[y] + _TINY
            for x in range(scale):
                at = np.uint64(y * scale + scale - 1 - x)
                out[at] += flow
                flow = (flow + own[at]) * keep[at]
            leaving[y] = flow
    for slot in range(last + 1):
        own, keep, out = values[slot], reach.down[cells[slot]], gathered[slot]
        arriving, leaving, row = carried[beside[slot, 2]], carried[slot], along[slot]
        for x in range(scale):
            flow = arriving[x] + _TINY
            for y in range(scale):
                at = np.uint64(y * scale + x)
                flow = flow * keep[at] + row[at]
                out[at] = flow - own[at]
            leaving[x] = flow
    for slot in range(last, -1, -1):
        row, keep, out = along[slot], reach.down[cells[slot]], gathered[slot]
        arriving, leaving = carried[beside[slot, 3]], carried[slot]
        for x in range(scale):
            flow = arriving[x] + _TINY
            for y in range(scale):
                at = np.uint64((scale - 1 - y) * scale + x)
                out[at] += flow
                flow = (flow + row[at]) * keep[at]
            leaving[x] = flow


def balance(
    odds: Array, first: Array, tilt: Array, shares: Array, stiffness: Array, steps: int
) -> Array:
    """Probabilities whose mean over each slot nears its share. A cell's slots start at `first`.

    They are proportional to odds × exp(tilt), with one tilt for each slot. Newton steps bring it,
    in place, towards the cell's stiffness × (share − mean).
    """
    most, chances = np.diff(first).max(initial=1), np.empty_like(odds)
    work = np.zeros(odds.shape[1], np.float32), np.zeros((most + 1, most + 1))
    _balance(odds, first, tilt, shares, stiffness, steps, chances, *work)
    return chances


@hot
def _balance(
    odds: Array,
    first: Array,
    tilt: Array,
    shares: Array,
    stiffness: Array,
    steps: int,
    out: Array,
    total: Array,
    system: Array,
) -> None:
    mean = system[-1]
    for cell in range(len(stiffness)):
        start, end = first[cell], first[cell + 1]
        count, lean, chances = end - start, tilt[start:end], out[start:end]
        last = steps if count > 1 and stiffness[cell] > 0 else 0
        while count:
            highest = -np.inf
            for k in range(count):
                highest = max(highest, lean[k])
            total[:] = 1e-37  # a pixel outside the map has no odds at all
            for k in range(count):
                factor = np.float32(np.exp(max(lean[k] - highest, -_WIDEST)))
                _tilted(odds[start + k], factor, chances[k], total)
            pixels = 0.0
            for k in range(count):
                mean[k] = _normalised(chances[k], total)
                pixels += mean[k]
            if last == 0 or pixels < 0.5:
                break
            last -= 1
            for i in range(count):
                mean[i] /= pixels
                system[i, i] = 1 / stiffness[cell]
                system[i, count] = shares[start + i] - mean[i] - lean[i] * system[i, i]
                for j in range(i):
                    together = _dot(chances[i], chances[j]) / pixels
                    system[i, j] = system[j, i] = -together
                    system[i, i] += together
                    system[j, j] += together
            if _newton_step(lean, mean, system) < _SETTLED:
                break


@inner
def _tilted(odds: Array, factor: Array, out: Array, total: Array) -> None:
    for i in range(len(odds)):
        out[i] = odds[i] * factor
        total[i] += out[i]


@summing
def _normalised(values: Array, total: Array) -> float:
    total_so_far = np.float32(0)
    for i in range(len(values)):
        value = values[i] / total[i]
        value = value if value > np.float32(1e-12) else np.float32(0)  # products would be denormal
        values[i] = value
        total_so_far += value
    return total_so_far


@summing
def _dot(one: Array, other: Array) -> float:
    product_sum = np.float32(0)
    for i in range(len(one)):
        product_sum += one[i] * other[i]
    return product_sum


@inner
def _newton_step(tilt: Array, mean: Array, system: Array) -> float:
    """Solves the positive definite system and moves the tilt. Returns the step's length."""
    count = len(tilt)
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
        tilt[i] += centre + max(shrink * (system[i, count] - centre), -_LONGEST_STEP)
    return longest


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
    fitted, classes = chances.copy(), chances.shape[1]
    ratio, options = np.zeros(classes), np.zeros(classes, np.int64)
    for cell in np.flatnonzero(observed):
        start, end, count = first[cell], first[cell + 1], 0
        for c in range(classes):
            options[count] = c
            if fractions[cell, c] > 0:
                count += 1
            else:
                fitted[start:end, c] = 0
        for _ in range(rounds if end - start > 1 and count > 1 else 1):
            for k in range(count):
                share = 1e-9
                for group in range(start, end):
                    share += area[group] * fitted[group, options[k]]
                ratio[k] = fractions[cell, options[k]] / share
            for group in range(start, end):
                total = 0.0
                for k in range(count):
                    fitted[group, options[k]] = fitted[group, options[k]] * ratio[k] + 1e-30
                    total += fitted[group, options[k]]
                for k in range(count):
                    fitted[group, options[k]] /= total
    return fitted
