"""Weighs the readings for a whole series, by evidence that one date lacks.

A reading that sees true change sees it again on the next date, and turns each fine map into the
next one. Haze and shadow move from date to date, and the maps do not confirm them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...cells import NO_CLASS, Array, cross_count
from .evidence import Evidence
from .readings import READINGS, Parcels
from .weighing import CONSTANTS, LITTLE, OF_ONE_IMAGE, Weights, are, trust_odds

# Both scores are Dice coefficients. With little change to judge by, they stay near these values.
_USUALLY_REPEATED, _USUALLY_REPRODUCED = 0.4, 0.3
_LITTLE_CHANGE = 0.01  # of a class

# A reading's share grows with these powers of its scores, and of how much it confirms.
_BY_REPEATED, _BY_REPRODUCED, _BY_CONFIRMED = 1.6, 0.8, 0.5
_PAIR, _RATIOS, _FINE = 1.65, 1.1, 6.0  # prior shares, against a reading of one image
# The log-odds of trust keep this much of one date's, and rise with the repeated score.
_OWN_TRUST, _PER_REPEATED, _NEUTRAL = 0.5, 2.0, 0.25
# One date's readings are reluctant, as they cannot tell change from haze. So their moves are scaled
# up: in proportion as they recur more than usually, or by a share if something else bears them out.
_IF_RECURRING, _IF_BORNE_OUT = 2.0, 0.5
_LIKENESS = 0.3  # a power: of two maps, the one from which less has changed counts for more


class Sighting(NamedTuple):
    """What the readings made of one date, starting from one map, at some pixels."""

    places: Array  # a number for each pixel, the same on all dates
    mapped: Array  # its label in the map
    labels: Array  # (readings, pixels); NO_CLASS where a reading saw nothing

    def at(self, places: Array) -> Sighting:
        """With NO_CLASS at the places that it lacks."""
        found = np.full((1 + len(self.labels), len(places)), NO_CLASS, np.uint8)
        _, own, wanted = np.intersect1d(self.places, places, True, True)
        found[:, wanted] = np.vstack([self.mapped, self.labels])[:, own]
        return Sighting(places, found[0], found[1:])


class Agreement(NamedTuple):
    """Against one map. Each is (class in the map, new class, readings)."""

    repeated: Array  # how well the change of one date matches that of the next, from 0 to 1
    confirmed: Array  # the share of the class that changes alike on both
    reproduced: Array  # how well it matches the change to another fine map, on that map's date

    @classmethod
    def of(
        cls,
        dates: Iterable[Sighting],
        own_date: Sighting | None,
        other_maps: Sequence[tuple[Sighting, Array]],
        classes: int,
    ) -> Agreement:
        """`dates` are in order. Each of `other_maps` comes with that map's labels."""
        matched, found, seen = np.zeros((3, classes, classes, len(READINGS)))
        earlier = None
        for later in dates:
            if earlier:
                # Whatever a reading "finds" on the map's own date is a lasting error.
                false = (own_date or later._replace(labels=later.labels | NO_CLASS)).at(
                    later.places
                )
                for k, pair in enumerate(zip(later.labels, earlier.at(later.places).labels)):
                    counts = _overlap(later.mapped, *pair, pair[0] != false.labels[k], classes)
                    for total, count in zip((matched, found, seen), counts):
                        total[..., k] += count
            earlier = later
        repeated = _dice(matched, found, seen, _USUALLY_REPEATED)
        return cls(repeated, matched / (seen + 1), _reproduced(other_maps, classes))

    def on(self, date: Sighting) -> Agreement:
        """For one date. A flood need not recur, if the readings agree on it among themselves."""
        matched, found, seen = totals = np.zeros((3, *self.repeated.shape))
        running = np.flatnonzero((date.labels != NO_CLASS).any(axis=1))
        for pair in combinations(running.tolist(), 2):
            counts = _overlap(
                date.mapped, date.labels[pair[0]], date.labels[pair[1]], True, len(matched)
            )
            for total, count in zip(totals, counts):
                total[..., pair] += count[..., None]
        # The readings share one image and its haze, so only a close match counts.
        consensus = _dice(matched, found, seen, 0) ** 2
        return self._replace(
            repeated=np.maximum(self.repeated, consensus),
            confirmed=np.maximum(self.confirmed, consensus * matched / (seen + 1)),
        )


