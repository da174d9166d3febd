"""Tells from two maps' overlap that they use different legends, and how these correspond."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from ..errors import listed
from ..legend import Legend

_FEWEST_PIXELS = 50
_MAJOR, _MOSTLY = 0.1, 0.5  # a class's share of the area, and of another class


def legend_warning(matrix: Array, legend: Legend, one: str, other: str) -> str:
    """From the pixels of each pair of classes. Empty if the two maps seem to share a legend.

    It is only a warning, since a flood or a harvest can also turn one class wholly into another.
    """
    from scipy.optimize import linear_sum_assignment

    if matrix.sum() < _FEWEST_PIXELS:
        return ""
    shares = matrix / matrix.sum()
    first, second = shares.sum(axis=1), shares.sum(axis=0)
    rows, cols = linear_sum_assignment(shares, maximize=True)
    paired = shares[rows, cols]
    shuffled = (
        shares.trace() < min(0.5, first @ second + 0.1) and paired.sum() > shares.trace() + 0.25
    )
    replaced = (second[rows] == 0) & (first[cols] == 0) & (first[rows] > _MAJOR)
    replaced &= paired > _MOSTLY * np.maximum(first[rows], second[cols])
    if not (shuffled or replaced.any() or not first @ second):
        return ""
    codes = legend.codes
    moves = [
        f"{codes[rows[n]]} with {codes[cols[n]]}"
        for n in np.argsort(-paired)
        if rows[n] != cols[n] and paired[n] > 0.01
    ]
    return (
        f"'{one}' and '{other}' seem to use different legends. Their codes agree on "
        f"{shares.trace():.0%} of the area, but would on {paired.sum():.0%} if matched as "
        f"{listed(moves, 6)}. Classes are matched by code, so bring both to one legend with "
        "'Recode classes'."
    )
