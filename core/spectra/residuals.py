"""What an image holds beyond the class mixtures: noise, and patches of haze, moisture or growth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..cells import Array

_MOST_PATCHY = 0.9  # some noise is always assumed, or fine detail would be trusted without limit
_LAGS = 3
_LEAST_VARIANCE = 1e-5  # of the image's own, which is one


@dataclass
class Residuals:
    """Independent components of unit variance, each white noise plus a smooth field.

    They are the maximum autocorrelation factors of Switzer and Green 1984. At a distance of d
    cells, a component's correlation is patchy × fading ** d².
    """

    mixing: Array  # (bands, components)
    patchy: Array
    fading: Array

    @classmethod
    def fitted(cls, pieces: list[Array]) -> Residuals:
        """From pieces of (rows, cols, bands), with NaN in unobserved cells."""
        from scipy.linalg import eigh

        own, next_to, beyond = _covariances(pieces)
        at_one, mixing = eigh(next_to, own + _LEAST_VARIANCE * np.eye(len(own)))
        at_one, at_two = at_one.clip(min=1e-3), np.einsum("bk,bc,ck->k", mixing, beyond, mixing)
        fading = np.clip((at_two.clip(min=0) / at_one) ** (1 / 3), np.minimum(at_one, 0.5), 0.97)
        return cls(mixing, np.minimum(at_one / fading, _MOST_PATCHY), fading)

    def precision(self, rows: int, cols: int) -> Array:
        """(rows, cols, components): the weight of each cosine in each component."""
        lags = np.arange(-24, 25)
        down, across = (
            np.cos(np.outer(np.arange(size) * np.pi / size, lags))
            @ self.fading ** (lags[:, None] ** 2)
            for size in (rows, cols)
        )
        return 1 / (1 - self.patchy + self.patchy * (down[:, None] * across).clip(min=0))


def _covariances(pieces: list[Array]) -> Array:
    """(lags, bands, bands): between cells that lie 0, 1 and 2 apart along a row or a column."""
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


def cosines(values: Array) -> Array:
    """The cosine transform over rows and columns. At a tile's size, products beat an FFT."""
    return both_ways(values, *map(cosine_matrix, values.shape[:2]))


@lru_cache(maxsize=16)
def cosine_matrix(size: int) -> Array:
    """The same transform along one axis."""
    from scipy.fft import dct

    return np.asarray(dct(np.eye(size), axis=0, norm="ortho"), np.float32)


def both_ways(values: Array, down: Array, across: Array) -> Array:
    """Multiplies (rows, cols, bands) by a square matrix along each of the first two axes."""
    return (down @ by_band(values).transpose(2, 0, 1) @ across.T).transpose(1, 2, 0)


def by_band(values: Array) -> Array:
    """The same (rows, cols, bands), held as one float32 plane for each band."""
    return np.ascontiguousarray(values.transpose(2, 0, 1), np.float32).transpose(1, 2, 0)


def bridged(values: Array, known: Array) -> Array:
    """Fills gaps from the cells around, fading to zero, so that a gap has no sharp edge."""
    if known.all():
        return values
    from scipy.ndimage import gaussian_filter

    weight = known[..., None].astype(values.dtype)
    near, support = (gaussian_filter(v, (1, 1, 0)) for v in (np.where(weight, values, 0), weight))
    return np.where(weight, values, near / (support + 0.02))
