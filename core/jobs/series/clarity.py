"""Measures how clear each image is, to weigh the dates and to find the image of each map's date."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...dates import parse_date
from ...errors import InputError
from ...feedback import Feedback
from ...pipeline.scene import Scene
from ...pipeline.survey import Survey
from ...raster.reading.discovery import Dated
from ...raster.reading.stack import Stack
from ...raster.source import Source
from ...raster.writing.outputs import Outputs
from ...spectra.regression import clarity, weights_of
from ..opening.contents import KindUnknown
from ..opening.inputs import Inputs
from ..opening.scene import open_scene
from ..plumbing.fingerprint import fingerprint
from .scenes import standing_for

_SIDE, _MOST_CELLS, _MOST_PIXELS = 64, 12_000, 4_000_000

_OTHER_SEASON = 45  # days
_CANDIDATES, _CLEAR_ENOUGH = 4, 0.7


class Measured(NamedTuple):
    """What a first look at one date's coarse raster shows."""

    is_image: bool | None  # None if the date cannot be opened
    clarity: float | None
    is_ambiguous: bool = False  # whether it could be an image or fractions
    seen: float = 1.0  # the share of the cells that have a map and no cloud


class Clarities:
    """What is measured is kept in the working `folder`, for the next run."""

    def __init__(self, folder: str, feedback: Feedback):
        self.feedback = feedback
        self._path = os.path.join(folder, "clarity.json")
        self._stored: dict[str, Measured] = {}
        self._used: dict[str, Measured] = {}
        with suppress(OSError, ValueError), open(self._path, encoding="utf-8") as file:
            self._stored = json.load(file)

    def of_one_kind(self, dates: list[Inputs]) -> list[Inputs]:
        """Reads doubtful dates as most other dates are read.

        A vegetation index can pass for fractions on one date, but not on most.
        """
        measured = list(map(self.of, dates))
        kinds, ambiguous = [m.is_image for m in measured], sum(m.is_ambiguous for m in measured)
        if kinds.count(True) > kinds.count(False):
            return [
                replace(inputs, kind="image")
                if own.is_ambiguous or (own.is_image is False and not _names_classes(inputs))
                else inputs
                for inputs, own in zip(dates, measured)
            ]
        are_fractions = kinds.count(False) > kinds.count(True) + ambiguous
        return [
            replace(inputs, kind="fractions") if own.is_ambiguous and are_fractions else inputs
            for inputs, own in zip(dates, measured)
        ]

    def weights(self, dates: list[Inputs]) -> list[float]:
        """How far each date is believed, from 0 to 1."""
        clarities = [self.of(inputs).clarity for inputs in dates]
        # A pair would be judged against itself, so it gets the best clarity of the other dates.
        own = list(map(is_a_pair, dates))
        best = max((v for v, is_own in zip(clarities, own) if v and not is_own), default=None)
        clarities = [best if is_own else value for value, is_own in zip(clarities, own)]
        return weights_of(clarities)

    def save(self) -> None:
        if self._used.keys() != self._stored.keys():
            with Outputs([], self.feedback) as outputs:
                outputs.write(self._path, json.dumps(self._used))

    def of(self, inputs: Inputs) -> Measured:
        """One date's measures, which are taken only once."""
        self.feedback.check()
        inputs = replace(inputs, before_image=None, after_image=None, class_look="", spreading=[])
        inputs.class_kinds = []
        inputs.may_lack_spreading = False
        stamp = fingerprint(inputs)
        if stamp not in self._used:
            self._used[stamp] = self._stored.get(stamp) or _measure(inputs, self.feedback)
        return Measured(*self._used[stamp])


def is_a_pair(inputs: Inputs) -> bool:
    """Whether the date's image also serves as the coarse image of one of its maps."""
    pairs = filter(None, (inputs.before_coarse, inputs.after_coarse))
    return inputs.coarse[0].date in [pair.date for pair in pairs]


def _names_classes(inputs: Inputs) -> bool:
    stack = Stack(inputs.coarse)
    return len(stack.bands) > 1 and all(stack.descriptions)


