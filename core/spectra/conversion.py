"""Brings two images of one place to the same units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..cells import Array

_FACTORS = (1.0, 1e4, 1e-4)  # reflectance is stored as it is, or times 10000
# Haze, season and blur can explain ratios up to these between two images' levels and spreads.
_LEVELS, _SPREADS = 3.0, 5.0
_BLUR = 1.6  # the largest ratio of spreads that blur alone can explain


class Conversion(NamedTuple):
    """new = gain × old + offset, for each band."""

    gain: Array
    offset: Array
    fitted: bool = False  # whether it was fitted to the images, since no usual factor suited

    def __call__(self, values: Array) -> Array:
        return values * self.gain.astype(np.float32) + self.offset.astype(np.float32)

    def then(self, other: Conversion) -> Conversion:
        return Conversion(self.gain * other.gain, self.offset * other.gain + other.offset)

    def inverse(self) -> Conversion:
        return Conversion(1 / self.gain, -self.offset / self.gain)


def centre_and_spread(values: Array) -> tuple[Array, Array]:
    """Each band's median, and a standard deviation that a few clouds do not sway."""
    low, centre, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
    spread = np.where(high > low, (high - low) / 2.563, values.std(axis=0, dtype=float))
    return centre, np.where(spread > 0, spread, 1e-6 * np.abs(centre) + 1e-30)


def conversion(values: Array, wanted: Array, stated: Sequence[float] = ()) -> Conversion:
    """The conversion from (cells, bands) to the units of `wanted`.

    `stated` are factors that the files suggest.
    """
    (centre, spread), (new_centre, new_spread) = map(centre_and_spread, (values, wanted))
    level = np.median((np.abs(new_centre) + new_spread) / (np.abs(centre) + spread))
    gain, factors = new_spread / spread, (*stated, *_FACTORS)
    for factor in factors:
        if _within(level / factor, _LEVELS) and _within(np.median(gain) / factor, _SPREADS):
            return Conversion(np.full(len(gain), factor), np.zeros(len(gain)))
    for factor in factors:  # as from kelvin to degrees Celsius
        if _within(np.median(gain) / factor, _BLUR):
            gain = np.full(len(gain), factor)
    return Conversion(gain, new_centre - gain * centre, fitted=True)


def is_offset(difference: Array, least: float) -> bool:
    """An offset is the same in every band, which haze is not."""
    size = abs(np.median(difference))
    return bool(size > least and np.ptp(difference) < size / 2)


def _within(ratio: float, most: float) -> bool:
    return bool(1 / most < ratio < most)
