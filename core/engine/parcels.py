"""Groups the pixels of each cell by their history, and samples the classes of their parcels.

A pixel's *history* is its pair of labels in the two maps, as before × 256 + after. A *group* is
the pixels of one cell with one history, and a *parcel* is an equal part of a group.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .jit import hot, kernel
from .noise import uniform

_RARE = 0.003  # a class that fewer parcels of a group take in a sweep leaves its shortlist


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
def find_adjacent(first: Array, histories: Array, cols: int) -> Array:
    """(groups, 9): the group of the same history in each of the 3 × 3 cells around, or −1."""
    adjacent, own = np.full((len(histories), 9), -1, np.int32), np.full(256 * 256, -1, np.int32)
    rows = (len(first) - 1) // cols
    for cell in range(rows * cols):
        for group in range(first[cell], first[cell + 1]):
            own[histories[group]] = group
        for side in range(9):
            row, col = cell // cols + side // 3 - 1, cell % cols + side % 3 - 1
            if 0 <= row < rows and 0 <= col < cols:
                for other in range(first[row * cols + col], first[row * cols + col + 1]):
                    if own[histories[other]] >= first[cell]:
                        adjacent[own[histories[other]], side] = other
    return adjacent


@kernel
def matched(
    chances: Array, fractions: Array, first: Array, area: Array, observed: Array, rounds: int
) -> Array:
    """Iterative proportional fitting of each observed cell's groups to its fractions."""
    found, classes = chances.copy(), chances.shape[1]
    ratio, options = np.zeros(classes), np.zeros(classes, np.int64)
    for cell in np.flatnonzero(observed):
        start, end, count = first[cell], first[cell + 1], 0
        for c in range(classes):
            options[count] = c
            if fractions[cell, c] > 0:
                count += 1
            else:
                found[start:end, c] = 0
        for _ in range(rounds if end - start > 1 and count > 1 else 1):
            for k in range(count):
                share = 1e-9
                for group in range(start, end):
                    share += area[group] * found[group, options[k]]
                ratio[k] = fractions[cell, options[k]] / share
            for group in range(start, end):
                total = 0.0
                for k in range(count):
                    found[group, options[k]] = found[group, options[k]] * ratio[k] + 1e-30
                    total += found[group, options[k]]
                for k in range(count):
                    found[group, options[k]] /= total
    return found


class Urn(NamedTuple):
    """The parcels' prior: a class's chance is its `innovation` plus its area in groups nearby."""

    first: Array  # each cell's first group
    adjacent: Array
    adjacent_weights: Array  # for the 3 × 3 cells; 0 for the cell itself
    innovation: Array  # (groups, classes)
    start: Array  # each group's first parcel
    area: Array  # of one parcel of each group, in cells
    labels: Array  # of the parcels
    held: Array  # (groups, classes): the area of each class


class Likelihood(NamedTuple):
    """The image's log-likelihood, a quadratic in the cells' mixed spectra."""

    spectra: Array  # (classes, components)
    slope: Array  # (rows, cols, components), with a rim as wide as the curvature reaches
    curvature: Array  # (side, side, components)
    apart: Array  # (classes, classes): the cost of turning a whole cell from one into the other


class Shortlist(NamedTuple):
    """The classes that each group's parcels are likely to take. Most groups have only one."""

    classes: Array  # (groups, classes)
    length: Array

    @classmethod
    def empty(cls, groups: int, classes: int) -> Shortlist:
        return cls(np.zeros((groups, classes), np.uint8), np.zeros(groups, np.int64))


def sweep(
    urn: Urn,
    image: Likelihood,
    shortlist: Shortlist,
    renewal: int,
    active: Array,
    trust: float,
    draw: tuple[int, int, int, int],
    chances: Array,
) -> None:
    """Draws each parcel's class given all others. Adds each group's probabilities to `chances`.

    With a `renewal`, every class is weighed, and the shortlist is made anew for that many sweeps.
    """
    classes, size = image.spectra.shape
    work = np.zeros((4, classes)), np.zeros(size), np.zeros(size * len(image.curvature))
    lines = image.slope.reshape(len(image.slope), -1), image.curvature.reshape(-1, len(work[2]))
    _sweep(urn, image, shortlist, renewal, active, trust, draw, chances, *work, lines)


