"""What every reading is: one plain way to turn the inputs into class probabilities."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ....cells import Array
from ....pipeline.survey import Survey
from ..events import Events
from ..mixture import Mixture
from ..view import View


@dataclass
class Training:
    """The pieces of the scene to which the readings are fitted."""

    survey: Survey
    views: list[View]
    _mixtures: dict[int, Mixture | None] = field(default_factory=dict)
    _events: dict[tuple[int, ...], Events] = field(default_factory=dict)

    @property
    def images(self) -> list[Array]:
        return [view.clear for view in self.views]

    def shares(self, date: int) -> list[Array]:
        return [view.shares[date] for view in self.views]

    def mixture(self, date: int) -> Mixture | None:
        """Of the coarse image, against the map of this date."""
        if date not in self._mixtures:
            self._mixtures[date] = Mixture.fitted(self.images, self.shares(date))
        return self._mixtures[date]

    def events(self, dates: tuple[int, ...]) -> Events:
        """Against the maps of these dates. They are slow to fit, so that is done once."""
        if dates not in self._events:
            self._events[dates] = Events.fitted(self.survey, self.views, dates)
        return self._events[dates]


@dataclass
class Reading:
    """A `date` is the position of a map among those that are given."""

    key: ClassVar[str]  # its name in READING
    title: ClassVar[str]
    needs: ClassVar[str] = "a coarse image, not fractions, and a map of two or more classes"
    fills_gaps: ClassVar[bool] = False  # whether it also speaks where the image has a gap
    needs_series: ClassVar[bool] = False  # to be weighed; on one date it runs only if it is chosen

    dates: tuple[int, ...]  # the maps that it starts from
    # From 0 to 1: how well it can see a change (from, to). One row serves for every class.
    skill: Array

    @classmethod
    def fitted(cls, training: Training, date: int) -> Reading | None:
        """None if the inputs do not allow it."""
        raise NotImplementedError

    def probabilities(self, view: View) -> Array:
        """(classes, rows, cols)"""
        raise NotImplementedError

    def skill_between_maps(self) -> Array:
        """For the choice between the two classes that the maps give a pixel."""
        return np.asarray(self.skill)
