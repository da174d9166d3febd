"""The recommended method: each pixel's most probable class, under a model fitted to the scene.

help/methods/automap.md gives the model. It has two stages: the class probabilities of each group
of pixels that share a cell and a history, and then their place within the cell.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...cells import NO_CLASS, Array
from ...errors import nothing_over_the_maps
from ..base import Method
from ..scene import Survey
from ..tile import PROBABILITY_STEPS, Mapped, Tile
from .findings import report
from .histories import Groups
from .learning import BARELY_VISIBLE, Learned, learn, sample_of
from .placing import Placing, typical_contrast
from .sampling import Chain, ImageModel, layout

_EXACT, _ESTIMATED = 1e4, 30.0  # the stiffness of a cell's fractions
_UNPLACED = 0.4  # an image's fractions are uncertain, so their placing is too
_WIDEST_MARGIN = 0.8


class Fitted(NamedTuple):
    learned: Learned
    contrasts: list[Array]
    words: list[str]


@dataclass
class Automap(Method):
    title = "Automap"
    most_maps = 2
    needs_map = True
    reads_image = True
    reads_fine_images = True
    gives_probabilities = True
    dense = True

    def halo(self, scale: int) -> int:
        return max(4, super().halo(scale))

    def fit(self, survey: Survey) -> Fitted:
        tiles = sample_of(survey)
        if not tiles:
            raise nothing_over_the_maps(survey.scene.name)
        learned = learn(survey, tiles)
        contrasts = [typical_contrast(pieces) for pieces in survey.fine_samples]
        return Fitted(learned, contrasts, report(learned, survey.scene, survey.feedback))

    def describe(self, fitted: Fitted) -> list[str]:
        return fitted.words

    def map_tile(self, tile: Tile, fitted: Fitted) -> Mapped:
        groups, model = Groups(tile), fitted.learned.image
        prior = fitted.learned.transitions.prior(groups)
        if model:
            chain = Chain(groups, model, prior, layout(tile))
            chances, strange = chain.posterior(model, prior), chain.usable & ~chain.known
            shares, stiffness = groups.shares(chances), _ESTIMATED
        else:
            chances, strange, stiffness = groups.matched(prior, tile.estimate), None, _EXACT
            shares = np.where(tile.observed[..., None], tile.estimate, groups.shares(prior))
        placing = Placing(groups, prior, chances, shares, stiffness, fitted.contrasts)

        labels = tile.nearer.copy()
        confidence = np.zeros_like(labels)
        probabilities = np.zeros((tile.classes, *labels.shape), np.uint8)
        unplaced = np.ascontiguousarray(_UNPLACED * chances.T, np.float32)
        margins = _margins(model) if model else np.zeros((tile.classes,) * 2, np.float32)
        # The image cannot refute a change that it cannot show, so that keeps its first chance.
        rates = fitted.learned.transitions
        unseen = (rates.leaving[:, None] * rates.towards * margins).astype(np.float32)
        for pixels, classes, planes in placing.blocks():
            at = pixels.slices
            if model:
                planes *= np.float32(1 - _UNPLACED)
                planes += unplaced[classes].take(groups.index[at], axis=1)
            best = _choose(planes, margins[classes], classes, [fine[at] for fine in tile.maps])
            labels[at] = classes[best]
            if unseen[classes].sum(axis=1).max() > 1 / PROBABILITY_STEPS:
                kept = np.diag(1 - unseen.sum(axis=1))
                planes, best = np.tensordot((kept + unseen)[classes], planes, (0, 0)), classes[best]
                classes = np.arange(tile.classes)
            stored = (planes * PROBABILITY_STEPS + 0.5).astype(np.uint8)
            probabilities[(classes, *at)] = stored
            confidence[at] = np.take_along_axis(stored, best[None], 0)[0]
        outside = tile.nearer == NO_CLASS
        labels[outside] = confidence[outside] = probabilities[:, outside] = NO_CLASS
        return Mapped(labels, confidence, np.moveaxis(probabilities, 0, -1), strange)


def _margins(model: ImageModel) -> Array:
    """(new, old): the lead in probability that a class needs where no map has it.

    It is wide for classes that look alike, since a flaw of the model can then pass for change.
    """
    return np.minimum((model.visible / BARELY_VISIBLE) ** 4, _WIDEST_MARGIN).astype(np.float32)


def _choose(planes: Array, margins: Array, classes: Array, maps: list[Array]) -> Array:
    """The position of each pixel's winning plane. A tie goes to a class of the maps."""
    margins = np.pad(margins, ((0, 0), (0, 256 - margins.shape[1]))) + np.float32(1e-4)
    margins[np.arange(len(classes)), classes] = 0
    return (planes - np.minimum(*(margins.take(maps[i], axis=1) for i in (0, -1)))).argmax(axis=0)
