"""Tries automap's readings on the clear dates before any is mapped, to weigh them once for all."""

from __future__ import annotations

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ....cells import NO_CLASS, Array, recode, to_fine
from ....errors import InputError
from ....feedback import Feedback, Stage
from ....methods.automap import Automap, Fitted
from ....methods.automap.agreement import Agreement, Sighting
from ....methods.automap.ensemble import Ensemble, Tryout
from ....methods.automap.evidence import Evidence
from ....methods.automap.readings import READINGS
from ....pipeline.plan import prepared
from ....pipeline.survey import Survey
from ....raster.aligning.grid import Grid
from ....raster.source import Source
from ....raster.writing.outputs import Outputs
from ...opening.inputs import Inputs
from ...opening.scene import open_scene
from ...plumbing.job import Context
from ..storing.fingerprint import class_names, fingerprint
from ..storing.folder import Step

_KEPT_PIXELS, _TRIED_PIXELS = 60_000, 2_000_000
_SIDES = "before", "after"


class Trial(NamedTuple):
    """What is stored of one date."""

    codes: Array  # of its classes
    places: Array
    maps: Array  # (maps, pixels)
    labels: Array  # (maps, readings, pixels)
    is_clean: Array  # as `Ensemble.is_clean`
    disagreement: Array  # among the readings, as a share of the area

    def sighting(self, date: int, codes: Array) -> Sighting:
        """From one of its maps, with labels that are positions in these codes."""
        table = np.full(256, NO_CLASS, np.uint8)
        table[: len(self.codes)] = np.searchsorted(codes, self.codes)
        return Sighting(self.places, *(recode(own[date], table) for own in self[2:4]))


class Fit(NamedTuple):
    """What a date's draft takes over from its trial, so that it need not be fitted again."""

    fitted: Fitted
    evidence: Evidence | None
    endmembers: Array | None
    warnings: list[str]


def fit_of(method: Automap, survey: Survey) -> tuple[Fit, Tryout | None]:
    log = Stage(survey.feedback)
    survey = prepared(method, replace(survey, feedback=log))[1]
    fitted, tryout = method.tried(survey, in_series=True)
    light = fitted._replace(comparison=None)  # its pictures would make memory grow with the dates
    evidence = tryout.evidence if tryout else None
    return Fit(light, evidence, survey.scene.endmembers, log.warnings), tryout


