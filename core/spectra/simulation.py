"""Makes the images that a fine and a coarse sensor would take of a land-cover map."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .. import engine
from ..cells import NO_CLASS, Array, Window, block_mean
from .sensor import Sensor

_PATCH = 24  # fine pixels across a patch of like brightness
_FIELD, _FIELD_SEED = (13, 19), 77  # a field's rows and columns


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
    fields: float = 0.0  # how much fields of one class differ, as a share; the same for every seed
    season: float = 0.0  # the share of the way by which the classes fade towards the brightest

    def fine_image(self, labels: Array, origin: tuple[int, int] = (0, 0)) -> Array:
        """(rows, cols, bands) for labels whose first pixel has this position in the scene."""
        classes, bands = self.endmembers.shape
        spectra = np.full((256, bands), np.nan, np.float32)
        spectra[:classes] = self.endmembers
        image = spectra[labels]
        if self.fields or self.season:
            image = self._by_field(image, labels, Window(*origin, *labels.shape))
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
        """The coarse image, from a fine image of whole cells; NaN where a cell has no pixel."""
        known = np.isfinite(fine[..., :1])
        light = self.sensor.observe(np.nan_to_num(fine), self.scale)
        share = self.sensor.observe(known.astype(np.float32), self.scale)
        seen = (block_mean(known, self.scale) > 0) & (share > 1e-3)
        image = light / np.where(seen, share, np.float32(np.nan))
        first = (origin[0] // self.scale, origin[1] // self.scale)
        noise = engine.noise.normal_field(3 * self.seed + 1, *first, *image.shape)
        return image + np.float32(self.coarse_noise) * noise

    def _by_field(self, image: Array, labels: Array, window: Window) -> Array:
        """Each field has its own brightness and colour, and follows the season at its own pace."""
        y = (window.row + np.arange(window.rows)[:, None]) // _FIELD[0]
        x = (window.col + np.arange(window.cols) + 7 * y) // _FIELD[1]  # the rows are staggered
        top, left, classes = int(y.min()), int(x.min()), len(self.endmembers)
        shape = (int(y.max()) - top + 1, int(x.max()) - left + 1, 3 * classes)
        draws = engine.noise.normal_field(_FIELD_SEED, top, left, *shape).reshape(*shape[:2], -1, 3)
        own = draws[y - top, x - left, np.where(labels == NO_CLASS, 0, labels)]
        brightness, colour, pace = np.split(own, 3, axis=2)
        brightest = self.endmembers[np.abs(self.endmembers).sum(axis=1).argmax()]
        # A dark class, such as water, has little season.
        share = np.abs(image).sum(axis=2, keepdims=True) / np.abs(brightest).sum()
        image = image + self.season * share * (1 + self.fields * pace) * (brightest - image)
        tint = np.cos(np.arange(image.shape[2]) * 2.0)
        return np.asarray(image * np.exp(self.fields * (brightness + colour * tint)), np.float32)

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


def event_patch(window: Window, scene: tuple[int, int], share: float) -> Array:
    """Which pixels of the window lie in a central, lobed patch with this share of the scene."""
    y = (window.row + np.arange(window.rows)[:, None] + 0.5) / scene[0] - 0.5
    x = (window.col + np.arange(window.cols) + 0.5) / scene[1] - 0.5
    angle = np.arctan2(y, x)
    lobes = 1 + 0.4 * np.sin(3 * angle + 1) + 0.2 * np.sin(7 * angle)
    return np.asarray(np.pi * (y**2 + x**2) < share * lobes)


def invented_spectra(codes: list[int], bands: int = 7) -> Array:
    """Smooth reflectances that depend on the code alone, so two dates get the same ones."""
    steps = np.array([np.random.default_rng(code % 2**32).normal(size=bands) for code in codes])
    steps[:, 1:] *= 0.6
    return 0.02 + 0.45 / (1 + np.exp(0.8 - np.cumsum(steps, axis=1)))


# Yang and others 2018, Remote Sensing 10(8), section 3.1.1.
_FCM_SPECTRA = (
    (0.75, 0.68, 0.225, 0.02, 0.08, 0.13, 0.21),
    (0.31, 0.07, 0.107, 0.39, 0.36, 0.33, 0.07),
    (0.16, 0.29, 0.455, 0.605, 0.72, 0.96, 0.79),
    (0.44, 0.52, 0.35, 0.89, 0.98, 0.52, 0.68),
    (0.58, 0.89, 0.33, 0.2, 0.28, 0.48, 0.34),
    (0.06, 0.54, 0.19, 0.76, 0.89, 0.21, 0.4),
    (0.98, 0.43, 0.34, 0.09, 0.32, 0.43, 0.38),
    (0.81, 0.42, 0.8, 0.38, 0.64, 0.28, 0.29),
)


def published_spectra(classes: int) -> Array:
    """(classes, 7): the FCM paper's eight spectra, then seeded ones from the same range."""
    further = np.random.default_rng(0).uniform(0, 1, (classes, 7)).round(2)
    return np.vstack([_FCM_SPECTRA, further])[:classes]
