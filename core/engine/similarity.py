"""Finds the pixels that look like each pixel in fine images: SCPSM's same-class neighbours."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import hot, kernel

_RUN = 128  # pixels of a row that are searched together, in vector registers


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
    work = np.zeros((len(steps) + chosen.shape[1] + 2, _RUN), np.float32)
    for image, floor in zip(images, floors):
        rim = ((0, 0), (reach, reach), (reach, reach + _RUN))
        planes = np.pad(np.moveaxis(image, -1, 0), rim, constant_values=np.nan)
        planes = np.ascontiguousarray(planes, np.float32)
        _keep_similar(planes, floor, at, wanted.shape[1], steps, chosen, found, work)
    arrays = _both_ways(at, chosen, found, steps, closeness, weight, *wanted.shape)
    return dict(zip(("link_start", "link_to", "link_gain", "link_total"), arrays))


@hot
def _add_difference(total: Array, centre: Array, other: Array, inverse: Array) -> None:
    for i in range(len(total)):
        total[i] += abs(centre[i] - other[i]) * inverse[i]  # Eqs. 5 and 6


@hot
def _exchange(held: Array, carried: Array) -> None:
    """One step of an insertion sort, without a branch."""
    for i in range(len(held)):
        old, new = held[i], carried[i]
        held[i] = new if new < old else old
        carried[i] = old if new < old else new


@hot
def _carry(carried: Array, values: Array) -> None:
    for i in range(len(carried)):
        carried[i] = values[i] if values[i] >= 0 else np.inf  # NaN is a gap in the image


@hot
def _keep_similar(
    planes: Array,
    floor: Array,
    at: Array,
    cols: int,
    steps: Array,
    chosen: Array,
    found: Array,
    work: Array,
) -> None:
    """Narrows each pixel's chosen steps to its most similar ones; `found` is −1 at first."""
    count, reach = chosen.shape[1], abs(steps[-1, 0])  # the last step is to a corner
    difference, best, carried, inverse = (
        work[: len(steps)],
        work[len(steps) : -2],
        work[-2],
        work[-1],
    )
    start = 0
    while start < len(at):
        y, x = at[start] // cols, at[start] % cols
        end = start
        while end < len(at) and at[end] < y * cols + min(x + _RUN, cols):
            end += 1
        width = (at[end - 1] - at[start]) // 32 * 32 + 32

        difference[:] = 0
        for band in range(len(planes)):
            centre = planes[band, y + reach, x + reach :]
            for i in range(width):
                inverse[i] = 1 / max(centre[i], floor[band])
            for step in range(len(steps)):
                other = planes[band, y + reach + steps[step, 0], x + reach + steps[step, 1] :]
                _add_difference(difference[step, :width], centre, other, inverse)
        best[:] = np.inf
        for step in range(len(steps)):
            _carry(carried[:width], difference[step])
            for rank in range(min(step + 1, count)):
                _exchange(best[rank, :width], carried)

        for pixel in range(start, end):
            i = at[pixel] - at[start]
            if best[0, i] == np.inf:
                continue  # this image has a gap here, and the other decides
            bar, ties = best[count - 1, i], 0
            for rank in range(count):
                ties += best[rank, i] == bar
            # Both lists of steps are in order, so one pass intersects them.
            kept = earlier = 0
            for step in range(len(steps)):
                tied = (difference[step, i] == bar) & (ties > 0)
                ties -= tied
                if not (tied | (difference[step, i] < bar)):
                    continue
                while earlier < found[pixel] and chosen[pixel, earlier] < step:
                    earlier += 1
                if found[pixel] < 0 or (earlier < found[pixel] and chosen[pixel, earlier] == step):
                    chosen[pixel, kept] = step
                    kept += 1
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
