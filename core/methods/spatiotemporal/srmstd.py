"""SRM_STD: Ling et al. 2014, IEEE JSTARS 7(5). Spatial-temporal dependence, fractions kept."""

from __future__ import annotations

from dataclasses import dataclass

from ...engine.terms import Scores
from ...pipeline.method import weight
from ...pipeline.tile import Tile
from ..energy import persistence_scores
from ..fast.bicubic import bicubic_table
from ..single.psa import Psa


@dataclass
class Srmstd(Psa):
    """Dependence on fine neighbours and on neighbouring cells, and a strong link to the map."""

    title = "SRM_STD"
    most_maps = 1
    needs_map = True

    coarse_weight: float = weight(1.0)
    temporal_weight: float = weight(3.0)

    def scores(self, tile: Tile) -> Scores:
        scores = persistence_scores(tile, [self.temporal_weight])
        return scores._replace(tables=bicubic_table(tile.scale), soft_weight=self.coarse_weight)
