"""What the analyst, the legend and the dates say about the change, before any image is read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...cells import Array
from ...legend import class_names
from ...pipeline.scene import Scene

_REGROWTH = 15 * 365  # days in which a forest may be back
_ONE_SEASON = 35  # days of the year
_ACROSS_SEASONS, _IF_STATES = 0.1, 0.85  # the chance of the same look, in another season
_UNCALIBRATED = 1.6  # standard deviations between the means of the two coarse images
_USUAL_DAYS = 730.0  # between two dates that are not known


class Expectations(NamedTuple):
    """Against one map. Tables are (class in that map, class at the coarse date)."""

    allowed: Array
    direction: Array  # 1 for a change that is usual, and −1 for one that hardly happens
    days: float
    same_look: float  # the chance that a class looks the same on both dates
    is_told: bool  # whether the analyst said which classes spread

    @classmethod
    def of(cls, scene: Scene, date: int, offset: float) -> Expectations:
        """`offset` is how far the two coarse images' means lie apart, in standard deviations."""
        days, classes = scene.days[date], len(scene.legend)
        allowed = np.ones((classes, classes), bool)
        direction = _direction(scene, _USUAL_DAYS if days is None else days)
        if scene.spreading:
            allowed, direction = allowed & np.isin(range(classes), scene.spreading), 0 * direction
        if date or not scene.before:  # the map is the later of the two
            allowed, direction = allowed.T, direction.T
        same_look = float(scene.class_look == "same")
        if scene.class_look == "detect":
            same_look = _by_season(scene, date) / (1 + (offset / _UNCALIBRATED) ** 6)
        days = _USUAL_DAYS if days is None or scene.spreading else days
        return cls(allowed, direction, days, same_look, bool(scene.spreading))


def _direction(scene: Scene, days: float) -> Array:
    """(earlier class, later class): forest goes and does not soon return; built land stays."""
    kinds = np.array(scene.kinds or [""] * len(scene.legend))
    forest, built = kinds == "forest", kinds == "built"
    usual = np.maximum(
        np.outer(forest, ~forest) / (1 + (days / _REGROWTH) ** 4), np.outer(~built, built)
    )
    return np.asarray(usual - usual.T)


def _by_season(scene: Scene, date: int) -> float:
    gap, days = scene.season_gaps[date], scene.days[date]
    if gap is None or days is None:
        return _ACROSS_SEASONS
    # Within one year, a legend of green, bare and water is there to follow the season.
    follows_season = class_names.are_states(scene.legend) and days <= gap + 1
    otherwise = _IF_STATES if follows_season else _ACROSS_SEASONS
    return float(otherwise + (1 - otherwise) / (1 + (gap / _ONE_SEASON) ** 8))
