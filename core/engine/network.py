"""The kernels of automap's network. All values are float32.

On the coarse grid a table has a row for each class in each cell, and a multiple of LANES columns.
On the fine grid it has a row for each feature, and a multiple of LANES pixels.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..cells import Array
from .jit import hot, inline, inner, kernel
from .lanes import LANES, larger, load, multiply, multiply_add, smaller, store

# The normal distribution function is 1/2 + x × this polynomial in x², to 4e-5 within ±4.
_NORMAL = (
    -1.427282015e-09,
    1.128773776e-07,
    -3.897910341e-06,
    7.829774544e-05,
    -1.033422421e-03,
    9.617665659e-03,
    -6.610910793e-02,
    3.988206989e-01,
)
_RUN_GAP = 4  # cells between two slots that are still blurred together
_BLOCK = 64  # rows, which then stay in the processor's first cache


@inline
def _gelu(x: Any) -> Any:
    floored, c = larger(x, -4.0), _NORMAL
    within = smaller(floored, 4.0)
    square = multiply(within, within)
    upper = multiply_add(multiply_add(square, c[0], c[1]), square, c[2])
    middle = multiply_add(multiply_add(upper, square, c[3]), square, c[4])
    lower = multiply_add(multiply_add(middle, square, c[5]), square, c[6])
    return multiply(floored, multiply_add(within, multiply_add(lower, square, c[7]), 0.5))


@hot
def gelu(table: Array) -> None:
    """x × Φ(x), in place."""
    for row in range(len(table)):
        for col in range(0, table.shape[1], LANES):
            store(table, row, col, _gelu(load(table, row, col)))


@hot
def add_product(table: Array, rows: Array, matrix: Array, out: Array) -> None:
    """out += table[rows] @ matrix, four rows at a time."""
    last = len(out) - 1
    for col in range(0, out.shape[1], LANES):
        for a in range(0, len(out), 4):
            b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
            of_a, of_b, of_c, of_d = table[rows[a]], table[rows[b]], table[rows[c]], table[rows[d]]
            sum_a, sum_b = load(out, a, col), load(out, b, col)
            sum_c, sum_d = load(out, c, col), load(out, d, col)
            for k in range(len(matrix)):
                weights = load(matrix, k, col)
                sum_a = multiply_add(of_a[k], weights, sum_a)
                sum_b = multiply_add(of_b[k], weights, sum_b)
                sum_c = multiply_add(of_c[k], weights, sum_c)
                sum_d = multiply_add(of_d[k], weights, sum_d)
            store(out, a, col, sum_a)
            store(out, b, col, sum_b)
            store(out, c, col, sum_c)
            store(out, d, col, sum_d)


@hot
def convolve(table: Array, around: Array, matrices: Array, out: Array) -> None:
    """out += table[around[tap]] @ matrices[tap], for each tap."""
    for first in range(0, len(out), _BLOCK):
        block = out[first : first + _BLOCK]
        for tap in range(len(matrices)):
            add_product(table, around[tap, first : first + _BLOCK], matrices[tap], block)


@hot
def normalise(table: Array, squares: Array, out: Array) -> None:
    """Each row over its root mean square, given the sums of its `squares`."""
    for row in range(len(table)):
        factor = 1 / np.sqrt(squares[row] / table.shape[1] + 1.2e-7)
        for col in range(0, table.shape[1], LANES):
            store(out, row, col, multiply(load(table, row, col), factor))


@hot
def across_classes(table: Array, cells: Array, fractions: Array, out: Array) -> None:
    """Into a cell's row of `out`: the sum of its rows by `fractions`, and then their maximum."""
    width = table.shape[1]
    for row in range(len(table)):
        for col in range(0, width, LANES):
            own, cell = load(table, row, col), cells[row]
            store(out, cell, col, multiply_add(own, fractions[row], load(out, cell, col)))
            store(out, cell, width + col, larger(own, load(out, cell, width + col)))


@hot
def steer(table: Array, labels: Array, gains: Array, offsets: Array) -> None:
    """table = gelu(table × gains[labels] + offsets[labels])"""
    for row in range(len(table)):
        for col in range(0, table.shape[1], LANES):
            gain, offset = load(gains, labels[row], col), load(offsets, labels[row], col)
            store(table, row, col, _gelu(multiply_add(load(table, row, col), gain, offset)))


@inner
def _copy(row: Array, out: Array) -> None:
    for n in range(len(row)):
        out[n] = row[n]


def patches(planes: Array, slots: Array, step: int, reach: int) -> Array:
    """(slots, side, side): each slot's cell with `reach` around it, mirrored at the edges.

    A row of `slots` has a cell's row and column, and a plane. A cell is `step` values wide.
    """
    out = np.empty((len(slots), step + 2 * reach, step + 2 * reach), np.float32)
    _patches(planes, slots, step, reach, out)
    return out


@hot
def _patches(planes: Array, slots: Array, step: int, reach: int, out: Array) -> None:
    for n in range(len(slots)):
        top, left = slots[n, 0] * step - reach, slots[n, 1] * step - reach
        for y in range(out.shape[1]):
            _copy_mirrored(
                planes[slots[n, 2], _mirrored(top + y, planes.shape[1])], left, out[n, y]
            )


