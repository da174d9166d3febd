"""Endmembers from known fractions, and fractions from endmembers."""

from __future__ import annotations

from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np

from .. import engine
from ..cells import Array
from ..engine.scheduler import checkpoint
from ..errors import InputError

MOST_MODELS = 20_000

PUREST = 100
_LEAST_EVIDENCE = 0.2  # in pure cells; below it, a class's spectrum is mostly noise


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
    """(..., classes): from each spectrum of (..., bands) to each endmember."""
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


class EndmemberFit(NamedTuple):
    """Endmembers (classes, bands), the cells that gave them, and their residuals."""

    endmembers: Array  # (classes, bands); NaN for a class with too few cells
    cells: Array  # the indices of the cells that were used
    residuals: Array  # (cells, bands), of the cells that were used


def fit_endmembers(
    spectra: Array, fractions: Array, change: Array, purest: int = PUREST
) -> EndmemberFit:
    """Least squares (Eq. 3) over the purest of the cells that changed least, for each class.

    `change` is how much each cell's fractions differ between the two maps; zero with one map.
    """
    chosen = []
    for share in fractions.T:
        holding = np.flatnonzero(share > 0)
        if holding.size:
            steady = holding[change[holding] <= np.median(change[holding])]
            if len(steady) > purest:  # spares sorting them all
                steady = steady[share[steady] >= np.partition(share[steady], -purest)[-purest]]
            # Among equally pure cells, take some from all over the scene.
            scatter = steady * 0.61803398875 % 1
            chosen.append(steady[np.lexsort((scatter, -share[steady]))[:purest]])
    cells = np.unique(np.concatenate(chosen))
    spectra, fractions = spectra[cells].astype(float), fractions[cells].astype(float)

    weights = np.ones(len(cells))
    for _ in range(4):
        endmembers, evidence = regress(spectra, fractions, weights)
        residuals = spectra - fractions @ endmembers
        # A cell can change although the maps agree, above all with one map: weigh outliers down.
        size = np.linalg.norm(residuals, axis=1)
        weights = np.minimum(1, (3 * np.median(size) + 1e-12) / (size + 1e-12)) ** 2
    endmembers[evidence < min(_LEAST_EVIDENCE, evidence.max())] = np.nan
    return EndmemberFit(endmembers, cells, residuals)


def regress(spectra: Array, fractions: Array, weights: Array) -> tuple[Array, Array]:
    """The endmembers, and for each class how many pure cells its evidence is worth."""
    mean = np.average(spectra, axis=0, weights=weights)
    weighted = fractions.T * weights
    # The ridge draws classes that are rare, or only ever found together, to the mean spectrum.
    inverse = np.linalg.inv(weighted @ fractions + 1e-3 * np.eye(fractions.shape[1]))
    return mean + inverse @ weighted @ (spectra - mean), 1 / np.diag(inverse)


def inseparable_pairs(endmembers: Array, residuals: Array) -> list[tuple[int, int]]:
    """Pairs of classes that lie under two standard deviations of the residuals apart."""
    known = np.flatnonzero(np.isfinite(endmembers[:, 0]))
    covariance = residuals.T @ residuals / max(len(residuals), 1)
    floor = (
        1e-3 * np.trace(covariance) / len(covariance) + 1e-8 * np.nanvar(endmembers, axis=0).mean()
    )
    precision = np.linalg.pinv(covariance + floor * np.eye(len(covariance)))
    return [
        (one, other)
        for one, other in combinations(known.tolist(), 2)
        if (gap := endmembers[one] - endmembers[other]) @ precision @ gap < 4
    ]


def variants(samples: Array, count: int) -> Array:
    """Up to `count` spectra for one class: means of equal parts along its main variation."""
    centred = samples - samples.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    ordered = samples[np.argsort(centred @ (axis * np.sign(axis.sum() or 1)), kind="stable")]
    return np.array(
        [part.mean(axis=0) for part in np.array_split(ordered, min(count, len(samples)))]
    )
