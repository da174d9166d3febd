"""Maps each date of a series into its working folder, unless its draft is up to date."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .... import methods
from ....errors import InputError, NothingObserved, listed
from ....feedback import Stage
from ....legend import Entry, Legend
from ....raster.reading.classmap import limited_legend
from ....raster.reading.raster import Raster, stored_tag
from ....raster.source import Source
from ....spectra.clarity import POOR
from ...mapping.sink import gaps_path
from ...opening.inputs import Inputs
from ...plumbing.job import Context
from ..storing.fingerprint import checksum, class_names, fingerprint
from ..storing.folder import WORKING, Step, beside
from . import failures
from .draft import DraftJob
from .log import Quiet, merged

_MOST_PROBABILITIES = 24  # classes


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
        feedback, warnings, failed = context.feedback, list[str](), []
        for done, (step, inputs) in enumerate(work):
            span = done / len(work), (done + 1) / len(work)
            stage = Stage(feedback, *span, f"{step.date}: ")
            if self.remove_flicker and not (step.weight or inputs.samples):
                continue  # its map would count for nothing
            quiet = Quiet(stage, warnings if step.weight >= POOR else [])
            try:
                legend = self._draft(step, inputs, legend, quiet, context)
            except NothingObserved:
                step.weight = 0.0
                warnings.append(
                    f"{step.date}: '{inputs.coarse[0].name}' is all cloud or no-data, and is "
                    "filled from other dates."
                )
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
        if work and not any(step.draft for step, _ in work):
            raise failures.nothing_observed([inputs for step, inputs in work if step not in failed])
        for warning in merged(warnings):
            feedback.warn(warning)
        if poor := [str(step.date) for step, _ in work if step.weight < POOR]:
            feedback.info(
                f"{len(poor)} dates seem hazy, shadowed, snowy or cloudy, and count for little: "
                f"{listed(poor, 8)}. The table gives each date's weight."
            )
        return legend, failed

    def _draft(
        self, step: Step, inputs: Inputs, legend: Legend, stage: Quiet, context: Context
    ) -> Legend:
        """Maps a date unless its draft is up to date. Returns the legend with its classes."""
        path = os.path.join(self.folder, WORKING, f"draft_{step.date}.tif")
        finds_places = step in self.to_check

        def stamp() -> str:
            own = replace(inputs, may_lack_spreading=False)  # which alters no map
            return fingerprint(self.method, self.options, self.seed, own, class_names(inputs))

        step.stamp = stamp()
        confident = methods.method_class(self.method).gives_probabilities
        whole = stored_tag(path, "UNOBSERVED_PIXELS") == "0" or os.path.isfile(gaps_path(path))
        whole = whole and bool(stored_tag(path, "PLACES") or not finds_places)
        files = [path, *[beside(path, stored_tag(path, "BESIDE") or "confidence")] * confident]
        stored = {stored_tag(file, "FINGERPRINT") for file in files}
        if whole and stored == {step.stamp}:
            stage.whole.info("Already mapped, and kept.")
        else:
            stage.whole.info(f"Mapping '{inputs.coarse[0].name}'.")
            # With two classes the confidence says it all, and with very many it must do.
            in_full = 2 < len(legend) <= _MOST_PROBABILITIES or inputs.samples
            kind = "probabilities" if in_full else "confidence"
            job = DraftJob(
                self.method,
                inputs,
                path,
                confidence=beside(path, kind) if confident and not in_full else None,
                probabilities=beside(path, kind) if confident and in_full else None,
                options=self.options,
                seed=self.seed,
                tags={"fingerprint": step.stamp, "beside": kind},
                is_draft=True,
                stores_places=finds_places,
            )
            job.run(stage, context.resources)
            if stamp() != step.stamp:
                os.remove(path)
                raise InputError("An input was changed while it was being read. Run again.")
        step.draft, step.content = Source(path), checksum(path)
        entries = [Entry(*entry) for entry in json.loads(Raster(step.draft).tag("LEGEND"))]
        return limited_legend({*legend.codes, *(e.code for e in entries)}, legend.entries, entries)
