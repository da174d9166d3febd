"""Finds the pixels that look like each pixel in fine images: SCPSM's same-class neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array
from .jit import hot, inner, kernel

_RUN = 256  # pixels of a row that are searched together, in vector registers
_RANKS = 10  # places of their ranking that are updated in one pass
_BANDS = 3  # that are compared in one pass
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
    link_counts = np.full(len(at), -1, np.int16)
    for image, floor in zip(images, floors):
        rim = ((0, 0), (reach, reach), (reach, reach + _RUN))
        # Copies of the first band, which count for nothing, fill the last pass.
        bands = np.arange(-(-len(floor) // _BANDS) * _BANDS)
        planes = np.moveaxis(image, -1, 0)[bands * (bands < len(floor))]
        planes = np.ascontiguousarray(np.pad(planes, rim, constant_values=np.nan), np.float32)
        difference = np.zeros(2 * _RUN, np.float32)
        scratch = _Scratch(
            planes.ravel(),
            np.zeros((len(planes) // _BANDS, 2 * _BANDS * _RUN), np.float32),
            difference,
            difference.view(np.int32),
            np.zeros((-(-chosen.shape[1] // _RANKS), _RANKS * _RUN), np.int32),
            np.full(len(steps), -1),
            (1 << len(steps).bit_length()) - 1,
        )
        _keep_similar(planes, floor, at, wanted.shape[1], steps, chosen, link_counts, scratch)
    arrays = _both_ways(at, chosen, link_counts, steps, closeness, weight, *wanted.shape)
    return dict(zip(("link_start", "link_to", "link_gain"), arrays))


class _Scratch(NamedTuple):
    """About the run in hand. A *key* is a difference whose last bits are replaced by its step."""

    values: Array  # of the whole image
    own: Array  # for each pass: the pixels' values in its bands, then their inverse divisors
    difference: Array  # for two steps
    keys: Array  # the same memory; positive floats sort as their bits do
    best: Array  # the least keys so far, in order
    chooser: Array  # the last pixel for which an earlier image chose each step
    step_bits: int


@inner
def _add_difference(total: Array, own: Array, values: Array, first: int, apart: int) -> None:
    """The other pixels' `values` start at `first`, and their bands lie this far `apart`."""
    for i in range(min(len(total), _RUN)):
        so_far = total[i]
        for band in range(_BANDS):
            other = values[np.uint64(first + band * apart) + np.uint64(i)]
            so_far += abs(own[band * _RUN + i] - other) * own[(_BANDS + band) * _RUN + i]  # Eq. 5
        total[i] = so_far


@inner
def _to_keys(keys: Array, step: int, step_bits: int) -> None:
    kept = np.int32(0x7FFFFFFF ^ step_bits)
    for i in range(len(keys)):
        keys[i] = keys[i] & kept | np.int32(step)


@inner
def _insert(best: Array, keys: Array, width: int) -> None:
    """An insertion sort of two keys, without a branch. What falls off the end is left in `keys`."""
    for i in range(min(width, _RUN)):
        one, other = keys[i], keys[_RUN + i]
        for rank in range(_RANKS):
            held = best[rank * _RUN + i]
            held, one = min(held, one), max(held, one)
            held, other = min(held, other), max(held, other)
            best[rank * _RUN + i] = held
        keys[i], keys[_RUN + i] = one, other


@hot
def _keep_similar(
    planes: Array,
    floor: Array,
    at: Array,
    cols: int,
    steps: Array,
    chosen: Array,
    link_counts: Array,
    scratch: _Scratch,
) -> None:
    """Narrows each pixel's chosen steps to its most similar ones; `found` is −1 at first."""
    values, own, difference, keys, best, chooser, step_bits = scratch
    _, height, stride = planes.shape
    reach, start = abs(steps[-1, 0]), 0  # the last step is to a corner
    while start < len(at):
        y, x = at[start] // cols, at[start] % cols
        end, limit = start + 1, y * cols + min(x + _RUN, cols)
        while end < len(at) and at[end] < min(limit, at[end - 1] + 32):
            end += 1
        width = (at[end - 1] - at[start]) // 32 * 32 + 32

        for band in range(len(floor)):
            held = own[band // _BANDS, band % _BANDS * _RUN :]
            for i in range(width):
                held[i] = planes[band, y + reach, x + reach + i]
                held[_BANDS * _RUN + i] = 1 / max(held[i], floor[band])
        best[:] = _GAP
        for step in range(len(steps)):  # an even number
            half = slice(step % 2 * _RUN, step % 2 * _RUN + width)
            first = (y + reach + steps[step, 0]) * stride + x + reach + steps[step, 1]
            difference[half] = 0
            for bands in range(len(own)):
                start_of_bands = first + bands * _BANDS * height * stride
                _add_difference(
                    difference[half], own[bands], values, start_of_bands, height * stride
                )
            _to_keys(keys[half], step, step_bits)
            for ranks in range(len(best) * (step % 2)):
                _insert(best[ranks], keys, width)

        for pixel in range(start, end):
            i, kept = at[pixel] - at[start], 0
            if best[0, i] >= _GAP:
                continue  # this image has a gap here, and the other decides
            for k in range(link_counts[pixel]):
                chooser[chosen[pixel, k]] = pixel
            for rank in range(chosen.shape[1]):
                key = best[rank // _RANKS, rank % _RANKS * _RUN + i]
                step = key & step_bits
                chosen[pixel, kept] = step
                kept += (key < _GAP) & ((link_counts[pixel] < 0) | (chooser[step] == pixel))
            link_counts[pixel] = kept
        start = end


@kernel
def _both_ways(
    at: Array,
    chosen: Array,
    link_counts: Array,
    steps: Array,
    closeness: Array,
    weight: float,
    rows: int,
    cols: int,
) -> tuple[Array, Array, Array]:
    start = np.zeros(rows * cols + 1, np.int32)
    for pixel in range(len(at)):
        for k in range(link_counts[pixel]):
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
    for pixel in range(len(at)):
        total = 0.0
        for k in range(link_counts[pixel]):
            total += closeness[chosen[pixel, k]]
        for k in range(link_counts[pixel]):
            step = chosen[pixel, k]
            down, right = steps[step, 0], steps[step, 1]
            for index, sign in ((at[pixel], 1), (at[pixel] + down * cols + right, -1)):
                link = filled[index]
                to[link, 0], to[link, 1] = sign * down, sign * right
                gain[link] = weight * closeness[step] / total
                filled[index] += 1
    return start, to, gain