class _Unlogged(Stage):
    """The warnings of a fit are logged with its draft."""

    def info(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        pass


@dataclass
class Trials:
    """Each trial is kept in the working `folder`, for the next run."""

    method: Automap
    grid: Grid
    folder: str
    fits: dict[str, Fit] = field(default_factory=dict)  # by date; only those of this run
    disagreements: dict[str, float] = field(default_factory=dict)  # of each date that was tried
    apart: set[str] = field(default_factory=set)  # the dates that are weighed on their own
    _codes: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    _agreements: dict[str, Agreement] = field(default_factory=dict)  # by the map's date

    def run(self, dates: list[tuple[Step, Inputs]], pairs: list[Inputs], context: Context) -> None:
        """`pairs` are the inputs of these dates with the images of the maps' own dates."""
        tried = {}
        for done, (step, inputs) in enumerate(dates):
            if trial := self._trial(name := str(step.date), inputs, context, keeps_fit=True):
                tried[name], self.disagreements[name] = inputs, float(trial.disagreement)
                self.apart.update([name] * bool(trial.is_clean))
            context.feedback.progress((done + 1) / len(dates))
        if self.apart >= tried.keys():
            return
        checks = {
            name: inputs
            for name, inputs in _at_the_maps(pairs).items()
            if self._trial(name, inputs, context)
        }
        for when in {fine_map.date for inputs in tried.values() for fine_map in _maps(inputs)}:
            own = [(name, i) for name, i in tried.items() if when in _map_dates(i)]
            if len(own) > 1:
                self._agreements[when] = self._agreement(when, own[: _heard(len(own))], checks)

    def agreements(self, step: Step, inputs: Inputs, codes: list[int]) -> list[Agreement]:
        """For each of the date's maps. Empty if the date is to be weighed on its own."""
        found = [self._agreements.get(when) for when in _map_dates(inputs)]
        if (name := str(step.date)) in self.apart or not any(found):
            return []
        unknown = Agreement.of([], None, [], len(self._codes) + 1)
        tables = [own or unknown for own in found]
        if name in self.disagreements:
            trial = self._stored(name)[1]
            tables = [own.on(trial.sighting(n, self._codes)) for n, own in enumerate(tables)]
        # A class that no trial had takes the last row, of which nothing is known.
        at = np.where(np.isin(codes, self._codes), np.searchsorted(self._codes, codes), -1)
        return [Agreement(*(table[np.ix_(at, at)].round(3) for table in own)) for own in tables]

    def described(self) -> str:
        """How far each reading agrees with itself, over the change that the readings confirm."""
        if not self._agreements:
            return ""
        repeated, confirmed, _ = np.swapaxes(list(self._agreements.values()), 0, 1)
        weights = confirmed.mean(axis=3, keepdims=True) + 1e-12
        scores = (repeated * weights).sum(axis=(0, 1, 2)) / weights.sum()
        order = [k for k in np.argsort(-scores) if confirmed[..., k].any()]
        each = (f"{READINGS[k].title} ({READINGS[k].key}) {scores[k]:.0%}" for k in order)
        return (
            f"How far each reading's change recurs on the next date: {'; '.join(each) or 'none'}."
        )

    def checksums(self, step: Step, inputs: Inputs) -> list[int]:
        """They change with the date's agreements."""
        found = self.agreements(step, inputs, self._codes.tolist())
        return [zlib.crc32(np.array(own).tobytes()) for own in found]

    def _agreement(
        self, when: str, dates: list[tuple[str, Inputs]], checks: dict[str, Inputs]
    ) -> Agreement:
        def sighting(name: str, inputs: Inputs, of_map: str) -> Sighting:
            return self._stored(name)[1].sighting(_map_dates(inputs).index(of_map), self._codes)

        own_date, other_maps = None, []
        for name, inputs in checks.items():
            shown = inputs.coarse[0].date
            if shown == when:
                own_date = sighting(name, inputs, when)
            elif when in _map_dates(inputs):
                truth = sighting(name, inputs, shown).mapped
                other_maps.append((sighting(name, inputs, when), truth))
        sightings = (sighting(name, inputs, when) for name, inputs in dates)
        return Agreement.of(sightings, own_date, other_maps, len(self._codes) + 1)

    def _stored(self, name: str) -> tuple[str, Trial]:
        with np.load(os.path.join(self.folder, f"trial_{name}.npz")) as file:
            return str(file["stamp"]), Trial(*(file[part] for part in Trial._fields))

    def _trial(
        self, name: str, inputs: Inputs, context: Context, keeps_fit: bool = False
    ) -> Trial | None:
        """None if the date cannot be mapped, which its draft then reports."""
        layout = self.grid.transform, self.grid.window, len(READINGS)
        stamp, trial = fingerprint(inputs, *layout, class_names(inputs)), None
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            stored_stamp, stored = self._stored(name)
            trial = stored if stored_stamp == stamp else None
        if trial is None:
            try:
                opened = open_scene(inputs, Feedback())
                survey = Survey(opened.scene, _Unlogged(context.feedback), context.resources)
                fit, tryout = fit_of(self.method, survey)
            except InputError:
                return None
            if tryout is None or not isinstance(fit.fitted.model, Ensemble):
                return None
            if keeps_fit:
                self.fits[name] = fit
            trial = Trial(
                np.array(opened.scene.legend.codes),
                *self._sampled(fit.fitted.model, tryout, opened.nesting.fine),
                np.array(fit.fitted.model.is_clean),
                np.array(fit.fitted.doubt.disagreement.sum() if fit.fitted.doubt else 0),
            )
            np.savez_compressed(content := io.BytesIO(), stamp=stamp, **trial._asdict())
            with Outputs([], context.feedback) as outputs:
                outputs.write(os.path.join(self.folder, f"trial_{name}.npz"), content.getvalue())
        self._codes = np.union1d(self._codes, trial.codes)
        return trial

    def _sampled(self, model: Ensemble, tryout: Tryout, fine: Grid) -> tuple[Array, Array, Array]:
        """A trial's places, maps and labels, on a lattice that all dates share."""
        step = int(np.ceil((min(self.grid.window.size, _TRIED_PIXELS) / _KEPT_PIXELS) ** 0.5))
        corner = np.round(self.grid.to_pixel(*fine.to_world(0, 0))[::-1]).astype(np.int64)
        parts = []
        for number, view in enumerate(tryout.views[: len(tryout.trials[0])]):
            tile = view.piece.tile
            top, left = corner + np.multiply(tile.origin, tile.scale)
            at = slice(-top % step, None, step), slice(-left % step, None, step)
            rows, cols = (own[at] for own in np.indices(tile.nearer.shape, np.int64))
            kept = (to_fine(view.known, tile.scale) & (tile.nearer != NO_CLASS))[at]
            labels = np.full((len(tile.maps), len(READINGS), kept.sum()), NO_CLASS, np.uint8)
            for reading, own in zip(model.readings, tryout.trials):
                labels[reading.dates, READINGS.index(type(reading))] = own[number][at][kept]
            places = ((rows + top) * self.grid.cols + cols + left)[kept]
            parts.append((places, np.array([own[at][kept] for own in tile.maps]), labels))
        places, maps, labels = (np.concatenate(own, axis=-1) for own in zip(*parts))
        return places, maps, labels


def _heard(dates: int) -> int:
    """2, 3, 4, 6, 8, 12 and so on, so that a further date seldom alters the weights of all."""
    power = 1 << (dates.bit_length() - 1)
    return power * 3 // 2 if dates >= power * 1.5 else power


def _maps(inputs: Inputs) -> Iterator[Source]:
    return filter(None, (inputs.before, inputs.after))


def _map_dates(inputs: Inputs) -> list[str]:
    return [fine_map.date for fine_map in _maps(inputs)]


def _at_the_maps(dates: list[Inputs]) -> dict[str, Inputs]:
    """By name, the inputs that map each map's own date: from itself, and from each neighbour."""
    found: dict[str, Inputs] = {}
    for inputs in sorted(dates, key=lambda inputs: -len(_map_dates(inputs))):
        for side in _SIDES:
            fine_map, image = getattr(inputs, side), getattr(inputs, f"{side}_coarse")
            if not image:
                continue
            others = [when for when in _map_dates(inputs) if when != fine_map.date]
            if others or not any(name.startswith(f"{fine_map.date}_") for name in found):
                coarse = [replace(image, date=fine_map.date)]
                name = f"{fine_map.date}_from_{(others or [fine_map.date])[0]}"
                found[name] = replace(inputs, coarse=coarse, mask=None, kind="image")
    return found
