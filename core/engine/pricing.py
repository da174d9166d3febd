"""What moving one pixel from class to class adds to its cell's `CountCost`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..cells import Array
from .jit import hot
from .terms import ABSOLUTE, FUZZY, SQUARES, CountCost


class Ledger(NamedTuple):
    """The state of the cell in hand, kept up to date so that a price takes a few operations."""

    gram: Array  # basis · basisᵀ
    residual: Array  # target − fractions · basis
    slope: Array  # basis · residual

    @classmethod
    def of(cls, cost: CountCost) -> Ledger:
        classes, size = cost.basis.shape
        return cls(cost.basis @ cost.basis.T, np.zeros(size), np.zeros(classes))


@hot
def open_cell(
    ledger: Ledger, basis: Array, target: Array, counts: Array, options: Array, step: float
) -> None:
    """`step` is one pixel's share of the cell; `options` hold every class that it has."""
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


@hot
def book_move(
    ledger: Ledger, basis: Array, options: Array, step: float, old: int, new: int
) -> None:
    for d in range(len(ledger.residual)):
        ledger.residual[d] += step * (basis[old, d] - basis[new, d])
    for c in options:
        ledger.slope[c] += step * (ledger.gram[old, c] - ledger.gram[new, c])


@hot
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


@hot
def _power_step(count: int, step: float, exponent: float) -> float:
    if exponent == 2:
        return (2 * count + 1) * step * step
    return ((count + 1) * step) ** exponent - (count * step) ** exponent
