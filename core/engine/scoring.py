"""Evaluates the terms for one pixel. The optimiser and the swapper share these."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .jit import hot, inline
from .terms import AFTER, BEFORE, BOTH, ENTER, LEAVE

_ONE = np.uint64(1)


@inline
def history_score(history: Array, c: int, before: int, after: int) -> float:
    """A pixel's score for class c, from its cell's (classes, 5) table."""
    if c == before:
        return history[c, BOTH] if c == after else history[c, BEFORE]
    score = history[c, AFTER] if c == after else np.float32(0)
    if before != NO_CLASS:
        score += history[before, LEAVE] * history[c, ENTER]
    return score


class Board(NamedTuple):
    """Labels, held so that a window is summed eight pixels at a time: STIMFM's may have 840."""

    labels: Array
    bits: Array  # uint64 (classes, rows, words): one bit a pixel, with a rim of `reach`
    # int32 (rows, bytes, 256): the weight of each pattern of eight pixels. It has only the upper
    # half of the window, so that it fits the processor's cache.
    sums: Array
    lines: Array  # uint64: the rows of the whole window that have any weight
    reach: int

    @classmethod
    def of(cls, labels: Array, classes: int, window: Array) -> Board:
        """For labels of (rows, cols), and the neighbours' weights in a square window."""
        side, reach = len(window), len(window) // 2
        eights = np.pad(window[: reach + 1], ((0, 0), (0, -side % 32))).reshape(reach + 1, -1, 8)
        patterns = (np.arange(256) >> np.arange(8)[:, None]) & 1
        words = (labels.shape[1] + 2 * reach) // 64 + 3
        bits = np.zeros((classes, len(labels) + 2 * reach, words), np.uint64)
        _set_bits(labels, bits, reach)
        lines = np.flatnonzero(window.any(axis=1)).astype(np.uint64)
        return cls(labels.copy(), bits, (eights @ patterns).astype(np.int32), lines, reach)


@hot
def _set_bits(labels: Array, bits: Array, reach: int) -> None:
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            if labels[y, x] != NO_CLASS:
                bits[labels[y, x], y + reach, (x + reach) >> 6] |= _ONE << np.uint64(
                    (x + reach) & 63
                )


@inline
def relabel(board: Board, y: int, x: int, c: int) -> None:
    """Gives one pixel of the board the class c."""
    row, word, bit = y + board.reach, (x + board.reach) >> 6, np.uint64((x + board.reach) & 63)
    board.bits[board.labels[y, x], row, word] ^= _ONE << bit
    board.bits[c, row, word] ^= _ONE << bit
    board.labels[y, x] = c


@inline
def _pattern(bits: Array, plane: Array, row: Array, word: Array, shift: Array) -> Array:
    """64 pixels of a row."""
    low, high = bits[plane, row, word], bits[plane, row, word + _ONE]
    return (low >> shift) | (high << _ONE << (np.uint64(63) - shift))


@inline
def window_support(bits: Array, sums: Array, lines: Array, y: int, x: int, c: int) -> int:
    """The weight of class c in the window around a pixel."""
    side, plane, top = 2 * len(sums) - 1, np.uint64(c), np.uint64(y)
    # A fixed number of bytes unrolls. Unsigned indices spare the test for negative ones.
    if side <= 8:
        return _narrow(bits, sums, plane, top, np.uint64(x), np.uint64(1))
    if side <= 24:
        return _narrow(bits, sums, plane, top, np.uint64(x), np.uint64(3))
    total = 0
    last = np.uint64(side - 1)
    for line in lines:
        for first in range(np.uint64(0), np.uint64(sums.shape[1]), np.uint64(4)):
            left = np.uint64(x) + (first << np.uint64(3))
            pattern = _pattern(bits, plane, top + line, left >> np.uint64(6), left & np.uint64(63))
            total += _weight(sums, min(line, last - line), pattern, first, np.uint64(4))
    return total


@inline
def _narrow(bits: Array, sums: Array, plane: Any, top: Any, left: Any, count: Any) -> int:
    """The weight in a window whose rows take `count` bytes."""
    total, last = 0, np.uint64(2 * len(sums) - 2)
    word, shift = left >> np.uint64(6), left & np.uint64(63)
    for line in range(last + _ONE):
        pattern = _pattern(bits, plane, top + line, word, shift)
        total += _weight(sums, min(line, last - line), pattern, np.uint64(0), count)
    return total


@inline
def _weight(sums: Array, row: Any, pattern: Any, first: Any, count: Any) -> int:
    """The weight of `count` bytes of a pattern, which start at the window's byte `first`."""
    total = 0
    for byte in range(count):
        total += sums[row, first + byte, (pattern >> (byte << np.uint64(3))) & np.uint64(255)]
    return total


def neighbourhood_any(flags: Array, reach: int) -> Array:
    """Whether any cell within `reach` rows and columns has the flag."""
    result = flags.copy()
    for view in (result, result.swapaxes(0, 1)):
        for _ in range(reach):
            view[1:] |= view[:-1].copy()
            view[:-1] |= view[1:].copy()
    return result
