"""FCM_SRM: the spectral and spatial terms of Yang et al. 2018, without a fine map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import engine
from ...engine.terms import FUZZY, CountCost, Neighbours, Scores, distances
from ...pipeline.method import Method, option, weight
from ...pipeline.tile import Mapped, Tile
from ...spectra.unmixing import squared_distances
from ..energy import blank_scores, normalised_spectra
from ..fast.soft_then_hard import allocated


@dataclass
class Fcmsrm(Method):
    """Fuzzy c-means with a spatial term.

    `spatial_weight` is α (Eq. 2), against a normalised Eq. 7. `fuzziness` is m.
    """

    title = "FCM_SRM"
    most_maps = 0
    reads_image = True

    spatial_weight: float = weight(2.0)
    fuzziness: float = option(2.0, 1.01, 10)
    window: int = option(7, 3, 31, odd=True)
    iterations: int = option(30, 1, 1000)

    def scores(self, tile: Tile) -> Scores:
        return blank_scores(tile)

    def terms(self, tile: Tile) -> tuple[Scores, Neighbours, CountCost]:
        image, endmembers = normalised_spectra(tile)
        # Eq. 10, with the window's side for σ, which the paper leaves open.
        closeness = np.exp(-3 * distances(self.window) / self.window)
        return (
            self.scores(tile),
            Neighbours.within(closeness, self.spatial_weight),
            CountCost(FUZZY, squared_distances(image, endmembers), endmembers, 1.0, self.fuzziness),
        )

    def map_tile(self, tile: Tile, fitted: None) -> Mapped:
        start = allocated(tile, keep_map=False)
        return Mapped(engine.optimiser.optimise(start, *self.terms(tile), self.iterations))
