"""Step 2: maps each date by itself. The drafts are kept, so a stopped run resumes."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...analysis.verdict import percent
from ...cells import NO_CLASS, Array, Window, recode
from ...dates import Date
from ...dialog_words import parameter
from ...errors import InputError, NothingObserved, listed, nothing_over_the_maps
from ...feedback import Feedback, Notice, Stage
from ...known_dates import SIDES
from ...legend import Entry, Legend
from ...pipeline.plan import Plan, Strip, map_strips
from ...pipeline.tile import PROBABILITY_STEPS
from ...raster.aligning.grid import Grid
from ...raster.aligning.resampling import Reader, nearest
from ...raster.reading.classmap import limited_legend
from ...raster.reading.discovery import Dated
from ...raster.reading.raster import Raster, stored_tag
from ...raster.reading.stack import Stack
from ...raster.source import Source
from ...raster.writing.writers import RasterWriter
from ...spectra.regression import POOR
from ..mapping.estimates import MappedAreas, record_estimates
from ..mapping.job import MapJob, places_to_check
from ..opening.contents import KindUnknown
from ..opening.inputs import Inputs
from ..opening.scene import OpenedScene
from ..plumbing.fingerprint import class_names, fingerprint, is_sealed, seal
from ..plumbing.job import Context, Outcome
from .clarity import is_a_pair
from .folder import WORKING, Step

DatedWarnings = list[tuple[Date, str]]

# The classes are positions in the draft's legend. In a gap the first probability is NO_CLASS.
BANDS = "Class", "Its probability", "Rival class", "Its probability"
_MOST_CLASSES = 24  # beyond which the planes of probabilities would be large, and none is a rival
_STATED = round(0.95 * PROBABILITY_STEPS)  # the confidence of a method that states none

_NOTABLE_GAPS = 0.01  # of the area


class DateLog(Stage):
    """Gathers a date's warnings, but does not log its notes, which are in the map's metadata."""

    def __init__(self, whole: Stage, date: Date, gathered: DatedWarnings):
        super().__init__(whole)
        self.date, self.gathered = date, gathered

    def info(self, text: str) -> None:
        pass

    status = info

    def warn(self, text: str) -> None:
        self.gathered.append((self.date, text))


def warn_once_of_each(warnings: DatedWarnings, feedback: Feedback) -> None:
    """Logs one line for each kind of warning, with its dates and the first date's figures."""
    kinds: dict[str, DatedWarnings] = {}
    for date, text in warnings:
        kinds.setdefault(text.code if isinstance(text, Notice) else text, []).append((date, text))
    for alike in kinds.values():
        dates, texts = zip(*alike)
        example = f" (This is of {dates[0]}.)" if len(set(texts)) > 1 else ""
        feedback.warn(f"{listed(dict.fromkeys(dates), 6)}: {texts[0]}{example}")


def is_shared(error: InputError, inputs: Inputs) -> bool:
    """Whether the fault lies in an input that other dates use too."""
    shared = {source.name for side in SIDES for source in inputs.known(side).layers}
    return isinstance(error, KindUnknown) or error.layer in shared - {inputs.coarse[0].name}


def unreadable(coarse: Sequence[Dated], grid: Grid) -> Iterator[tuple[Dated, InputError]]:
    """The damaged ones of rasters that no date is mapped from, which would go unnoticed."""
    for item in coarse:
        try:
            Stack([item.source]).sample(grid, "the map")
        except NothingObserved:
            continue
        except InputError as error:
            yield item, error


def nothing_observed(dates: Sequence[Inputs]) -> InputError:
    """The error for a series whose every date is cloud, with the masks that hide it."""
    first = dates[0].flagged()
    masks = [first.mask] if first.mask else []
    hiding = Stack(first.coarse).hidden_by(masks)
    cause = f" In '{first.coarse[0].name}', cells are left out under {hiding}." if hiding else ""
    return InputError(
        f"No date could be mapped: on each of the {len(dates)} coarse dates, the area is cloud, "
        f"masked or no-data.{cause} Check the masks and the no-data value. If a mask holds a "
        f"product's quality flags, choose their {parameter('MASK_KIND')} under Advanced."
    )


@dataclass
class DraftJob(MapJob):
    """Maps one date into a draft: each pixel's two likeliest classes, and their probabilities."""

    stores_places: bool = False  # the places to check go into its metadata

    @property
    def finds_places(self) -> bool:
        return self.stores_places

    def write(self, opened: OpenedScene, plan: Plan, context: Context) -> Outcome:
        """Writes the draft's four bands, and its estimates into the metadata."""
        scene, outputs, areas = opened.scene, context.outputs, MappedAreas(opened)
        plan.probabilities = 2 < len(scene.legend) <= _MOST_CLASSES
        self.record(opened, plan, outputs)
        writer = RasterWriter(outputs, self.output, opened.nesting.output, np.uint8, None, BANDS)
        tally, mapped, unobserved = None, 0, 0
        for strip in map_strips(plan, scene, self.seed, context.resources, context.feedback):
            writer.append(_bands(strip, len(scene.legend)))
            mapped += np.count_nonzero(strip.labels != NO_CLASS)
            unobserved += np.count_nonzero(strip.predicted)
            if strip.tally:
                areas.take(strip)
                tally = tally + strip.tally if tally else strip.tally
        if not mapped:
            raise nothing_over_the_maps(scene.name)
        outputs.record(legend=scene.legend.entries, unobserved_share=unobserved / mapped)
        record_estimates(plan, tally, areas, opened, context)
        if plan.checkpoints and tally:
            rows, cols = places_to_check(opened, plan, tally).T + 0.5
            outputs.record(places=list(zip(*opened.nesting.fine.to_world(cols, rows))))
        return Outcome()


