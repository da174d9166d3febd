"""Stratified random samples: how large to make one, and what it says of the whole map.

The estimators are those of Stehman 2014, whose strata need not be the classes of the map that is
judged. Where they are, these equal the estimators of Olofsson et al. 2014.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array

Z95 = 1.96


def sample_size(areas: Array, users: Array, error: float) -> int:
    """Olofsson et al. 2014, Eq. 13: for this standard error of the overall accuracy.

    `users` is the user's accuracy that is expected in each stratum.
    """
    return int(np.ceil((areas @ np.sqrt(users * (1 - users)) / areas.sum() / error) ** 2))


def allocation(areas: Array, total: int, least: int) -> Array:
    """Small strata get the `least`, and the others share the rest by area (their section 5.1.2)."""
    least, small = min(least, total // len(areas)), np.zeros(len(areas), bool)
    while True:
        shares = np.where(small, least, areas / areas[~small].sum() * (total - least * small.sum()))
        if (shares > least - 1e-9).all():
            return np.diff(np.round(np.cumsum(shares) + 1e-9), prepend=0).astype(np.int64)
        small |= shares <= least - 1e-9


class Adjusted(NamedTuple):
    """Estimates for the whole map. Each is (value, half the width of its 95 % interval)."""

    overall: tuple[float, float]
    users: tuple[Array, Array]
    producers: tuple[Array, Array]
    area: tuple[Array, Array]  # in the units of the strata's areas


class Stratified:
    """A stratum without points is left out. One with a single point makes the intervals NaN."""

    def __init__(self, strata: Array, areas: Array):
        """`strata` has each point's position in `areas`."""
        taken, self.strata = np.unique(strata, return_inverse=True)
        self.areas, self.counts = areas[taken].astype(float), np.bincount(self.strata)

    def _means(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.strata, values) / self.counts)

    def total(self, values: Array) -> tuple[float, float]:
        """Of something known at each point, with half the width of its interval."""
        means = self._means(values)
        scatter = self._means((values - means[self.strata]) ** 2)
        with np.errstate(invalid="ignore"):
            variance = self.areas**2 @ (scatter / (self.counts - 1))
        return float(self.areas @ means), Z95 * float(variance) ** 0.5

    def ratio(self, top: Array, bottom: Array) -> tuple[float, float]:
        """Likewise, of two totals."""
        if not (whole := self.total(bottom)[0]):
            return np.nan, np.nan
        ratio = self.total(top)[0] / whole
        return ratio, self.total(top - ratio * bottom)[1] / whole

    def bounded(self, has: Array) -> tuple[float, float, float]:
        """The area of something rare, between the ends of its 95 % interval.

        The usual interval is far too short when a large stratum shows it once or never. This one
        combines the strata's Wilson intervals (Zou and Donner 2008), and so leans upwards.
        """
        shares, pull = self._means(has), Z95**2 / self.counts
        middles = (shares + pull / 2) / (1 + pull)
        halves = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4) / (1 + pull)
        area = float(self.areas @ shares)
        below, above = (
            np.linalg.norm(self.areas * (middles + h - shares)) for h in (-halves, halves)
        )
        return area - float(below), area, area + float(above)

    def adjusted(self, mapped: Array, reference: Array, classes: int) -> Adjusted:
        """A point at which the map has NO_CLASS stands for ground that it does not cover."""
        covered = (mapped != NO_CLASS) & (reference != NO_CLASS)
        right = covered & (mapped == reference)
        by_class = [
            (
                self.ratio(right & (mapped == label), covered & (mapped == label)),
                self.ratio(right & (mapped == label), covered & (reference == label)),
                self.total(covered & (reference == label)),
            )
            for label in range(classes)
        ]
        users, producers, area = (
            (values, halves) for values, halves in np.transpose(by_class, (1, 2, 0))
        )
        return Adjusted(self.ratio(right, covered), users, producers, area)
