"""The fitted readings with their weights, and the mixture of their probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, to_fine
from ...dialog_words import parameter
from ...errors import InputError
from ...pipeline.survey import Survey
from ...pipeline.tile import PROBABILITY_STEPS
from .agreement import Agreement, agreed
from .evidence import Evidence, gathered, tried
from .pieces import Piece
from .readings import READINGS, Parcels, Reading
from .readings.base import Training
from .view import ImageModel, View, first_model
from .weighing import Weights, followed, overall, weighed

Kind = TypeVar("Kind", bound=Reading)

WEIGHED, UNCHANGED = "weighed", "unchanged"
_TRIAL_VALUES = 4_000_000  # pixels × classes × maps
_NEGLIGIBLE = 0.02  # a reading with less weight for every change is not run
_CLEAN = 0.9  # where the parcels have this much of all the weight, no other is run
# A series' weights can add up to more than one. The map's class then still keeps this share, or one
# hazy date would outvote all the others.
_KEPT = 0.05
# What is left of a neighbour's weight after one pixel, and the share of the neighbours that must
# have changed, for an edge to be smoothed in full.
_SMOOTHING, _STIRRED = 0.45, 1 / 3


@dataclass
class Tryout:
    """What the readings made of the first pieces. It is too large to travel with each tile."""

    views: list[View]
    trials: list[list[Array]]  # the labels by each reading, in each of the first views
    evidence: Evidence


@dataclass
class Ensemble:
    model: ImageModel
    readings: list[Reading]
    weights: Weights
    overall: Array  # each kind of reading's weight, over all the change that is found
    backing: float = 0.0  # the share of the weights that comes from a whole series

    @property
    def is_clean(self) -> bool:
        """Whether the image is so plain a mixture of the classes that the parcels alone read it."""
        return bool(self.overall[READINGS.index(Parcels)] > _CLEAN and not self.model.unmapped)

    def in_series(self, evidence: Evidence, agreements: Sequence[Agreement]) -> Ensemble:
        """Weighed by what all dates show, but for the share that the parcels have earned."""
        kept = float(self.overall[READINGS.index(Parcels)])
        both = zip(self.weights, agreed(evidence, agreements))
        weights = Weights(*(kept * own + (1 - kept) * shared for own, shared in both))
        in_all = overall(weights.moves, weights, evidence)
        return replace(
            self, weights=weights, overall=in_all / max(in_all.sum(), 1), backing=1 - kept
        )

    def of_kind(self, kind: type[Kind]) -> list[Kind]:
        return [reading for reading in self.readings if isinstance(reading, kind)]

    def weight_of(self, reading: Reading, date: int) -> Array:
        """(whether the other map has the new class, class in the map, new class)"""
        kind = READINGS.index(type(reading))
        return np.asarray(self.weights.maps[date] * self.weights.moves[date, ..., kind])

    def probabilities(self, view: View, each: Array | None = None) -> Array:
        """(classes, rows, cols). Each reading moves its share of a pixel out of the map's class.

        `each` receives the probabilities of every kind of reading, as `Read.readings`.
        """
        if self.is_clean:
            planes = self.of_kind(Parcels)[0].probabilities(view)
            if each is not None:
                each[READINGS.index(Parcels)] = planes * PROBABILITY_STEPS
            return planes
        tile = view.piece.tile
        maps = [np.ascontiguousarray(labels) for labels in tile.maps]
        total = np.zeros((tile.classes, *maps[0].shape), np.float32)
        for date, share in enumerate(self.weights.maps):
            total += np.float32(share) * view.piece.class_planes(date)
        least = np.float32(_KEPT) * total if self.backing else 0
        seen = to_fine(view.known, tile.scale)
        for reading in self.readings:
            tables = {date: self.weight_of(reading, date)[: len(maps)] for date in reading.dates}
            counts = max(table.max() for table in tables.values()) >= _NEGLIGIBLE
            if not counts and each is None:
                continue
            planes, speaks = reading.probabilities(view), seen | reading.fills_gaps
            if each is not None:
                steps = np.float32(PROBABILITY_STEPS * len(tables) / len(maps))
                each[READINGS.index(type(reading))] += (planes * speaks * steps).astype(np.uint8)
            for date, table in tables.items() if counts else ():
                own = np.where(speaks, maps[date], np.uint8(NO_CLASS))
                weights = np.ascontiguousarray(table[[0, -1]], np.float32)
                engine.deciding.add_moves(total, planes, weights, own, maps[-1 - date])
        np.maximum(total, least, out=total)
        total /= total.sum(axis=0) + np.float32(1e-30)
        return _smoothed(total, maps, self.backing) if self.backing else total


def _smoothed(planes: Array, maps: list[Array], strength: float) -> Array:
    """The specks along a map's edge do not outlast a change there. Elsewhere they stay."""
    labels = engine.deciding.likeliest(planes, np.arange(len(planes)), maps[0])
    changed = ((labels != maps[0]) | (labels != maps[-1])) & (maps[0] != NO_CLASS)
    stirred = engine.meanfield.local_shares(np.array([changed, ~changed]), _SMOOTHING)[0]
    share = np.float32(strength) * (stirred / np.float32(_STIRRED)).clip(max=1)
    around = engine.meanfield.local_shares(planes, _SMOOTHING)
    return np.asarray(planes + share * (maps[0] != NO_CLASS) * (around - planes))


def fit_ensemble(
    survey: Survey, pieces: list[Piece], chosen: str, in_series: bool = False
) -> tuple[Ensemble, Tryout]:
    model = first_model(survey, pieces)
    training = Training(survey, survey.map(lambda piece: View(piece, model), pieces))
    readings = _readings(training, chosen, in_series)
    if chosen not in (WEIGHED, UNCHANGED, *(reading.key for reading in readings)):
        kind = next(kind for kind in READINGS if kind.key == chosen)
        raise InputError(
            f"The reading '{kind.title}' needs {kind.needs}. Give that, or choose another "
            f"{parameter('READING')}."
        )
    views = _first(training.views)
    done = iter(survey.map(lambda pair: tried(*pair), [(r, v) for r in readings for v in views]))
    trials = [[next(done) for _ in views] for _ in readings]
    evidence = gathered(training, readings, views, trials)
    weights = weighed(evidence) if chosen == WEIGHED else followed(evidence, chosen)
    ensemble = Ensemble(model, readings, weights, overall(weights.moves, weights, evidence))
    return ensemble, Tryout(training.views, trials, evidence)


def _readings(training: Training, chosen: str, in_series: bool) -> list[Reading]:
    parcels = Parcels.fitted(training, 0)
    # Fractions measure the classes directly, so there is only one way to read them.
    if not training.survey.scene.is_image:
        return [parcels]
    # Where the parcels will take nearly all the weight, a piece or two will do for the others.
    if chosen == WEIGHED and parcels.is_sharp:
        training = Training(training.survey, _first(training.views))
    kinds = [k for k in READINGS if in_series or not k.needs_series or k.key == chosen]
    dates = range(len(training.views[0].shares))
    others = (k.fitted(training, date) for date in dates for k in kinds if k is not Parcels)
    return [*filter(None, others), parcels]


def _first(views: list[View]) -> list[View]:
    """As many as give enough pixels."""
    tile = views[0].piece.tile
    values = np.cumsum([v.piece.tile.nearer.size for v in views]) * tile.classes * len(tile.maps)
    return views[: np.searchsorted(values, _TRIAL_VALUES) + 1]
