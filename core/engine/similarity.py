"""Finds the pixels that look like each pixel in fine images: SCPSM's same-class neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array
from .jit import hot, kernel

_RUN = 128  # pixels of a row that are searched together, in vector registers
_RANKS = 10  # places of their ranking that are updated in one pass
_GAP = 0x7F800000  # the bits of infinity; those of NaN are higher


def links(
    images: list[Array], floors: list[Array], wanted: Array, window: int, count: int, weight: float
) -> dict[str, Array]:
    """Links from each wanted pixel to those among its `count` most similar in every image.

    A pixel's links have weights that sum to `weight` (Eqs. 8 and 9 of Li et al. 2020). The
    result is the link fields of `Neighbours`.
    """
    reach = window // 2
    steps = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    # Nearest first, so that ties go to the nearer pixel; the first step is to the pixel itself.
    steps = steps[np.argsort(np.hypot(*steps.T), kind="stable")][1:].copy()
    closeness = (1 / (1 + np.hypot(*steps.T) / (window / 2))).astype(np.float32)
    at = np.flatnonzero(wanted)
    chosen = np.zeros((len(at), min(count, len(steps))), np.int16)
    found = np.full(len(at), -1, np.int16)
    for image, floor in zip(images, floors):
        rim = ((0, 0), (reach, reach), (reach, reach + _RUN))
        planes = np.pad(np.moveaxis(image, -1, 0), rim, constant_values=np.nan)
        planes = np.ascontiguousarray(planes, np.float32)
        difference = np.zeros(_RUN, np.float32)
        scratch = _Scratch(
            np.zeros((len(planes), _RUN), np.float32),
            difference,
            difference.view(np.int32),
            np.zeros((-(-chosen.shape[1] // _RANKS), _RANKS * _RUN), np.int32),
            np.full(len(steps), -1),
            (1 << len(steps).bit_length()) - 1,
        )
        _keep_similar(planes, floor, at, wanted.shape[1], steps, chosen, found, scratch)
    arrays = _both_ways(at, chosen, found, steps, closeness, weight, *wanted.shape)
    return dict(zip(("link_start", "link_to", "link_gain", "link_total"), arrays))


class _Scratch(NamedTuple):
    """About the run in hand. A *key* is a difference whose last bits are replaced by its step."""

    inverse: Array  # of each band's divisor
    difference: Array
    keys: Array  # the same memory; positive floats sort as their bits do
    best: Array  # the least keys so far, in order
    chooser: Array  # the last pixel for which an earlier image chose each step
    step_bits: int


@hot
def _add_difference(total: Array, centre: Array, other: Array, inverse: Array) -> None:
    for i in range(len(total)):
        total[i] += abs(centre[i] - other[i]) * inverse[i]  # Eqs. 5 and 6


@hot
def _to_keys(keys: Array, step: int, step_bits: int) -> None:
    kept = np.int32(0x7FFFFFFF ^ step_bits)
    for i in range(len(keys)):
        keys[i] = keys[i] & kept | np.int32(step)


@hot
def _insert(best: Array, keys: Array) -> None:
    """An insertion sort without a branch. What falls off the end is left in `keys`."""
    for i in range(min(len(keys), _RUN)):
        key = keys[i]
        for rank in range(_RANKS):
            held = best[rank * _RUN + i]
            best[rank * _RUN + i] = min(held, key)
            key = max(held, key)
        keys[i] = key


@hot
def _keep_similar(
    planes: Array,
    floor: Array,
    at: Array,
    cols: int,
    steps: Array,
    chosen: Array,
    found: Array,
    scratch: _Scratch,
) -> None:
    """Narrows each pixel's chosen steps to its most similar ones; `found` is −1 at first."""
    inverse, difference, keys, best, chooser, step_bits = scratch
    reach, start = abs(steps[-1, 0]), 0  # the last step is to a corner
    while start < len(at):
        y, x = at[start] // cols, at[start] % cols
        end, limit = start + 1, y * cols + min(x + _RUN, cols)
        while end < len(at) and at[end] < min(limit, at[end - 1] + _RUN // 4):
            end += 1
        width = (at[end - 1] - at[start]) // 32 * 32 + 32

        for band in range(len(planes)):
            for i in range(width):
                inverse[band, i] = 1 / max(planes[band, y + reach, x + reach + i], floor[band])
        best[:] = _GAP
        for step in range(len(steps)):
            difference[:width] = 0
            for band in range(len(planes)):
                centre = planes[band, y + reach, x + reach :]
                other = planes[band, y + reach + steps[step, 0], x + reach + steps[step, 1] :]
                _add_difference(difference[:width], centre, other, inverse[band])
            _to_keys(keys[:width], step, step_bits)
            for ranks in range(len(best)):
                _insert(best[ranks], keys[:width])

        for pixel in range(start, end):
            i, kept = at[pixel] - at[start], 0
            if best[0, i] >= _GAP:
                continue  # this image has a gap here, and the other decides
            for k in range(found[pixel]):
                chooser[chosen[pixel, k]] = pixel
            for rank in range(chosen.shape[1]):
                key = best[rank // _RANKS, rank % _RANKS * _RUN + i]
                step = key & step_bits
                chosen[pixel, kept] = step
                kept += (key < _GAP) & ((found[pixel] < 0) | (chooser[step] == pixel))
            found[pixel] = kept
        start = end


@kernel
def _both_ways(
    at: Array,
    chosen: Array,
    found: Array,
    steps: Array,
    closeness: Array,
    weight: float,
    rows: int,
    cols: int,
) -> tuple[Array, Array, Array, Array]:
    start = np.zeros(rows * cols + 1, np.int32)
    for pixel in range(len(at)):
        for k in range(found[pixel]):
            step = chosen[pixel, k]
            start[at[pixel] + 1] += 1
            start[at[pixel] + steps[step, 0] * cols + steps[step, 1] + 1] += 1
    for index in range(rows * cols):
        start[index + 1] += start[index]
    to, gain, filled = (
        np.empty((start[-1], 2), np.int8),
        np.empty(start[-1], np.float32),
        start.copy(),
    )
    totals = np.zeros(rows * cols, np.float32)
    for pixel in range(len(at)):
        total = 0.0
        for k in range(found[pixel]):
            total += closeness[chosen[pixel, k]]
        for k in range(found[pixel]):
            step = chosen[pixel, k]
            down, right = steps[step, 0], steps[step, 1]
            for index, sign in ((at[pixel], 1), (at[pixel] + down * cols + right, -1)):
                link = filled[index]
                to[link, 0], to[link, 1] = sign * down, sign * right
                gain[link] = weight * closeness[step] / total
                totals[index] += gain[link]
                filled[index] += 1
    return start, to, gain, totals.reshape(rows, cols)
