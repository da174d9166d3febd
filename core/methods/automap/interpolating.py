"""From a rough change in each cell's fractions to each pixel's class probabilities.

A class gains first along its own edges, and a pixel deep inside a patch goes last. The constants
are those of a multinomial logistic regression on the real scenes. Fractions that can be relied on
are placed more exactly, by `placing`.
"""

from __future__ import annotations

import numpy as np

from ...cells import Array
from .view import View

_PER_SHARE = 5.5  # log-odds for a class that gains a whole cell
_BESIDE = 1.5  # for a class that holds all the nearest pixels
_INSIDE = 2.5  # for a pixel's own class, if that holds everything within about a cell
_NOISE = 0.1  # the share of a cell's change that the kriging does not reproduce


def interpolated(
    view: View, date: int, change: Array, drift: Array | None = None, reluctance: float = 0.0
) -> Array:
    """`change` is as the sensor sees it, and `drift` is added by each pixel's class in the map."""
    tile, (mapped, near, around) = view.piece.tile, view.piece.surroundings(date)
    down, across = (
        view.sensor.sharpening(cells, axis, tile.scale, _NOISE)
        for axis, cells in enumerate(change.shape[:2])
    )
    down, across = (w / w.sum(axis=1, keepdims=True).clip(min=0.3) for w in (down, across))
    cells = np.ascontiguousarray(np.moveaxis(np.nan_to_num(change), -1, 0) * _PER_SHARE, np.float32)
    scores = down @ (cells @ across.T)
    if drift is not None:
        scores += np.float32(_PER_SHARE * drift.T).take(tile.maps[date], axis=1, mode="clip")
    scores += np.float32(_BESIDE) * near
    scores += mapped * (np.float32(_INSIDE) * around + np.float32(reluctance - 0.3))
    odds = np.exp(scores.clip(-30, 30, out=scores), out=scores)
    odds /= odds.sum(axis=0)
    return odds
