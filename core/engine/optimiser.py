"""Lowers a labelling's energy one pixel at a time: iterated conditional modes, or annealing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .allocator import soft_values
from .counting import count_labels
from .jit import hot
from .noise import uniform
from .pricing import Ledger, book_move, open_cell, price_moves
from .scheduler import checkpoint
from .scoring import Board, history_score, neighbourhood_any, relabel, window_support
from .terms import FUZZY, CountCost, Neighbours, Scores

_LEAST_GAIN = 1e-6  # rounding must not pass for progress
_RARE = 7.0  # a move that costs this many temperatures is never tried


class _Scratch(NamedTuple):
    """About the cell in hand."""

    options: Array  # the classes that its pixels may take
    soft: Array  # each class's weighted soft value at each pixel
    soft_range: Array  # their least and greatest
    pull: Array  # of the current pixel's links towards each class
    price: Array  # of a move between two classes
    priced: Array  # the version of the cell's counts for which a row of `price` holds
    loyal_gain: Array  # the most that a pixel which agrees with every map can gain by moving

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
        )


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
    scale, reach = len(labels) // rows, len(neighbours.window) // 2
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

    active, heat = open_cells, list(temperatures)
    for number in range(sweeps):
        checkpoint()
        temperature = float(heat.pop(0)) if heat else 0.0
        draw = (seed, origin[0] * scale, origin[1] * scale, number)
        changes = np.zeros((rows, cols), np.int32)
        state = (board, counts, ledger, scratch, changes)
        _sweep(*state, allowed, active, visits, scores, neighbours, cost, temperature, draw)
        if changes.sum() <= settled * labels.size:
            if not temperature:
                break
            heat.clear()
        if not temperature:
            active = open_cells & neighbourhood_any(changes > 0, -(-max(reach, 1) // scale))
    return board.labels


@hot
def _sweep(
    board: Board,
    counts: Array,
    ledger: Ledger,
    scratch: _Scratch,
    changes: Array,
    allowed: Array,
    active: Array,
    visits: Array,
    scores: Scores,
    neighbours: Neighbours,
    cost: CountCost,
    temperature: float,
    draw: tuple[int, int, int, int],
) -> None:
    """Visits each pixel of the active cells once, and counts the changes in each cell."""
    rows, cols, classes = counts.shape
    labels, before, after = board.labels, scores.before, scores.after
    _, soft, soft_range, pull, price, priced, loyal_gain = scratch
    scale, linked = len(labels) // rows, len(neighbours.link_start) > 0
    unit = 2 * neighbours.unit  # a pair counts from both sides
    full = unit * neighbours.window.sum()
    floor = -_RARE * temperature
    seed, first_y, first_x, number = draw
    version = 0
    for c in range(classes):
        priced[c] = 0
    for row in range(rows):
        for col in range(cols):
            if not active[row, col]:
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
            version += 1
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
                # Most moves fail even if every neighbour favours them, so few windows are summed.
                if (was == now) & ((will == now) | (will == NO_CLASS)):
                    linkage = neighbours.link_total[y, x] if linked else 0.0
                    if loyal_gain[now] + full + linkage <= floor:
                        continue
                if linked:
                    _pull_of_links(neighbours, labels, y, x, options, pull)
                pixel = visits[visit, 0] * scale + visits[visit, 1]
                staying = history_score(history, now, was, will) + soft[now, pixel] + pull[now]
                best, best_gain, held, unclaimed = -1, _LEAST_GAIN, -1.0, full
                for c in options:
                    if c == now:
                        continue
                    gain = history_score(history, c, was, will) + soft[c, pixel] + pull[c]
                    gain -= staying + price[now, c]
                    if gain + unclaimed - max(held, 0.0) <= best_gain + floor:
                        continue
                    # With one alternative that wins whatever the window holds, it need not be read.
                    if len(options) > 2 or temperature > 0 or gain - full <= best_gain:
                        if held < 0:
                            held = unit * window_support(board.bits, board.sums, y, x, now)
                            unclaimed -= held
                            if gain + unclaimed - held <= best_gain + floor:
                                continue
                        support = unit * window_support(board.bits, board.sums, y, x, c)
                        unclaimed -= support
                        gain += support - held
                    if temperature > 0 and gain > floor:
                        # With logistic noise, a move wins with the heat-bath probability.
                        chance = uniform(seed, first_y + y, first_x + x, -1 - number * 256 - c)
                        gain += temperature * math.log(chance / (1 - chance))
                    if gain > best_gain:
                        best, best_gain = c, gain
                if best >= 0:
                    relabel(board, y, x, best)
                    book_move(ledger, cost.basis, options, step, now, best)
                    cell[now] -= 1
                    cell[best] += 1
                    changes[row, col] += 1
                    version += 1


@hot
def _prepare(scratch: _Scratch, allowed: Array, scores: Scores, row: int, col: int) -> int:
    """Lists a cell's options with their soft values, and returns how many there are."""
    count = 0
    for c in range(len(allowed)):
        if not allowed[c]:
            continue
        scratch.options[count] = c
        count += 1
        if len(scores.tables):
            soft, low, high = scratch.soft[c], np.inf, -np.inf
            soft_values(scores.fractions, scores.known, row, col, c, scores.tables, soft)
            for pixel in range(len(soft)):
                soft[pixel] = scores.soft_weight * (soft[pixel] + scores.fractions[row, col, c])
                low, high = min(low, soft[pixel]), max(high, soft[pixel])
            scratch.soft_range[c, 0], scratch.soft_range[c, 1] = low, high
    return count


@hot
def _pull_of_links(
    neighbours: Neighbours, labels: Array, y: int, x: int, options: Array, pull: Array
) -> None:
    for c in options:
        pull[c] = 0.0
    at = y * labels.shape[1] + x
    for link in range(neighbours.link_start[at], neighbours.link_start[at + 1]):
        other = labels[y + neighbours.link_to[link, 0], x + neighbours.link_to[link, 1]]
        if other != NO_CLASS:
            pull[other] += neighbours.link_gain[link]
