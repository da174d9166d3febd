"""How well a cell's spectrum fits, if one class took some share of the cell."""

from __future__ import annotations

import numpy as np

from ..cells import Array
from .jit import hot, kernel

_SMALLEST, _LARGEST = np.float32(1e-30), np.float32(1e30)  # keep a product within float32


@kernel
def misfits(
    image: Array, mean: Array, variance: Array, spectra: Array, variances: Array, shares: Array
) -> tuple[Array, Array]:
    """(shares, classes, cells): the squared Mahalanobis distance, and the product of variances.

    `image`, `mean` and `variance` are (components, cells), and the classes' `spectra` and
    `variances` are (classes, components). A class moves both moments by its share.
    """
    shape = (len(shares), len(spectra), image.shape[1])
    distance, volume = np.zeros(shape, np.float32), np.ones(shape, np.float32)
    for level in range(len(shares)):
        for c in range(len(spectra)):
            for k in range(len(image)):
                own = shares[level], spectra[c, k], variances[c, k]
                _add_component(image[k], mean[k], variance[k], own, distance[level, c])
                _multiply_variance(variance[k], own, volume[level, c])
    return distance, volume


@hot
def _add_component(
    image: Array, mean: Array, variance: Array, own: tuple[float, float, float], distance: Array
) -> None:
    share, spectrum, spread = own
    for x in range(len(distance)):
        rest = image[x] - mean[x] - share * (spectrum - mean[x])
        distance[x] += rest * rest / (variance[x] + share * (spread - variance[x]))


@hot
def _multiply_variance(variance: Array, own: tuple[float, float, float], volume: Array) -> None:
    share, _, spread = own
    for x in range(len(volume)):
        product = volume[x] * (variance[x] + share * (spread - variance[x]))
        volume[x] = _SMALLEST if product < _SMALLEST else min(product, _LARGEST)
