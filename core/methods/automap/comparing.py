"""Sets the readings side by side, for the log and the report."""

from __future__ import annotations

import numpy as np

from ...cells import NO_CLASS
from ...pipeline.tally import Alternative, Comparison
from .ensemble import Ensemble, Tryout
from .readings import READINGS
from .weighing import overall, shares_of

_PICTURE = 320  # pixels along a side, at the least


def compared(ensemble: Ensemble, tryout: Tryout) -> Comparison:
    """Of two readings of a kind, that of the weightier map is shown."""
    weights, evidence = ensemble.weights, tryout.evidence
    pairs = sorted(zip(ensemble.readings, tryout.trials), key=lambda p: weights.maps[p[0].dates[0]])
    trials = {READINGS.index(type(reading)): own for reading, own in pairs}
    tiles = [view.piece.tile for view in tryout.views[: len(tryout.trials[0])]]
    moved = np.array(
        [[(t != tile.maps[0]).sum() for t, tile in zip(own, tiles)] for own in trials.values()]
    )
    shares = overall(shares_of(evidence), weights, evidence)
    shown = int(moved.std(axis=0).argmax())
    tile, area = tiles[shown], sum(np.count_nonzero(t.nearer != NO_CLASS) for t in tiles)
    step = max(max(tile.nearer.shape) // _PICTURE, 1)
    found = [
        Alternative(
            READINGS[kind].key,
            READINGS[kind].title,
            pixels.sum() / area,
            float(ensemble.overall[kind]),
            float(shares[kind]),
            own[shown][::step, ::step].copy(),
        )
        for (kind, own), pixels in zip(trials.items(), moved)
    ]
    pixels = tile.cells.scaled(tile.scale)
    found.sort(key=lambda item: (-item.weight, -item.share))
    return Comparison(found, pixels, step, tile.maps[0][::step, ::step].copy())
