"""LSTSRM: Li et al., "Spatial-temporal super-resolution land cover mapping with a local
spatial-temporal dependence model"."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ... import engine
from ...cells import NO_CLASS
from ...engine.terms import AFTER, BEFORE, BOTH, NORM, CountCost, Neighbours, Scores
from ...pipeline.method import Method, option, weight
from ...pipeline.tile import Mapped, Tile
from ..energy import blank_scores, ratio
from ..fast.bicubic import bicubic_table
from ..fast.soft_then_hard import allocated

# Multiplies α1 and β, by (global model, number of maps). One map earns less trust than two. The
# global model's pull does not fade as a class shrinks, so at full weight it would copy the map.
TRUST = {(False, 2): 1.0, (False, 1): 2 / 3, (True, 2): 1 / 3, (True, 1): 1 / 5}


@dataclass
class Lstsrm(Method):
    """The weights are α1, α2 (Eq. 4) and β (Eq. 7), against Eq. 13 multiplied by scale²."""

    title = "LSTSRM"
    most_maps = 2
    needs_map = True

    spatial_weight: float = weight(2.0)
    coarse_weight: float | None = weight(None)
    temporal_weight: float = weight(6.0)
    global_model: bool = False
    iterations: int = option(30, 1, 1000)

    def for_input(self, is_image: bool, maps: int) -> Lstsrm:
        if self.coarse_weight is not None:
            return self
        # One map cannot say where a class has grown, so the neighbouring cells must. That pays
        # with given fractions, but unmixed ones are too noisy for it. At 3, they would move
        # pixels where nothing has changed.
        leans_on_cells = maps == 1 and not is_image and not self.global_model
        return replace(self, coarse_weight=2.0 if leans_on_cells else 0.5)

    def terms(self, tile: Tile) -> tuple[Scores, Neighbours, CountCost]:
        trust = TRUST[bool(self.global_model), len(tile.maps)]
        coarse_weight = self.for_input(tile.image is not None, len(tile.maps)).coarse_weight or 0.0
        scores = blank_scores(tile)
        if self.global_model:
            scores.history[..., [BOTH, BEFORE, AFTER]] = 1
        else:
            set_local_factors(scores, tile)
        scores.history[...] *= trust * self.temporal_weight
        return (
            scores._replace(tables=bicubic_table(tile.scale), soft_weight=coarse_weight),  # Eq. 6
            Neighbours.within(np.ones((3, 3)), trust * self.spatial_weight),  # Eq. 5
            CountCost(NORM, tile.estimate.astype(float), np.eye(tile.classes)),  # Eq. 13
        )

    def map_tile(self, tile: Tile, fitted: None) -> Mapped:
        # From an image the paper's random start does better. From fractions it is only slower.
        start = allocated(tile, keep_map=tile.image is None)
        return Mapped(engine.optimiser.optimise(start, *self.terms(tile), self.iterations))


def set_local_factors(scores: Scores, tile: Tile) -> None:
    """The local adjust factors of Eqs. 8-12, for each cell and class."""
    now, factors = tile.estimate, scores.history
    if len(tile.maps) == 1:
        factors[..., BEFORE] = ratio(now, tile.shares(tile.map_counts[0]))  # Eqs. 11 and 12
        return
    before, after = tile.maps
    agreed = tile.count(np.where(before == after, before, np.uint8(NO_CLASS)))
    both, either = tile.shares(agreed), tile.shares(sum(tile.map_counts) - 2 * agreed)
    factors[..., BOTH] = ratio(now, both)  # Eq. 10
    # Fractions are float32, so "all of them" must allow for rounding.
    everywhere = now >= both + either - 1e-6
    partly = ratio(now - both, either)
    factors[..., BEFORE] = np.where(everywhere, 1, partly * (1 - tile.elapsed))  # Eq. 8
    factors[..., AFTER] = np.where(everywhere, 1, partly * tile.elapsed)  # Eq. 9
