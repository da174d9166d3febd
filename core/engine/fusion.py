"""The moving windows of STARFM, ESTARFM and FSDAF.

A *ring* holds the `side` rows that the windows of one output row reach, column after column. The
window that starts at column x is then `ring[plane, x * side : (x + side) * side]`, and a single
loop over it vectorises. Moving down replaces one slot of each column, so the slots' order turns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array
from .jit import hot, inline, inner, kernel, summing

VECTOR = 128  # values; a loop over a multiple of this has no slow remainder

# The planes of one pair. A pixel that is no candidate has NaN for its look.
LOOK, SPECTRAL, TEMPORAL, WEIGHT, VALUE = range(5)
PLANES = 5

FEWEST = 6  # similar pixels
TOP = 10_000.0  # of valid values
_LEAST_CHANGE, _STEEPEST = 0.02 * TOP, 5.0
_CENTRE = np.float32(2000)  # is taken off, or sums of squares would lose their precision
# What is summed over the similar pixels, for each band. The last two are weighted.
_EARLY, _LATE, _FINE, _COARSE_SQUARED, _PRODUCT, _FINE_SQUARED, _FROM_EARLY, _FROM_LATE = range(8)

_LEAST_DIVISOR = np.float32(1)  # dark water can be zero, or below it
_WIDER, _NO_BAR = 2.0, 1e30


@kernel
def span(side: int) -> int:
    """A window's size, rounded up to whole vectors. The tables blank out the excess."""
    return -(-side * side // VECTOR) * VECTOR


@kernel
def opened(planes: Array, side: int) -> Array:
    """The ring of the first output row, but for its last row."""
    ring = np.zeros((len(planes), planes.shape[2] * side + VECTOR), planes.dtype)
    for row in range(side - 1):
        take_row(ring, planes, row, side)
    return ring


@inner
def take_row(ring: Array, planes: Array, row: int, side: int) -> None:
    """Copies a row of (planes, rows, cols) into the ring, in place of the oldest row."""
    slot = row % side
    for plane in range(len(planes)):
        for col in range(planes.shape[2]):
            ring[plane, col * side + slot] = planes[plane, row, col]


@hot
def turn(turned: Array, table: Array, row: int) -> None:
    """Puts a (side, side) table over the window into the order that the ring has at this row."""
    side = len(table)
    for down in range(side):
        slot = (row + down) % side
        for across in range(side):
            turned[across * side + slot] = table[down, across]


@hot
def fill(values: Array, value: float) -> None:
    """Numba's own `values[:] = value` does not vectorise."""
    for j in range(len(values)):
        values[j] = value


@inner
def listed(marks: Array, words: Array, places: Array) -> int:
    """Puts the positions of the marks into `places`, and returns their number.

    `words` are the same bytes, eight at a time. Marks are rare, so most words are passed over.
    """
    count = 0
    for word in range(len(words)):
        if words[word]:
            for j in range(8 * word, 8 * word + 8):
                places[np.uint64(count)] = j
                count += marks[np.uint64(j)]
    return count


@kernel
def blend(planes: Array, centres: Array, limits: Array, alike: Array, nearness: Array) -> Array:
    """The prediction of each pixel, or NaN if it has no candidate.

    `planes` are padded by the window. `centres` are each pair's looks without padding, `alike` the
    pair's threshold, and `limits` the most spectral and temporal difference that a pixel accepts.
    """
    side, (pairs, rows, cols) = len(nearness), centres.shape
    ring, near = opened(planes, side), np.zeros(span(side), np.float32)
    blended = np.empty((rows, cols), np.float32)
    for row in range(rows):
        take_row(ring, planes, row + side - 1, side)
        turn(near, nearness, row)
        for col in range(cols):
            total = weights = np.float32(0)
            for pair in range(pairs):
                own = (
                    centres[pair, row, col],
                    alike[pair],
                    limits[0, row, col],
                    limits[1, row, col],
                )
                more, weight = window_sums(ring, pair * PLANES, col * side, near, own)
                total, weights = total + more, weights + weight
            blended[row, col] = total / weights
    return blended


@summing
def window_sums(
    ring: Array, first: int, start: int, near: Array, own: tuple[float, float, float, float]
) -> tuple[float, float]:
    """STARFM's sums of weights and of weighted values, over the window at `start`."""
    centre, alike, most_spectral, most_temporal = own
    looks, values = ring[first + LOOK, start:], ring[first + VALUE, start:]
    spectral, temporal = ring[first + SPECTRAL, start:], ring[first + TEMPORAL, start:]
    given = ring[first + WEIGHT, start:]
    total = weights = np.float32(0)
    for j in range(len(near)):
        kept = (spectral[j] <= most_spectral) | (temporal[j] <= most_temporal)
        kept &= abs(looks[j] - centre) < alike
        weight = min(given[j] * near[j], np.float32(1))
        weight = weight if kept else np.float32(0)
        total += weight * values[j]
        weights += weight
    return total, weights  # type: ignore[return-value]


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
def predict(given: EstarfmInputs, prediction: Array) -> None:
    """Overwrites the (bands, rows, cols) of each pixel that has enough similar ones."""
    side, (bands, rows, cols) = len(given.distance), prediction.shape
    half, size, width = side // 2, span(side), -(-8 * bands // 64) * 64
    ring = opened(given.looks, side)
    terms = np.zeros((given.impurity.shape[1] * side, width), np.float32)
    impurity = np.zeros(len(terms), np.float32)
    for row in range(side - 1):
        _take_terms(terms, impurity, given, row)
    distance, sums = np.zeros(size, np.float32), np.zeros(width, np.float32)
    weighted = (np.arange(width) >= _FROM_EARLY * bands).astype(np.float32)
    similar, places = np.zeros(size, np.uint8), np.zeros(size + 8, np.uint32)
    words, weights = similar.view(np.uint64), np.zeros(size, np.float32)
    for row in range(rows):
        take_row(ring, given.looks, row + side - 1, side)
        _take_terms(terms, impurity, given, row + side - 1)
        turn(distance, given.distance, row)
        for col in range(cols):
            if np.isnan(given.impurity[row + half, col + half]):
                continue
            _mark_similar(similar, ring, given, row, col)
            count = listed(similar, words, places)
            if count >= FEWEST:
                chosen, start = places[:count], col * side
                _weigh(weights, chosen, impurity[start:], distance)
                _sum_terms(sums, terms[start:], chosen, weights, weighted)
                _conclude(prediction, given, sums, chosen, weights, row, col)


@inner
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


@inner
def _mark_similar(similar: Array, ring: Array, given: EstarfmInputs, row: int, col: int) -> None:
    side = len(given.distance)
    fill(similar[: side * side], np.uint8(1))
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


@inner
def _weigh(weights: Array, chosen: Array, impurity: Array, distance: Array) -> None:
    total = 0.0
    for n in range(len(chosen)):
        weights[n] = np.float32(1) / (impurity[chosen[n]] * distance[chosen[n]] + np.float32(1e-7))
        total += weights[n]
    factor = np.float32(1 / total)
    for n in range(len(chosen)):
        weights[n] *= factor


@inner
def _sum_terms(sums: Array, terms: Array, chosen: Array, weights: Array, weighted: Array) -> None:
    fill(sums, np.float32(0))
    for n in range(len(chosen)):
        add_terms(sums, terms[chosen[n]], weights[n], weighted)


@hot
def add_terms(sums: Array, terms: Array, weight: float, weighted: Array) -> None:
    """Adds one similar pixel's terms to ESTARFM's sums, some of them weighted."""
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
    prediction: Array,
    given: EstarfmInputs,
    sums: Array,
    chosen: Array,
    weights: Array,
    row: int,
    col: int,
) -> None:
    side, bands, count = len(given.distance), len(prediction), len(chosen)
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
        prediction[band, row, col] = value


