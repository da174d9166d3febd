"""Sub-pixel land-cover change mapping: Ling et al. 2011, IEEE GRSL 8(1)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...cells import Array
from ...engine.terms import Scores
from ...pipeline.method import option
from ...pipeline.tile import Tile
from ..energy import persistence_scores
from ..fast.soft_then_hard import allocated
from ..single.psa import Psa

# A swap gains at most 4 from the neighbours, so this score for keeping the map always wins.
_FIXED = 8.0


@dataclass
class Slccm(Psa):
    """Labels that the change in fractions leaves alone are fixed, and the rest are swapped."""

    title = "SLCCM"
    most_maps = 1
    needs_map = True

    threshold: float = option(0.0, 0, 1, tuned=True)

    def scores(self, tile: Tile) -> Scores:
        return persistence_scores(tile, [_FIXED])

    def keeps_fractions(self) -> bool:
        return not self.threshold

    def start(self, tile: Tile) -> Array:
        if not self.threshold:
            return allocated(tile)
        fractions = thresholded(tile.shares(tile.nearer_counts), tile.estimate, self.threshold)
        fractions[~tile.observed] = np.nan
        return allocated(replace(tile, fractions=fractions, image=None))


def thresholded(former: Array, latter: Array, threshold: float) -> Array:
    """The later fractions, where a class that moves by under the threshold stays as it was."""
    moved = np.abs(latter - former) >= threshold
    room, asked = ((shares * moved).sum(axis=-1, keepdims=True) for shares in (former, latter))
    # The classes that do change share the area that they held together in the map.
    return np.where(moved & (asked > 0), latter * room / np.maximum(asked, 1e-12), former).astype(
        np.float32
    )
