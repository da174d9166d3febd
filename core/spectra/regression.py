"""Regression between coarse images that have gaps, haze and unmasked cloud."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import Array

LEAST_CELLS = 30  # on which two images are compared
_FREEDOM = 6  # of Student's t
_SMOOTH = 4  # cells; haze is broader than this


class Standard(NamedTuple):
    """Removes an image's units."""

    centre: Array
    spread: Array

    @classmethod
    def of(cls, pixels: Array) -> Standard:
        spread = np.where(np.ptp(pixels, axis=0) > 0, pixels.std(axis=0, dtype=float), np.inf)
        return cls(pixels.mean(axis=0, dtype=float).astype(np.float32), spread.astype(np.float32))

    def __call__(self, values: Array) -> Array:
        return (values - self.centre) / self.spread


def stacked(*layers: list[Array]) -> list[Array]:
    """Turns each list of (rows, cols, bands) pieces into one (cells, bands) table.

    Only the cells that have data in every list are kept.
    """
    tables = [
        np.concatenate([piece.reshape(len(piece) * piece.shape[1], -1) for piece in pieces])
        for pieces in layers
    ]
    known = np.all([np.isfinite(table).all(axis=1) for table in tables], axis=0)
    return [table[known].astype(float) for table in tables]


def local_detail(image: Array) -> Array:
    """The image less its Gaussian mean over the known cells."""
    from scipy.ndimage import gaussian_filter

    known = np.isfinite(image).all(axis=2, keepdims=True)
    total, support = (
        gaussian_filter(values, (_SMOOTH, _SMOOTH, 0))
        for values in (np.where(known, image, 0).astype(float), known.astype(float))
    )
    return np.where(known, image, np.nan) - total / support.clip(min=1e-9)


def robust_fit(x: Array, y: Array, ridge: float = 1e-6) -> tuple[Array, Array]:
    """The coefficients of y = x @ coefficients + Student noise, and each row's weight up to 1."""
    weights, bands = np.ones(len(x)), y.shape[1]
    spread = np.where(np.ptp(y, axis=0) > 0, y.std(axis=0), np.inf)
    for _ in range(7):
        weighted = x.T * weights
        found = np.linalg.solve(weighted @ x + ridge * np.eye(x.shape[1]), weighted @ y)
        rest = (y - x @ found) / spread
        precision = np.linalg.inv((rest.T * weights) @ rest / weights.sum() + 1e-6 * np.eye(bands))
        distance = ((rest @ precision) * rest).sum(axis=1)
        weights = np.minimum((_FREEDOM + bands) / (_FREEDOM + distance), 1)
    return found, weights
