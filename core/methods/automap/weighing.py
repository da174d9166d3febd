"""Weighs the readings, for each change from one class to another.

A reading's weight is its *share* among the readings, times the *trust* that what it sees is change
at all. What the weights leave goes to the unchanged map.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...cells import Array
from .evidence import Evidence
from .readings import READINGS


class Constants(NamedTuple):
    """Fitted to the real scenes by the benchmark `left_out`. All but the powers are log-odds."""

    trust: Any = -0.11  # in a reading of one image, if a sixth of the gaining class is missed
    per_missed: Any = -2.2  # for each factor of e in the share of it that is missed
    weeks: Any = 1.04  # a power: how much less changes within weeks than within years
    with_pair: Any = 1.63  # added if the coarse image of the map's date is given
    pair_trust: Any = 2.92  # in a reading of two images
    legend: Any = 1.96  # added for a usual change, and taken off for its reverse
    told: Any = 1.63  # added for a class that the analyst says spreads
    other_map: Any = 2.03  # added for the class that a second map has there, else taken off
    pair_share: Any = 1.0  # against a reading of one image
    beside_fine: Any = -0.63  # added to that where a fine image shows the same thing better
    fine_share: Any = 1.33
    fine_alone: Any = -0.83  # added to that without the coarse image of its date
    parcels_share: Any = -0.25  # in the choice between the classes of two maps
    novelty: Any = 0.43  # a power: one image counts less if the old one misleads unmixing too
    finding: Any = 0.24  # a power of the change found, since a reading may be blind to it
    recovery: Any = 1.54  # a power of how much of the change between two maps a reading sees
    nearness: Any = 0.55  # a power: of two maps, the nearer in time counts for more


CONSTANTS = Constants()
_CLEAN_SHARE = 100.0  # of the parcels where they have full skill, as in simulated images
_AS_TOLD = 2.0  # for the fine image, if it has its pair and the analyst says that the look is kept
LITTLE = 0.03  # a share of a class under which a miss or a change tells nothing more
_WEEKS = 100  # days
OF_ONE_IMAGE = "unmixing", "ratios", "patches"
_BETWEEN = np.reshape([0, 1], (2, 1, 1, 1))  # whether the other map has the new class


class Weights(NamedTuple):
    maps: Array  # for each date, the share of its map
    # (dates, whether the other map has the new class, class in the map, new class, readings)
    moves: Array


def weighed(evidence: Evidence, constants: Constants = CONSTANTS) -> Weights:
    """Each constant may have a leading axis, and the weights then have it too."""
    shares = shares_of(evidence, constants)
    moves = shares * _trust(evidence, constants) * evidence.allowed
    maps = evidence.by_date**constants.nearness
    return Weights((maps / maps.sum(axis=-5, keepdims=True))[..., 0, 0, 0, 0], moves)


def followed(evidence: Evidence, key: str) -> Weights:
    """The analyst's choice of one reading, or of none."""
    moves = (evidence.skill > 0) * are(key) * evidence.allowed * 1.0
    maps = evidence.by_date.ravel() * (moves.any(axis=(1, 2, 3, 4)) | (not moves.any()))
    return Weights(maps / maps.sum(), moves)


def overall(by_change: Array, weights: Weights, evidence: Evidence) -> Array:
    """For each reading, a mean in which each change counts by how much of it is found."""
    found = (evidence.found * evidence.areas).mean(axis=4, keepdims=True) + 1e-12
    found = found * np.reshape(weights.maps, (-1, 1, 1, 1, 1))
    return np.asarray((by_change[:, :1] * found).sum(axis=(0, 1, 2, 3)) / found.sum())


def are(*keys: str) -> Array:
    """For each kind of reading, whether it is one of these."""
    return np.array([reading.key in keys for reading in READINGS])


def shares_of(evidence: Evidence, c: Constants = CONSTANTS) -> Array:
    same, has_fine = evidence.same_look, (evidence.skill * are("fine")).any(axis=(1, 2, 3, 4))
    pair = np.exp(c.pair_share + c.beside_fine * has_fine.reshape(same.shape))
    fine = c.fine_share + c.fine_alone * np.isnan(evidence.offset)
    fine = fine + _AS_TOLD * (same == 1) * np.isfinite(evidence.offset)
    parcels = _CLEAN_SHARE * evidence.skill[:, :1] * evidence.novel**2 + _BETWEEN * np.exp(
        c.parcels_share
    )
    prior = (
        are(*OF_ONE_IMAGE) * evidence.novel**c.novelty
        # It allows for another calibration too, so it always has some say.
        + are("different") * pair * (1.2 - same)
        + are("same") * pair * same
        + are("fine") * np.exp(fine) * same
        + are("parcels") * parcels
    )
    shares = prior * evidence.skill * (evidence.found + LITTLE) ** c.finding
    shares = shares * (evidence.recovered + LITTLE) ** c.recovery
    return np.asarray(shares / (shares.sum(axis=-1, keepdims=True) + 1e-30))


def _trust(evidence: Evidence, c: Constants) -> Array:
    return np.where(are("parcels"), 1, 1 / (1 + np.exp(-trust_odds(evidence, c))))


def trust_odds(evidence: Evidence, c: Constants) -> Array:
    """Where the image misses much of a class that the map has, it also sees it where it is not."""
    missed = np.log((evidence.missed + LITTLE) / (1 / 6 + LITTLE))
    alone = c.trust + c.per_missed * missed + c.with_pair * np.isfinite(evidence.offset)
    alone = alone - c.weeks * np.log1p(_WEEKS / (evidence.days + 1))
    odds = np.where(are(*OF_ONE_IMAGE), alone, c.pair_trust)
    odds = odds + c.legend * evidence.direction + c.told * evidence.is_told
    if len(evidence.by_date) == 2:
        odds = odds + c.other_map * (2 * _BETWEEN - 1)
    return np.asarray(odds)
