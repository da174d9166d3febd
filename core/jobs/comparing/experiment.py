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
from ...analysis import charts
from ...analysis.page import Page
from ...cells import Array, Window
from ...errors import InputError, listed
from ...feedback import Stage
from ...known_dates import AFTER, BEFORE
from ...legend import Legend
from ...pipeline.method import Method
from ...pipeline.survey import Survey
from ...raster.aligning.nesting import require_scale
from ...raster.tables.files import TABLES, write_table
from ...raster.writing.outputs import HTML, Outputs
from ...table import Table
from ..plumbing.fingerprint import fingerprint
from ..plumbing.job import Context, Job, Outcome
from .protocol import Protocol, in_mixed_cells
from .scoring import (
    FIGURES,
    MAPS_IN_WORDS,
    ROLES,
    Score,
    close_up_cells,
    known_panels,
    score,
    with_maps,
)
from .trial import Trial

_MEASURES = {"OA": "All pixels", "PULC": "Unchanged pixels", "PCLC": "Changed pixels"}

_MOST_SCALES = 20


@dataclass(frozen=True)
class Run:
    """A row of the table."""

    name: str  # the method's id
    maps: str  # a key of ROLES
    is_global: bool = False
    scale: int = 0

    @property
    def method(self) -> Method:
        return methods.create(self.name, **({"global_model": True} if self.is_global else {}))

    @property
    def title(self) -> str:
        return "GSTSRM" if self.is_global else methods.method_class(self.name).title


def table_of(scores: dict[Run, Score]) -> Table:
    """A row for each run, and at each scale one for a copy of each map."""
    rows = []
    for scale in dict.fromkeys(run.scale for run in scores):
        own = {run: result for run, result in scores.items() if run.scale == scale}
        for run, result in own.items():
            name = "gstsrm" if run.is_global else run.name
            figures = [result.figures[column] for column in FIGURES]
            against = [result.copy, result.gain]
            rows.append([scale, name, run.title, run.maps, *figures, result.seconds, *against])
        for maps, copy in next(iter(own.values())).copies.items():
            figures = [copy[column] for column in FIGURES]
            rows.append([scale, "copy", "Plain copy", maps, *figures, None, None, None])
    return Table(["scale", "method", "name", "maps", *FIGURES, "seconds", "COPY_OA", "GAIN"], rows)


def _protocol_in_words(protocol: Protocol, has_maps: bool) -> str:
    if protocol.coarse == "image":
        coarse = f"a simulated image, with noise of {protocol.error:g} in each fine pixel's bands"
    elif protocol.error:
        coarse = f"its fractions, with an error of {protocol.error:g} in each"
    else:
        coarse = "its exact fractions"
    text = f"'{protocol.reference.name}' is mapped back from {coarse}, with default settings."
    if has_maps:
        text += " A pixel is changed where the reference differs from any other map."
    if protocol.mixed_only:
        text += " Only pixels in mixed coarse pixels are scored."
    return text


def _verdict(scores: dict[Run, Score]) -> str:
    """The best method for each choice of maps, by its mean over the scales."""
    sentences = []
    for maps in ROLES:
        accuracies: dict[str, list[float]] = {}
        for run, result in scores.items():
            if run.maps == maps:
                accuracies.setdefault(run.title, []).append(result.figures["OA"])
                copy = result.copy
        if accuracies:
            means = {title: sum(own) / len(own) for title, own in accuracies.items()}
            best = max(means, key=means.__getitem__)
            role = "is the most accurate, at" if len(means) > 1 else "has"
            against = "" if copy is None else f", where a plain copy has {copy:.1f} %"
            sentences.append(
                f"With {MAPS_IN_WORDS[maps]}, {best} {role} {means[best]:.1f} %{against}."
            )
    several = len({run.scale for run in scores}) > 1
    if several:
        sentences.append("These are means over the scales.")
    return " ".join(sentences)


def page_of(
    protocol: Protocol, scores: dict[Run, Score], panels: dict[str, Array], legend: Legend
) -> Page:
    """The report of an experiment.

    `panels` has the labels of the reference and the maps, where the runs have their pictures.
    """
    scales = sorted({run.scale for run in scores})
    copies = {run.scale: result.copies for run, result in scores.items()}
    has_maps = bool(copies[scales[0]])
    report = Page(
        f"Experiment on {protocol.reference.name}", _protocol_in_words(protocol, has_maps)
    )
    report.text(_verdict(scores), "verdict")
    lines: dict[tuple[str, str], dict[int, dict[str, float]]] = {}
    for run, result in sorted(scores.items(), key=lambda item: list(ROLES).index(item[0].maps)):
        figures = {**result.figures, "seconds": result.seconds}
        lines.setdefault((run.title, run.maps), {})[run.scale] = figures
    for maps in copies[scales[0]]:
        lines["Plain copy", maps] = {scale: copies[scale][maps] for scale in scales}
    measures = _MEASURES if has_maps else {"OA": _MEASURES["OA"]}
    headings = {key: f"{title}: per cent right" for key, title in measures.items()}
    for key, heading in {**headings, "seconds": "Seconds"}.items():
        report.heading(heading)
        rows = [
            [title, MAPS_IN_WORDS[maps], *(own.get(scale, {}).get(key) for scale in scales)]
            for (title, maps), own in lines.items()
            if any(key in figures for figures in own.values())
        ]
        header = ["Method", "Fine maps", *(f"Scale {scale}" for scale in scales)]
        report.table(Table(header, rows), [0, 0, *[2] * len(scales)])
        if key in measures and len(scales) > 1:
            curves: dict[str, dict[str, dict[int, float]]] = {}
            for (title, maps), own in lines.items():
                curve = {scale: figures[key] for scale, figures in own.items()}
                curves.setdefault(f"With {MAPS_IN_WORDS[maps]}", {})[title] = curve
            report.chart(charts.by_scale(curves), f"{measures[key]}, over the scale")
    for scale in scales:
        report.heading(f"The maps at scale {scale}")
        own_panels = {
            f"{run.title}{_short(run)}, {result.figures['OA']:.1f} %": result.picture
            for run, result in scores.items()
            if run.scale == scale
        }
        report.chart(charts.maps(panels | own_panels, legend), "Each run's map, zoomed in")
    return report


def _short(run: Run) -> str:
    return "" if run.maps == "none" else f" ({run.maps})"


@dataclass
class ExperimentJob(Job):
    """Runs the papers' experiment.

    Each finished run is kept in `folder`, so that a stopped or extended experiment resumes.
    """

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
        result = score(method, given, whole, shown, self.protocol.seed, context)
        context.feedback.status(f"{label}: {result.figures['OA']:.2f} % in {result.seconds:.2f} s.")
        if path:
            stored = asdict(replace(result, picture=result.picture.tolist()))
            with Outputs([], context.feedback) as outputs:
                outputs.write(os.fspath(path), json.dumps(stored, separators=(",", ":")))
        return result


class _Warnings(Stage):
    """Drops the notes of a method, which would be repeated for each run."""

    def info(self, text: str) -> None:
        pass

    def progress(self, done: float) -> None:
        pass
