"""The main job: a fine map, and its change map, from coarse data and fine maps of other dates."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ... import methods
from ...cells import NO_CLASS
from ...errors import InputError, nothing_over_the_maps
from ...legend import Entry, Legend
from ...pipeline.plan import Plan, Strip, check_inputs, make_plan, map_strips
from ...pipeline.survey import Survey
from ...pipeline.tally import Tally
from ...pipeline.tile import as_probability
from ...raster.aligning.grid import Grid
from ...raster.reading.raster import TAG, stored_tag
from ...raster.writing.outputs import RASTERS, Outputs, sidecars
from ...raster.writing.styles import ramp_style
from ...raster.writing.writers import ChangeWriter, FractionWriter, MapWriter, RasterWriter
from ..opening.inputs import Inputs
from ..opening.scene import Opened, open_scene
from ..plumbing.job import Context, Job, Outcome
from .estimates import state_areas

GAP_LEGEND = Legend((Entry(1, "Not observed: predicted from other dates", "#7b7b8f"),))
CONFIDENCE_COLOURS = ("#a50026", "#f98e52", "#fee090", "#abd9e9", "#f7fbff")
_MOST_STRIP_BYTES = 1 << 30


@dataclass
class MapJob(Job):
    """Where `gaps` is not given but the coarse raster has gaps, it goes beside `output`."""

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

    def work(self, context: Context) -> Outcome:
        inputs, feedback = self.inputs, context.feedback
        method = methods.create(self.method, **self.options)
        check_inputs(
            method,
            bool(inputs.before or inputs.after),
            bool(inputs.before_image or inputs.after_image),
        )
        if (self.confidence or self.probabilities) and not method.gives_probabilities:
            raise InputError(f"{method.title} gives no confidence or probabilities. Use automap.")
        context.outputs.reserve(
            RASTERS, self.output, self.change, self.gaps, self.confidence, self.probabilities
        )
        opened = open_scene(inputs, feedback)
        if (
            self.probabilities
            and len(opened.scene.legend) * opened.nesting.shown.cols * 1024 > _MOST_STRIP_BYTES
        ):
            raise InputError(
                "The map is too wide for the probabilities of so many classes. Clip it, or skip "
                "them."
            )
        plan = make_plan(method, Survey(opened.scene, feedback, context.resources))
        plan.probabilities = bool(self.probabilities)
        return self.write(opened, plan, context)

    def write(self, opened: Opened, plan: Plan, context: Context) -> Outcome:
        outputs, scene = context.outputs, opened.scene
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
        outputs.record(**self.tags)
        sink = _Sink(self, opened, context)
        for strip in map_strips(plan, scene, self.seed, context.resources, context.feedback):
            sink.take(strip)
        sink.finish()

        title = plan.method.title
        span = (before_date, date) if scene.before else (date, after_date)
        outcome, estimates = Outcome(), plan.method.describe(plan.fitted)
        if sink.tally:
            estimate = plan.method.estimate(plan.fitted, sink.tally)
            change, areas = state_areas(estimate, sink.tally, opened, context.feedback)
            estimates = [change, *estimates]
            shares = dict(zip(scene.legend.codes, np.round(estimate.classes, 6).tolist()))
            outputs.record(areas=areas, class_shares=shares)
            low, changed, high = (100 * share for share in estimate.changed)
            outcome.figures(CHANGED_PERCENT=changed, CHANGED_LOW=low, CHANGED_HIGH=high)
        outputs.record(estimates=estimates or None)
        outcome.add(
            "OUTPUT",
            self.output,
            f"Land cover {date} ({title})" if date else f"Land cover ({title})",
        )
        if sink.change:
            outcome.add(
                "CHANGE",
                self.change,
                f"Change {span[0]} to {span[1]} ({title})" if all(span) else f"Change ({title})",
            )
        outcome.add("CONFIDENCE", self.confidence, f"Confidence {date or ''}".strip())
        outcome.add(
            "PROBABILITIES", self.probabilities, f"Class probabilities {date or ''}".strip()
        )
        outcome.add(
            "GAPS", sink.gaps.path if sink.gaps else None, f"Not observed {date or ''}".strip()
        )
        return outcome


def gaps_path(output: str) -> str:
    return "{}_gaps{}".format(*os.path.splitext(output))


def gap_writer(outputs: Outputs, path: str, grid: Grid, clear_rows: int = 0) -> MapWriter:
    """Takes label 0 for an unobserved pixel. It may start late, below rows that had none."""
    writer = MapWriter(outputs, path, grid, GAP_LEGEND, no_data=0)
    writer.metadata[TAG + "ROLE"] = "gaps"
    for strip in grid.window._replace(rows=clear_rows).strips():
        writer.append(np.full(strip.shape, NO_CLASS, np.uint8))
    return writer


class _Sink:
    """Hands each strip to the writers that the job asks for."""

    def __init__(self, job: MapJob, opened: Opened, context: Context):
        outputs, grid, legend = context.outputs, opened.nesting.output, opened.scene.legend
        self.job, self.context, self.grid = job, context, grid
        self.map = MapWriter(outputs, job.output, grid, legend)
        has_map = opened.scene.before or opened.scene.after
        if job.change and not has_map:
            context.feedback.info(
                "Without a fine map there is nothing to compare, so no change map is made."
            )
        self.change = (
            ChangeWriter(outputs, job.change, grid, legend) if job.change and has_map else None
        )
        self.gaps = gap_writer(outputs, job.gaps, grid) if job.gaps else None
        self.confidence = self.probabilities = None
        if job.confidence:
            style = ramp_style(0.5, 1, CONFIDENCE_COLOURS)
            self.confidence = RasterWriter(
                outputs, job.confidence, grid, band_names=["Confidence"], style=style
            )
            self.confidence.convert = as_probability
        if job.probabilities:
            self.probabilities = FractionWriter(outputs, job.probabilities, grid, legend)
            self.probabilities.convert = as_probability
        self.rows = self.predicted = self.mapped = 0
        self.tally: Tally | None = None

    def take(self, strip: Strip) -> None:
        self.map.append(strip.labels)
        if self.change and strip.before is not None:
            self.change.append_pair(strip.before, strip.labels)
        elif self.change and strip.after is not None:
            self.change.append_pair(strip.labels, strip.after)
        for writer, values in (
            (self.confidence, strip.confidence),
            (self.probabilities, strip.probabilities),
        ):
            if writer and values is not None:
                writer.append(values)
        self.predicted += np.count_nonzero(strip.predicted)
        self.mapped += np.count_nonzero(strip.labels != NO_CLASS)
        if self.predicted and not self.gaps:
            path = gaps_path(self.job.output)
            if os.path.exists(path) and stored_tag(path, "ROLE") != "gaps":
                raise InputError(
                    f"The mask of unobserved pixels would overwrite '{path}'. Name it under "
                    "Advanced (GAPS)."
                )
            self.gaps = gap_writer(self.context.outputs, path, self.grid, self.rows)
        if self.gaps:
            self.gaps.append(np.where(strip.predicted, np.uint8(0), np.uint8(NO_CLASS)))
        if strip.tally:
            self.tally = self.tally + strip.tally if self.tally else strip.tally
        self.rows += len(strip.labels)

    def finish(self) -> None:
        if not self.mapped:
            raise nothing_over_the_maps(self.job.inputs.coarse[0].name)
        self.context.outputs.record(unobserved_pixels=str(self.predicted))
        if self.gaps and self.predicted:
            self.context.feedback.warn(
                f"{self.predicted / self.mapped:.1%} of the map lies under gaps in the coarse "
                f"raster, and is predicted from the fine maps alone. '{self.gaps.path}' marks "
                "those pixels."
            )
        earlier = gaps_path(self.job.output)
        if stored_tag(earlier, "ROLE") == "gaps":
            self.context.outputs.outdate(earlier, *sidecars(earlier))
