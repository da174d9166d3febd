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
def find_kin(first: Array, histories: Array, cols: int) -> Array:
    """(groups, 9): the group of the same history in each of the 3 × 3 cells around, or −1."""
    kin, own = np.full((len(histories), 9), -1, np.int32), np.full(256 * 256, -1, np.int32)
    rows = (len(first) - 1) // cols
    for cell in range(rows * cols):
        for group in range(first[cell], first[cell + 1]):
            own[histories[group]] = group
        for side in range(9):
            row, col = cell // cols + side // 3 - 1, cell % cols + side % 3 - 1
            if 0 <= row < rows and 0 <= col < cols:
                for other in range(first[row * cols + col], first[row * cols + col + 1]):
                    if own[histories[other]] >= first[cell]:
                        kin[own[histories[other]], side] = other
    return kin


class Urn(NamedTuple):
    """The parcels' prior: a class's chance is its `innovation` plus the area that kin hold."""

    first: Array  # each cell's first group
    kin: Array
    kin_weights: Array  # for the 3 × 3 cells; 0 for the cell itself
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


@hot
def sweep(
    urn: Urn,
    image: Likelihood,
    active: Array,
    trust: float,
    draw: tuple[int, int, int, int],
    chances: Array,
    work: Array,
) -> None:
    """Draws each parcel's class given all others. Adds each group's probabilities to `chances`."""
    rows, cols = active.shape
    classes, reach = len(image.spectra), len(image.curvature) // 2
    around, odds, pull = work[0], work[1], work[2]
    seed, top, left, number = draw
    for cell in range(rows * cols):
        row, col = cell // cols, cell % cols
        if not active[row, col]:
            continue
        slope, moved = image.slope[row + reach, col + reach], True
        for group in range(urn.first[cell], urn.first[cell + 1]):
            area, held = urn.area[group], urn.held[group]
            for c in range(classes):
                around[c] = urn.innovation[group, c]
            for side in range(9):
                if urn.kin[group, side] >= 0:
                    for c in range(classes):
                        around[c] += urn.kin_weights[side] * urn.held[urn.kin[group, side], c]
            # Parcels of one class have the same odds until one of them moves.
            priced, total = -1, 0.0
            share = 1.0 / (urn.start[group + 1] - urn.start[group])
            for parcel in range(urn.start[group], urn.start[group + 1]):
                now = np.int64(urn.labels[parcel])
                if moved:
                    for c in range(classes):
                        pull[c] = 0.0
                        for k in range(len(slope)):
                            pull[c] += image.spectra[c, k] * slope[k]
                if moved or priced != now:
                    priced, moved, total = now, False, 0.0
                    for c in range(classes):
                        gain = trust * area * (pull[c] - pull[now] - area * image.apart[now, c])
                        others = max(held[c] - area * (c == now), 0.0)
                        odds[c] = (around[c] + others) * math.exp(min(max(gain, -80.0), 80.0))
                        total += odds[c]
                turn = (number << 16) + parcel - urn.start[urn.first[cell]]
                rest, new = total * uniform(seed, top + row, left + col, turn), now
                for c in range(classes):
                    chances[group, c] += odds[c] * share / total
                    if rest > 0:
                        new = c
                    rest -= odds[c]
                if new != now:
                    urn.labels[parcel], moved = new, True
                    held[now] -= area
                    held[new] += area
                    _bend(image, row, col, now, new, area)


@hot
def _bend(image: Likelihood, row: int, col: int, old: int, new: int, area: float) -> None:
    for k in range(image.spectra.shape[1]):
        step = area * (image.spectra[new, k] - image.spectra[old, k])
        for i in range(len(image.curvature)):
            for j in range(len(image.curvature)):
                image.slope[row + i, col + j, k] -= step * image.curvature[i, j, k]
