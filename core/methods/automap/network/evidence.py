"""Evidence in closed form: how well each cell suits each class, by the scene's own spectra.

Each function gives a few numbers without units for each class and cell, so the network never sees
a band. The constants are part of the trained model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....cells import Array
from .layers import Statistics, blur, flat, softmax

_CLUSTERS = 12


def inverse(matrix: Array, ridge: float) -> Array:
    """The inverse of a square matrix with `ridge` added to its diagonal, in float32."""
    return np.linalg.inv(matrix + ridge * np.eye(matrix.shape[-1])).astype(np.float32)


def times(matrix: Array, cells: Array) -> Array:
    """The product over the first axis of `cells`."""
    return (matrix @ flat(cells)).reshape(len(matrix), *cells.shape[1:])


def per_row(values: Array, like: Array) -> Array:
    """One value for each row of `like`, in a shape that broadcasts to it."""
    return np.reshape(values, (-1, *[1] * (like.ndim - 1)))


def regress(features: Array, targets: Array, weights: Array | float, ridge: float) -> Array:
    """(targets, features), by weighted least squares over the last axis."""
    weighted = features.astype(float) * weights
    gram = weighted @ features.T + ridge * np.eye(len(features))
    return np.linalg.solve(gram, weighted @ targets.T).T.astype(np.float32)


class Whitener(NamedTuple):
    """Gives images the mean 0 and about the covariance 1, as it does the one it was fitted to."""

    mean: Array
    turn: Array

    @classmethod
    def of(cls, image: Array) -> Whitener:
        """Fitted to an image of (bands, cells)."""
        mean = image.mean(axis=1, dtype=float)
        spread = np.where(np.ptp(image, axis=1) > 0, image.std(axis=1, dtype=float), np.inf)
        standard = (image - mean[:, None]) / spread[:, None]
        precision = inverse(standard @ standard.T / image.shape[1], 0.003).astype(float)
        return cls(np.float32(mean), np.float32(np.linalg.cholesky(precision).T / spread))

    def __call__(self, image: Array) -> Array:
        return times(self.turn, image - per_row(self.mean, image)).clip(-30, 30)


class Clusters(NamedTuple):
    """Describes a cell by its bands and by its memberships of an image's spectral clusters."""

    centres: Array
    width: float

    @classmethod
    def of(cls, image: Array) -> Clusters:
        """Fitted to an image of (bands, cells), by soft k-means."""
        ranks = np.sqrt(np.linspace(0.03, 0.997, _CLUSTERS)) * image.shape[1]
        centres = image[
            :, np.argsort((image**2).sum(axis=0), kind="stable")[ranks.astype(np.int64)]
        ].T
        for _ in range(4):
            member = softmax(-30 * _distances(centres, image))
            centres = (member @ image.T + 1e-3 * centres) / (member.sum(axis=1)[:, None] + 1e-3)
        return cls(centres, float(_distances(centres, image).min(axis=0).mean()) + 0.02)

    def __call__(self, image: Array) -> Array:
        member = softmax(_distances(self.centres, image) / -self.width)
        return np.concatenate([0.3 * image, member, np.ones_like(image[:1])])


def _distances(centres: Array, image: Array) -> Array:
    lengths = per_row((centres**2).sum(axis=1), image)
    return ((image**2).sum(axis=0) - 2 * times(centres, image) + lengths).clip(min=0)


