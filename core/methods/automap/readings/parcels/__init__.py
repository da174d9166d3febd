"""Finds change far smaller than a cell, where the image is a clean mixture of the classes.

Pixels that share a cell and a history are split into a few parcels. Their classes are drawn by
Gibbs sampling, under a model of the sensor and its noise. It takes two maps at once.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .....cells import Array
from ...events import Cells, Events
from ...histories import Transitions
from ...placing import Placing, typical_contrast
from ...view import View
from ..base import Reading, Training
from .chain import Chain, ParcelModel
from .fitting import refined

# The skill is halved where this share of a cell must change to be seen: in an image, in fractions,
# and between the classes of two maps.
_IN_IMAGE, _IN_FRACTIONS, _BETWEEN_MAPS = 0.13, 0.25, 0.42
# It is also halved where even the roughest part of the noise has this share in smooth patches. The
# noise is then the ground's own variety, which parcels would take for change.
_PATCHY = 0.25
_OF_EVENTS = {1: 0.5, 2: 1.0}  # by the number of maps: how much of an event goes into the prior


@dataclass
class Parcels(Reading):
    key = "parcels"
    title = "Small parcels"
    fills_gaps = True

    model: ParcelModel
    transitions: Transitions
    events: Events | None
    contrasts: list[Array]

    @classmethod
    def fitted(cls, training: Training, date: int) -> Parcels:
        """It starts from all maps at once, whatever the `date`."""
        survey, views = training.survey, training.views
        tiles = [view.piece.tile for view in views]
        guess = Transitions.guessed(tiles, np.isnan(tiles[0].spectra[1][:, 0]))
        dates = tuple(range(len(tiles[0].maps)))
        events = training.events(dates) if survey.scene.is_image else None
        added = survey.map(lambda view: _in_events(view, events), views)
        model, transitions = refined(survey, guess, views, added)
        skill = _falling(model.visible / _IN_FRACTIONS)
        if survey.scene.is_image:
            skill = _falling(model.visible / _IN_IMAGE)
            skill *= _falling(model.residuals.patchy.min() / _PATCHY)
            skill[:, model.unmapped] = 0  # such a class comes in patches
        contrasts = [typical_contrast(images) for images in survey.fine_samples]
        return cls(dates, skill, model, transitions, events, contrasts)

    @property
    def is_sharp(self) -> bool:
        """Whether it has more than half its skill for the changes that the maps make likely."""
        likely = self.transitions.flows().sum(axis=1)[:, None] * self.transitions.towards
        return bool((likely * self.skill).sum() > likely.sum() / 2)

    def skill_between_maps(self) -> Array:
        return _falling(self.model.visible / _BETWEEN_MAPS)

    def probabilities(self, view: View) -> Array:
        return self.placing(view).planes()

    def placing(self, view: View) -> Placing:
        prior = self.transitions.prior(view.groups, _in_events(view, self.events))
        chances = Chain(view, prior).posterior(self.model, prior, self.is_sharp)
        return Placing(view.groups, prior, chances, self.contrasts)


def _in_events(view: View, events: Events | None) -> Array:
    """For each group and class, what events add to the prior.

    To the parcels, a broad patch of change would look like a bank of haze.
    """
    groups, dates = view.groups, tuple(range(len(view.piece.tile.maps)))
    if events is None:
        return np.zeros((len(groups.cell), 1))
    taken = events.taken(Cells(view, dates)).reshape(view.known.size, -1)[groups.cell]
    mapped = np.mean([np.eye(taken.shape[1])[own] for own in np.divmod(groups.histories, 256)], 0)
    return np.asarray(_OF_EVENTS[len(dates)] * (taken - mapped * taken.sum(axis=1, keepdims=True)))


def _falling(ratio: Array) -> Array:
    return 1 / (1 + ratio**4)
