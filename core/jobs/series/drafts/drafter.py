"""Maps each date of a series into its working folder, unless its draft is up to date."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....analysis.verdict import percent
from ....errors import InputError, NothingObserved, listed
from ....feedback import Notice, Stage
from ....legend import Legend
from ....raster.reading.classmap import limited_legend
from ....raster.reading.raster import Raster, stored_tag
from ....raster.source import Source
from ....spectra.clarity import POOR
from ...opening.inputs import Inputs
from ...plumbing.fingerprint import class_names, fingerprint, is_sealed, seal
from ...plumbing.job import Context
from ..folder import WORKING, Step
from ..scenes.clarity import is_a_pair
from . import failures
from .draft import DraftJob, entries_of
from .log import DatedWarnings, DateLog, warn_once_of_each

_NOTABLE_GAPS = 0.01  # of the area


@dataclass
class Drafter:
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
                if failures.is_shared(error, inputs):
                    raise
                if len(failed) > len(work) / 2:
                    raise InputError(
                        f"{len(failed)} of the {len(work)} coarse dates cannot be mapped, so the "
                        f"series is not made. On {step.date}: {error}"
                    ) from error
                stage.warn(f"Skipped: {error}")
                step.failure = str(error)
        if work and not any(step.draft for step, _ in work):
            raise failures.nothing_observed([inputs for step, inputs in work if step not in failed])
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
