"""The main job: a fine map, and its change map, from coarse data and fine maps of other dates."""

from __future__ import annotations

import os
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field
from typing import Any, cast

import numpy as np

from ... import methods
from ...analysis.budget import ESTIMATED
from ...analysis.verdict import advice
from ...cells import Array
from ...errors import InputError
from ...legend.class_names import report_kinds
from ...pipeline.method import Estimator, Method
from ...pipeline.plan import Plan, check_inputs, make_plan, map_strips
from ...pipeline.survey import Survey
from ...pipeline.tally import Tally
from ...pipeline.tile import as_probability
from ...raster.source import Features, relative_to
from ...raster.tables.files import TABLES, write_table
from ...raster.vectors.point_fields import CHECKPOINT, view_of
from ...raster.vectors.points import record_guides, reserve_features, write_points
from ...raster.vectors.zones import Zones, outline_of
from ...raster.writing.outputs import HTML, RASTERS, Outputs
from ..change.patches import GatheredChange
from ..opening.inputs import Inputs
from ..opening.scene import OpenedScene, open_scene
from ..plumbing.job import Context, Job, Outcome
from ..views import rasters_of
from .estimates import MappedAreas, evidence_of, known_of, record_estimates, with_estimate
from .report import MapReport, notes_of
from .sink import Rasters, Sink, layer_titles, sources_of

_MOST_STRIP_BYTES = 1 << 30