@kernel
def mean_change(fine: Array, change: Array, alike: Array, reach: Array, most: int) -> Array:
    """(bands, rows, cols), from images that are padded by the window and NaN where invalid.

    `alike` is each band's threshold, and `reach` (side, side) the distance over the half window.
    """
    side, bands = len(reach), len(fine)
    rows, cols, size = fine.shape[1] - side + 1, fine.shape[2] - side + 1, span(side)
    ring, far = opened(fine, side), np.full(size, np.nan, np.float32)
    positions = np.arange(side * side).astype(np.int32).reshape(side, side)
    position, unlike = np.zeros(size, np.int32), np.zeros(size, np.float32)
    costs, best = np.zeros(most + 1, np.float32), np.zeros(most + 1, np.uint32)
    marks, places = np.zeros(size, np.uint8), np.zeros(size + 8, np.uint32)
    words, bar = marks.view(np.uint64), 1.0
    means = np.full((bands, rows, cols), np.nan, np.float32)
    for row in range(rows):
        take_row(ring, fine, row + side - 1, side)
        turn(far, reach, row)
        turn(position, positions, row)
        for col in range(cols):
            centre = fine[:, row + side // 2, col + side // 2]
            if not np.isnan(centre[0]):
                _measure(unlike, ring, col * side, centre, alike)
                # The last pixel's costs are a good guess at which few are worth sorting.
                count, bar = 0, bar / _WIDER
                while count < most and bar < _NO_BAR:
                    bar = bar * _WIDER if bar < 1e3 else _NO_BAR
                    mark_cheap(marks, unlike, far, np.float32(bar))
                    count = listed(marks, words, places)
                count = _cheapest(best, costs, places[:count], (unlike, far), position)
                bar = max(1.25 * costs[count - 1], 1e-4)
                _average(means, change, best[:count], (unlike, far), position, row, col)
    return means


@inner
def _measure(unlike: Array, ring: Array, start: int, centre: Array, alike: Array) -> None:
    fill(unlike, np.float32(0))
    for band in range(len(ring)):
        factor = np.float32(1) / max(abs(centre[band]), _LEAST_DIVISOR)
        add_band(unlike, ring[band, start:], centre[band], alike[band], factor)


@hot
def add_band(unlike: Array, values: Array, centre: float, alike: float, factor: float) -> None:
    """Adds one band to each pixel's dissimilarity, which is infinite beyond `alike`."""
    for j in range(len(unlike)):
        difference = abs(values[j] - centre)
        unlike[j] += difference * factor if difference < alike else np.float32(np.inf)


@inline
def _cost(unlike: float, far: float) -> float:
    return (unlike + np.float32(1e-5)) * (np.float32(10) + far)


@hot
def mark_cheap(marks: Array, unlike: Array, far: Array, bar: float) -> None:
    """Marks the pixels whose cost is at most `bar`."""
    for j in range(len(marks)):
        marks[j] = _cost(unlike[j], far[j]) <= bar


@inner
def _cheapest(
    best: Array, costs: Array, places: Array, gaps: tuple[Array, Array], position: Array
) -> int:
    """Fills `best` in order of cost, and of position on a tie. Returns how many there are."""
    count = 0
    for j in places:
        cost, at = _cost(gaps[0][j], gaps[1][j]), np.uint64(count)
        while at:
            last = at - np.uint64(1)
            if cost > costs[last] or (cost == costs[last] and position[j] > position[best[last]]):
                break
            best[at], costs[at], at = best[last], costs[last], last
        best[at], costs[at], count = j, cost, min(count + 1, len(best) - 1)
    return count


@inner
def _average(
    means: Array,
    change: Array,
    best: Array,
    gaps: tuple[Array, Array],
    position: Array,
    row: int,
    col: int,
) -> None:
    side, total = change.shape[1] - means.shape[1] + 1, 0.0
    means[:, row, col] = 0
    for j in best:
        weight = 1 / ((1 + gaps[0][j]) * (1 + gaps[1][j]))
        down, across = divmod(position[j], side)
        total += weight
        for band in range(len(means)):
            means[band, row, col] += weight * change[band, row + down, col + across]
    for band in range(len(means)):
        means[band, row, col] /= total
