"""What an image holds beyond the class mixtures: noise, and patches of haze, moisture or growth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Array

_LAGS = 2
_LEAST_VARIANCE = 1e-5  # of the image's own, which is one


@dataclass
class Residuals:
    """Independent components of unit variance.

    They are the maximum autocorrelation factors of Switzer and Green 1984.
    """

    mixing: Array  # (bands, components)

    @classmethod
    def fitted(cls, pieces: list[Array]) -> Residuals:
        """From pieces of (rows, cols, bands), with NaN in unobserved cells."""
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
