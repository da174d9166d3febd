"""FCM_STSRM: Yang et al. 2018, "Spatio-temporal super-resolution land cover mapping based on
fuzzy c-means clustering"."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...engine.terms import BEFORE, ENTER, LEAVE, Scores
from ...pipeline.method import weight
from ...pipeline.tile import Tile
from ..energy import blank_scores, ratio
from ..single.fcmsrm import Fcmsrm


@dataclass
class Fcmstsrm(Fcmsrm):
    """FCM_SRM with the temporal term of Eq. 15, whose weight is β."""

    title = "FCM_STSRM"
    most_maps = 1
    needs_map = True

    spatial_weight: float = weight(0.3)
    temporal_weight: float = weight(4.0)

    def scores(self, tile: Tile) -> Scores:
        scores = blank_scores(tile)
        stay, enter = transfer_factors(tile.shares(tile.nearer_counts), tile.estimate)
        scores.history[..., BEFORE] = self.temporal_weight * stay
        scores.history[..., LEAVE] = self.temporal_weight * (1 - stay)
        scores.history[..., ENTER] = enter
        return scores


def transfer_factors(former: Array, latter: Array) -> tuple[Array, Array]:
    """Each cell's transfer matrix (Eqs. 12-14), which is diag(stay) + outer(1 − stay, enter).

    A class that shrinks shares what it loses among those that grow, in proportion to their gain.
    """
    gain = np.maximum(latter - former, 0)
    stay = np.where(latter >= former, 1, ratio(latter, former))
    return stay, ratio(gain, gain.sum(axis=-1, keepdims=True))
