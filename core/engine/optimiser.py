"""Lowers a labelling's energy one pixel at a time: iterated conditional modes, or annealing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .allocator import soft_values
from .counting import count_labels
from .jit import hot, inline, inner
from .noise import uniform
from .scheduler import checkpoint
from .scoring import Board, history_score, neighbourhood_any, relabel, window_support
from .terms import ABSOLUTE, FUZZY, SQUARES, CountCost, Neighbours, Scores

_LEAST_GAIN = 1e-6  # rounding must not pass for progress
_AMPLE = 1e9  # the most slack; a cell that may never change has infinitely much
_RARE = 7.0  # a move that costs this many temperatures is never tried


class Ledger(NamedTuple):
    """The state of the cell in hand, kept up to date so that a price takes a few operations."""

    gram: Array  # basis · basisᵀ
    residual: Array  # target − fractions · basis
    slope: Array  # basis · residual

    @classmethod
    def of(cls, cost: CountCost) -> Ledger:
        classes, size = cost.basis.shape
        return cls(cost.basis @ cost.basis.T, np.zeros(size), np.zeros(classes))


@inner
def open_cell(
    ledger: Ledger, basis: Array, target: Array, counts: Array, options: Array, step: float
) -> None:
    """Fills the ledger for a cell.

    `step` is one pixel's share of the cell; `options` hold every class that it has.
    """
    residual = ledger.residual
    for d in range(len(residual)):
        residual[d] = target[d]
    for c in options:
        for d in range(len(residual)):
            residual[d] -= counts[c] * step * basis[c, d]
    for c in options:
        ledger.slope[c] = 0.0
        for d in range(len(residual)):
            ledger.slope[c] += basis[c, d] * residual[d]


@inline
def book_move(
    ledger: Ledger, basis: Array, options: Array, step: float, old: int, new: int
) -> None:
    """Updates a cell's ledger after one of its pixels has gone from class `old` to `new`."""
    for d in range(len(ledger.residual)):
        ledger.residual[d] += step * (basis[old, d] - basis[new, d])
    for c in options:
        ledger.slope[c] += step * (ledger.gram[old, c] - ledger.gram[new, c])


@inline
def price_moves(
    ledger: Ledger,
    cost: CountCost,
    target: Array,
    counts: Array,
    options: Array,
    step: float,
    now: int,
    out: Array,
) -> None:
    """The rise in the cell's cost if one pixel of class `now` takes each of the options."""
    gram, residual, slope = ledger
    weight = cost.weight / step
    if cost.kind == FUZZY:
        saving = target[now] * _power_step(counts[now] - 1, step, cost.exponent)
        for c in options:
            out[c] = weight * (target[c] * _power_step(counts[c], step, cost.exponent) - saving)
    elif cost.kind == ABSOLUTE:
        for c in options:
            rise = 0.0
            for d in range(len(residual)):
                rise += abs(residual[d] + step * (cost.basis[now, d] - cost.basis[c, d])) - abs(
                    residual[d]
                )
            out[c] = weight * rise
    else:
        square = 0.0
        for d in range(0 if cost.kind == SQUARES else len(residual)):
            square += residual[d] ** 2
        for c in options:
            apart = gram[now, now] - 2 * gram[now, c] + gram[c, c]
            rise = step * (2 * (slope[now] - slope[c]) + step * apart)
            if cost.kind != SQUARES:
                rise = math.sqrt(max(square + rise, 0.0)) - math.sqrt(square)
            out[c] = weight * rise


@inline
def _power_step(count: int, step: float, exponent: float) -> float:
    if exponent == 2:
        return (2 * count + 1) * step * step
    return ((count + 1) * step) ** exponent - (count * step) ** exponent


