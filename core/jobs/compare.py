"""Runs several methods on one input, and sets their accuracy, time and maps side by side."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import methods
from ..analysis import charts
from ..analysis.accuracy import Assessment
from ..analysis.accuracy_report import FIGURE_TITLES
from ..analysis.page import Page, number
from ..cells import NO_CLASS, Array, Window
from ..errors import InputError
from ..pipeline.method import Method
from ..pipeline.plan import check_inputs, make_plan
from ..raster.source import Features, Source
from ..raster.tables.files import TABLES, write_table
from ..raster.writing.outputs import HTML
from ..table import Table
from .opening.inputs import Inputs
from .opening.trial import Trial, open_trial
from .plumbing.job import Context, Job, Outcome

_ZOOM = 160  # fine pixels
_COLUMNS = ["OA", "PULC", "PCLC", "KAPPA", "KULC", "KCLC"]


@dataclass
class CompareJob(Job):
    """Methods run at their defaults. Those that lack an input are skipped, with the reason."""

    inputs: Inputs
    methods: list[str] = field(default_factory=list)
    reference: Source | Features | None = None
    table: str | None = None
    report: str | None = None
    seed: int = 0
    hold_out: str = "detect"  # without a reference, one of HOLD_OUTS

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        chosen = {name: methods.create(name) for name in self.methods}
        outputs.reserve(TABLES, self.table)
        outputs.reserve(HTML, self.report)
        trial = open_trial(self.inputs, self.reference, context, self.hold_out)
        scene = trial.scene
        busiest = trial.telling(scene.windows())[0]
        zoom = trial.telling(busiest.tiles(max(_ZOOM // scene.scale, 4)))[0]
        truth, maps = trial.known(trial.shown(zoom))
        panels = {**dict(zip(trial.others, maps)), "Reference": truth}

        rows: list[list[Any]] = []
        for done, (name, method) in enumerate(chosen.items()):
            feedback.progress(done / len(chosen))
            try:
                has_image = bool(scene.before_image or scene.after_image)
                check_inputs(method, bool(trial.others), has_image)
                assessment, seconds, picture = self._try(trial, method, zoom, context)
            except InputError as error:
                feedback.warn(f"Skipped: {str(error).split('. ')[0]}.")
                continue
            figures = assessment.figures()
            feedback.info(f"{method.title}: {figures['OA']:.2f} % in {seconds:.2f} s.")
            rows.append([name, method.title, *(figures[column] for column in _COLUMNS), seconds])
            panels[f"{method.title}, {figures['OA']:.1f} %"] = picture
        if not rows:
            raise InputError(
                "None of the chosen methods can run on these inputs. Choose others, or add a fine "
                "map."
            )
        rows.sort(key=lambda row: -row[2])
        best = rows[0]
        for name, other in zip(trial.others, assessment.others):
            copy = assessment.figures(other)
            rows.append(["copy", f"Copy of {name}", *(copy[column] for column in _COLUMNS), None])

        table = Table(["method", "name", *_COLUMNS, "seconds"], rows)
        if self.table:
            write_table(outputs, self.table, table)
        if self.report:
            outputs.write(self.report, _page(trial, rows, panels).html(feedback.warnings))
        outcome = Outcome({"BEST": best[0]})
        outcome.figures(BEST_OA=best[2])
        outcome.add("TABLE", self.table, f"Methods compared on {scene.name}")
        outcome.add("REPORT", self.report)
        return outcome

    def _try(
        self, trial: Trial, method: Method, zoom: Window, context: Context
    ) -> tuple[Assessment, float, Array]:
        windows = trial.telling(trial.scene.windows(method.dense))
        # A first plan and the zoomed piece load every kernel, which must not count as time.
        plan = make_plan(method, trial.survey)
        plan(trial.work(plan, zoom, self.seed))
        started, tallies = time.perf_counter(), []
        plan, shown = make_plan(method, trial.survey), trial.shown(zoom)
        picture = np.full(shown.shape, NO_CLASS, np.uint8)
        work = (trial.work(plan, cells, self.seed) for cells in windows)
        for cells, strip in zip(windows, context.resources.map(plan, work, context.feedback)):
            tallies.append(trial.tally(strip, cells))
            common = shown.clipped(trial.shown(cells))
            if common.size:
                picture[common.relative_to(shown).slices] = strip.labels[
                    common.relative_to(trial.shown(cells)).slices
                ]
        return trial.assess(tallies), time.perf_counter() - started, picture


def _against_the_copy(best: list[Any], copy: float) -> str:
    if best[2] <= copy:
        return "No method beats a plain copy of the fine map here, so none of them adds to it."
    return (
        f"{best[1]} is the most accurate, with {(best[2] - copy) / (100 - copy):.0%} fewer errors "
        "than a plain copy of the fine map."
    )


def _page(trial: Trial, rows: list[list[Any]], panels: dict[str, Array]) -> Page:
    report = Page(
        f"Methods compared on {trial.scene.name}",
        f"{trial.basis} Each method runs with its defaults.",
    )
    copies = [row for row in rows if row[0] == "copy"]
    if copies:
        report.text(_against_the_copy(rows[0], max(row[2] for row in copies)), "verdict")
    headline = {"Most accurate": rows[0][1], "Its overall accuracy": f"{number(rows[0][2])} %"}
    mark = ("Best plain copy", max(row[2] for row in copies)) if copies else None
    report.figures({**headline, mark[0]: f"{number(mark[1])} %"} if mark else headline)
    header = ["Method", *FIGURE_TITLES, "Seconds"]
    report.table(Table(header, [row[1:] for row in rows]), [0, 2, 2, 2, 4, 4, 4, 2])
    report.heading("Errors")
    ran = rows[: len(rows) - len(copies)]
    errors = {"All pixels": [100 - row[2] for row in ran]}
    line = mark and (mark[0], 100 - mark[1])
    report.chart(
        charts.bars([row[1] for row in ran], errors, "Wrong pixels, %", line),
        "Errors of each method",
    )
    report.heading("Where the land changed most" if copies else "A close look")
    report.chart(charts.maps(panels, trial.legend), "Each method's map, zoomed in")
    return report