class Mixture(NamedTuple):
    """image = spectra × design + noise of this precision."""

    spectra: Array
    precision: Array

    @classmethod
    def of(cls, image: Array, design: Array, weights: Array, given: Array | None = None) -> Mixture:
        """Fitted to (bands, cells) and (classes, cells), by weighted least squares.

        `given` spectra take the place of the fitted ones.
        """
        spectra = regress(design, image, weights, 0.02)
        if given is not None:
            spectra = np.where(np.isnan(given), spectra, given)
        residual = image - spectra @ design
        return cls(spectra, inverse((residual * weights) @ residual.T / weights.sum(), 0.004))

    def residual(self, image: Array, design: Array) -> Array:
        return image - times(self.spectra, design)

    def towards_classes(self, residual: Array, rivals: Array) -> list[Array]:
        """How far and how surely a cell's residual points from its other classes to each."""
        spectra = self.spectra[:, : len(rivals)]
        gram = spectra.T @ self.precision @ spectra
        pull, mixed = times(spectra.T @ self.precision, residual), times(gram, rivals)
        rest = (1 - rivals).clip(min=1e-3)
        length = per_row(gram.diagonal(), mixed) - 2 * mixed + (rivals * mixed).sum(axis=0)
        length = length.clip(min=0) / rest**2
        pull = (pull - (rivals * pull).sum(axis=0)) / rest
        score = pull / np.sqrt(length + 0.01)
        misfit = (residual * times(self.precision, residual)).sum(axis=0)
        return [
            0.7 * asinh(score),
            asinh(3 * pull / (length + 1)),
            0.3 * np.log(1 + length),
            0.5 * np.log(1 + (misfit - score**2).clip(min=0)),
        ]


def asinh(values: Array) -> Array:
    """The inverse hyperbolic sine. NumPy's own is several times slower in many builds."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)


def mean_of(cells: Array, statistics: Statistics) -> Array:
    """Over the scene, in a shape that broadcasts to the `cells`."""
    return per_row(statistics(lambda values: values.mean(axis=1), cells), cells)


def rivals_of(fractions: Array, statistics: Statistics) -> Array:
    """The classes from which a cell may change. In a pure cell, those of the scene stand in."""
    others = fractions + 0.03 * mean_of(fractions, statistics) + 1e-4
    return others / others.sum(axis=0)


def clouds(image: Array, seen: Array, weights: Array) -> list[tuple[Array, Array]]:
    """The centre and precision of the spectra of each class's purest cells."""
    purity = (seen / (seen.max(axis=1, keepdims=True) + 1e-4)).clip(min=0) ** 2
    purity = purity * purity * weights + 1e-7
    fitted = []
    for own in purity / purity.sum(axis=1, keepdims=True):
        apart = image - (image @ own)[:, None]
        fitted.append((image @ own, inverse((apart * own) @ apart.T, 0.03)))
    return fitted


def likeness(image: Array, of_classes: list[tuple[Array, Array]]) -> list[Array]:
    """How each cell of (bands, cells) lies in each class's cloud, as `clouds` gives them."""
    far, plain = np.empty((2, len(of_classes), *image.shape[1:]), np.float32)
    for label, (centre, precision) in enumerate(of_classes):
        apart = image - per_row(centre, image)
        far[label] = np.log(1 + (apart * times(precision, apart)).mean(axis=0).clip(min=0))
        plain[label] = (apart**2).mean(axis=0)
    return [0.7 * far, np.exp(far.min(axis=0) - far), 0.5 * np.log(plain + 0.02)]


def as_seen(fractions: Array, detail: Array, statistics: Statistics) -> Array:
    """The fractions under the sensor's blur and shift, which are fitted to first order."""
    middle = blur(fractions, 0.5)
    padded = np.pad(middle, [(0, 0), (0, 0), (1, 1), (1, 1)], "edge")
    up, down = padded[..., :-2, 1:-1], padded[..., 2:, 1:-1]
    left, right = padded[..., 1:-1, :-2], padded[..., 1:-1, 2:]
    terms = np.stack([down - up, right - left, up + down + left + right - 4 * middle])

    def amounts(detail: Array, design: Array, terms: Array) -> Array:
        mixture = Mixture.of(detail, design, np.ones(design.shape[1], np.float32))
        effects = mixture.spectra @ terms
        weighted, residual = flat(mixture.precision @ effects), mixture.residual(detail, design)
        return (inverse(weighted @ flat(effects).T, 30) @ (weighted @ residual.ravel())).clip(
            -0.35, 0.35
        )

    fitted = statistics(amounts, detail, middle - blur(middle, 2), terms)
    return middle + np.tensordot(fitted, terms, 1)
