"""A cell's traits: how it differed from other cells of its classes on the map's date.

Most such differences last, so they predict part of the coarse image that is not change.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...spectra.regression import robust_fit, stacked
from ...spectra.sensor import Sensor
from .pieces import Piece

_MOST_TRAITS = 8
_CLOUD = 25.0  # a trait beyond this many variances may be a cloud


@dataclass
class Traits:
    """The main components of what the map leaves unexplained in the images of its date."""

    usual: Array  # (classes, bands)
    whitening: Array  # (bands, traits)

    @classmethod
    def fitted(cls, pieces: list[Piece], sensor: Sensor) -> Traits | None:
        # Between two maps, the images of both dates would explain the change itself away.
        if len(pieces[0].tile.maps) == 2:
            return None
        shares, images = stacked(*map(list, zip(*(_layers(piece, sensor) for piece in pieces))))
        if not images.size or len(images) < 10 * min(images.shape[1], _MOST_TRAITS):
            return None
        usual, weights = robust_fit(shares, images)
        spread = np.where(np.ptp(images, axis=0) > 0, images.std(axis=0), np.inf)
        rest = (images - shares @ usual) / spread
        variance, axes = np.linalg.eigh((rest.T * weights) @ rest / weights.sum())
        kept = np.flatnonzero(variance > 1e-3 * max(variance[-1], 1e-3))[-_MOST_TRAITS:]
        return cls(usual, axes[:, kept] / np.sqrt(variance[kept]) / spread[:, None])

    def of(self, piece: Piece, sensor: Sensor) -> Array:
        """(rows, cols, traits); zero in a gap."""
        shares, images = _layers(piece, sensor)
        return np.nan_to_num((images - shares @ self.usual) @ self.whitening)


def are_usual(traits: Array) -> Array:
    """False where the image of the map's date may have had a cloud."""
    return (traits**2).sum(axis=2, keepdims=True) <= _CLOUD * traits.shape[2]


def _layers(piece: Piece, sensor: Sensor) -> tuple[Array, Array]:
    shares, coarse = piece.seen_classes(0, sensor), piece.tile.dated[0].coarse_image
    images = [piece.seen_fine(date, sensor) for date in piece.fine]
    return shares, np.dstack([shares[..., :0], *images, *([] if coarse is None else [coarse])])
