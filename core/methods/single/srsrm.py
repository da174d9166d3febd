"""SR_SRM: Ling et al. 2014, IEEE TGRS. Sub-pixel mapping by spatial regularisation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import engine
from ...engine.terms import ABSOLUTE, SQUARES, CountCost, Neighbours, Scores, distances
from ...pipeline.method import Method, option, weight
from ...pipeline.tile import Mapped, Tile
from ..energy import blank_scores
from ..fast.bicubic import bicubic_table
from ..fast.soft_then_hard import allocated


@dataclass
class Srsrm(Method):
    """A squared or absolute fit to the fractions, plus maximal spatial dependence."""

    title = "SR_SRM"
    most_maps = 0

    spatial_weight: float = weight(0.5)
    absolute_fit: bool = False
    window: int = option(5, 3, 31, odd=True)
    iterations: int = option(30, 1, 1000)

    def terms(self, tile: Tile) -> tuple[Scores, Neighbours, CountCost]:
        # One pixel moves the absolute fit by 2, far more than the squared one.
        kind, weight = (ABSOLUTE, 0.1) if self.absolute_fit else (SQUARES, 1.0)
        return (
            blank_scores(tile),
            Neighbours.within(1 / distances(self.window), self.spatial_weight),
            CountCost(kind, tile.estimate.astype(float), np.eye(tile.classes), weight),
        )

    def map_tile(self, tile: Tile, fitted: None) -> Mapped:
        # From a random start, changing one pixel at a time gets stuck in a speckled map.
        start = allocated(tile, bicubic_table(tile.scale))
        return Mapped(engine.optimiser.optimise(start, *self.terms(tile), self.iterations))
