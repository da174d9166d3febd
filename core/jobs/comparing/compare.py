"""Runs several methods on one input, and sets their accuracy, time and maps side by side."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ... import methods
from ...analysis import charts
from ...analysis.page import Page, number
from ...cells import Array
from ...errors import InputError
from ...pipeline.method import Method
from ...pipeline.scene import Scene
from ...raster.source import Features, Source
from ...raster.tables.files import TABLES, write_table
from ...raster.writing.outputs import HTML
from ...table import Table
from ..opening.inputs import Inputs
from ..plumbing.job import Context, Job, Outcome
from .scoring import FIGURES, MAPS_IN_WORDS, ROLES, Score, close_up_cells, known_panels, score
from .trial import Trial, open_trial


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
        shown, scores = trial.shown(close_up_cells(trial)), {}
        for done, (name, method) in enumerate(chosen.items()):
            feedback.progress(done / len(chosen))
            try:
                own = scores[name] = score(method, trial, trial, shown, self.seed, context)
            except InputError as error:
                feedback.warn(f"{method.title} is skipped. {error}")
                continue
            feedback.info(f"{method.title}: {own.figures['OA']:.2f} % in {own.seconds:.2f} s.")
        if not scores:
            raise InputError(
                "None of the chosen methods can run on these inputs. Choose others, or add a fine "
                "map."
            )
        order = sorted(scores, key=lambda name: -scores[name].figures["OA"])
        ranked = [(name, chosen[name], scores[name]) for name in order]
        if self.table:
            write_table(outputs, self.table, _table(trial, ranked))
        if self.report:
            page = _page(trial, ranked, known_panels(trial, shown))
            outputs.write(self.report, page.html(feedback.warnings))
        outcome = Outcome({"BEST": order[0]})
        outcome.figures(BEST_OA=scores[order[0]].figures["OA"])
        outcome.add("TABLE", self.table, f"Methods compared on {trial.scene.name}")
        outcome.add("REPORT", self.report)
        return outcome


Ranked = list[tuple[str, Method, Score]]


def _inputs_used(method: Method, maps: str, scene: Scene) -> str:
    """In words, what a method read beside the coarse raster."""
    dates = [scene.known(side) for side in ROLES[maps]]
    used = {
        MAPS_IN_WORDS[maps]: True,
        "fine image": method.reads_fine_images and any(date.fine for date in dates),
        "coarse image of a map's date": method.reads_pairs and any(date.coarse for date in dates),
    }
    return ", ".join(words for words, is_used in used.items() if is_used)


def _table(trial: Trial, ranked: Ranked) -> Table:
    rows: list[list[Any]] = []
    for name, method, own in ranked:
        inputs = _inputs_used(method, own.maps, trial.scene)
        figures = [own.figures[column] for column in FIGURES]
        rows.append([name, method.title, *figures, own.seconds, inputs, own.copy, own.gain])
    for name, (maps, copy) in zip(trial.others, ranked[0][2].copies.items()):
        figures = [copy[column] for column in FIGURES]
        rows.append(["copy", f"Copy of {name}", *figures, None, MAPS_IN_WORDS[maps], None, None])
    return Table(["method", "name", *FIGURES, "seconds", "inputs", "COPY_OA", "GAIN"], rows)


def _verdict(ranked: Ranked) -> str:
    _, method, best = ranked[0]
    text = f"{method.title} is the most accurate, with {MAPS_IN_WORDS[best.maps]}."
    if best.gain is not None and best.gain > 0:
        copy = "the better plain copy" if best.maps == "both" else "a plain copy of that map"
        return f"{text} It makes {best.gain:.0f} % fewer errors than {copy}."
    if best.copy is not None:
        return f"{text} But it does not beat a plain copy, so it adds nothing here."
    return text


def _page(trial: Trial, ranked: Ranked, panels: dict[str, Array]) -> Page:
    report = Page(
        f"Methods compared on {trial.scene.name}",
        f"{trial.basis} Each method runs with its defaults.",
    )
    report.text(_verdict(ranked), "verdict")
    _, method, best = ranked[0]
    accuracy = f"{number(best.figures['OA'])} %"
    report.figures({"Most accurate": method.title, "Its overall accuracy": accuracy})
    header = ["Method", "Inputs", "Right, %", "Of unchanged", "Of changed", "Kappa"]
    for maps in dict.fromkeys(own.maps for *_, own in ranked):
        group = [(method, own) for _, method, own in ranked if own.maps == maps]
        report.heading(f"With {MAPS_IN_WORDS[maps]}")
        rows: list[list[Any]] = []
        for method, own in group:
            inputs = _inputs_used(method, maps, trial.scene)
            figures = [own.figures[column] for column in FIGURES[:4]]
            rows.append([method.title, inputs, *figures, own.gain, own.seconds])
        for name, (copied, copy) in zip(trial.others, best.copies.items()):
            if maps in (copied, "both"):
                figures = [copy[column] for column in FIGURES[:4]]
                rows.append([f"Copy of {name}", MAPS_IN_WORDS[copied], *figures, None, None])
        table = Table([*header, "Fewer errors than the copy, %", "Seconds"], rows)
        report.table(table, [0, 0, 2, 2, 2, 4, 0, 2])
        if len(group) > 1:
            errors = {"All pixels": [100 - own.figures["OA"] for _, own in group]}
            copied_right = group[0][1].copy
            line = None if copied_right is None else ("Plain copy", 100 - copied_right)
            bars = charts.bars([m.title for m, _ in group], errors, "Wrong pixels, %", line)
            report.chart(bars, "Errors of each method")
    report.heading("Where the land changed most" if trial.others else "Close up")
    panels |= {f"{m.title}, {own.figures['OA']:.1f} %": own.picture for _, m, own in ranked}
    report.chart(charts.maps(panels, trial.legend), "Each method's map, zoomed in")
    return report
