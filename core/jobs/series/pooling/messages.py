"""Lets the dates of a series inform each other: each pixel's evidence is passed on, fading.

A *message* is (rows, cols, classes) of log-probabilities, whose largest is zero in each pixel.
All zero thus says nothing. In memory each class is a plane, or NumPy would be slow across them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from ....cells import NO_CLASS, Array

# A date's map already leans on the fine maps, and would count for too little as it is.
_SHARPNESS = 2.0
_FLOOR = 0.01  # no date rules a class out
_DATES_REMEMBERED, _LONGEST_MEMORY = 10, 160.0  # the latter in days
_CERTAIN = -60.0


def memory(days: Sequence[float]) -> float:
    """The days over which a date's evidence fades to 1/e. Years hardly inform each other."""
    step = max(float(np.median(np.diff(days))), 5.0)
    return max(min(_DATES_REMEMBERED * step, _LONGEST_MEMORY), step)


def is_dense(days: Sequence[float]) -> bool:
    """Whether the dates lie months apart at the most."""
    return memory(days) <= _LONGEST_MEMORY


def silence(shape: tuple[int, ...], classes: int) -> Array:
    return np.moveaxis(np.zeros((classes, *shape), np.float32), 0, -1)


def one_hot(labels: Array, classes: int) -> Array:
    """(rows, cols, classes): True for each pixel's class."""
    return np.moveaxis(labels == np.arange(classes, dtype=np.uint8)[:, None, None], 0, -1)


def evidence(probabilities: Array, weight: float) -> Array:
    """What a date's own map says. A pixel without probabilities says nothing."""
    return joined(np.log(probabilities + np.float32(_FLOOR)) * np.float32(_SHARPNESS * weight))


def certainty(labels: Array, classes: int) -> Array:
    """What a fine map says."""
    other = ~one_hot(labels, classes) & (labels[..., None] != NO_CLASS)
    return other * np.float32(_CERTAIN)


def spread(labels: Array, confidence: Array | float, classes: int) -> Array:
    """Probabilities for a map that has none: the other classes share the doubt."""
    sure = np.asarray(confidence, np.float32)
    own, other = (
        (np.nan_to_num(chance) * (labels != NO_CLASS)).astype(np.float32)[..., None]
        for chance in (sure, (1 - sure) / max(classes - 1, 1))
    )
    return np.where(one_hot(labels, classes), own, other)


def joined(*messages: Array) -> Array:
    total = sum(messages[1:], messages[0])
    return np.asarray(total - total.max(axis=2, keepdims=True))


def carried(message: Array, days: float, memory: float) -> Array:
    """The message after this time. It fades, but keeps its order of the classes however long."""
    kept = np.float32(np.clip(np.exp(-days / memory), 1e-3, 0.98))
    # The slow functions are looked up, since a message is stored with 16 bits anyway.
    return unpacked(
        np.moveaxis(_faded(float(kept)).take(np.moveaxis(packed(message), -1, 0)), 0, -1)
    )


@lru_cache(maxsize=8)
def _faded(kept: float) -> Array:
    """For each packed value, what is left of it, packed too."""
    values = unpacked(np.arange(1 << 16, dtype=np.uint16))
    values[: 1 << 15], values[0xFF80:] = 0, -np.inf  # none is positive, or not a number
    found = np.log1p(np.float32(kept) * np.expm1(values), dtype=np.float32)
    return packed(np.where((values < 0) & (found > -1e-30), np.float32(-1e-30), found))


def packed(message: Array) -> Array:
    """The upper half of each float32, as uint16. More digits would only fill the disk."""
    return np.asarray((message.view(np.uint32) >> np.uint32(16)).astype(np.uint16))


def unpacked(halves: Array) -> Array:
    return np.asarray((halves.astype(np.uint32) << np.uint32(16)).view(np.float32))


def age(lead: Array) -> Array:
    """How long a certainty takes to fade to this lead of one class over another, in memories."""
    return np.asarray(-np.log(-np.expm1(-np.abs(lead).clip(1e-20, 10))))


def favoured(messages: Sequence[Array]) -> Array:
    """The classes that one of these messages puts first. Under cloud, no other is in question."""
    return reduce(np.logical_or, ((m == 0) & (m.min(axis=2, keepdims=True) < 0) for m in messages))


def disputed(sides: Sequence[Array]) -> Array:
    """The pixels for which the earlier and the later dates put different classes first."""
    return np.asarray(~((sides[0] == 0) & (sides[-1] == 0)).any(axis=2))


def probabilities_of(message: Array, possible: Array) -> Array:
    """On the scale of a single date's, since neighbouring dates share most of their errors."""
    odds = np.exp(message / np.float32(_SHARPNESS)) * possible
    return np.asarray(odds / (odds.sum(axis=2, keepdims=True) + np.float32(1e-30)))


def lead_of(message: Array, chosen: Array) -> Array:
    """The `chosen` class's probability against its nearest rival. It fades towards a half."""
    own, rival = (np.where(at, message, 2 * _CERTAIN).max(axis=2) for at in (chosen, ~chosen))
    return np.asarray(1 / (1 + np.exp((rival - own) / np.float32(_SHARPNESS))))
