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


def _unmet(points: Array) -> Array:
    """The upper end of Wilson's interval for a share that none of so many points has met."""
    return Z95**2 / (points + Z95**2)


class Stratified:
    """A stratum without points is left out. One with a single point makes the intervals NaN."""

    def __init__(self, strata: Array, areas: Array):
        """`strata` has each point's position in `areas`."""
        taken, self.strata = np.unique(strata, return_inverse=True)
        self.areas, self.counts = areas[taken].astype(float), np.bincount(self.strata)

    def _means(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.strata, values) / self.counts)

    def _halves(self, values: Array) -> Array:
        """Each stratum's part in the half-width of a total's interval. They add as squares."""
        scatter = self._means((values - self._means(values)[self.strata]) ** 2)
        with np.errstate(invalid="ignore"):
            return np.asarray(Z95 * self.areas * np.sqrt(scatter / (self.counts - 1)))

    def total(self, values: Array) -> tuple[float, float]:
        """The total of something known at each point, with half the width of its interval."""
        return float(self.areas @ self._means(values)), float(np.linalg.norm(self._halves(values)))

    def share(self, top: Array, bottom: Array, may_hide: bool = True) -> tuple[float, float]:
        """The share of the area `bottom` that is also `top`, with half the width of its interval.

        The usual estimator takes what no point has met for impossible. With `may_hide`, a stratum
        whose points agree, or all but one, gets at least Wilson's interval for points that agree.
        """
        if not (whole := self.total(bottom)[0]):
            return np.nan, np.nan
        share = self.total(top)[0] / whole
        hits, points = (np.bincount(self.strata, values) for values in (top, bottom))
        hidden = self.areas * points / self.counts * _unmet(points)
        hidden *= may_hide & (np.minimum(hits, points - hits) < 2)
        return share, float(
            np.linalg.norm(np.maximum(self._halves(top - share * bottom), hidden))
        ) / whole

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
        unmet = self.areas * _unmet(self.counts)  # in each stratum, the area that may hide
        by_class = []
        for label in range(classes):
            hit, true = right & (mapped == label), covered & (reference == label)
            found, found_half = self.share(hit, true, may_hide=False)
            size, size_half = self.total(true)
            if found_half < 1e-12 or size_half < 1e-12:  # no stratum's points vary
                hidden = float(np.linalg.norm(unmet))
                found_half = max(found_half, hidden / (size + hidden))
                size_half = max(size_half, hidden) if size_half < 1e-12 else size_half
            user = self.share(hit, covered & (mapped == label))
            by_class.append((user, (found, found_half), (size, size_half)))
        users, producers, area = (
            (values, halves) for values, halves in np.transpose(by_class, (1, 2, 0))
        )
        return Adjusted(self.share(right, covered), users, producers, area)
