"""Class spectra from coarse pixels whose fractions are known: section 2.2 of Li et al. 2017."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..cells import Array

PUREST = 100
_LEAST_EVIDENCE = 0.2  # in pure cells; below it, a class's spectrum is mostly noise


class EndmemberFit(NamedTuple):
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