def blur_slots(planes: Array, slots: Array, scale: int, taps: list[Array], out: Array) -> None:
    """Blurs (planes, rows, cols) within the slots' cells, into (blurs, slots × pixels) of `out`.

    Each of the `taps` is an odd, one-dimensional filter. Near slots of one plane and one row of
    cells are blurred as one run, since they share most of their surroundings.
    """
    order = np.lexsort((slots[:, 1], slots[:, 2], slots[:, 0]))
    steps = np.diff(slots[order], axis=0, prepend=-1)
    starts = np.flatnonzero(steps[:, 0] | steps[:, 2] | (steps[:, 1] > _RUN_GAP))
    reaches = np.array([len(own) // 2 for own in taps], np.int64)
    table = np.zeros((len(taps), 2 * reaches.max() + 1), np.float32)
    for row, own in zip(table, taps):
        row[: len(own)] = own
    width = planes.shape[2] + table.shape[1] + 2 * LANES
    strip, lines = (np.zeros((n, width), np.float32) for n in (scale + len(table.T), 2 * scale))
    runs = np.append(starts, len(slots))
    _blur_runs(planes, slots, order, runs, table, reaches, strip, lines, out)


@hot
def _blur_runs(
    planes: Array,
    slots: Array,
    order: Array,
    runs: Array,
    taps: Array,
    reaches: Array,
    strip: Array,
    lines: Array,
    out: Array,
) -> None:
    """`strip` takes a run with its surroundings, and `lines` the results of the two passes."""
    scale, most = len(lines) // 2, taps.shape[1] // 2
    for run in range(len(runs) - 1):
        head, tail = order[runs[run]], order[runs[run + 1] - 1]
        row, first, plane = slots[head, 0], slots[head, 1], slots[head, 2]
        width = (slots[tail, 1] + 1 - first) * scale
        for y in range(scale + 2 * most):
            line = planes[plane, _mirrored(row * scale - most + y, planes.shape[1])]
            _copy_mirrored(line, first * scale - most, strip[y, : width + 2 * most])
        for blur in range(len(taps)):
            reach, own = reaches[blur], taps[blur, : 2 * reaches[blur] + 1]
            skipped = most - reach
            for y in range(scale):
                for x in range(0, width + 2 * reach, LANES):
                    store(lines, y, x, _filtered(strip, y + skipped, x + skipped, own, 1, 0))
            for y in range(scale):
                for x in range(0, width, LANES):
                    store(lines, scale + y, x, _filtered(lines, y, x, own, 0, 1))
            for n in order[runs[run] : runs[run + 1]]:
                left, to = np.uint64((slots[n, 1] - first) * scale), np.uint64(n * scale * scale)
                for y in range(scale):
                    for x in range(np.uint64(scale)):
                        out[blur, to + x] = lines[scale + y, left + x]
                    to += np.uint64(scale)


@inline
def _filtered(table: Array, row: int, col: int, taps: Array, down: int, across: int) -> Any:
    total = multiply(load(table, row, col), taps[0])
    for tap in range(1, len(taps)):
        total = multiply_add(load(table, row + tap * down, col + tap * across), taps[tap], total)
    return total


@inner
def _copy_mirrored(line: Array, left: int, out: Array) -> None:
    """out = line[left : left + len(out)], mirrored where that lies beyond the line."""
    if left >= 0 and left + len(out) <= len(line):
        for x in range(np.uint64(len(out))):
            out[x] = line[np.uint64(left) + x]
    else:
        for n in range(len(out)):
            out[n] = line[_mirrored(left + n, len(line))]


@inline
def _mirrored(at: int, size: int) -> int:
    if 0 <= at < size:
        return at
    turned = at % (2 * size)
    return min(turned, 2 * size - 1 - turned)


@hot
def put_cells(values: Array, slots: Array, scale: int, planes: Array) -> None:
    """Writes (slots, pixels) into the slots' cells."""
    side = np.uint64(scale)  # unsigned indices spare the test for negative ones
    for n in range(len(slots)):
        plane, own = planes[slots[n, 2]], values[n]
        top, left = np.uint64(slots[n, 0] * scale), np.uint64(slots[n, 1] * scale)
        for y in range(side):
            for x in range(side):
                plane[top + y, left + x] = own[y * side + x]


@hot
def spread_evenly(labels: Array, kept: Array, gained: Array, planes: Array) -> None:
    """Each pixel gets its cell's `gained` share of each class, and the `kept` share of its own.

    Those two have a row for each row of cells, and a column for each pixel.
    """
    scale = len(labels) // len(kept)
    for label in range(len(planes)):
        for y in range(len(labels)):
            shares = kept[y // scale], gained[label, y // scale]
            _spread_line(labels[y], np.uint8(label), shares[0], shares[1], planes[label, y])


@inner
def _spread_line(labels: Array, label: int, kept: Array, gained: Array, out: Array) -> None:
    for x in range(len(out)):
        out[x] = gained[x] + kept[x] * np.float32(labels[x] == label)


@hot
def cell_sums(table: Array, weights: Array, first: Array, out: Array) -> None:
    """Gives each slot the sum over its cell's slots, by (slots, pixels) of `weights`.

    The slots of cell n run from first[n] to first[n + 1].
    """
    pixels = weights.shape[1]
    for feature in range(len(table)):
        values, sums = table[feature], out[feature]
        for cell in range(len(first) - 1):
            total = sums[first[cell] * pixels : (first[cell] + 1) * pixels]
            total[:] = 0
            for slot in range(first[cell], first[cell + 1]):
                _add_weighted(values[slot * pixels :], weights[slot], total)
            for slot in range(first[cell] + 1, first[cell + 1]):
                _copy(total, sums[slot * pixels :])


@inner
def _add_weighted(one: Array, other: Array, out: Array) -> None:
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


@inner
def _add_if_other(own: Array, other: Array, weight: float, out: Array) -> None:
    for n in range(len(out)):
        out[n] += weight * np.float32(own[n] != other[n])
