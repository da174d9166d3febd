"""Spatio-temporal pixel swapping: Xu and Huang 2014, IEEE GRSL 11(2)."""

from __future__ import annotations

from dataclasses import dataclass

from ...engine.terms import Scores
from ...pipeline.method import weight
from ...pipeline.tile import Tile
from ..energy import persistence_scores
from ..single.psa import Psa


@dataclass
class Stpsa(Psa):
    """The pixel's class in the fine map attracts it too; all its neighbours together weigh 1."""

    title = "STPSA"
    most_maps = 1
    needs_map = True

    temporal_weight: float = weight(1.0)

    def scores(self, tile: Tile) -> Scores:
        return persistence_scores(tile, [self.temporal_weight])