class _Scratch(NamedTuple):
    """About the cell in hand."""

    options: Array  # the classes that its pixels may take
    soft: Array  # each class's weighted soft value at each pixel
    soft_range: Array  # bounds on them
    pull: Array  # of the current pixel's links towards each class
    price: Array  # of a move between two classes
    priced: Array  # the version of the cell's counts for which a row of `price` holds
    loyal_gain: Array  # the most that a pixel which agrees with every map can gain by moving
    gains: Array  # of the current pixel's moves, before its window is read

    @classmethod
    def of(cls, classes: int, scale: int) -> _Scratch:
        return cls(
            np.zeros(classes, np.int64),
            np.zeros((classes, scale**2)),
            np.zeros((classes, 2)),
            np.zeros(classes),
            np.zeros((classes, classes)),
            np.zeros(classes, np.int64),
            np.zeros(classes),
            np.zeros(classes),
        )


class _Rest(NamedTuple):
    """Bounds that spare a visit to a cell, or a look at a window. They change no result."""

    slack: Array  # how far a cell's windows may shift before one of its pixels could move
    shifted: Array  # the most that they have shifted so far
    lure: Array  # the most that a pixel's window offered for a move, less `shifted` at that time
    beyond: Array  # at (rows, cols) from a pixel: the window's largest weight there or further out


def optimise(
    labels: Array,
    scores: Scores,
    neighbours: Neighbours,
    cost: CountCost,
    sweeps: int,
    temperatures: Sequence[float] = (),
    settled: float = 0.0,
    seed: int = 0,
    origin: tuple[int, int] = (0, 0),
) -> Array:
    """The labels after at most `sweeps` sweeps, the first of them at these temperatures.

    Cooling ends early, and then the run, once at most the share `settled` of the labels changes
    in a sweep. A pixel may take a class that its cell or a neighbouring one starts with, or that
    a map has in its cell: so the work follows the classes present, not the length of the legend.
    """
    rows, cols, classes = scores.fractions.shape
    scale = len(labels) // rows
    counts = count_labels(labels, scale, classes)
    allowed = neighbourhood_any(counts > 0, 1)
    for fine_map in (scores.before, scores.after):
        allowed |= count_labels(fine_map, scale, classes) > 0
    open_cells = scores.known & (allowed.sum(axis=2) > 1)
    board, ledger = Board.of(labels, classes, neighbours.window), Ledger.of(cost)
    scratch = _Scratch.of(classes, scale)
    # A stride near the golden section scatters the visits, so no side of a cell is favoured.
    size = scale * scale
    stride = next(n for n in range(int(size * 0.618), size) if math.gcd(n, size) == 1)
    visits = np.column_stack(np.divmod(np.arange(size) * stride % size, scale))

    unknown = np.full(labels.shape, np.inf, np.float32)
    inwards = neighbours.window[: board.reach + 1, : board.reach + 1]
    beyond = np.maximum.accumulate(np.maximum.accumulate(inwards), axis=1)[::-1, ::-1].copy()
    rest = _Rest(np.where(open_cells, -1.0, np.inf), np.zeros((rows, cols)), unknown, beyond)
    pulls = np.zeros((labels.size if len(neighbours.link_start) else 0, classes), np.float32)
    _book_links(pulls, neighbours, board.labels)
    heat = list(temperatures)
    for number in range(sweeps):
        checkpoint()
        temperature = float(heat.pop(0)) if heat else 0.0
        draw = (seed, origin[0] * scale, origin[1] * scale, number)
        state = (board, counts, ledger, scratch, rest, pulls)
        changes = _sweep(*state, allowed, visits, scores, neighbours, cost, temperature, draw)
        if changes <= settled * labels.size:
            if not temperature:
                break
            heat.clear()
    return board.labels


