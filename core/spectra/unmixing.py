"""Fractions from an image and endmembers. A class whose endmember is NaN gets none."""

from __future__ import annotations

from itertools import combinations, product
from math import prod

import numpy as np

from .. import engine
from ..cells import Array
from ..engine.scheduler import checkpoint
from ..errors import InputError

MOST_MODELS = 20_000


def normalised(image: Array, endmembers: Array, norm: int = 2) -> tuple[Array, Array]:
    """Both, centred and scaled so that Σ|difference|^norm between two endmembers averages 2.

    That is its value between two pure fraction vectors, so reflectance, digital numbers and
    fractions all come to one scale.
    """
    known = endmembers[np.isfinite(endmembers[:, 0])]
    total = sum((np.abs(known - spectrum) ** norm).sum() for spectrum in known)
    unit = (total / max(len(known) * (len(known) - 1), 1) / 2) ** (1 / norm) or 1.0
    centre = known.mean(axis=0)
    return (image - centre) / unit, (endmembers - centre) / unit


def least_squares_fractions(image: Array, endmembers: Array) -> Array:
    """Fully constrained least squares: Eqs. 4-6 of Li et al. 2017."""
    known = np.isfinite(endmembers[:, 0])
    image, spectra = normalised(image, endmembers[known])
    products = image.reshape(-1, image.shape[-1]) @ spectra.T
    solved = engine.simplex.solve(spectra @ spectra.T, products)
    return _spread(solved.reshape(*image.shape[:-1], -1), known)


def squared_distances(image: Array, endmembers: Array) -> Array:
    return np.stack([((image - spectrum) ** 2).sum(axis=-1) for spectrum in endmembers], axis=-1)


def fuzzy_memberships(image: Array, endmembers: Array, fuzziness: float = 2.0) -> Array:
    """Supervised fuzzy c-means: the u that minimises Σ u^m × distance², Eq. 5 of Yang et al."""
    known = np.isfinite(endmembers[:, 0])
    distance = np.maximum(squared_distances(*normalised(image, endmembers[known])), 1e-30)
    closeness = (distance.min(axis=-1, keepdims=True) / distance) ** (1 / (fuzziness - 1))
    return _spread(closeness / closeness.sum(axis=-1, keepdims=True), known)


def mesma_models(labels: Array, most_classes: int) -> list[tuple[int, ...]]:
    """Every choice of spectra with at most one from each class, the simplest first."""
    bundles = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
    models: list[tuple[int, ...]] = []
    for size in range(1, most_classes + 1):
        for chosen in combinations(bundles, size):
            if len(models) + prod(map(len, chosen)) > MOST_MODELS:
                raise InputError(
                    f"{len(labels)} spectra in mixtures of up to {most_classes} classes make more "
                    f"than {MOST_MODELS} models. Use fewer spectra, or fewer classes in a pixel."
                )
            models += product(*chosen)
    return models


def mesma_fractions(
    image: Array,
    spectra: Array,
    labels: Array,
    classes: int,
    most_classes: int = 3,
    margin: float = 0.1,
) -> tuple[Array, Array]:
    """Multiple endmember spectral mixture analysis (Roberts et al. 1998): fractions and RMSE.

    Each pixel takes the best model whose fractions are all positive. A model with more classes
    wins only if it lowers the RMSE by the share `margin`.
    """
    pixels = image.reshape(-1, image.shape[-1]).astype(float)
    fractions = np.zeros((len(pixels), classes), np.float32)
    error, bar, size = np.full(len(pixels), np.inf), np.full(len(pixels), np.inf), 1
    for model in mesma_models(labels, most_classes):
        checkpoint()
        if len(model) > size:
            size, bar = len(model), error * (1 - margin)
        first, rest = spectra[model[0]], spectra[list(model[1:])] - spectra[model[0]]
        shares = (pixels - first) @ np.linalg.pinv(rest)
        rmse = np.sqrt(((pixels - first - shares @ rest) ** 2).mean(axis=1))
        shares = np.column_stack([1 - shares.sum(axis=1), shares])
        better = np.flatnonzero((rmse < np.minimum(bar, error)) & (shares >= 0).all(axis=1))
        error[better], fractions[better] = rmse[better], 0
        fractions[better[:, None], labels[list(model)]] = shares[better]
    fractions[np.isinf(error)] = error[np.isinf(error)] = np.nan
    return fractions.reshape(*image.shape[:-1], classes), error.reshape(image.shape[:-1])


def residual_rmse(image: Array, fractions: Array, endmembers: Array) -> Array:
    """Between each pixel and the mixture of its fractions, in the image's units."""
    filled = np.where(np.isnan(endmembers), np.nanmean(endmembers, axis=0), endmembers)
    return np.sqrt(((image - fractions @ filled) ** 2).mean(axis=-1))


def _spread(fractions: Array, known: Array) -> Array:
    result = np.zeros((*fractions.shape[:-1], len(known)), np.float32)
    result[..., known] = fractions
    result[np.isnan(fractions[..., 0])] = np.nan
    return result
