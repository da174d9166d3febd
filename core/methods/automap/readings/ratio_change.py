"""Compares the band ratios of two dates, which a low sun or a terrain shadow alters little."""

from __future__ import annotations

import numpy as np

from ....cells import Array
from .change_vectors import DifferentLook

_FLOOR = 0.05  # of a band's mean; it keeps the noise of dark water out of the ratios


class RatioChange(DifferentLook):
    """With two bands, it rests on their normalised difference."""

    key = "ratiochange"
    title = "Two images, band ratios"
    needs = "the coarse image of a map's date, and two or more bands"
    needs_series = True

    @staticmethod
    def prepared(image: Array, level: Array) -> Array:
        """Each band's share of their sum. The last follows from the others."""
        values = image.clip(min=0) + _FLOOR * level + 1e-30
        return np.asarray((values / values.sum(axis=-1, keepdims=True))[..., :-1])
