"""Estimates from the scene itself all that the published methods ask of the user."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...cells import Array
from ...pipeline.survey import Survey
from .class_look import ClassLook, decide
from .events import Cells, Events, fit_events
from .exactness import are_exact, are_unlike_the_maps
from .histories import Groups, Transitions
from .looks import Look, fit_looks, weighed
from .pieces import Piece
from .reading import Reading
from .sampling import ImageModel, View
from .spectra import first_model, refined
from .traits import Traits

_EXACT_ROUNDS = 5


@dataclass
class Learned:
    """What is fitted to the scene.

    Exact fractions set only `transitions`. Noisy fractions leave the looks, traits and events
    unset.
    """

    transitions: Transitions
    screen: ImageModel | None = None  # the first fit, which says what is cloud
    parcels: ImageModel | None = None
    strange: float = 0.0  # the share of cells that fit no class
    looks: list[Look] = field(default_factory=list)
    class_look: ClassLook = field(default_factory=ClassLook)
    other_look: float = 0.0  # how much more of the area would change under the other CLASS_LOOK
    traits: Traits | None = None
    events: Events | None = None
    unchecked: bool = False  # noisy fractions that are followed like exact ones


def learn(survey: Survey, pieces: list[Piece]) -> Learned:
    tiles = [piece.tile for piece in pieces]
    endmembers = tiles[0].spectra[1]
    possible = np.isfinite(endmembers[:, 0])
    learned = Learned(Transitions.guessed(tiles, ~possible))
    if not survey.scene.is_image:
        exact = are_exact(tiles)
        if exact or are_unlike_the_maps(tiles):
            groups = [piece.groups for piece in pieces]
            return Learned(_matched(survey, groups, learned.transitions), unchecked=not exact)

    screen = learned.screen = first_model(survey, pieces, endmembers)
    views = survey.map(lambda piece: View(piece, screen), pieces)
    known, usable = (sum(getattr(v, name).sum() for v in views) for name in ("known", "usable"))
    learned.strange = float(1 - known / max(usable, 1))
    readings = [Reading(view) for view in views]
    if survey.scene.is_image:
        learned.looks = fit_looks(pieces, [view.clear for view in views], screen.sensor)
        learned.traits = Traits.fitted(pieces, screen.sensor)
        if learned.looks:
            learned.class_look = decide(survey, learned.looks, views)
            learned.looks = weighed(survey, learned.looks, views, learned.class_look.same)
        learned.events = _read(survey, readings, learned, learned.class_look.same, screen, possible)
    if learned.looks:
        others, same = [Reading(view) for view in views], learned.class_look.same
        _read(survey, others, learned, float(same < 0.5), screen, possible)
        learned.other_look = _changed(others) - _changed(readings)
    learned.parcels, learned.transitions = refined(survey, screen, learned.transitions, readings)
    return learned


def _matched(survey: Survey, groups: list[Groups], transitions: Transitions) -> Transitions:
    def matched(piece: Groups) -> Array:
        return piece.matched(transitions.prior(piece), piece.tile.estimate)

    for _ in range(_EXACT_ROUNDS):
        transitions = transitions.refitted(groups, survey.map(matched, groups))
    return transitions


def _read(
    survey: Survey,
    readings: list[Reading],
    learned: Learned,
    same: float,
    screen: ImageModel,
    possible: Array,
) -> Events:
    """Takes the readings through looks and events, and fits the events if there are none yet."""

    def looked(reading: Reading) -> Cells:
        reading.add_looks(learned.looks, same)
        return Cells(reading.view, reading.chances, learned.traits)

    cells = survey.map(looked, readings)
    events = learned.events or fit_events(survey, cells, screen.spectra, possible)
    survey.map(lambda reading: reading.add_events(events, learned.traits), readings)
    return events


def _changed(readings: list[Reading]) -> float:
    """The share of the area that is not of the first map's class."""
    kept = sum(
        r.groups.area @ r.chances[np.arange(len(r.chances)), r.groups.histories // 256]
        for r in readings
    )
    return float(1 - kept / sum(reading.groups.area.sum() for reading in readings))
