"""Each pixel's class probabilities, from how its look has changed since a map's date.

A look is a spectrum in the fine image's bands: observed at the map's date, and predicted at the
coarse date.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...cells import NO_CLASS, Array
from ...pipeline.survey import Survey
from ...spectra.sensor import Sensor
from .classifier import Classifier
from .fusing import Fusion, Standard, compared, fused
from .pieces import Piece
from .sampling import View

_LEAST_PIXELS = 100
_SOFTNESS = 1.5  # flattens the probabilities, since a predicted look is less sure than a seen one
# If classes may look different, this share of a local difference counts as change, and the rest is
# put down to the season.
_LOCAL_SHARE = 0.7
# Between two maps, the looks have half their weight if this share of the difference is local.
_GRADUAL = 0.2
# They regain half their weight if the pixels that they change against both maps number this share
# of those on which the maps differ.
_BEYOND = 0.5


@dataclass
class Look:
    """What the fine image of one map tells."""

    fusion: Fusion
    classifier: Classifier
    weight: float = 1.0  # if the looks' weights sum to under one, the unchanged maps get the rest

    @property
    def date(self) -> int:
        return self.fusion.comparison.date

    def planes(self, piece: Piece, image: Array, same: float) -> Array:
        """(classes, rows, cols). `same` is the chance that classes look the same on both dates.

        If they do, every difference between the dates can carry a pixel into another class.
        If not, shift and drift are the season, and only a local difference can.
        """
        fusion = self.fusion
        looks = {
            date: np.ascontiguousarray(np.moveaxis(standard(piece.fine_of(date)), -1, 0))
            for date, standard in fusion.comparison.standards.items()
        }
        known = np.isfinite(looks[self.date][0])
        for look in looks.values():
            look[:, np.isnan(look[0])] = 0
        mapped, then = piece.class_planes(self.date), self.classifier(looks[self.date], _SOFTNESS)
        local = fusion.local(piece, image)

        def after(step: Array) -> Array:
            return coupled(
                mapped, then, self.classifier(looks[self.date] + step * known, _SOFTNESS)
            )

        found = np.zeros_like(mapped)
        if same < 1:
            found += np.float32(1 - same) * after(local * np.float32(_LOCAL_SHARE))
        if same > 0:
            features = np.concatenate([*looks.values(), mapped, piece.rims(self.date)])
            found += np.float32(same) * after(local + fusion.broad(features))
        return found


def coupled(mapped: Array, then: Array, now: Array) -> Array:
    """Moves the map's classes only as far as the classifier moved from `then` to `now`.

    A pixel whose look is unchanged thus keeps its class, even where the classifier has it wrong.
    """
    staying = np.minimum((now * mapped).sum(axis=0) / ((then * mapped).sum(axis=0) + 1e-20), 1)
    gained = np.maximum(now - then, 0) * (1 - mapped)
    total = gained.sum(axis=0)
    staying[total < 1e-6] = 1
    return mapped * staying + gained * ((1 - staying) / (total + np.float32(1e-12)))


def fit_looks(pieces: list[Piece], images: list[Array], sensor: Sensor) -> list[Look]:
    """One for each map whose fine image can be compared with the coarse `images`."""
    training = {}
    for date in pieces[0].fine:
        pixels = np.concatenate([piece.fine[date].pixels for piece in pieces])
        if len(pixels) >= _LEAST_PIXELS:
            training[date] = pixels, np.concatenate([piece.fine[date].labels for piece in pieces])
    standards = {date: Standard.of(pixels) for date, (pixels, _) in training.items()}
    looks = []
    for date, (pixels, labels) in training.items():
        pixels = standards[date](pixels)
        comparison = compared(pieces, images, date, standards, sensor)
        fusion = comparison and fused(comparison, pieces, images, np.atleast_2d(np.cov(pixels.T)))
        if fusion:
            looks.append(Look(fusion, Classifier.trained(pixels, labels, pieces[0].tile.classes)))
    return looks


def weighed(survey: Survey, looks: list[Look], views: list[View], same: float) -> list[Look]:
    """Weighs the looks, favouring the date whose image is more like the coarse date's."""
    weights = np.array([1 / (look.fusion.distance + 1e-6) for look in looks])
    weights /= weights.sum()
    looks = [replace(look, weight=weight) for look, weight in zip(looks, weights.tolist())]
    if len(views[0].groups.tile.maps) == 1:
        return looks

    def pixels(view: View) -> tuple[int, int]:
        """Those that the looks change against both maps, and those in which the maps differ."""
        before, after = view.groups.tile.maps
        found = pooled(looks, view.piece, view.clear, same).argmax(axis=0)
        agreed = (before == after) & (before != NO_CLASS)
        return np.count_nonzero(agreed & (found != before)), np.count_nonzero(before != after)

    # Fields that switch one by one never look halfway between two classes, so where change is
    # mostly local the two maps are the better guide.
    share = 1 / (1 + (max(look.fusion.unexplained for look in looks) / _GRADUAL) ** 2)
    # The maps are no guide if the date is unlike both, as a dry summer between two springs is.
    if same > 0.5:
        against, differing = np.sum(survey.map(pixels, views), axis=0)
        share = max(share, against**2 / (against**2 + (_BEYOND * differing) ** 2 + 1))
    return [replace(look, weight=share * look.weight) for look in looks]


def pooled(looks: list[Look], piece: Piece, image: Array, same: float) -> Array:
    """Each pixel's class probabilities, as the weighted mean over the looks and the maps."""
    left = max(1 - sum(look.weight for look in looks), 0)
    found = piece.groups.planes(left * piece.groups.mapped)
    for look in looks:
        found += np.float32(look.weight) * look.planes(piece, image, same)
    return found
