"""The linear mixture model: a cell's spectrum is the mean of its classes' endmembers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...cells import Array
from ...spectra.endmembers import regress
from ...spectra.regression import Standard, stacked
from ...spectra.unmixing import least_squares_fractions

_PURITY = 4  # a cell's weight is this power of its class's share
# The pull towards the map's fractions, against the distance between two endmembers. It decides
# where the bands cannot, as with more classes than bands.
_PRIOR = 0.04


class Mixture(NamedTuple):
    standard: Standard
    whitening: Array  # (bands, bands)
    endmembers: Array  # (classes, bands), whitened
    visible: Array  # for each class, whether the map has enough of it to give it an endmember

    @classmethod
    def fitted(
        cls, images: list[Array], shares: list[Array], whitening: float = 0.0
    ) -> Mixture | None:
        """From the purest cells, less those that have changed.

        With `whitening` near 1, a direction in which the classes vary counts for little.
        """
        cells, known = stacked(images, shares)
        visible = known.sum(axis=0) >= 1
        if visible.sum() < 2 or not np.ptp(cells, axis=0).any():
            return None
        standard = Standard.of(cells)
        cells = standard(cells)
        # A class in thin strips fills no cell, so purity is measured against its purest cells.
        purity = (known / np.quantile(known, 0.998, axis=0).clip(min=0.05)).clip(0, 1) ** _PURITY
        pure = (purity / np.sqrt(purity.sum(axis=0) + 1e-9)).sum(axis=1)
        weights = pure = pure / pure.max()
        for _ in range(5):
            endmembers = regress(cells, known, weights)[0]
            rest = cells - known @ endmembers
            misfit = np.linalg.norm(rest, axis=1)
            usual = np.median(misfit[pure >= np.median(pure)]) + 1e-9
            weights = pure / (1 + (misfit / (2 * usual)) ** 2)
        noise = (rest.T * weights) @ rest / weights.sum()
        even = (np.trace(noise) / len(noise) + 1e-12) * np.eye(len(noise))
        matrix = np.linalg.cholesky(np.linalg.inv(whitening * noise + (1 - whitening) * even))
        return cls(standard, matrix, endmembers @ matrix, visible)

    @property
    def spectra(self) -> Array:
        """The endmembers in the image's units."""
        standard, spread = self.endmembers @ np.linalg.inv(self.whitening), self.standard.spread
        return np.asarray(self.standard.centre + standard * np.where(np.isinf(spread), 0, spread))

    def change(self, image: Array, shares: Array) -> Array:
        """The unmixed fractions less the map's `shares`; NaN in a gap."""
        spectra, seen = self.endmembers[self.visible], shares[..., self.visible]
        apart = 2 * spectra.var(axis=0, ddof=1).sum()  # the mean squared distance between two
        pull = (_PRIOR * apart) ** 0.5 + 1e-9
        values = np.dstack([self.standard(image) @ self.whitening, pull * seen])
        found = least_squares_fractions(values, np.hstack([spectra, pull * np.eye(len(spectra))]))
        change = np.zeros_like(shares) * found[..., :1]
        change[..., self.visible] = found * seen.sum(axis=2, keepdims=True) - seen
        return change