@dataclass
class MapJob(Job):
    """Maps one coarse date.

    Where `gaps` is not given but the coarse raster has gaps, it goes beside `output`.
    """

    method: str
    inputs: Inputs
    output: str
    change: str | None = None
    gaps: str | None = None
    confidence: str | None = None
    probabilities: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    tags: dict[str, str] = field(default_factory=dict)  # further metadata
    report: str | None = None
    checkpoints: str | None = None
    # How Processing was called. It is stored with the checkpoints, so that the panel can repeat it.
    origin: dict[str, Any] = field(default_factory=dict)
    zones: Features | None = None  # its `class_field` holds their names
    areas: str | None = None
    patches: str | None = None
    least_area: float | None = None  # of a patch, in hectares
    with_sheet: bool = False  # whether the outcome gets the words of a printable page

    def work(self, context: Context) -> Outcome:
        inputs, feedback = self.inputs, context.feedback
        method = methods.create(self.method, **self.options)
        check_inputs(
            method,
            bool(inputs.before or inputs.after),
            bool(inputs.before_image or inputs.after_image),
        )
        if not isinstance(method, Estimator):
            self._refuse_estimates(method)
        context.outputs.reserve(
            RASTERS, self.output, self.change, self.gaps, self.confidence, self.probabilities
        )
        context.outputs.reserve(HTML, self.report)
        context.outputs.reserve(TABLES, self.areas)
        for path in (self.checkpoints, self.patches):
            reserve_features(context.outputs, path)
        opened = open_scene(inputs, feedback)
        if isinstance(method, Estimator) and opened.scene.is_image:
            report_kinds(opened.scene.legend, opened.scene.kinds, feedback)
        if (
            self.probabilities
            and len(opened.scene.legend) * opened.nesting.shown.cols * 1024 > _MOST_STRIP_BYTES
        ):
            raise InputError(
                "The map is too wide for the probabilities of so many classes. Clip it, or skip "
                "them."
            )
        if self.zones:  # so that a fault of theirs shows before the work
            opened.zones = Zones(self.zones, opened.nesting.output, "the map")
        with_all_members = bool(self.report or self.with_sheet) or self.finds_places
        plan = make_plan(
            method, Survey(opened.scene, feedback, context.resources, with_all_members)
        )
        plan.probabilities, plan.checkpoints = bool(self.probabilities), self.finds_places
        return self.write(opened, plan, context)

    def _refuse_estimates(self, method: Method) -> None:
        if self.zones or self.areas or self.patches:
            raise InputError(f"{method.title} estimates no areas. Use automap, or count by change.")
        if self.confidence or self.probabilities:
            raise InputError(f"{method.title} gives no confidence or probabilities. Use automap.")
        if self.checkpoints:
            raise InputError(f"{method.title} takes no samples, so it asks for none. Use automap.")

    @property
    def finds_places(self) -> bool:
        return bool(self.checkpoints)

    def write(self, opened: OpenedScene, plan: Plan, context: Context) -> Outcome:
        """Maps the scene strip by strip, and writes every output that is asked for."""
        grid, titles = opened.nesting.output, layer_titles(opened, plan.method.title)
        self.record(opened, plan, context.outputs)
        paths = self.output, self.change, self.gaps, self.confidence, self.probabilities
        sink, areas = Sink(Rasters(*paths), opened, context), MappedAreas(opened, opened.zones)
        report = MapReport(opened, areas) if self.report or self.with_sheet else None
        with GatheredChange.on(grid) if self.patches else nullcontext() as gathered:
            strips = map_strips(plan, opened.scene, self.seed, context.resources, context.feedback)
            for strip in strips:
                sink.take(strip)
                if report or strip.tally:
                    areas.take(strip)
                if report:
                    report.take(strip)
                if gathered and strip.confidence is not None:
                    earlier, later = known_of(strip), strip.labels
                    if areas.is_backwards:
                        earlier, later = later, earlier
                    gathered.append(earlier, later, as_probability(strip.confidence))
            sink.finish()
            if opened.zones:
                areas.describe(opened.zones, context.feedback)
            if gathered and self.patches:
                patches = gathered.patches(
                    areas.legend, self.least_area, opened.zones, context.feedback
                )
                write_table(context.outputs, self.patches, *patches)
        outcome = self._conclude(opened, plan, sink, areas, report, context)
        if plan.checkpoints and sink.tally:
            self.write_checkpoints(opened, plan, sink.tally, context)
        written = {
            "OUTPUT": self.output,
            "REPORT": self.report,
            "AREAS": self.areas,
            "PATCHES": self.patches,
            "CHANGE": self.change if sink.change else None,
            "CONFIDENCE": self.confidence,
            "PROBABILITIES": self.probabilities,
            "CHECKPOINTS": self.checkpoints if plan.checkpoints and sink.tally else None,
            "GAPS": sink.gaps.path if sink.gaps else None,
        }
        for name, path in written.items():
            outcome.add(name, path, titles.get(name, ""))
        return outcome

    def _conclude(
        self,
        opened: OpenedScene,
        plan: Plan,
        sink: Sink,
        areas: MappedAreas,
        report: MapReport | None,
        context: Context,
    ) -> Outcome:
        """The estimates, and the table, the report and the page that state them."""
        outcome, notes, budgets = Outcome(), notes_of(plan.method, context.feedback), None
        evidence = evidence_of(opened, plan.method, sink.predicted / sink.mapped)
        estimate = record_estimates(plan, sink.tally, areas, opened, context)
        if estimate and sink.tally:
            evidence = with_estimate(evidence, estimate, sink.tally, opened.scene)
            low, changed, high = (100 * share for share in estimate.changed)
            outcome.figures(CHANGED_PERCENT=changed, CHANGED_LOW=low, CHANGED_HIGH=high)
            budgets = areas.budgets(areas.in_pixels(estimate))
        if budgets and self.areas:
            write_table(context.outputs, self.areas, budgets.table())
        if report:
            evidence.left_empty = areas.left_empty
            title, text = layer_titles(opened, plan.method.title), report.verdict(evidence, budgets)
            context.feedback.info(advised := f"{text} {advice(evidence)}")
            if self.report:
                page = report.page(title["OUTPUT"], advised, estimate, budgets, notes)
                page.provenance(context.provenance)
                context.outputs.write(self.report, page.html(context.feedback.warnings))
            if budgets and self.with_sheet:
                lines = [ESTIMATED, *sources_of(self.inputs, opened.dates)]
                outcome.sheet = budgets.sheet(
                    title["CHANGE"],
                    text,
                    lines,
                    change=self.change,
                    map=self.output,
                    zones=outline_of(opened.zones),
                )
        return outcome

    def record(self, opened: OpenedScene, plan: Plan, outputs: Outputs) -> None:
        """How the map was made, in the metadata of every output."""
        scene = opened.scene
        before_date, date, after_date = (when and str(when) for when in opened.dates)
        outputs.record(
            method=self.method,
            parameters={**asdict(plan.method), "seed": self.seed},
            inputs=self.inputs.described(),
            input_kind="image" if scene.is_image else "fractions",
            scale=str(scene.scale),
            cell_offset=[scene.pixels.row, scene.pixels.col],
            date=date,
            before_date=before_date,
            after_date=after_date,
        )
        beside = relative_to(os.path.dirname(self.output))
        outputs.record(confidence=self.confidence and beside(self.confidence), **self.tags)
        if scene.samples:
            record_guides(outputs, opened.nesting.fine, scene.samples.places)

    def write_checkpoints(
        self, opened: OpenedScene, plan: Plan, tally: Tally, context: Context
    ) -> None:
        """Writes the places to check, with what the panel needs to show them."""
        scene, legend = opened.scene, opened.scene.legend
        path, pixels = self.checkpoints or "", places_to_check(opened, plan, tally)
        for_the_panel = {
            "classes": list(zip(legend.codes, legend.names, legend.colours)),
            "view": view_of(scene.scale),
            "date": opened.dates[1] and str(opened.dates[1]),
            "rasters": {"": rasters_of(self.inputs, scene.elapsed)} if scene.is_image else {},
            **self.origin,
        }
        grid = opened.nesting.fine
        write_points(
            context.outputs, path, "checkpoints", grid, pixels, CHECKPOINT, {}, for_the_panel
        )


def places_to_check(opened: OpenedScene, plan: Plan, tally: Tally) -> Array:
    """The rows and columns of their pixels, best first."""
    scale = opened.scene.scale
    visited = (np.reshape(opened.visited, (-1, 2)) + 0.5) / scale
    return np.floor(cast(Estimator, plan.method).checkpoints(plan.fitted, tally, visited) * scale)
