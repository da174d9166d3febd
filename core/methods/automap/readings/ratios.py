"""Unmixes the ratios between the bands, which terrain shadow and a low sun leave as they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....cells import Array
from ....spectra.regression import stacked
from ..interpolating import interpolated
from ..mixture import Mixture
from ..view import View
from .base import Reading, Training

_FLOOR = 0.1  # of a band's mean; it keeps the noise of dark water out of the ratios
_WHITENING = 0.8  # ratios share their bands, so their errors are far from independent


@dataclass
class Ratios(Reading):
    key = "ratios"
    title = "Band ratios"
    needs = "a coarse image of two or more bands, and a map of two or more classes"

    floor: Array
    endmembers: Array  # (classes, bands), in the image's units
    mixture: Mixture

    @classmethod
    def fitted(cls, training: Training, date: int) -> Ratios | None:
        images, shares = training.images, training.shares(date)
        (cells,), plain = stacked(images), training.mixture(date)
        if plain is None or np.count_nonzero(np.ptp(cells, axis=0)) < 2:
            return None
        known = _FLOOR * np.abs(cells).mean(axis=0) + 1e-30, plain.spectra
        ratios = [_straightened(*pair, *known) for pair in zip(images, shares)]
        mixture = Mixture.fitted(ratios, shares, _WHITENING)
        return mixture and cls((date,), mixture.visible, *known, mixture)

    def probabilities(self, view: View) -> Array:
        (date,) = self.dates
        ratios = _straightened(view.clear, view.shares[date], self.floor, self.endmembers)
        return interpolated(view, date, self.mixture.change(ratios, view.shares[date]))


def _straightened(image: Array, shares: Array, floor: Array, endmembers: Array) -> Array:
    """The ratios, as if they mixed linearly. In truth the brighter class of a cell outweighs."""

    def log_ratios(values: Array) -> Array:
        """Of each band to the geometric mean of all. The last follows from the others."""
        logs = np.log(values.clip(min=0) + floor)
        return (logs - logs.mean(axis=-1, keepdims=True))[..., :-1]

    return log_ratios(image) - log_ratios(shares @ endmembers) + shares @ log_ratios(endmembers)
