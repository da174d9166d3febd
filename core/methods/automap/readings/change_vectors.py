"""Compares the coarse images of two dates, with no fine image.

On the map's date the class fractions are known, so a regression from the bands to the fractions can
be learned there. The change is what it finds in the new image, less what it finds in the old one.
So ground that it gets wrong on both dates keeps its class.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....cells import Array
from ....spectra.pairing import LEAST_CELLS
from ....spectra.regression import Standard, detail, robust_mean, stacked
from ....spectra.unmixing import least_squares_fractions
from ..interpolating import interpolated
from ..view import View
from .base import Reading, Training

_FEATURES = 40  # random ones (Rahimi and Recht 2007), since a class may have several looks
_RIDGE = 0.003  # for each cell, in both regressions
_BALANCE = 0.7  # at 1, a rare class would weigh as much in all as a common one
_OTHER_UNITS = 1.8  # no season brightens a whole scene this many times, short of snow
_RELUCTANCE = 2.0  # log-odds against change, beyond those of a reading of one image


@dataclass
class SameLook(Reading):
    """Every difference between the dates can be change."""

    key = "same"
    title = "Two images, same look"
    needs = "the coarse image of a map's date"
    removes_shift: ClassVar[bool] = False

    levels: Array  # each band's mean size in the old image, and in the new
    standard: Standard
    gain: float  # by which the new image is multiplied
    shift: Array  # what is taken off the new image, in standard units
    directions: Array  # (bands + 1, features)
    slopes: Array  # (bands + features + 1, classes)
    drift: Array  # (class in the map, classes): the change that all pixels of a class share

    @classmethod
    def fitted(cls, training: Training, date: int) -> SameLook | None:
        views, shares = training.views, training.shares(date)
        then, now, known = stacked([v.earlier[date] for v in views], training.images, shares)
        if len(then) < LEAST_CELLS:
            return None
        levels = np.abs([then, now]).mean(axis=1)
        then, now = map(cls.prepared, (then, now), levels)
        if not np.ptp(then, axis=0).any():
            return None
        standard, (cells, bands) = Standard.of(then), then.shape
        gain = _gain(then, now) if cls.removes_shift else 1.0
        shift = robust_mean(standard(gain * now) - standard(then)) * cls.removes_shift
        directions = np.random.default_rng(0).normal(size=(bands + 1, _FEATURES))
        directions[:-1] *= 4 / 3 / bands**0.5  # a feature turns over about one deviation
        features = _features(standard(then), directions)
        weights = known @ (known.mean(axis=0) + 0.002) ** -_BALANCE
        slopes = _ridge(features, known, weights / weights.mean())
        visible = known.sum(axis=0) >= 1
        found = cls((date,), visible, levels, standard, gain, shift, directions, slopes, known[:0])
        # A field of rice that has grown differs from its neighbours within a few cells, and haze
        # does not. So the drift is fitted to the detail alone.
        both = [detail(np.dstack([own, found._change(v)])) for own, v in zip(shares, views)]
        mapped, changed = np.hsplit(stacked(both)[0], 2)
        found.drift = _ridge(mapped, changed, np.ones(cells))
        return found

    @staticmethod
    def prepared(image: Array, level: Array) -> Array:
        """What is compared: here the bands themselves."""
        return image

    def probabilities(self, view: View) -> Array:
        (date,) = self.dates
        local = self._change(view) - view.shares[date] @ self.drift
        return interpolated(view, date, local, self.drift, _RELUCTANCE)

    def _change(self, view: View) -> Array:
        old, new = map(self.prepared, (view.earlier[self.dates[0]], view.clear), self.levels)
        images = self.standard(self.gain * new) - self.shift, self.standard(old)
        now, then = (_features(image, self.directions) @ self.slopes for image in images)
        pure = np.eye(now.shape[2])
        return least_squares_fractions(now, pure) - least_squares_fractions(then, pure)


class DifferentLook(SameLook):
    """What most of the scene has in common is the season, or another calibration."""

    key = "different"
    title = "Two images, season removed"
    removes_shift = True


def _gain(then: Array, now: Array) -> float:
    """Change alters an image's level or its spread. Other units alter both, and by much."""
    level, spread = (
        float(np.median(measure(then) / (measure(now) + 1e-30)))
        for measure in (lambda v: np.abs(v).mean(axis=0), lambda v: v.std(axis=0))
    )
    return (
        level if min(level, spread) > _OTHER_UNITS or max(level, spread) < 1 / _OTHER_UNITS else 1.0
    )


def _features(values: Array, directions: Array) -> Array:
    bent = np.tanh(values @ directions[:-1] + directions[-1])
    return np.concatenate([values, bent, np.ones_like(values[..., :1])], axis=-1)


def _ridge(x: Array, y: Array, weights: Array) -> Array:
    weighted = x.T * weights
    return np.linalg.solve(weighted @ x + _RIDGE * len(x) * np.eye(x.shape[1]), weighted @ y)
