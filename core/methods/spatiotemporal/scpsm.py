"""SCPSM: Li et al. 2020, Remote Sensing 12, 503. STIMFM with same-class neighbours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import engine
from ...cells import Array, to_fine
from ...engine.terms import ABSOLUTE, CountCost, Neighbours, Scores, distances
from ...pipeline.method import Method, option, weight
from ...pipeline.survey import Survey
from ...pipeline.tile import Mapped, Tile
from ..energy import normalised_spectra
from ..fast.soft_then_hard import allocated
from .stimfm import temporal_scores

_COOLING, _HOT_SWEEPS = 0.7, 8
_SETTLED = 0.001
_PURE = 0.75


@dataclass
class Scpsm(Method):
    """The weights are the three λ of Eq. 1, against a normalised Eq. 12 times scale²."""

    title = "SCPSM"
    most_maps = 2
    needs_map = True
    reads_image = True
    reads_fine_images = True
    needs_fine_image = True
    dense = True

    spatial_weight: float = weight(0.5)
    ancillary_weight: float = weight(2.0)
    temporal_weight: float = weight(3.0)
    window: int = option(7, 3, 31, odd=True)
    similar_pixels: int = option(20, 1, 100)
    temperature: float = option(1.0, 0, 100)
    iterations: int = option(40, 1, 1000)

    def fit(self, survey: Survey) -> list[Array]:
        """For each fine image, the least divisor of Eq. 5, which over water could be zero."""
        floors = []
        for pieces in survey.fine_samples:
            values = np.concatenate([piece[np.isfinite(piece[..., 0])][::7] for piece in pieces])
            typical = np.abs(values).sum(axis=0, dtype=float) / max(len(values), 1)
            floors.append(np.maximum(0.1 * typical, 1e-12).astype(np.float32))
        return floors

    def terms(self, tile: Tile, floors: list[Array]) -> tuple[Scores, Neighbours, CountCost]:
        # The search takes most of the time, so it skips cells where maps and image show one class.
        whole = np.all([counts == tile.room[..., None] for counts in tile.map_counts], axis=0)
        searched = tile.observed & ~(whole & (tile.estimate > _PURE)).any(axis=2)
        wanted = to_fine(searched, tile.scale)
        links = engine.similarity.links(
            tile.fine_images, floors, wanted, tile.scale, self.similar_pixels, self.ancillary_weight
        )
        spatial = Neighbours.within(1 / distances(self.window), self.spatial_weight)  # Eqs. 2 and 3
        return (
            temporal_scores(tile, self.temporal_weight),  # Eq. 11
            spatial._replace(**links),  # type: ignore[arg-type]  # Eq. 7
            CountCost(ABSOLUTE, *normalised_spectra(tile, norm=1)),  # Eq. 12
        )

    def map_tile(self, tile: Tile, fitted: list[Array]) -> Mapped:
        # The last sweeps are at zero temperature, so that no random moves are left in the map.
        hot = min(_HOT_SWEEPS, self.iterations // 2)
        labels = engine.optimiser.optimise(
            allocated(tile, keep_map=False),
            *self.terms(tile, fitted),
            self.iterations,
            temperatures=self.temperature * _COOLING ** np.arange(hot),
            settled=_SETTLED,
            seed=tile.seed,
            origin=tile.origin,
        )
        return Mapped(labels)