def _measure(inputs: Inputs, feedback: Feedback) -> Measured:
    try:
        scene = open_scene(inputs, Feedback()).scene
        return _measured_image(scene, feedback) if scene.is_image else Measured(False, None)
    except KindUnknown:
        return Measured(None, None, True)
    except InputError:  # it is reported when the date is mapped
        return Measured(None, None)


def _measured_image(scene: Scene, feedback: Feedback) -> Measured:
    from scipy.ndimage import gaussian_filter

    images, known, cells = [], [], 0
    for window, _ in Survey(scene, feedback).spread(scene.cells.tiles(_SIDE)):
        tile = scene.tile(window)
        shares = np.dstack([tile.shares(counts) for counts in tile.map_counts])
        earlier = [date.coarse for date in tile.dated if date.coarse is not None]
        images.append(np.where(tile.room[..., None] > 0, tile.coarse, np.nan))
        known.append(np.dstack([gaussian_filter(shares, (0.5, 0.5, 0)), *earlier]))
        cells += window.size
        if cells >= min(_MOST_CELLS, _MOST_PIXELS / scene.scale**2):
            break
    if not images:
        return Measured(True, None)
    explained = clarity(images, known)
    # The few cells left between clouds are mostly hazy, so such a date gets no clarity.
    seen = float(np.mean([np.isfinite(image[..., 0]).mean() for image in images]))
    return Measured(True, 0.0 if explained is None and seen < 0.5 else explained, seen=seen)


@dataclass
class Pairs:
    """Finds among a series' own images the coarse image of each map's date."""

    coarse: list[Dated]
    clarities: Clarities
    _found: dict[tuple[str, str], Source | None] = field(default_factory=dict)

    def added(self, inputs: Inputs) -> Inputs:
        """Each map gets the coarse image that stands for it, if there is one."""
        return replace(
            inputs,
            before_coarse=self._pair(inputs, inputs.before, inputs.before_image),
            after_coarse=self._pair(inputs, inputs.after, inputs.after_image),
        )

    def _pair(self, inputs: Inputs, fine_map: Source | None, image: Source | None) -> Source | None:
        if fine_map is None:
            return None
        key = fine_map.uri, fine_map.date
        if key not in self._found:
            when = parse_date((image or fine_map).date)
            clear = self._clear(inputs, fine_map, standing_for(when, self.coarse))
            if not clear and not image:  # a fine image needs the coarse one of its own days
                wider = standing_for(when, self.coarse, _OTHER_SEASON)
                near = standing_for(when, wider)
                clear = self._clear(inputs, fine_map, [item for item in wider if item not in near])
            self._found[key] = clear[0] if clear else None
        found = self._found[key]
        return found if found and _bands(found) == _bands(inputs.coarse[0]) else None

    def _clear(self, like: Inputs, fine_map: Source, items: list[Dated]) -> list[Source]:
        """Those among the first items that are about as clear as the clearest."""
        rated: list[tuple[Source, float]] = []
        for _, source in items[: 3 * _CANDIDATES]:
            measured = self.clarities.of(_at_the_map(like, fine_map, source))
            if measured.clarity:  # under its clouds, an image tells the other dates nothing
                rated.append((source, measured.clarity * measured.seen))
            if len(rated) == _CANDIDATES:
                break
        best = max((clarity for _, clarity in rated), default=0)
        return [source for source, clarity in rated if clarity >= _CLEAR_ENOUGH * best]


def _at_the_map(like: Inputs, fine_map: Source, coarse: Source) -> Inputs:
    """The image takes the map's date, since it may be a little earlier than the map."""
    alone = replace(like, before=fine_map, after=None, before_image=None, after_image=None)
    return replace(alone, coarse=[replace(coarse, date=fine_map.date)], mask=None, frame=None)


def _bands(source: Source) -> int:
    """The number of bands, which can differ between dates if a series mixes sensors."""
    with suppress(InputError):
        return len(Stack([source]).bands)
    return 0
