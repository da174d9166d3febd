"""Exact fully constrained least squares, by an active-set method."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import hot, inline, inner

_TOLERANCE = 1e-11
_FEW = 5


def solve(gram: Array, products: Array) -> Array:
    """For each row b of `products`, the f ≥ 0 with Σf = 1 that minimises fᵀ·gram·f − 2·b·f.

    `gram` must be of order one. Classes enter one at a time, and only if they lower the misfit,
    so the system stays regular even with more classes than bands. A few distinct classes all
    start as members, which takes fewer steps. A row of NaN gives NaN.
    """
    classes = len(gram)
    from_all = bool(classes <= _FEW and np.linalg.eigvalsh(gram + 1)[0] > 1e-4)
    result = np.zeros(products.shape, np.float32)
    members, work = np.empty(classes, np.uint64), np.empty((classes + 3, classes))
    _solve(gram, products, from_all, result, members, work)
    return result


@hot
def _solve(
    gram: Array, products: Array, from_all: bool, result: Array, members: Array, work: Array
) -> None:
    pixels, classes = products.shape
    share, trial, unit, factor = work[0], work[1], work[2], work[3:]
    for pixel in range(pixels):
        b = products[pixel]
        if not np.isfinite(b[0]):
            result[pixel] = np.nan
            continue
        count, nearest = classes if from_all else 1, 0
        for c in range(classes):
            members[c], share[c] = c, 1 / count
            if not from_all and gram[c, c] - 2 * b[c] < gram[nearest, nearest] - 2 * b[nearest]:
                nearest = c
        members[0] = nearest
        for _ in range(4 * classes):
            while True:
                _best_mixture(gram, b, members, count, factor, trial, unit)
                step, leaving = 1.0, -1
                for k in range(count):
                    if trial[k] < 0 and share[k] / (share[k] - trial[k]) < step:
                        step, leaving = share[k] / (share[k] - trial[k]), k
                for k in range(count):
                    share[k] += step * (trial[k] - share[k])
                if leaving < 0:
                    break
                count -= 1
                members[leaving], share[leaving] = members[count], share[count]
            if count == classes:
                break
            # At the optimum, members have equal slopes and no other class has a lower one.
            entering, lowest = -1, _slope(gram, b, members, share, count, members[0]) - _TOLERANCE
            for c in range(classes):
                slope = _slope(gram, b, members, share, count, c)
                if slope < lowest:
                    entering, lowest = c, slope
            for k in range(count):
                if members[k] == entering:
                    entering = -1
            if entering < 0:
                break
            members[count], share[count] = entering, 0.0
            count += 1
        for k in range(count):
            result[pixel, members[k]] = max(share[k], 0.0)


@inline
def _slope(gram: Array, b: Array, members: Array, share: Array, count: int, c: int) -> float:
    slope = -b[c]
    for k in range(count):
        slope += gram[c, members[k]] * share[k]
    return slope


@inner
def _best_mixture(
    gram: Array, b: Array, members: Array, count: int, factor: Array, out: Array, unit: Array
) -> None:
    """The members' best shares that sum to one, by Cholesky.

    Adding one to every entry changes nothing where Σf = 1, and makes the matrix definite.
    """
    for i in range(count):
        for j in range(i + 1):
            value = gram[members[i], members[j]] + 1.0
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            # The diagonal holds reciprocals, since dividing is what takes the time.
            factor[i, j] = 1 / np.sqrt(max(value, 1e-14)) if i == j else value * factor[j, j]
        out[i], unit[i] = b[members[i]], 1.0
        for k in range(i):
            out[i] -= factor[i, k] * out[k]
            unit[i] -= factor[i, k] * unit[k]
        out[i] *= factor[i, i]
        unit[i] *= factor[i, i]
    total = unit_total = 0.0
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            out[i] -= factor[k, i] * out[k]
            unit[i] -= factor[k, i] * unit[k]
        out[i] *= factor[i, i]
        unit[i] *= factor[i, i]
        total += out[i]
        unit_total += unit[i]
    for i in range(count):
        out[i] += (1 - total) / unit_total * unit[i]
