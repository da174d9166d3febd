"""Removes the flicker of a method that gives no probabilities."""

from __future__ import annotations

import numpy as np

from .... import engine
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
    taken_back &= np.maximum(labels, earlier) != NO_CLASS
    y, x = np.divmod(np.flatnonzero(taken_back), labels.shape[1])
    result, new = labels.copy(), labels[y, x]
    at, classes = (y // scale, x // scale, new), int(new.max(initial=0)) + 1
    before, now, after = (
        engine.counting.count_labels(np.ascontiguousarray(values), scale, classes)[at]
        for values in (earlier, labels, later)
    )
    weak = now - np.maximum(before, after) <= least_gain * scale**2
    result[y[weak], x[weak]] = earlier[y[weak], x[weak]]
    return result
