"""ESTARFM's search for similar pixels, and its prediction from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array
from . import sliding
from .jit import hot, inline, kernel

FEWEST = 6  # similar pixels
TOP = 10_000.0  # of valid values
_LEAST_CHANGE, _STEEPEST = 0.02 * TOP, 5.0
_CENTRE = np.float32(2000)  # is taken off, or sums of squares would lose their precision
# What is summed over the similar pixels, for each band. The last two are weighted.
_EARLY, _LATE, _FINE, _COARSE_SQUARED, _PRODUCT, _FINE_SQUARED, _FROM_EARLY, _FROM_LATE = range(8)


class EstarfmInputs(NamedTuple):
    """All but `shares` are padded by the window. Pairs come first, then bands."""

    looks: Array  # int16 (2 × bands, rows, cols): the fine images, far off where invalid
    alike: Array  # for each of those planes, the largest difference of a similar pixel
    fine: Array  # (2, bands, rows, cols)
    coarse: Array  # (3, bands, rows, cols); the wanted date is last
    impurity: Array  # 1 - R; NaN where invalid
    shares: Array  # (bands, rows, cols): the earlier pair's temporal weight
    distance: Array  # (side, side): 1 + d / h
    significant: Array  # by the number of similar pixels, the least r² that passes the F test


@kernel
def predict(given: EstarfmInputs, found: Array) -> None:
    """Overwrites the (bands, rows, cols) of each pixel that has enough similar ones."""
    side, (bands, rows, cols) = len(given.distance), found.shape
    half, size, width = side // 2, sliding.span(side), -(-8 * bands // 64) * 64
    ring = sliding.opened(given.looks, side)
    terms = np.zeros((given.impurity.shape[1] * side, width), np.float32)
    impurity = np.zeros(len(terms), np.float32)
    for row in range(side - 1):
        _take_terms(terms, impurity, given, row)
    distance, sums = np.zeros(size, np.float32), np.zeros(width, np.float32)
    weighted = (np.arange(width) >= _FROM_EARLY * bands).astype(np.float32)
    similar, places = np.zeros(size, np.uint8), np.zeros(size + 8, np.uint32)
    words, weights = similar.view(np.uint64), np.zeros(size, np.float32)
    for row in range(rows):
        sliding.take_row(ring, given.looks, row + side - 1, side)
        _take_terms(terms, impurity, given, row + side - 1)
        sliding.turn(distance, given.distance, row)
        for col in range(cols):
            if np.isnan(given.impurity[row + half, col + half]):
                continue
            _mark_similar(similar, ring, given, row, col)
            count = sliding.listed(similar, words, places)
            if count >= FEWEST:
                chosen, start = places[:count], col * side
                _weigh(weights, chosen, impurity[start:], distance)
                _sum_terms(sums, terms[start:], chosen, weights, weighted)
                _conclude(found, given, sums, chosen, weights, row, col)


@hot
def _take_terms(terms: Array, impurity: Array, given: EstarfmInputs, row: int) -> None:
    side, bands = len(given.distance), len(given.shares)
    for col in range(given.impurity.shape[1]):
        at = col * side + row % side
        impurity[at] = given.impurity[row, col]
        for band in range(bands):
            fine, coarse = given.fine[:, band, row, col], given.coarse[:, band, row, col]
            y1, y2 = fine[0] - _CENTRE, fine[1] - _CENTRE
            x1, x2 = coarse[0] - _CENTRE, coarse[1] - _CENTRE
            terms[at, _EARLY * bands + band], terms[at, _LATE * bands + band] = x1, x2
            terms[at, _FINE * bands + band] = y1 + y2
            terms[at, _COARSE_SQUARED * bands + band] = x1 * x1 + x2 * x2
            terms[at, _PRODUCT * bands + band] = x1 * y1 + x2 * y2
            terms[at, _FINE_SQUARED * bands + band] = y1 * y1 + y2 * y2
            terms[at, _FROM_EARLY * bands + band] = coarse[2] - coarse[0]
            terms[at, _FROM_LATE * bands + band] = coarse[2] - coarse[1]


@hot
def _mark_similar(similar: Array, ring: Array, given: EstarfmInputs, row: int, col: int) -> None:
    side = len(given.distance)
    sliding.fill(similar[: side * side], np.uint8(1))
    centres, start = given.looks[:, row + side // 2, col + side // 2], col * side
    for early in range(len(ring) // 2):
        late = early + len(ring) // 2
        keep_within(
            similar,
            (ring[early, start:], ring[late, start:]),
            (
                np.int16(centres[early] - given.alike[early]),
                np.int16(centres[late] - given.alike[late]),
            ),
            (np.uint16(2 * given.alike[early]), np.uint16(2 * given.alike[late])),
        )


@hot
def keep_within(
    similar: Array, looks: tuple[Array, Array], lows: tuple[int, int], widths: tuple[int, int]
) -> None:
    """One band of both dates. Below `lows` a difference wraps round, so one test suffices."""
    early, late = looks
    for j in range(len(similar)):
        within = np.uint16(early[j] - lows[0]) <= widths[0]
        similar[j] &= np.uint8(within & (np.uint16(late[j] - lows[1]) <= widths[1]))


@hot
def _weigh(weights: Array, chosen: Array, impurity: Array, distance: Array) -> None:
    total = 0.0
    for n in range(len(chosen)):
        weights[n] = np.float32(1) / (impurity[chosen[n]] * distance[chosen[n]] + np.float32(1e-7))
        total += weights[n]
    factor = np.float32(1 / total)
    for n in range(len(chosen)):
        weights[n] *= factor


@hot
def _sum_terms(sums: Array, terms: Array, chosen: Array, weights: Array, weighted: Array) -> None:
    sliding.fill(sums, np.float32(0))
    for n in range(len(chosen)):
        add_terms(sums, terms[chosen[n]], weights[n], weighted)


@hot
def add_terms(sums: Array, terms: Array, weight: float, weighted: Array) -> None:
    for k in range(len(sums)):
        sums[k] += terms[k] * (weight if weighted[k] else np.float32(1))


@inline
def _conversion(sums: Array, count: int, significant: float) -> float:
    """V: the slope of fine on coarse values, where it can be believed, and otherwise 1."""
    x, y = np.float64(sums[_EARLY]) + sums[_LATE], np.float64(sums[_FINE])
    xx, yy = sums[_COARSE_SQUARED] - x * x / (2 * count), sums[_FINE_SQUARED] - y * y / (2 * count)
    xy = sums[_PRODUCT] - x * y / (2 * count)
    changed = abs(sums[_EARLY] - sums[_LATE]) >= _LEAST_CHANGE * count
    believed = changed and xy * xy >= significant * xx * yy and 0 < xy <= _STEEPEST * xx
    return xy / xx if believed else 1.0


@hot
def _conclude(
    found: Array,
    given: EstarfmInputs,
    sums: Array,
    chosen: Array,
    weights: Array,
    row: int,
    col: int,
) -> None:
    side, bands, count = len(given.distance), len(found), len(chosen)
    for band in range(bands):
        own, early = sums[band::bands], given.shares[band, row, col]
        slope = _conversion(own, count, given.significant[count])
        fine = given.fine[:, band, row + side // 2, col + side // 2]
        value = early * (fine[0] + slope * own[_FROM_EARLY])
        value += (1 - early) * (fine[1] + slope * own[_FROM_LATE])
        if not 0 < value < TOP:
            value = 0.0
            for n in range(count):
                across, slot = divmod(np.int64(chosen[n]), side)
                fine = given.fine[:, band, row + (slot - row) % side, col + across]
                value += weights[n] * (early * fine[0] + (1 - early) * fine[1])
        found[band, row, col] = value
