"""Raises a labelling's score by swapping pixels within a cell, so class counts never change.

A *slot* is one class of one mixed cell. Its row of `worth` holds what each of the cell's pixels
would gain by having that class. These are whole numbers, so that updates never drift, and their
lines are as far apart as those of the window. So a swap adds one run of memory to another.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .allocator import soft_values
from .counting import count_labels
from .jit import hot, inline, inner
from .scheduler import checkpoint
from .scoring import history_score, neighbourhood_any
from .terms import Neighbours, Scores

_LEAST_GAIN = 1e-6
_VECTOR = 32  # values that a vectorised loop takes at once; a remainder would be slow
_LARGEST = 1 << 27  # of a worth, so that a swap's gain fits 32 bits
_NONE = np.int32(-(1 << 30))


class _Slots(NamedTuple):
    index: Array  # (rows, cols, classes): each slot's row, or −1
    worth: Array  # (slots, places); a pixel's place is y × stride + x within its cell
    window: Array  # flat, in lines of `stride` values, with zeros before and after
    centre: int  # the position of the window's own pixel
    stride: int
    reach: int
    scale: int


def swap(labels: Array, scores: Scores, neighbours: Neighbours, sweeps: int) -> Array:
    """The labels once no swap helps, or after this many sweeps over the cells."""
    rows, _, classes = scores.fractions.shape
    scale, reach = len(labels) // rows, len(neighbours.window) // 2
    held = count_labels(labels, scale, classes) > 0
    active = mixed = scores.known & (held.sum(axis=2) > 1)
    held &= mixed[..., None]
    pair = 2 * neighbours.unit  # a pair counts from both sides
    most = 2 * (np.abs(scores.history).max() + scores.soft_weight) + pair * neighbours.window.sum()
    unit, stride = max(pair, most / _LARGEST), scale + 2 * reach
    places = -(-scale * stride // _VECTOR) * _VECTOR
    margin = places + stride
    window = np.rint(neighbours.window * (pair / unit)).astype(np.int32)
    slots = _Slots(
        np.where(held, np.cumsum(held).reshape(held.shape) - 1, -1),
        np.zeros((np.count_nonzero(held), places), np.int32),
        np.pad(np.pad(window, ((0, 0), (0, scale - 1))).ravel(), margin),
        margin + reach * stride + reach,
        stride,
        reach,
        scale,
    )
    labels, least = labels.copy(), max(int(_LEAST_GAIN / unit), 0)
    _start(slots, labels, scores, 1 / unit, np.zeros(scale**2))
    cell, present = np.empty(places, np.int32), np.empty(classes, np.int64)
    gains = np.empty((classes, classes), np.int32)
    for _ in range(sweeps):
        checkpoint()
        changed = np.zeros_like(active)
        _sweep(slots, labels, active, least, cell, present, gains, changed)
        if not changed.any():
            break
        active = mixed & neighbourhood_any(changed, -(-reach // scale))
    return labels


@hot
def _start(slots: _Slots, labels: Array, scores: Scores, factor: float, soft: Array) -> None:
    """Fills each slot with its pixels' scores times `factor`, and the pull of their neighbours."""
    (rows, cols, classes), scale, reach = slots.index.shape, slots.scale, slots.reach
    for row in range(rows):
        for col in range(cols):
            top, left, index, is_mixed = row * scale, col * scale, slots.index[row, col], False
            history = scores.history[row, col]
            for c in range(classes):
                if index[c] < 0:
                    continue
                is_mixed = True
                if len(scores.tables):
                    soft_values(scores.fractions, scores.known, row, col, c, scores.tables, soft)
                for y in range(scale):
                    before, after = scores.before[top + y, left:], scores.after[top + y, left:]
                    for x in range(scale):
                        score = history_score(history, c, before[x], after[x])
                        score += scores.soft_weight * soft[y * scale + x]
                        slots.worth[index[c], y * slots.stride + x] = np.int32(score * factor)
            if not is_mixed:
                continue
            for y in range(max(top - reach, 0), min(top + scale + reach, rows * scale)):
                for x in range(max(left - reach, 0), min(left + scale + reach, cols * scale)):
                    if labels[y, x] != NO_CLASS and index[labels[y, x]] >= 0:
                        _pull(slots, index[labels[y, x]], y - top, x - left, np.int32(1))


