"""Regression between coarse images: robust fits, their residuals, and how clear an image is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cells import Array

LEAST_CELLS = 30  # on which two images are compared
_FREEDOM = 6  # of Student's t
_SMOOTH = 4  # cells; haze is broader than this

_LAGS = 2
_LEAST_VARIANCE = 1e-5  # of the image's own, which is one

POOR = 0.5  # a date of less weight is called poor
_GOOD_DATES = 0.85  # the quantile that stands for a clear date
_NEARBY = 4  # dates on either side
_USELESS, _CLEAR = 0.3, 1.0  # shares of a clear date's clarity, at which the weight is 0 and 1
_TOO_LITTLE = 0.1  # if not even a clear date has this much, nothing tells the dates apart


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
        coefficients = np.linalg.solve(weighted @ x + ridge * np.eye(x.shape[1]), weighted @ y)
        rest = (y - x @ coefficients) / spread
        precision = np.linalg.inv((rest.T * weights) @ rest / weights.sum() + 1e-6 * np.eye(bands))
        distance = ((rest @ precision) * rest).sum(axis=1)
        weights = np.minimum((_FREEDOM + bands) / (_FREEDOM + distance), 1)
    return coefficients, weights


@dataclass
class Residuals:
    """Independent components of unit variance.

    They are the maximum autocorrelation factors of Switzer and Green 1984.
    """

    mixing: Array  # (bands, components)

    @classmethod
    def fitted(cls, pieces: list[Array]) -> Residuals:
        """The model, from pieces of (rows, cols, bands), with NaN in unobserved cells."""
        from scipy.linalg import eigh

        own, next_to = _covariances(pieces)
        return cls(eigh(next_to, own + _LEAST_VARIANCE * np.eye(len(own)))[1])


def _covariances(pieces: list[Array]) -> Array:
    """(lags, bands, bands): between cells that lie 0 and 1 apart along a row or a column."""
    bands = pieces[0].shape[2]
    total = np.zeros((_LAGS, bands + 1, bands + 1))
    for piece in pieces:
        # Gaps and a margin are zero, so a lag is a shift of the flat array. The last band counts.
        known, (rows, cols) = np.isfinite(piece[..., 0]), piece.shape[:2]
        padded = np.zeros((bands + 1, rows + _LAGS, cols + _LAGS))
        np.copyto(padded[:-1, :rows, :cols], piece.transpose(2, 0, 1), where=known)
        padded[-1, :rows, :cols] = known
        flat, length = padded.reshape(bands + 1, -1), rows * (cols + _LAGS)
        for lag in range(_LAGS):
            right, below = (
                flat[:, shift : shift + length] for shift in (lag, lag * (cols + _LAGS))
            )
            total[lag] += flat[:, :length] @ (right + below).T
    total += total.transpose(0, 2, 1).copy()
    return np.asarray(total[:, :-1, :-1] / np.maximum(total[:, -1:, -1:], 1))


def clarity(images: list[Array], known: list[Array]) -> float | None:
    """The share of an image's variance that the `known` layers explain; None for too few cells.

    Haze, shadow and snow lower it. The fit is robust, so that a flood in one place does not.
    """
    y, x = stacked(images, known)
    y, x = (values[:, np.ptp(values, axis=0) > 0] if len(y) else values for values in (y, x))
    if len(y) < LEAST_CELLS + 2 * x.shape[1] or not y.size:
        return None
    y, x = ((values - values.mean(axis=0)) / values.std(axis=0) for values in (y, x))
    x = np.column_stack([x, np.ones(len(x))])
    coefficients, weights = robust_fit(x, y, 1e-3)
    spread = weights @ (y - weights @ y / weights.sum()) ** 2
    return float(np.mean(1 - weights @ (y - x @ coefficients) ** 2 / spread))


def weights_of(clarities: Sequence[float | None]) -> list[float]:
    """Each date's weight from 0 to 1, given the clarities in order of date.

    A date that could not be judged counts in full. Clarity also falls as real change mounts up, so
    each date is compared with the clearest ones near it.
    """
    judged = [value for value in clarities if value is not None]
    usual = float(np.quantile(judged, _GOOD_DATES)) if judged else 0.0
    weights = []
    for position, value in enumerate(clarities):
        if value is None or usual < _TOO_LITTLE:
            weights.append(1.0)
            continue
        nearby = clarities[max(position - _NEARBY, 0) : position + _NEARBY + 1]
        clear = min(max(usual / 2, *filter(None, nearby), value), usual)
        # Rounded to tenths, so that adding a date to the series leaves most weights unchanged.
        weights.append(round(min(max((value / clear - _USELESS) / (_CLEAR - _USELESS), 0), 1), 1))
    return weights
