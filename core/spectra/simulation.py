"""Makes the images that a fine and a coarse sensor would take of a land-cover map."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .. import engine
from ..cells import NO_CLASS, Array, Window, block_mean
from .sensor import Sensor

_PATCH = 24  # fine pixels across a patch of like brightness


@dataclass
class Simulation:
    """Noise levels are standard deviations in the endmembers' units."""

    endmembers: Array
    scale: int
    sensor: Sensor = field(default_factory=Sensor)
    noise: float = 0.0  # of each fine pixel and band
    coarse_noise: float = 0.0  # of each coarse pixel and band
    variation: float = 0.0  # of a class's brightness from patch to patch, as a share
    seed: int = 0

    def fine_image(self, labels: Array, origin: tuple[int, int] = (0, 0)) -> Array:
        """(rows, cols, bands) for labels whose first pixel has this position in the scene."""
        classes, bands = self.endmembers.shape
        spectra = np.full((256, bands), np.nan, np.float32)
        spectra[:classes] = self.endmembers
        image = spectra[labels]
        if self.variation:
            image *= (
                1
                + self.variation * self._patches(labels, Window(*origin, *labels.shape))[..., None]
            )
        if self.noise:
            image += self.noise * engine.noise.normal_field(
                3 * self.seed, *Window(*origin, *labels.shape), bands
            )
        return image

    def coarse_image(self, fine: Array, origin: tuple[int, int] = (0, 0)) -> Array:
        """From a fine image of whole cells; NaN where a cell has no pixel."""
        known = np.isfinite(fine[..., :1])
        light = self.sensor.observe(np.nan_to_num(fine), self.scale)
        share = self.sensor.observe(known.astype(np.float32), self.scale)
        seen = (block_mean(known, self.scale) > 0) & (share > 1e-3)
        image = light / np.where(seen, share, np.float32(np.nan))
        first = (origin[0] // self.scale, origin[1] // self.scale)
        noise = engine.noise.normal_field(3 * self.seed + 1, *first, *image.shape)
        return image + np.float32(self.coarse_noise) * noise

    def _patches(self, labels: Array, window: Window) -> Array:
        """A smooth random field for each class, read at each pixel's own class."""
        y, down = np.divmod(window.row + np.arange(window.rows)[:, None], _PATCH)
        x, across = np.divmod(window.col + np.arange(window.cols), _PATCH)
        top, left = int(y.min()), int(x.min())
        shape = (int(y.max()) - top + 2, int(x.max()) - left + 2, len(self.endmembers))
        knots = engine.noise.normal_field(3 * self.seed + 2, top, left, *shape)
        labels = np.where(labels == NO_CLASS, 0, labels)
        # Sines and cosines blend the knots, so that the variance is one everywhere.
        blend = (np.cos, np.sin)
        field = np.zeros(labels.shape, np.float32)
        for i, j in np.ndindex(2, 2):
            weight = blend[i](down * np.pi / 2 / _PATCH) * blend[j](across * np.pi / 2 / _PATCH)
            field += weight * knots[y - top + i, x - left + j, labels]
        return field


def invented_spectra(codes: list[int], bands: int = 7) -> Array:
    """Smooth reflectances that depend on the code alone, so two dates get the same ones."""
    steps = np.array([np.random.default_rng(code % 2**32).normal(size=bands) for code in codes])
    steps[:, 1:] *= 0.6
    return 0.02 + 0.45 / (1 + np.exp(0.8 - np.cumsum(steps, axis=1)))