def _bands(strip: Strip, classes: int) -> Array:
    bands = np.zeros((len(BANDS), *strip.labels.shape), np.uint8)
    labels, sure, rival, second = bands
    labels[:], sure[:] = strip.labels, _STATED if strip.confidence is None else strip.confidence
    if classes == 2:
        rival[:], second[:] = 1 - labels, PROBABILITY_STEPS - sure
    elif strip.probabilities is not None:
        for label in range(classes):
            own = strip.probabilities[..., label] * (labels != label)
            np.copyto(rival, np.uint8(label), where=own > second)
            np.maximum(second, own, out=second)
    is_unseen = strip.predicted | (labels == NO_CLASS)
    sure[is_unseen], second[is_unseen] = NO_CLASS, 0
    rival[second == 0] = NO_CLASS
    return np.moveaxis(bands, 0, -1)


def entries_of(draft: Raster) -> list[Entry]:
    """The legend that a draft's classes are positions in."""
    return [Entry(*entry) for entry in json.loads(draft.tag("LEGEND"))]


def draft_on(draft: Raster, grid: Grid, legend: Legend) -> Reader:
    """Reads (rows, cols, 4) on the series' grid, with the classes as positions in its legend."""
    codes, table = [entry.code for entry in entries_of(draft)], np.full(256, NO_CLASS, np.uint8)
    table[: len(codes)] = np.searchsorted(legend.codes, codes)

    def read(window: Window) -> Array:
        labels, sure, rival, second = (draft.read_band(n, window)[0] for n in range(len(BANDS)))
        return np.dstack([recode(labels, table), sure, recode(rival, table), second])

    return nearest(read, draft.grid, grid, NO_CLASS)


@dataclass
class Drafter:
    """Maps each date into the working folder, unless its draft is up to date."""

    method: str
    options: dict[str, Any]
    seed: int
    folder: str
    remove_flicker: bool
    to_check: Sequence[Step] = ()

    def run(
        self, work: list[tuple[Step, Inputs]], legend: Legend, context: Context
    ) -> tuple[Legend, list[Step]]:
        """Returns the legend with every draft's classes, and the steps that failed."""
        feedback, warnings, failed = context.feedback, DatedWarnings(), []
        for done, (step, inputs) in enumerate(work):
            span = done / len(work), (done + 1) / len(work)
            stage = Stage(feedback, *span, f"{step.date}: ")
            if self.remove_flicker and not (step.weight or inputs.samples):
                continue  # its map would count for nothing
            # Warnings are to be expected of a poor date, and of an image against itself.
            is_telling = step.weight >= POOR and not is_a_pair(inputs)
            quiet = DateLog(stage, step.date, warnings if is_telling else [])
            try:
                legend = self._draft(step, inputs, legend, quiet, context)
            except NothingObserved:
                step.weight = 0.0
                name = inputs.coarse[0].name
                text = f"'{name}' is all cloud or no-data, and is filled from other dates."
                warnings.append((step.date, Notice("unobserved", text)))
            except InputError as error:
                failed.append(step)
                if is_shared(error, inputs):
                    raise
                if len(failed) > len(work) / 2:
                    raise InputError(
                        f"{len(failed)} of the {len(work)} coarse dates cannot be mapped, so the "
                        f"series is not made. On {step.date}: {error}"
                    ) from error
                stage.warn(f"Skipped: {error}")
                step.failure = str(error)
        if work and not any(step.draft for step, _ in work):
            raise nothing_observed([inputs for step, inputs in work if step not in failed])
        warn_once_of_each(warnings, feedback)
        if poor := [str(step.date) for step, _ in work if step.weight < POOR]:
            feedback.info(
                f"{len(poor)} dates seem hazy, shadowed, snowy or cloudy, and count for little: "
                f"{listed(poor, 8)}. The table gives each date's weight."
            )
        return legend, failed

    def _draft(
        self, step: Step, inputs: Inputs, legend: Legend, stage: DateLog, context: Context
    ) -> Legend:
        """Maps a date unless its draft is up to date. Returns the legend with its classes."""
        path = os.path.join(self.folder, WORKING, f"draft_{step.date}.tif")
        finds_places = step in self.to_check

        def stamp() -> str:
            own = replace(inputs, may_lack_spreading=False)  # which alters no map
            return fingerprint(self.method, self.options, self.seed, own, class_names(inputs))

        step.stamp = stamp()
        if is_sealed(path, step.stamp) and (stored_tag(path, "PLACES") or not finds_places):
            stage.whole.info("Already mapped, and kept.")
        else:
            stage.whole.info(f"Mapping '{inputs.coarse[0].name}'.")
            job = DraftJob(self.method, inputs, path, options=self.options, seed=self.seed)
            replace(job, stores_places=finds_places).run(stage, context.resources)
            if stamp() != step.stamp:
                os.remove(path)
                raise InputError("An input was changed while it was being read. Run again.")
            seal(path, step.stamp, context.feedback)
        step.draft = Source(path)
        entries = entries_of(draft := Raster(step.draft))
        if (hidden := float(draft.tag("UNOBSERVED_SHARE"))) >= _NOTABLE_GAPS:
            stage.warn(
                Notice(
                    "gaps",
                    f"{percent(hidden).capitalize()} of the map lies under gaps in the coarse "
                    "raster, and is filled from other dates.",
                )
            )
        return limited_legend({*legend.codes, *(e.code for e in entries)}, legend.entries, entries)
