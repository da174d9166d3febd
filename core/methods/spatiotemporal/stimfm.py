"""STIMFM: Li et al. 2017, Remote Sensing of Environment 196."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import engine
from ...cells import Array
from ...engine.terms import SQUARES, CountCost, Neighbours, Scores, distances
from ...pipeline.method import Method, option, weight
from ...pipeline.tile import Mapped, Tile
from ..energy import normalised_spectra, persistence_scores
from ..fast.soft_then_hard import allocated

_LARGE_SCALE = 16  # the largest in the paper


@dataclass
class Stimfm(Method):
    """The weights are λs (Eq. 14) and λt (Eq. 15), against a normalised Eq. 13 times scale²."""

    title = "STIMFM"
    most_maps = 2
    needs_map = True
    reads_image = True

    spatial_weight: float = weight(0.25)
    temporal_weight: float = weight(1.0)
    window: int = option(0, 0, 255, odd=True)  # 0 is the paper's 2 × scale − 1
    iterations: int = option(30, 1, 1000)

    def halo(self, scale: int) -> int:
        return max(super().halo(scale), self.window // 2 // scale + 1)

    def terms(self, tile: Tile) -> tuple[Scores, Neighbours, CountCost]:
        closeness = 1 / distances(max(self.window, 3) if self.window else 2 * tile.scale - 1)
        if not self.window and tile.scale > _LARGE_SCALE:
            closeness = _thinned(closeness)
        return (
            temporal_scores(tile, self.temporal_weight),
            Neighbours.within(closeness, self.spatial_weight),  # Eq. 14
            CountCost(SQUARES, *normalised_spectra(tile)),  # Eq. 13
        )

    def map_tile(self, tile: Tile, fitted: None) -> Mapped:
        start = allocated(tile)
        return Mapped(engine.optimiser.optimise(start, *self.terms(tile), self.iterations))


def temporal_scores(tile: Tile, temporal_weight: float) -> Scores:
    """Eq. 15: a map counts for less in a cell whose fractions have moved away (Eqs. 9 and 10)."""
    moved = [((tile.estimate - tile.shares(counts)) ** 2).sum(axis=2) for counts in tile.map_counts]
    return persistence_scores(tile, [temporal_weight * np.exp(-distance) for distance in moved])


def _thinned(window: Array) -> Array:
    """The window with each band of rows gathered into one, so that a wide one is quick to sum.

    The bands double with the distance from the centre, and each keeps its whole weight.
    """

    reach, first = len(window) // 2, 1
    half = np.zeros_like(window[reach:])
    half[0] = window[reach]
    while first <= reach:
        last = min(2 * first, reach)
        half[(first + last) // 2] = window[reach + first : reach + last + 1].sum(axis=0)
        first = last + 1
    return np.vstack([half[:0:-1], half])
