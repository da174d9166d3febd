"""The papers' experiment: each method at each scale, with the earlier, the later or both maps."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np

from ... import methods
from ...cells import Window
from ...errors import InputError, listed
from ...feedback import Stage
from ...known_dates import AFTER, BEFORE
from ...pipeline.survey import Survey
from ...raster.aligning.nesting import require_scale
from ...raster.tables.files import TABLES, write_table
from ...raster.writing.outputs import HTML, Outputs
from ..opening.trial import Trial
from ..plumbing.fingerprint import fingerprint
from ..plumbing.job import Context, Job, Outcome
from .experiment_report import Run, page_of, table_of
from .protocol import Protocol, in_mixed_cells
from .scoring import MAPS_IN_WORDS, ROLES, Score, close_up_cells, known_panels, score, with_maps

_MOST_SCALES = 20


@dataclass
class ExperimentJob(Job):
    """Each finished run is kept in `folder`, so that a stopped or extended experiment resumes."""

    protocol: Protocol
    scales: list[int]
    methods: list[str]
    maps: list[str] = field(default_factory=lambda: ["earlier", "later", "both"])  # keys of ROLES
    global_model: bool = True  # whether GSTSRM runs beside LSTSRM
    table: str | None = None
    report: str | None = None
    folder: str | None = None

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        scales = self._checked_scales()
        planned = list(self._runs(feedback))
        outputs.reserve(TABLES, self.table)
        outputs.reserve(HTML, self.report)
        with_images = any(run.method.needs_fine_image for run in planned)
        scores: dict[Run, Score] = {}
        shown: Window | None = None
        with tempfile.TemporaryDirectory() as scratch:
            for number, scale in enumerate(scales):
                part = Stage(feedback, number / len(scales), (number + 1) / len(scales))
                folder, own = tempfile.mkdtemp(dir=scratch), replace(context, feedback=part)
                trial = self.protocol.trial(scale, with_images, folder, own)
                if shown is None:  # the same ground at every scale
                    shown = trial.shown(close_up_cells(trial))
                    panels, legend = known_panels(trial, shown), trial.legend
                for done, run in enumerate(replace(run, scale=scale) for run in planned):
                    try:
                        scores[run] = self._score(run, trial, shown, own)
                    except InputError as error:
                        feedback.warn(f"{run.title} is skipped. {error}")
                    part.progress((done + 1) / len(planned))
                del trial  # Windows cannot delete a raster that is open
        if not scores:
            raise InputError("None of the chosen methods ran. The warnings above say why.")
        table = table_of(scores)
        if self.table:
            write_table(outputs, self.table, table)
        if self.report:
            page = page_of(self.protocol, scores, panels, legend)
            outputs.write(self.report, page.html(feedback.warnings))
        outcome = Outcome({"ROWS": [dict(zip(table.header, row)) for row in table.rows]})
        outcome.add("TABLE", self.table, f"Experiment on {self.protocol.reference.name}")
        outcome.add("REPORT", self.report)
        outcome.add("FOLDER", self.folder)
        return outcome

    def _checked_scales(self) -> list[int]:
        self.protocol.check()
        if not 0 < len(self.scales) <= _MOST_SCALES or any(s % 1 for s in self.scales):
            raise InputError(f"Give 1 to {_MOST_SCALES} scales as whole numbers, as in: 4, 8, 16")
        for scale in self.scales:
            require_scale(scale, "Give other scales.")
        return sorted({int(scale) for scale in self.scales})

    def _runs(self, feedback: Stage) -> Iterator[Run]:
        """Each method with each choice of maps that it can take. Their scale is yet to be set."""
        if unknown := set(self.maps) - set(ROLES):
            raise InputError(f"The maps cannot be {listed(unknown)}. Choose from {listed(ROLES)}.")
        sources = {BEFORE: self.protocol.before, AFTER: self.protocol.after}
        given = [maps for maps, sides in ROLES.items() if all(map(sources.get, sides))]
        wanted = [maps for maps in given if maps in self.maps] or ["none"]
        for name in dict.fromkeys(self.methods):
            method = methods.create(name)
            least = int(method.needs_map)
            own = [maps for maps in wanted if least <= len(ROLES[maps]) <= method.most_maps]
            if not method.most_maps:
                own = ["none"]
            if method.needs_fine_image and self.protocol.coarse == "fractions":
                feedback.warn(f"{method.title} is skipped: it needs an image as the coarse data.")
                continue
            if not own:
                takes = "one fine map" if method.most_maps == 1 else "one or two fine maps"
                feedback.warn(f"{method.title} is skipped: it takes {takes}.")
            yield from (Run(name, maps) for maps in own)
            if self.global_model and name == "lstsrm":
                yield from (Run(name, maps, is_global=True) for maps in own)

    def _score(self, run: Run, trial: Trial, shown: Window, context: Context) -> Score:
        label = f"Scale {run.scale}, {run.title} with {MAPS_IN_WORDS[run.maps]}"
        stamp = fingerprint(self.protocol, run, list(shown))[:32]
        path = Path(self.folder, f"run_{stamp}.json") if self.folder else None
        if path:
            with suppress(OSError, ValueError, TypeError):  # it is then made again
                kept = Score(**json.loads(path.read_bytes()))
                context.feedback.status(f"{label}: kept from an earlier run.")
                return replace(kept, picture=np.array(kept.picture, np.uint8))
        scene, method = with_maps(trial.scene, run.maps), run.method
        if not method.needs_fine_image:  # so that no method depends on which others were chosen
            scene.before_image = scene.after_image = None
        quiet = _Warnings(context.feedback)
        given = replace(trial, survey=Survey(scene, quiet, context.resources))
        whole = in_mixed_cells(trial) if self.protocol.mixed_only else trial
        found = score(method, given, whole, shown, self.protocol.seed, context)
        context.feedback.status(f"{label}: {found.figures['OA']:.2f} % in {found.seconds:.2f} s.")
        if path:
            stored = asdict(replace(found, picture=found.picture.tolist()))
            with Outputs([], context.feedback) as outputs:
                outputs.write(os.fspath(path), json.dumps(stored, separators=(",", ":")))
        return found


class _Warnings(Stage):
    """Drops the notes of a method, which would be repeated for each run."""

    def info(self, text: str) -> None:
        pass

    def progress(self, done: float) -> None:
        pass
