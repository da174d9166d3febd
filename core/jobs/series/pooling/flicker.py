"""Removes the flicker of a method that gives no probabilities."""

from __future__ import annotations

import numpy as np

from ....cells import NO_CLASS, Array

# The share of a cell that a class must gain, beyond both neighbouring dates, to be believed.
# Fractions state their counts, so there any gain is evidence; an image's counts are estimates.
LEAST_GAIN = {"fractions": 0.0, "image": 0.25}


def steadied(
    labels: Array,
    earlier: Array,
    later: Array,
    scale: int,
    least_gain: float,
) -> Array:
    """Undoes each change that the next date takes back, unless its cell shows it.

    That is where the new class covers clearly more of the cell than on either neighbouring date,
    as a flood does. The arrays hold whole cells.
    """
    taken_back = (earlier == later) & (labels != earlier)
    y, x = np.nonzero(taken_back & (labels != NO_CLASS) & (earlier != NO_CLASS))
    result, new = labels.copy(), labels[y, x]
    rows, cols = labels.shape[0] // scale, labels.shape[1] // scale
    for label in np.unique(new):
        before, now, after = (
            (values == label)
            .reshape(rows, scale, -1)
            .sum(axis=1, dtype=np.int16)
            .reshape(rows, cols, scale)
            .sum(axis=2)
            for values in (earlier, labels, later)
        )
        doubted = now - np.maximum(before, after) <= least_gain * scale**2
        weak = (new == label) & doubted[y // scale, x // scale]
        result[y[weak], x[weak]] = earlier[y[weak], x[weak]]
    return result
