"""The recommended method: each pixel's most probable class, under a model fitted to the scene.

help/methods/automap-model.md gives the model and explains its terms. Pixels that share a cell and
have the same classes in the maps (their history) form a group. Three steps (looks, events and
parcels) update each group's class probabilities. Placing then decides which of its pixels take
which class.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, Window
from ...errors import nothing_over_the_maps
from ...pipeline.method import Method
from ...pipeline.survey import Survey
from ...pipeline.tally import Estimate, Tally
from ...pipeline.tile import PROBABILITY_STEPS, Mapped, Tile
from . import doubt
from .findings import report, tells_little
from .histories import Groups
from .learning import Learned, learn
from .pieces import Piece, sample_of
from .placing import Placing, typical_contrast
from .reading import Reading
from .sampling import View


class Fitted(NamedTuple):
    learned: Learned
    contrasts: list[Array]
    words: list[str]
    faint: bool


@dataclass
class Automap(Method):
    title = "Automap"
    most_maps = 2
    needs_map = True
    reads_image = True
    reads_fine_images = True
    screens_itself = True
    reads_pairs = True
    reads_support = True
    gives_probabilities = True
    dense = True

    def halo(self, scale: int) -> int:
        return max(4, super().halo(scale))

    def fit(self, survey: Survey) -> Fitted:
        pieces = sample_of(survey)
        if not pieces:
            raise nothing_over_the_maps(survey.scene.name)
        learned = learn(survey, pieces)
        contrasts = [typical_contrast(images) for images in survey.fine_samples]
        words = report(learned, pieces, survey)
        return Fitted(learned, contrasts, words, tells_little(learned, survey.scene))

    def describe(self, fitted: Fitted) -> list[str]:
        return fitted.words

    def estimate(self, fitted: Fitted, tally: Tally) -> Estimate:
        return doubt.estimate(tally, fitted.learned)._replace(faint=fitted.faint)

    def map_tile(self, tile: Tile, fitted: Fitted) -> Mapped:
        learned = fitted.learned
        if learned.screen is None or learned.parcels is None:
            groups = Groups(tile)
            prior = learned.transitions.prior(groups)
            chances = groups.matched(prior, tile.estimate)
            return _mapped(Placing(groups, prior, chances, fitted.contrasts, exact=True))

        view = View(Piece(tile), learned.screen)
        reading = Reading(view)
        looks = reading.add_looks(learned.looks, learned.class_look.same)
        looked = None if looks is None else (looks, reading.chances)
        if learned.events:
            reading.add_events(learned.events, learned.traits)
        prior = reading.prior(learned.transitions)
        reading.add_parcels(prior, learned.parcels, learned.events)
        placing = Placing(view.groups, prior, reading.chances, fitted.contrasts, looked)
        unseen = doubt.unseen(view.groups, view.known, learned)
        return _mapped(placing, unseen, view.usable & ~view.known, reading.odd)


def _mapped(
    placing: Placing,
    unseen: Array | None = None,
    strange: Array | None = None,
    odd: Array | None = None,
) -> Mapped:
    groups, tile = placing.groups, placing.groups.tile
    labels, tally = tile.nearer.copy(), Tally.empty(tile.classes)
    first_map = tile.maps[0] if tile.before is None else tile.before
    confidence = np.zeros_like(labels)
    probabilities = np.zeros((tile.classes, *labels.shape), np.uint8)
    chance = groups.planes(unseen)[0] if unseen is not None and unseen.any() else None
    for pixels, classes, placed in placing.blocks():
        at = pixels.slices
        # A tie goes to the nearer map.
        best = engine.deciding.likeliest(placed, classes, np.ascontiguousarray(labels[at]))
        planes = placed if chance is None else doubt.doubted(placed, chance[at])
        if tile.samples is not None:
            sampled = (tile.samples[at] != NO_CLASS) & (labels[at] != NO_CLASS)
            best[sampled] = np.searchsorted(classes, tile.samples[at][sampled])
            planes[:, sampled] = np.arange(len(classes))[:, None] == best[sampled]
        labels[at] = classes.astype(np.uint8).take(best)
        sure = planes.take(best * best.size + np.arange(best.size).reshape(best.shape))
        for label, plane in zip(classes, planes):
            probabilities[label][at] = plane * PROBABILITY_STEPS + 0.5
        confidence[at] = sure * PROBABILITY_STEPS + 0.5
        tally.count(classes, planes, first_map[at], sure)

    core = tile.core or Window(0, 0, *groups.shape)
    seen = tile.observed & (tile.room > 0) & (True if strange is None else ~strange)
    tally.cells = np.count_nonzero(seen[core.slices])
    tally.unobserved = float((tile.room * ~seen)[core.slices].sum())
    if strange is not None and odd is not None:
        tally.find_patches((strange | odd)[core.slices], core.moved(*tile.origin)[:2])
    outside = tile.nearer == NO_CLASS
    labels[outside] = confidence[outside] = probabilities[:, outside] = NO_CLASS
    return Mapped(labels, confidence, np.moveaxis(probabilities, 0, -1), strange, tally)
