"""ESTARFM: Zhu et al. 2010, Remote Sensing of Environment 114, as the authors' program has it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import engine
from ...cells import Array, Window
from ...pipeline.method import option
from .base import Fuser, Images, around, distances

_SIGNIFICANCE = 0.05
# The search compares 16-bit numbers. _INVALID lies further from every valid value than the widest
# threshold, so an invalid pixel is never similar.
_LOOKS, _WIDEST, _INVALID = (-2000, 16_000), 10_000, -30_000


@dataclass
class Estarfm(Fuser):
    """Two pairs, all bands together: similar pixels share the coarse change, scaled by a slope."""

    title = "ESTARFM"
    fewest_pairs = 2

    window: int = option(51, 3, 201, odd=True)
    class_count: int = option(4, 1, 50)

    def halo(self, scale: int) -> int:
        return -(-(self.window // 2) // scale)

    def fuse(self, images: Images, statistics: Array, pixels: Window) -> Array:
        from scipy.special import fdtri

        side, at = self.window, (..., *pixels.slices)
        fine = np.array([pair.fine for pair in images.pairs])
        cells = np.array([*(pair.coarse for pair in images.pairs), images.wanted])
        coarse = images.on_pixels(cells)
        valid = np.isfinite(fine[:, 0].sum(axis=0) + coarse[:, 0].sum(axis=0))

        # A pixel with too few similar ones takes the window's mean change.
        changes = np.array([_window_means(coarse[2] - own, valid, side)[at] for own in coarse[:2]])
        sizes = np.abs(changes) + np.float32(1e-10)
        shares = sizes[1] / sizes.sum(axis=0)
        guesses = fine[at] + changes
        prediction = shares * guesses[0] + (1 - shares) * guesses[1]
        # The authors skip a pixel that one fine image lacks. Here the other pair predicts it.
        guesses = fine[at] + (coarse[2][at] - coarse[:2][at])
        prediction = np.where(
            valid[at], prediction, np.where(np.isnan(guesses[0]), guesses[1], guesses[0])
        )

        looks = np.where(valid, fine.clip(*_LOOKS).round(), _INVALID).astype(np.int16)
        alike = np.ceil(2 * statistics / self.class_count - 1).clip(0, _WIDEST)
        freedom = 2 * np.arange(side**2 + 1).clip(min=2) - 2
        ratio = fdtri(1, freedom, 1 - _SIGNIFICANCE)
        given = engine.fusion.EstarfmInputs(
            around(looks.reshape(-1, *valid.shape), pixels, side, _INVALID),
            alike.astype(np.int16).ravel(),
            around(fine, pixels, side),
            around(coarse, pixels, side),
            around(np.where(valid, 1 - _agreement(fine, coarse[:2]), np.nan), pixels, side),
            np.ascontiguousarray(shares),
            1 + distances(side) / np.float32(side // 2),
            ratio / (ratio + freedom),
        )
        prediction = np.ascontiguousarray(prediction, np.float32)
        engine.fusion.predict(given, prediction)
        return prediction


def _window_means(planes: Array, valid: Array, side: int) -> Array:
    from scipy.ndimage import uniform_filter

    share = uniform_filter(valid.astype(float), side, mode="constant")
    sums = uniform_filter(np.where(valid, planes, 0), (1, side, side), mode="constant")
    return sums / share.clip(min=0.5 / side**2).astype(np.float32)


def _agreement(fine: Array, coarse: Array) -> Array:
    """R: the correlation of a pixel's fine and coarse values, over both pairs and all bands."""
    if fine.shape[1] == 1:
        sums = np.abs(fine + coarse).clip(min=1)
        return np.asarray(1 - (np.abs(fine - coarse) / sums).mean(axis=(0, 1)))
    x, y = (values - values.mean(axis=(0, 1)) for values in (fine, coarse))
    xx, yy, xy = (np.einsum("kbij,kbij->ij", *both) for both in ((x, x), (y, y), (x, y)))
    spread = np.sqrt(xx) * np.sqrt(yy)
    return np.divide(xy, spread, out=np.full_like(xy, 0.5), where=spread > 0).clip(max=1)
