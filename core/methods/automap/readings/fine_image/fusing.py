"""Predicts how the fine image of a map's date would look at the coarse date.

The difference between the dates has three parts. The shift is common to the whole scene, the drift
is common to pixels of the same spectrum and class, and the rest is local to a place.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .....cells import Array
from .....spectra.pairing import LEAST_CELLS, Pairing
from .....spectra.regression import (
    Standard,
    detail,
    robust_covariance,
    robust_fit,
    robust_mean,
    stacked,
)
from .....spectra.sensor import Sensor
from ...pieces import Piece

# The ridge penalty on the drift grows by these with each cell, and with the residual variance.
_RIDGE, _NOISE_RIDGE = 0.003, 20.0
_UNCALIBRATED = 20  # multiplies _NOISE_RIDGE if the coarse image of the map's date is missing
_CLOUD = 25.0  # variances; the sensors disagree this much only where one of them saw a cloud
_STANDS_OUT = 2.0  # a local difference of this many noise variances is halved
_NOISY_BAND = 2.0  # how readily a noisy band's difference is taken from the other bands instead
# Every difference is halved if the sensors disagree by this share of the fine image's variance.
_POOR = 0.5


@dataclass
class Comparison:
    """Measures a coarse image against one map's fine image, in its standardised, paired bands."""

    date: int  # which map
    standards: dict[int, Standard]  # for each map that has a fine image
    sensor: Sensor
    pairing: Pairing
    noise: Array  # the covariance of what the two sensors disagree on within one day
    # For each band, the share of that disagreement that recurs at the coarse date. It is None
    # without the coarse image of the map's date.
    lasting: Array | None = None

    def seen(self, piece: Piece, date: int) -> Array:
        return self.standards[date](piece.seen_fine(date, self.sensor))

    def features(self, piece: Piece) -> Array:
        """What a cell's drift depends on: its fine images' bands, its classes and their edges.

        The edges are included because a shore that moves by one pixel is too faint to see in any
        one cell, but shows over all of them together.
        """
        images = [self.seen(piece, date) for date in self.standards]
        images = [
            v if date == self.date else np.nan_to_num(v) for date, v in zip(self.standards, images)
        ]
        classes, rims = (
            seen(self.date, self.sensor) for seen in (piece.seen_classes, piece.seen_rims)
        )
        return np.dstack([*images, classes, rims])

    def excess(self, piece: Piece, image: Array) -> Array:
        return self.pairing.excess(image, self.seen(piece, self.date))

    def disagreement(self, piece: Piece) -> Array:
        """How the two sensors differ on the map's date; zero under a gap or a cloud."""
        found = self.excess(piece, piece.coarse_of(self.date))
        return np.where(self.unusual(found) < _CLOUD, found, 0)

    def difference(self, piece: Piece, image: Array) -> Array:
        """The change between the dates, less the sensors' lasting disagreement if that is known."""
        found = self.excess(piece, image)
        return found if self.lasting is None else found - self.lasting * self.disagreement(piece)

    def unusual(self, values: Array) -> Array:
        """The mean square over the bands, in units of the noise."""
        return ((values @ np.linalg.inv(self.noise)) * values).mean(axis=-1, keepdims=True)


@dataclass
class Fusion:
    comparison: Comparison
    drift: Array  # (features, paired bands)
    shift: Array
    wiener: Array  # a filter that keeps the parts of a local difference that exceed the noise
    bluntness: float  # the noise to allow for when a local difference is spread over the pixels
    lift: Array  # from the paired bands to all bands of the fine image

    def local(self, piece: Piece, image: Array) -> Array:
        """(bands, rows, cols): each pixel's part of the difference that shift and drift leave."""
        comparison, scale = self.comparison, piece.tile.scale
        rest = comparison.difference(piece, image)
        rest -= comparison.features(piece) @ self.drift + self.shift
        size = comparison.unusual(rest)
        kept = np.nan_to_num(rest @ self.wiener @ self.lift * size / (size + _STANDS_OUT))
        down, across = (
            comparison.sensor.sharpening(cells, axis, scale, self.bluntness)
            for axis, cells in enumerate(kept.shape[:2])
        )
        return down @ np.ascontiguousarray(np.moveaxis(kept, -1, 0), np.float32) @ across.T

    def broad(self, features: Array) -> Array:
        """(bands, rows, cols): shift and drift, from the planes of each pixel's features."""
        found = np.tensordot((self.drift @ self.lift).T.astype(np.float32), features, 1)
        return found + (self.shift @ self.lift).astype(np.float32)[:, None, None]