def _overlap(
    mapped: Array, one: Array, other: Array, counts: Array | bool, classes: int
) -> tuple[Array, Array, Array]:
    """For each change, over both sets of labels: the pixels that match, that change, and all."""
    both = (one != NO_CLASS) & (other != NO_CLASS)
    alike = both & (one == other) & counts
    tables = [cross_count(mapped[at], v[at], classes) for at, v in ((alike, one), (both, one))]
    found = tables[1] + cross_count(mapped[both], other[both], classes)
    others = 1 - np.eye(classes)
    return 2 * tables[0] * others, found * others, found.sum(axis=1, keepdims=True)


def _dice(matched: Array, found: Array, seen: Array, usual: float) -> Array:
    few = _LITTLE_CHANGE * seen + 1
    return np.asarray((matched + usual * few) / (found + few))


def _reproduced(other_maps: Sequence[tuple[Sighting, Array]], classes: int) -> Array:
    matched, found, seen = totals = np.zeros((3, classes, classes, len(READINGS)))
    for sighting, truth in other_maps:
        for k, labels in enumerate(sighting.labels):
            for total, count in zip(
                totals, _overlap(sighting.mapped, labels, truth, True, classes)
            ):
                total[..., k] += count
    scores = _dice(matched, found, seen / 2, _USUALLY_REPRODUCED)
    # The parcels are given both maps, so they cannot be tested on either.
    if (tested := seen.any(axis=(0, 1)) & ~are(Parcels.key)).any():
        scores[..., ~tested] = scores[..., tested].mean(axis=-1, keepdims=True)
    return scores


def agreed(evidence: Evidence, agreements: Sequence[Agreement]) -> Weights:
    """One date's weights, from the agreement of each of its maps."""
    repeated, confirmed, reproduced = np.swapaxes(agreements, 0, 1)[:, :, None]
    # A season repeats from date to date as well as change does, so the expected look still counts.
    prior = (
        are(*OF_ONE_IMAGE)
        + are(Parcels.key) * evidence.skill
        + _PAIR * are("different")
        + _RATIOS * are("ratiochange")
        + (_PAIR * are("same") + _FINE * are("fine")) * evidence.same_look**0.25
    )
    shares = prior * (evidence.skill > 0) * (confirmed + _LITTLE_CHANGE) ** _BY_CONFIRMED
    shares *= (repeated + 0.05) ** _BY_REPEATED * (reproduced + 0.05) ** _BY_REPRODUCED
    shares /= shares.sum(axis=-1, keepdims=True) + 1e-30
    odds = _OWN_TRUST * trust_odds(evidence, CONSTANTS) + _PER_REPEATED * (repeated - _NEUTRAL)
    trust = np.where(are(Parcels.key), 1, 1 / (1 + np.exp(-odds)))
    # Two maps bear a change out, and so do the samples of a class that no map has.
    borne_out = (len(agreements) == 2) | (evidence.areas.sum(axis=0) == 0).reshape(-1, 1)
    recurring = _IF_RECURRING * (repeated - _USUALLY_REPEATED)
    trust = trust * (1 + np.maximum(recurring, _IF_BORNE_OUT * borne_out))

    runs = (evidence.skill > 0).any(axis=(1, 2, 3)) & ~are(Parcels.key)
    changed = (evidence.found * evidence.areas).sum(axis=(1, 2, 3))
    changed = (changed * runs).sum(axis=1) / runs.sum(axis=1).clip(min=1)
    maps = evidence.by_date.ravel() ** CONSTANTS.nearness * (changed + LITTLE / 6) ** -_LIKENESS
    return Weights(maps / maps.sum(), shares * trust * evidence.allowed)
