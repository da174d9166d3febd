"""Predicts the fine image of the coarse date from that of a map's date, and classifies both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .....cells import Array
from .....spectra.regression import Standard
from ...view import View
from ..base import Reading, Training
from .classifier import Classifier
from .fusing import Fusion, compared, fused

_LEAST_PIXELS = 100
_SOFTNESS = (
    1.5  # flattens the probabilities, since a predicted spectrum is less sure than a seen one
)


@dataclass
class FineImage(Reading):
    """Every difference between the dates can carry a pixel into another class."""

    key = "fine"
    title = "Fine image, same look"
    needs = "a fine image of a map's date, with a band like one of the coarse image's"

    fusion: Fusion
    classifier: Classifier

    @classmethod
    def fitted(cls, training: Training, date: int) -> FineImage | None:
        pieces, images = [v.piece for v in training.views], training.images
        pixels = {d: np.concatenate([p.fine[d].pixels for p in pieces]) for d in pieces[0].fine}
        standards = {d: Standard.of(own) for d, own in pixels.items() if len(own) >= _LEAST_PIXELS}
        if date not in standards:
            return None
        values = standards[date](pixels[date])
        comparison = compared(pieces, images, date, standards, training.views[0].sensor)
        fusion = comparison and fused(comparison, pieces, images, np.atleast_2d(np.cov(values.T)))
        if not fusion:
            return None
        labels, classes = (
            np.concatenate([p.fine[date].labels for p in pieces]),
            pieces[0].tile.classes,
        )
        skill = np.bincount(labels, minlength=classes) > 0
        return cls((date,), skill, fusion, Classifier.trained(values, labels, classes))

    def probabilities(self, view: View) -> Array:
        (date,), piece, fusion = self.dates, view.piece, self.fusion
        images = {
            own: np.ascontiguousarray(np.moveaxis(standard(piece.fine_of(own)), -1, 0))
            for own, standard in fusion.comparison.standards.items()
        }
        known = np.isfinite(images[date][0])
        for image in images.values():
            image[:, np.isnan(image[0])] = 0
        mapped = piece.class_planes(date)
        features = np.concatenate([*images.values(), mapped, piece.rims(date)])
        step = (fusion.local(piece, view.clear) + fusion.broad(features)) * known
        then, now = (self.classifier(v, _SOFTNESS) for v in (images[date], images[date] + step))
        return coupled(mapped, then, now)


def coupled(mapped: Array, then: Array, now: Array) -> Array:
    """Moves the map's classes only as far as the classifier moved from `then` to `now`.

    A pixel whose look is unchanged thus keeps its class, even where the classifier has it wrong.
    """
    staying = np.minimum((now * mapped).sum(axis=0) / ((then * mapped).sum(axis=0) + 1e-20), 1)
    gained = np.maximum(now - then, 0) * (1 - mapped)
    total = gained.sum(axis=0)
    staying[total < 1e-6] = 1
    return mapped * staying + gained * ((1 - staying) / (total + np.float32(1e-12)))