@hot
def _sweep(
    urn: Urn,
    image: Likelihood,
    shortlist: Shortlist,
    renewal: int,
    active: Array,
    trust: float,
    draw: tuple[int, int, int, int],
    chances: Array,
    work: Array,
    step: Array,
    steps: Array,
    lines: tuple[Array, Array],
) -> None:
    rows, cols = active.shape
    (classes, size), reach = image.spectra.shape, len(image.curvature) // 2
    around, odds, pull, mean = work[0], work[1], work[2], work[3]
    seed, top, left, number = draw
    for cell in range(rows * cols):
        row, col = cell // cols, cell % cols
        if not active[row, col]:
            continue
        slope, stirred = image.slope[row + reach, col + reach], False
        for group in range(urn.first[cell], urn.first[cell + 1]):
            options, count = shortlist.classes[group], shortlist.length[group]
            if renewal:
                count = classes
                for c in range(classes):
                    options[c] = c
            elif count == 1:
                chances[group, options[0]] += 1
                continue
            area, held = urn.area[group], urn.held[group]
            for i in range(count):
                around[i], mean[i] = urn.innovation[group, options[i]], 0.0
            for side in range(9):
                other = urn.adjacent[group, side]
                if other >= 0 and side != 4:
                    for i in range(count):
                        around[i] += urn.adjacent_weights[side] * urn.held[other, options[i]]
            parcel, end, moved = urn.start[group], urn.start[group + 1], True
            while parcel < end:
                now, total, low, high = np.int64(urn.labels[parcel]), 0.0, 0.0, 0.0
                for i in range(count if moved else 0):
                    c, towards = options[i], 0.0
                    for k in range(size):
                        bent = slope[k] - step[k] * image.curvature[reach, reach, k]
                        towards += image.spectra[c, k] * bent
                    pull[c] = towards
                for i in range(count):
                    c = options[i]
                    if c == now:
                        odds[i] = around[i] + max(held[c] - area, 0.0)
                        low, high = total, total + odds[i]
                    else:
                        gain = trust * area * (pull[c] - pull[now] - area * image.apart[now, c])
                        odds[i] = (around[i] + max(held[c], 0.0)) * math.exp(
                            min(max(gain, -80.0), 80.0)
                        )
                    total += odds[i]
                # Parcels of one class have the same odds until one of them moves.
                first, moved, rest = parcel, False, 0.0
                while parcel < end and urn.labels[parcel] == now and not moved:
                    turn = (number << 16) + parcel - urn.start[urn.first[cell]]
                    rest = total * uniform(seed, top + row, left + col, turn)
                    parcel, moved = parcel + 1, not low < rest <= high
                weight, new = (parcel - first) / total, now
                for i in range(count):
                    mean[i] += odds[i] * weight
                    if rest > 0:
                        new, rest = options[i], rest - odds[i]
                if moved:
                    urn.labels[parcel - 1], stirred = new, True
                    held[now] -= area
                    held[new] += area
                    for k in range(size):
                        step[k] += area * (image.spectra[new, k] - image.spectra[now, k])
            share, length = 1.0 / (end - urn.start[group]), 0
            for i in range(count):
                c = options[i]
                if not renewal or mean[i] > _RARE or held[c] > area / 2:
                    options[length], length = c, length + 1
                    chances[group, c] += mean[i] * share
                else:
                    chances[group, c] += mean[i] * share * renewal
            shortlist.length[group] = length
        if stirred:
            _bend(lines[0], lines[1], row, col, step, steps)


@hot
def _bend(slope: Array, curvature: Array, row: int, col: int, step: Array, steps: Array) -> None:
    """Hands the step of a cell's mixed spectrum on to the slopes around it, and clears it.

    The rows above are not visited again before the slopes are renewed.
    """
    side, size = len(curvature), len(step)
    for j in range(side):
        for k in range(size):
            steps[j * size + k] = step[k]
    for i in range(side // 2, side):
        _subtract(slope[row + i, col * size :], steps, curvature[i])
    step[:] = 0


@hot
def _subtract(values: Array, one: Array, other: Array) -> None:
    for i in range(len(one)):
        values[i] -= one[i] * other[i]
