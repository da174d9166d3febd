"""The parts of automap's network that are no product of matrices. All values are float32."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import hot, inline, kernel, summing

# The normal distribution function is 1/2 + x × this polynomial in x², to 4e-5 within ±4.
_NORMAL = tuple(
    np.float32(
        [
            -1.427282015e-09,
            1.128773776e-07,
            -3.897910341e-06,
            7.829774544e-05,
            -1.033422421e-03,
            9.617665659e-03,
            -6.610910793e-02,
            3.988206989e-01,
        ]
    )
)
_ZERO, _HALF, _FOUR = np.float32([0, 0.5, 4])


@inline
def _gelu(x: float) -> float:
    within = min(max(x, -_FOUR), _FOUR)
    square = within * within
    upper = ((_NORMAL[0] * square + _NORMAL[1]) * square + _NORMAL[2]) * square + _NORMAL[3]
    lower = ((upper * square + _NORMAL[4]) * square + _NORMAL[5]) * square + _NORMAL[6]
    return max(x, -_FOUR) * (_HALF + within * (lower * square + _NORMAL[7]))


@hot
def gelu(values: Array) -> None:
    """x × Φ(x), in place, over one axis."""
    for n in range(len(values)):
        values[n] = _gelu(values[n])


@summing
def _mean_square(row: Array) -> float:
    total = _ZERO
    for n in range(len(row)):
        total += row[n] * row[n]
    return total / np.float32(len(row))


@hot
def _scale(row: Array, factor: float, out: Array) -> None:
    for n in range(len(row)):
        out[n] = row[n] * factor


@hot
def _copy(row: Array, out: Array) -> None:
    for n in range(len(row)):
        out[n] = row[n]


@hot
def _add(row: Array, factor: float, out: Array) -> None:
    for n in range(len(row)):
        out[n] += row[n] * factor


@kernel
def normalise(state: Array, out: Array) -> None:
    """Each row over its root mean square."""
    _normalise(state, out)


@hot
def _normalise(state: Array, out: Array) -> None:
    for n in range(len(state)):
        _scale(state[n], np.float32(1 / np.sqrt(_mean_square(state[n]) + 1.2e-7)), out[n])


@hot
def gather(values: Array, rows: Array, out: Array) -> None:
    """out = values[rows], where a row of −1 gives zeros."""
    for n in range(len(rows)):
        _scale(values[max(rows[n], 0)], np.float32(rows[n] >= 0), out[n])


@hot
def across_classes(values: Array, cells: Array, fractions: Array, out: Array) -> None:
    """Into (cells, 2, width): the mean by `fractions` and the maximum of each cell's rows."""
    for n in range(len(values)):
        _add(values[n], fractions[n], out[cells[n], 0])
        _raise(values[n], out[cells[n], 1])


@hot
def steer(values: Array, others: Array, cells: Array, gain: Array, offset: Array) -> None:
    """values = (values + others[cells]) × gain + offset"""
    for n in range(len(values)):
        _steer(values[n], others[cells[n]], gain, offset)


@hot
def _steer(row: Array, other: Array, gain: Array, offset: Array) -> None:
    for n in range(len(row)):
        row[n] = (row[n] + other[n]) * gain[n] + offset[n]


@hot
def _raise(row: Array, out: Array) -> None:
    for n in range(len(row)):
        out[n] = max(out[n], row[n])


def patches(planes: Array, slots: Array, step: int, reach: int) -> Array:
    """(slots, side, side): each slot's cell with `reach` around it, mirrored at the edges.

    A row of `slots` has a cell's row and column, and a plane. A cell is `step` values wide.
    """
    out = np.empty((len(slots), step + 2 * reach, step + 2 * reach), np.float32)
    _patches(planes, slots, step, reach, out)
    return out


@hot
def _patches(planes: Array, slots: Array, step: int, reach: int, out: Array) -> None:
    (rows, cols), side = planes.shape[1:], step + 2 * reach
    for n in range(len(slots)):
        top, left = slots[n, 0] * step - reach, slots[n, 1] * step - reach
        for y in range(side):
            line = planes[slots[n, 2], _mirrored(top + y, rows)]
            if left >= 0 and left + side <= cols:
                _copy(line[left : left + side], out[n, y])
            else:
                for x in range(side):
                    out[n, y, x] = line[_mirrored(left + x, cols)]


@inline
def _mirrored(at: int, size: int) -> int:
    if 0 <= at < size:
        return at
    turned = at % (2 * size)
    return min(turned, 2 * size - 1 - turned)


def cell_sums(values: Array, weights: Array, first: Array) -> Array:
    """For each slot, the weighted sum over its cell's slots of (features, slots, pixels).

    The slots of cell n run from first[n] to first[n + 1].
    """
    _cell_sums(values, weights, first, out := np.zeros_like(values))
    return out


@hot
def _cell_sums(values: Array, weights: Array, first: Array, out: Array) -> None:
    for feature in range(len(values)):
        for cell in range(len(first) - 1):
            total = out[feature, first[cell]]
            for slot in range(first[cell], first[cell + 1]):
                _add_product(values[feature, slot], weights[slot], total)
            for slot in range(first[cell] + 1, first[cell + 1]):
                _copy(total, out[feature, slot])


@hot
def _add_product(one: Array, other: Array, out: Array) -> None:
    for n in range(len(out)):
        out[n] += one[n] * other[n]


@kernel
def border_shares(padded: Array, taps: Array, scale: int, classes: int) -> Array:
    """(classes, rows, cols): how much of each cell is of a class and lies beside another.

    The labels are padded by half the `taps`, which weigh the neighbours along one axis.
    """
    reach = len(taps) // 2
    rows, cols = padded.shape[0] - 2 * reach, padded.shape[1] - 2 * reach
    out, beside = (
        np.zeros((classes, rows // scale, cols // scale), np.float32),
        np.zeros(cols, np.float32),
    )
    for y in range(rows):
        own = padded[y + reach, reach : reach + cols]
        beside[:] = 0
        for down in range(len(taps)):
            for across in range(len(taps)):
                weight = taps[down] * taps[across]
                if weight > 5e-4:
                    _add_if_other(own, padded[y + down, across : across + cols], weight, beside)
        for x in range(cols):
            if beside[x]:
                out[own[x], y // scale, x // scale] += beside[x]
    return out / np.float32(scale * scale)


@hot
def _add_if_other(own: Array, other: Array, weight: float, out: Array) -> None:
    for n in range(len(out)):
        out[n] += weight * np.float32(own[n] != other[n])
