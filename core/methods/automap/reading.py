"""Reads a coarse image in three steps, each of which updates the groups' class probabilities."""

from __future__ import annotations

import numpy as np

from ...cells import Array
from .events import Cells, Events, are_odd, on_the_ground
from .histories import Transitions, normalised
from .looks import Look, pooled
from .sampling import Chain, ImageModel, View
from .traits import Traits

# The parcels' weight is halved at each of the next limits. The first two are the share of a cell
# that must change to be seen: for a class that no map has there, and between the two maps' classes.
_CREDIBLE, _CREDIBLE_BETWEEN = 0.13, 0.42
_CREDIBLE_FRACTIONS = 0.25
_LOOKED = 0.25  # the weight of the looks, when choosing between the two maps' classes
_OVERFITTED = 4.0  # how many times more sharply the parcels claim to see than the classes allow
_PATCHY = 0.45  # the smooth share of the least smooth component of the noise
# By the number of maps: how much of what looks and events found goes into the parcels' prior.
_NEWS = {1: 0.5, 2: 1.0}
_ODD = 0.7  # the weight of an event that leaves a cell unlike its new class
_NEGLIGIBLE = 0.02


class Reading:
    """`chances` are each group's probabilities after the steps so far."""

    def __init__(self, view: View):
        self.view, self.groups, self.image = view, view.groups, view.image
        self.chances = self.groups.mapped
        self.looked = 0.0  # the looks' weight
        self.odd = np.zeros_like(view.known)  # cells that changed, but resemble no class
        # For each group, the share taken by events that the samples confirm.
        self.sampled = np.zeros((len(self.chances), 1))

    def add_looks(self, looks: list[Look], same: float) -> Array | None:
        """Returns each pixel's probabilities, if there are looks."""
        if not looks:
            return None
        planes = pooled(looks, self.view.piece, self.view.clear, same)
        self.chances, self.looked = self.groups.means(planes), sum(look.weight for look in looks)
        return planes

    def add_events(self, events: Events, traits: Traits | None) -> None:
        cells = Cells(self.view, self.chances, traits)
        taken = events.taken(cells)
        self.image = self.image - (1 - taken.sum(axis=2, keepdims=True)) * events.explained(cells)
        self.odd = self.view.known & are_odd(cells, taken * ~events.sampled, self.view.screen)
        taken[self.odd] *= _ODD
        taken = on_the_ground(taken, self.view.sensor).reshape(-1, taken.shape[2])[self.groups.cell]
        self.sampled = taken[:, events.sampled].sum(axis=1, keepdims=True)
        self.chances = self.chances * (1 - taken.sum(axis=1, keepdims=True)) + taken

    @property
    def news(self) -> Array:
        return (self.chances - self.groups.mapped) * _NEWS[len(self.groups.tile.maps)]

    def prior(self, transitions: Transitions) -> Array:
        """The parcels' prior: the scene's usual transitions, plus what looks and events found."""
        usual = transitions.prior(self.groups)
        return normalised(np.maximum(usual + self.news, 0.05 * usual))

    def add_parcels(self, prior: Array, model: ImageModel, events: Events | None) -> None:
        """Follows the parcels' probabilities as far as the image can show such small change."""
        weights = credence(model, events)
        if len(self.groups.tile.maps) == 1 and weights.max() < _NEGLIGIBLE:
            return
        drawn = Chain(self.view, self.image, prior).posterior(model, prior)
        before, after = np.divmod(self.groups.histories, 256)
        own = np.zeros(drawn.shape, bool)
        own[np.arange(len(own)), before] = own[np.arange(len(own)), after] = True
        others = self.chances + np.maximum(weights[before], weights[after]) * (1 - self.sampled) * (
            drawn - self.chances
        )
        weight = _falling(model.visible[before, after, None] / _CREDIBLE_BETWEEN)
        # Parcels give a class one spectrum, and so take a drained lake bed for half water.
        weight *= _falling(np.float64(self.looked / _LOOKED))
        old, new = (normalised((chances + 1e-9) * own) for chances in (self.chances, drawn))
        left = (1 - (others * ~own).sum(axis=1, keepdims=True)).clip(min=0)
        self.chances = normalised(np.where(own, left * (old + weight * (new - old)), others))


def credence(model: ImageModel, events: Events | None) -> Array:
    """(classes, classes): how far the parcels are believed on a change from one to the other.

    Parcels assume that all noise is the sensor's, and the same everywhere. They mistake natural
    variation of the ground for change, and with few bands the fit then seems free of noise.
    """
    if events is None:  # the input is fractions, which measure the classes directly
        return _falling(model.visible / _CREDIBLE_FRACTIONS)
    overfitted = events.visible / model.visible / _OVERFITTED
    white = _falling(model.residuals.patchy.min() / _PATCHY)
    found = white * _falling(model.visible / _CREDIBLE) * _falling(overfitted)
    # A class that only the samples have arrives as an event, never as scattered parcels.
    found[:, model.unmapped] = 0
    return found


def _falling(ratio: Array) -> Array:
    return 1 / (1 + ratio**4)
