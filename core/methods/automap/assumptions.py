"""The rival assumptions under which the network reads an image, and what the scene says of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...cells import Array
from ...legend.class_names import are_states
from ...pipeline.scene import Scene

WEIGHED, UNCHANGED = "weighed", "unchanged"
_REGROWTH = 15 * 365  # days in which a forest may be back
_ONE_SEASON = 35  # days of the year


class Assumption(NamedTuple):
    """One way to read an image, which gives one member of the ensemble."""

    key: str  # its name in READING
    title: str
    logarithm: bool = False  # of the bands, in which shadow and a low sun only shift the values
    stability: float | None = None  # in place of the scene's
    one_spreads: bool = False  # only the class that gains most


LINEAR = Assumption("unmixing", "Bands as they are")
LOGARITHM = Assumption("ratios", "Logarithm of the bands", logarithm=True)
# Saved models store positions, so a new one goes last.
ASSUMPTIONS = (
    LINEAR,
    LOGARITHM,
    Assumption("patches", "One class spreads", one_spreads=True),
    Assumption("different", "Spectra vary with the date", stability=-1),
    Assumption("same", "Spectra are stable", stability=1),
)


class Prior(NamedTuple):
    """What the analyst, the legend and the dates say of the change from one map, by class."""

    allowed: Array  # (class in the map, class at the image's date)
    tendency: Array
    stability: float

    @classmethod
    def of(cls, scene: Scene, side: int) -> Prior:
        """The prior for the map at position `side` among those that are given."""
        days, classes = scene.days[side], len(scene.legend)
        kinds = np.array(scene.kinds or [""] * classes)
        tendency = 1.0 * (kinds == "built") - (kinds == "forest") * ((days or 0) < _REGROWTH)
        gainers = np.isin(range(classes), scene.spreading or range(classes))
        allowed = gainers | np.eye(classes, dtype=bool)
        if is_later(scene, side):
            allowed, tendency = allowed.T, -tendency
        return cls(allowed, tendency, _stability(scene, side))

    @property
    def spreading(self) -> Array:
        """As the network takes it: 1 for a class that may gain and −1 for the others, if any."""
        may_gain = self.allowed.sum(axis=0) > 1
        return (2.0 * may_gain - 1) * (not may_gain.all())


def is_later(scene: Scene, side: int) -> bool:
    """Whether the map at this position among those given is later than the image."""
    return bool(side or not scene.before)


def _stability(scene: Scene, side: int) -> float:
    gap, days = scene.season_gaps[side], scene.days[side]
    if scene.class_look != "detect":
        return 1.0 if scene.class_look == "same" else -1.0
    if gap is None or days is None:
        return 0.0
    # Within half a year, a legend of green, bare and water is there to follow the season.
    return 0.5 if gap <= _ONE_SEASON or (are_states(scene.legend) and days < 183) else -0.5
