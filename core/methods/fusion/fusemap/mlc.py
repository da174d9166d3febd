"""Maximum likelihood classification: a Gaussian for each class (Richards and Jia 1999)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....cells import NO_CLASS, Array

_RIDGE = 1.0  # in working units squared; a class may be constant in a band
_PIXELS_FOR_A_BAND = 5


def least_pixels(bands: int) -> int:
    """That a class needs for its Gaussian."""
    return _PIXELS_FOR_A_BAND * bands


class Gaussians(NamedTuple):
    means: Array  # (classes, bands)
    whitening: Array  # (classes, bands, bands)
    log_density: Array  # at the mean; minus infinity for a class with too few pixels

    @classmethod
    def trained(cls, images: list[Array], maps: list[Array], classes: int) -> Gaussians:
        """From pieces of planes and their labels."""
        bands = len(images[0])
        pixels = np.hstack([image.reshape(bands, -1) for image in images])
        labels = np.concatenate([piece.ravel() for piece in maps])
        labels = np.where(np.isfinite(pixels[0]), labels, NO_CLASS)
        found = cls(
            np.zeros((classes, bands)), np.zeros((classes, bands, bands)), np.full(classes, -np.inf)
        )
        for label in range(classes):
            own = pixels[:, labels == label]
            if own.shape[1] >= least_pixels(bands):
                root = np.linalg.cholesky(np.cov(own) + _RIDGE * np.eye(bands))
                found.means[label], found.whitening[label] = (
                    own.mean(axis=1, dtype=float),
                    np.linalg.inv(root),
                )
                found.log_density[label] = -np.log(root.diagonal()).sum()
        return found

    @property
    def known(self) -> Array:
        return np.isfinite(self.log_density)

    def completed(self, other: Gaussians) -> Gaussians:
        """With the other's Gaussians for the classes that had too few pixels."""
        return Gaussians(
            *(np.where(self.known, own.T, theirs.T).T for own, theirs in zip(self, other))
        )

    def scores(self, image: Array) -> Array:
        """(classes, rows, cols) of log-likelihoods, whose largest is zero in each pixel."""
        pixels, found = np.nan_to_num(image.reshape(len(image), -1)), []
        for mean, whitening, peak in zip(*(part.astype(np.float32) for part in self)):
            found.append(peak - ((whitening @ (pixels - mean[:, None])) ** 2).sum(axis=0) / 2)
        return np.asarray(found - np.max(found, axis=0)).reshape(-1, *image.shape[1:])


def probabilities(scores: Array) -> Array:
    odds = np.exp(scores)
    return np.asarray(odds / odds.sum(axis=0))