@hot
def _sweep(
    board: Board,
    counts: Array,
    ledger: Ledger,
    scratch: _Scratch,
    rest: _Rest,
    pulls: Array,
    allowed: Array,
    visits: Array,
    scores: Scores,
    neighbours: Neighbours,
    cost: CountCost,
    temperature: float,
    draw: tuple[int, int, int, int],
) -> int:
    """Visits each pixel of the cells without slack once, and counts the changes."""
    rows, cols, classes = counts.shape
    labels, before, after = board.labels, scores.before, scores.after
    _, soft, soft_range, pull, price, priced, loyal_gain, gains = scratch
    scale, linked = len(labels) // rows, len(neighbours.link_start) > 0
    unit = 2 * neighbours.unit  # a pair counts from both sides
    full = unit * neighbours.window.sum()
    floor = -_RARE * temperature
    seed, first_y, first_x, number = draw
    version = changes = 0
    slack, shifted, lure, beyond = rest
    tracked = number > 0 and not temperature and not linked  # a first sweep moves too much
    for c in range(classes):
        priced[c] = 0
    for row in range(rows):
        for col in range(cols):
            if slack[row, col] > 0:
                continue
            history, cell, target = (
                scores.history[row, col],
                counts[row, col],
                cost.target[row, col],
            )
            options = scratch.options[: _prepare(scratch, allowed[row, col], scores, row, col)]
            step = 1.0 / cell.sum()
            if cost.kind != FUZZY:
                open_cell(ledger, cost.basis, target, cell, options, step)
            version, nearest, moves = version + 1, -np.inf, 0  # `nearest` is the best failed gain
            for visit in range(len(visits)):
                y, x = row * scale + visits[visit, 0], col * scale + visits[visit, 1]
                now, was, will = np.int64(labels[y, x]), before[y, x], after[y, x]
                if now == NO_CLASS:
                    continue
                if priced[now] != version:
                    price_moves(ledger, cost, target, cell, options, step, now, price[now])
                    priced[now], loyal_gain[now] = version, -np.inf
                    alike = NO_CLASS if will == NO_CLASS else now
                    for c in options:
                        if c != now:
                            gain = history_score(history, c, now, alike) + soft_range[c, 1]
                            gain -= history_score(history, now, now, alike) + soft_range[now, 0]
                            loyal_gain[now] = max(loyal_gain[now], gain - price[now, c])
                is_loyal = (was == now) & ((will == now) | (will == NO_CLASS))
                if linked:
                    for c in options:
                        pull[c] = pulls[y * labels.shape[1] + x, c]
                elif is_loyal & (loyal_gain[now] + full <= floor):
                    continue  # most moves fail even if every neighbour favours them
                pixel = visits[visit, 0] * scale + visits[visit, 1]
                staying = history_score(history, now, was, will) + soft[now, pixel] + pull[now]
                leader, top, second = -1, -np.inf, 0.0
                for c in options:
                    gain = history_score(history, c, was, will) + soft[c, pixel] + pull[c]
                    gain = gains[c] = gain - (staying + price[now, c]) if c != now else -np.inf
                    if gain > top:
                        leader, top, second = c, gain, max(second, top)
                    else:
                        second = max(second, gain)
                if top + full <= floor:
                    continue
                if tracked and top + lure[y, x] + shifted[row, col] < 0:
                    nearest = max(nearest, top + lure[y, x] + shifted[row, col])
                    continue
                best, best_gain = leader, _LEAST_GAIN
                # A move that wins whatever the window holds needs no look at it.
                if temperature > 0 or top - full <= second + _LEAST_GAIN:
                    held = unit * window_support(board.bits, board.sums, board.lines, y, x, now)
                    best, unclaimed, strongest = -1, full - held, 0.0
                    hopeless = -np.inf if temperature > 0 else top - unclaimed
                    for c in options:
                        gain = gains[c] - held
                        if gains[c] < hopeless or gain + unclaimed <= best_gain + floor:
                            nearest = max(nearest, gain + unclaimed)
                            continue
                        support = unit * window_support(
                            board.bits, board.sums, board.lines, y, x, c
                        )
                        unclaimed, strongest = unclaimed - support, max(strongest, support)
                        gain += support
                        nearest = max(nearest, gain)
                        if temperature > 0 and gain > floor:
                            # With logistic noise, a move wins with the heat-bath probability.
                            chance = uniform(seed, first_y + y, first_x + x, -1 - number * 256 - c)
                            gain += temperature * math.log(chance / (1 - chance))
                        if gain > best_gain:
                            best, best_gain = c, gain
                    if tracked:
                        lure[y, x] = max(strongest, unclaimed) - held - shifted[row, col]
                if best >= 0:
                    lure[y, x] = np.inf
                    relabel(board, y, x, best)
                    if linked:
                        width = labels.shape[1]
                        _pull(pulls, neighbours, width, y * width + x, now, best)
                    book_move(ledger, cost.basis, options, step, now, best)
                    cell[now] -= 1
                    cell[best] += 1
                    moves, version = moves + 1, version + 1
                    if tracked:
                        _disturb(slack, shifted, beyond, 2 * unit, y, x, scale)
            slack[row, col] = (
                -1.0 if moves or temperature > 0 else min(_LEAST_GAIN - nearest, _AMPLE)
            )
            if moves and (linked or not number):
                _unsettle(slack, row, col, -(-board.reach // scale))
            changes += moves
    return changes


@inline
def _disturb(
    slack: Array, shifted: Array, beyond: Array, unit: float, y: int, x: int, scale: int
) -> None:
    """Books for each cell what a change of this pixel means to its nearest other pixel."""
    reach, (rows, cols) = len(beyond) - 1, slack.shape
    for row in range(max(y - reach, 0) // scale, min((y + reach) // scale + 1, rows)):
        down = max(row * scale - y, y - (row * scale + scale - 1), 0)
        for col in range(max(x - reach, 0) // scale, min((x + reach) // scale + 1, cols)):
            across = max(col * scale - x, x - (col * scale + scale - 1), 0)
            shift = unit * beyond[down, across]
            slack[row, col] -= shift
            shifted[row, col] += shift


@inner
def _unsettle(slack: Array, row: int, col: int, reach: int) -> None:
    for i in range(max(row - reach, 0), min(row + reach + 1, slack.shape[0])):
        for j in range(max(col - reach, 0), min(col + reach + 1, slack.shape[1])):
            slack[i, j] -= _AMPLE


@inner
def _prepare(scratch: _Scratch, allowed: Array, scores: Scores, row: int, col: int) -> int:
    """Lists a cell's options with their soft values, and returns how many there are."""
    count = 0
    for c in range(len(allowed)):
        if not allowed[c]:
            continue
        scratch.options[count] = c
        count += 1
        if len(scores.tables):
            soft = scratch.soft[c]
            soft_values(scores.fractions, scores.known, row, col, c, scores.tables, soft)
            own = scores.soft_weight * scores.fractions[row, col, c]
            spread = _weigh(soft, scores.soft_weight, own)
            scratch.soft_range[c, 0], scratch.soft_range[c, 1] = own - spread, own + spread
    return count


@inner
def _weigh(soft: Array, weight: float, own: float) -> float:
    """Returns a bound on how far the values lie from `own`. Whole numbers let it vectorise."""
    farthest = np.int32(0)
    for pixel in range(len(soft)):
        farthest = max(farthest, np.int32(abs(soft[pixel]) * 1024))
        soft[pixel] = weight * soft[pixel] + own
    return weight * (farthest + 1) / 1024


@hot
def _book_links(pulls: Array, neighbours: Neighbours, labels: Array) -> None:
    """`pulls` is what each pixel's links offer for each class. It is kept up to date with moves."""
    for at in range(len(pulls)):
        label = labels[at // labels.shape[1], at % labels.shape[1]]
        if label != NO_CLASS:
            _pull(pulls, neighbours, labels.shape[1], at, NO_CLASS, np.int64(label))


@inline
def _pull(pulls: Array, neighbours: Neighbours, width: int, at: int, old: int, new: int) -> None:
    for link in range(neighbours.link_start[at], neighbours.link_start[at + 1]):
        other = at + neighbours.link_to[link, 0] * width + neighbours.link_to[link, 1]
        pulls[other, new] += neighbours.link_gain[link]
        if old != NO_CLASS:
            pulls[other, old] -= neighbours.link_gain[link]