def compared(
    pieces: list[Piece],
    images: list[Array],
    date: int,
    standards: dict[int, Standard],
    sensor: Sensor,
) -> Comparison | None:
    """None if no coarse band resembles a band of the fine image."""
    fine = [standards[date](piece.seen_fine(date, sensor)) for piece in pieces]
    same_day = [piece.coarse_of(date) for piece in pieces]
    paired = Pairing.found(same_day, fine)
    pairing = paired or Pairing.found(images, fine)
    if pairing is None:
        return None
    found = Comparison(date, standards, sensor, pairing, np.eye(len(pairing.fine)))
    if paired:
        found.noise = robust_covariance(*stacked(list(map(pairing.excess, same_day, fine))))
        now, then, features = stacked(
            list(map(pairing.excess, images, fine)),
            [found.disagreement(piece) for piece in pieces],
            [found.features(piece) for piece in pieces],
        )
        shares = [
            robust_fit(np.column_stack([before, features]), band[:, None])[0][0, 0]
            for band, before in zip(now.T, then.T)
            if len(band) >= LEAST_CELLS
        ]
        found.lasting = np.clip(shares or 0, 0, 1)
    return found


def fused(
    comparison: Comparison, pieces: list[Piece], images: list[Array], covariance: Array
) -> Fusion | None:
    """`covariance` is that of the standardised fine pixels. None if too few cells are known."""
    from scipy.linalg import eigh

    count, has_same_day = len(comparison.noise), comparison.lasting is not None
    both = [
        np.dstack([comparison.difference(piece, image), comparison.features(piece)])
        for piece, image in zip(pieces, images)
    ]
    differences, features = np.hsplit(stacked(both)[0], [count])
    if len(differences) < LEAST_CELLS:
        return None
    # The drift is fitted to the high-pass detail alone, or a bank of haze would pass for drift.
    y, x = np.hsplit(stacked([detail(values) for values in both])[0], [count])
    scatter = np.mean((y - x @ robust_fit(x, y)[0]) ** 2)
    scatter *= 1 if has_same_day else _UNCALIBRATED
    drift = robust_fit(x, y, _RIDGE * len(x) + _NOISE_RIDGE * scatter)[0]
    shift = robust_mean(differences - features @ drift)
    rest = differences - features @ drift - shift
    power = rest.T @ rest / len(rest)

    # With no same-day pair to measure the noise, the typical residual stands in for it.
    if not has_same_day:
        comparison.noise = robust_covariance(rest)
    ratios, axes = eigh(power, comparison.noise)
    noisy = min(np.trace(comparison.noise) / (np.trace(power) + 1e-12), 1)
    return Fusion(
        comparison,
        drift,
        shift,
        wiener=axes * (1 - 1 / ratios.clip(min=1)) @ np.linalg.inv(axes),
        bluntness=0.02 + noisy * (0.5 if has_same_day else 0.1),
        lift=_lift(covariance, comparison.pairing.fine, comparison.noise * has_same_day),
    )


def _lift(covariance: Array, paired: Array, noise: Array) -> Array:
    """The matrix that turns a difference in the paired bands into one in every fine band.

    It assumes that the bands of a difference correlate as those of the fine pixels do.
    """
    prior = 0.9 * covariance + 0.1 * np.eye(len(covariance))
    found = np.linalg.solve(prior[np.ix_(paired, paired)] + _NOISY_BAND * noise, prior[paired])
    return found / (1 + (noise.diagonal().mean() / _POOR) ** 2)