@inline
def _pull(slots: _Slots, slot: int, y: int, x: int, sign: int) -> None:
    """Adds to a slot, or takes from it, the window around a pixel at this place from its corner."""
    first = max(y - slots.reach, 0) * slots.stride // _VECTOR * _VECTOR
    last = -(-min(y + slots.reach + 1, slots.scale) * slots.stride // _VECTOR) * _VECTOR
    window = slots.window[slots.centre - y * slots.stride - x + first :]
    _add_signed(slots.worth[slot, first:last], window, sign)


@inner
def _add_signed(total: Array, values: Array, sign: int) -> None:
    for n in range(len(total)):
        total[n] += np.int32(sign * values[n])


@hot
def _sweep(
    slots: _Slots,
    labels: Array,
    active: Array,
    least: int,
    cell: Array,
    present: Array,
    gains: Array,
    changed: Array,
) -> None:
    """In each active cell, makes the best swap again and again, `scale` times at most."""
    (rows, cols, classes), scale, stride = slots.index.shape, slots.scale, slots.stride
    worth = slots.worth
    for place in range(len(cell)):
        cell[place] = NO_CLASS
    for row in range(rows):
        for col in range(cols):
            if not active[row, col]:
                continue
            index, count = slots.index[row, col], 0
            for c in range(classes):
                if index[c] >= 0:
                    present[count], count = c, count + 1
            for y in range(scale):
                for x in range(scale):
                    cell[y * stride + x] = labels[row * scale + y, col * scale + x]
            for _ in range(scale):
                for a in present[:count]:
                    for b in present[:count]:
                        if a != b:
                            gains[a, b] = _most(worth[index[a]], worth[index[b]], cell, a)
                best, old, new, one = least, -1, -1, -1
                for a in present[:count]:
                    for b in present[:count]:
                        if a == b or gains[a, b] + gains[b, a] <= best:
                            continue
                        of_a, of_b = worth[index[a]], worth[index[b]]
                        mover = _first(of_a, of_b, cell, a, gains[a, b], slots.window, 0)
                        # Two neighbours each count on the other staying as it is.
                        near = slots.window[slots.centre - mover :]
                        total = gains[a, b] + _most_beside(of_b, of_a, cell, b, near)
                        if total > best:
                            best, old, new, one = total, a, b, mover
                if one < 0:
                    break
                near, rest = slots.window[slots.centre - one :], best - gains[old, new]
                other = _first(worth[index[new]], worth[index[old]], cell, new, rest, near, 2)
                for place, c in ((one, new), (other, old)):
                    cell[place] = c
                    y, x = row * scale + place // stride, col * scale + place % stride
                    _relabel(slots, labels, y, x, c)
                changed[row, col] = True


@inner
def _most(now: Array, then: Array, cell: Array, c: int) -> int:
    """The most that a pixel of class c gains by going from the worth `now` to `then`."""
    most, own = _NONE, np.int32(c)
    for n in range(len(cell)):
        gain = np.int32(then[n] - now[n])
        most = max(most, gain if cell[n] == own else _NONE)
    return most


@inner
def _most_beside(now: Array, then: Array, cell: Array, c: int, near: Array) -> int:
    """As `_most`, less twice each pixel's weight in the window `near`."""
    most, own = _NONE, np.int32(c)
    for n in range(len(cell)):
        gain = np.int32(then[n] - now[n] - near[n] - near[n])
        most = max(most, gain if cell[n] == own else _NONE)
    return most


@inner
def _first(now: Array, then: Array, cell: Array, c: int, gain: int, near: Array, times: int) -> int:
    """The first pixel of class c with this gain, after `times` its weight in `near` is taken."""
    first, own, wanted, factor = np.int32(len(cell)), np.int32(c), np.int32(gain), np.int32(times)
    for n in range(len(cell)):
        is_it = (np.int32(then[n] - now[n] - factor * near[n]) == wanted) & (cell[n] == own)
        first = min(first, np.int32(n) if is_it else np.int32(len(cell)))
    return np.int64(first)


@inner
def _relabel(slots: _Slots, labels: Array, y: int, x: int, c: int) -> None:
    """Gives a pixel the class c, and moves its pull in every cell that its window reaches."""
    (rows, cols, _), scale, reach = slots.index.shape, slots.scale, slots.reach
    old, labels[y, x] = np.int64(labels[y, x]), c
    for row in range(max(y - reach, 0) // scale, min((y + reach) // scale + 1, rows)):
        for col in range(max(x - reach, 0) // scale, min((x + reach) // scale + 1, cols)):
            for label, sign in ((old, np.int32(-1)), (c, np.int32(1))):
                if slots.index[row, col, label] >= 0:
                    _pull(
                        slots, slots.index[row, col, label], y - row * scale, x - col * scale, sign
                    )
