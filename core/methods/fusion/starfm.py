"""STARFM: Gao et al. 2006, IEEE TGRS 44(8), as version 1.2.1 of the authors' program has it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import engine
from ...cells import Array, Window
from ...pipeline.method import option
from .base import TOP, Fuser, Images, around, distances

_CELLS, _SMALLEST = 3, 11  # the authors' 1500 m are three MODIS pixels
_FLAT = 1e6  # the kernel cuts a weight off at 1, so this one is 1 at any distance


@dataclass
class Starfm(Fuser):
    """Each band alone: the mean of F + C₀ - C over the similar pixels that changed least."""

    title = "STARFM"

    window: int = option(0, 0, 401)
    slices: int = option(40, 1, 200)
    uncertainty: float = option(0.005, 0.0001, 0.1)

    def side(self, scale: int) -> int:
        return self.window or max(_CELLS * scale, _SMALLEST)

    def halo(self, scale: int) -> int:
        return -(-(self.side(scale) // 2) // scale)

    def fuse(self, images: Images, statistics: Array, pixels: Window) -> Array:
        thresholds = np.maximum(np.floor(2 * np.floor(statistics) / self.slices + 0.5), 1)
        bands = range(len(images.wanted))
        return np.array([self._band(images, band, thresholds[:, band], pixels) for band in bands])

    def _band(self, images: Images, band: int, alike: Array, pixels: Window) -> Array:
        engine.scheduler.checkpoint()
        side, at = self.side(images.scale), (..., *pixels.slices)
        # The authors' program works in whole numbers. Its thresholds are only a few units, so the
        # rounding affects which pixels are similar.
        fine = np.array([pair.fine[band] for pair in images.pairs]).round()
        coarse = images.on_pixels(np.array([pair.coarse[band] for pair in images.pairs]).round())
        change = images.on_pixels(images.wanted[band].round()) - coarse
        spectral, temporal = np.abs(coarse - fine), np.abs(change)

        slack = np.floor(np.hypot(*[self.uncertainty * TOP] * 2))
        cost = (spectral + 1) * (temporal + 1 if len(fine) == 2 else 1)
        weight = np.where(cost < np.floor(np.hypot(slack, slack)), np.float32(_FLAT), 1 / cost)
        usable = np.isfinite(change) & (np.minimum(fine, coarse) >= 0)
        usable &= np.maximum(fine, coarse) <= TOP
        planes = np.stack([fine, spectral, temporal, weight, fine + change], axis=1)
        planes = around(np.where(usable[:, None], planes, np.float32(np.nan)), pixels, side)
        np.nan_to_num(planes[:, 1:], copy=False)
        limits = [
            np.fmin.reduce(np.where(np.isnan(fine), fine, gaps)[at]) + slack
            for gaps in (spectral, temporal)
        ]
        blended = engine.fusion.blend(
            planes.reshape(-1, *planes.shape[2:]),
            np.ascontiguousarray(fine[at]),
            np.array(limits, np.float32),
            alike.astype(np.float32),
            1 / (1 + distances(side) / np.float32(side / 2)),
        )
        # Where the program gives no data, as in dark water, the pixel's own change serves.
        own = (fine + change)[at]
        own = np.where(np.isnan(own[0]), own[-1], own[0])
        return np.where(np.isnan(blended + own), own, blended).clip(0, TOP)
