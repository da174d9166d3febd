"""From a rough change in each cell's fractions to each pixel's class probabilities.

A class gains first along its own edges, and a pixel deep inside a patch goes last. The constants
are those of a multinomial logistic regression on the real scenes. Fractions that can be relied on
are placed more exactly, by `placing`.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ... import engine
from ...cells import Array, Window
from ...spectra.sensor import Sensor
from .view import View

_PER_SHARE = 5.5  # log-odds for a class that gains a whole cell
_OWN = -0.3  # for a pixel's own class, beyond its `Piece.leaning`
_CACHED = 1 << 17  # values; so many stay in the processor's cache
_NOISE = 0.1  # the share of a cell's change that the kriging does not reproduce


def interpolated(
    view: View, date: int, change: Array, drift: Array | None = None, reluctance: float = 0.0
) -> Array:
    """`change` is as the sensor sees it, and `drift` is added by each pixel's class in the map."""
    tile, piece = view.piece.tile, view.piece
    down, across = (
        _kriging(view.sensor, cells, axis, tile.scale)
        for axis, cells in enumerate(change.shape[:2])
    )
    cells = np.ascontiguousarray(np.moveaxis(np.nan_to_num(change), -1, 0) * _PER_SHARE, np.float32)
    rows, labels = cells @ across.T, np.ascontiguousarray(tile.maps[date])
    by_class = np.zeros((tile.classes + 1, tile.classes), np.float32)  # the last is off the map
    by_class[:-1] = (reluctance + _OWN) * np.eye(tile.classes)
    if drift is not None:
        by_class[:-1] += _PER_SHARE * drift
    leaning, odds = piece.leaning(date), np.empty((tile.classes, *labels.shape), np.float32)
    kept = _by_commonness(view.screen.areas)
    for strip in Window(0, 0, *labels.shape).strips(_CACHED // tile.classes):
        at = strip.slices[0]
        reached = np.flatnonzero(down[at].any(axis=0))
        near = slice(reached[0], reached[-1] + 1)
        scores = down[at, near] @ rows[:, near]
        engine.deciding.add_leaning(scores, leaning, labels, by_class, strip.row)
        np.exp(scores, out=scores)
        engine.deciding.thin_out(scores, labels, kept, strip.row)
        np.multiply(scores, 1 / scores.sum(axis=0), out=odds[:, at])
    return odds


def _by_commonness(areas: Array) -> Array:
    """(class in the map, new class): how much of its odds a class keeps if nothing speaks for it.

    Those odds are 1 for every class. So each rare class of a long legend would be given some
    per cent of the whole scene, many times its own area.
    """
    others = (areas + 1.0) * (1 - np.eye(len(areas)))
    even = others.sum(axis=1, keepdims=True) / max(len(areas) - 1, 1)
    return np.asarray(np.minimum(others / (even + 1e-30), 1) + np.eye(len(areas)), np.float32)


@lru_cache(maxsize=16)
def _kriging(sensor: Sensor, cells: int, axis: int, scale: int) -> Array:
    weights = sensor.sharpening(cells, axis, scale, _NOISE)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True).clip(min=0.3))
