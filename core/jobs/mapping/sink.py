"""Writes the strips of a result into the rasters that a job asks for, and names those layers."""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from ...analysis.verdict import percent
from ...cells import NO_CLASS
from ...dialog_words import parameter
from ...errors import InputError, nothing_over_the_maps
from ...legend import Entry, Legend
from ...pipeline.plan import Strip
from ...pipeline.tally import Tally
from ...pipeline.tile import as_probability
from ...raster.aligning.grid import Grid
from ...raster.reading.raster import TAG, credits_of, stored_tag
from ...raster.writing.outputs import Outputs, sidecars
from ...raster.writing.styles import ramp_style
from ...raster.writing.writers import ChangeWriter, FractionWriter, MapWriter, RasterWriter
from ..opening.inputs import Inputs
from ..opening.scene import Dates, OpenedScene
from ..plumbing.job import Context

GAP_LEGEND = Legend((Entry(1, "Not observed: predicted from other dates", "#7b7b8f"),))
CONFIDENCE_COLOURS = ("#a50026", "#f98e52", "#fee090", "#abd9e9", "#f7fbff")
_NOTABLE_GAPS = 0.01  # of the map; fewer are worth a note, but no warning


def layer_titles(opened: OpenedScene, method: str) -> dict[str, str]:
    """The name under which each output is loaded, with the title of the `method`."""
    scene, (before, date, after) = opened.scene, opened.dates
    # Without a date, the coarse raster's name tells two runs apart, as samples do two rounds.
    sampled = f", {len(scene.samples.labels)} samples" if scene.samples else ""
    named = f"{date or 'of ' + scene.name} ({method}{sampled})"
    span = (before, date) if scene.before else (date, after)
    between = f"{span[0]} to {span[1]} ({method})" if all(span) else f"in land cover {named}"
    return {
        "OUTPUT": f"Land cover {named}",
        "CHANGE": f"Change {between}",
        "AREAS": f"Areas {between}",
        "PATCHES": f"Patches of change {between}",
        "CONFIDENCE": f"Confidence {named}",
        "PROBABILITIES": f"Class probabilities {named}",
        "CHECKPOINTS": f"Places to check {named}",
        "GAPS": f"Not observed {date or 'in ' + scene.name} ({method})",
    }


def sources_of(inputs: Inputs, dates: Dates) -> list[str]:
    """A line on the main inputs with their dates, and their credits."""
    roles = "Earlier map", "Coarse raster", "Later map"
    main = inputs.before, inputs.coarse[0], inputs.after
    named = (
        f"{role}: {source.name}" + (f", of {when}." if when else ".")
        for role, source, when in zip(roles, main, dates)
        if source
    )
    return [" ".join(named), *credits_of(*main, inputs.before_image, inputs.after_image)]


def gaps_path(output: str) -> str:
    """Where the mask of unobserved pixels goes, if the user names no file for it."""
    return "{}_gaps{}".format(*os.path.splitext(output))


def gap_writer(outputs: Outputs, path: str, grid: Grid, clear_rows: int = 0) -> MapWriter:
    """Takes label 0 for an unobserved pixel. It may start late, below rows that had none."""
    writer = MapWriter(outputs, path, grid, GAP_LEGEND, no_data=0)
    writer.metadata[TAG + "ROLE"] = "gaps"
    for strip in grid.window._replace(rows=clear_rows).strips():
        writer.append(np.full(strip.shape, NO_CLASS, np.uint8))
    return writer


class Rasters(NamedTuple):
    """The paths of those that are wanted."""

    output: str
    change: str | None
    gaps: str | None
    confidence: str | None
    probabilities: str | None


class Sink:
    """Hands each strip to the writers that the job asks for."""

    def __init__(self, paths: Rasters, opened: OpenedScene, context: Context):
        outputs, grid, legend = context.outputs, opened.nesting.output, opened.scene.legend
        self.paths, self.context, self.grid, self.name = paths, context, grid, opened.scene.name
        self.map = MapWriter(outputs, paths.output, grid, legend)
        has_map = opened.scene.before or opened.scene.after
        if paths.change and not has_map:
            context.feedback.info(
                "Without a fine map there is nothing to compare, so no change map is made."
            )
        self.change = (
            ChangeWriter(outputs, paths.change, grid, legend) if paths.change and has_map else None
        )
        self.gaps = gap_writer(outputs, paths.gaps, grid) if paths.gaps else None
        self.confidence = self.probabilities = None
        if paths.confidence:
            style = ramp_style(0.5, 1, CONFIDENCE_COLOURS)
            self.confidence = RasterWriter(
                outputs, paths.confidence, grid, band_names=["Confidence"], style=style
            )
            self.confidence.convert = as_probability
        if paths.probabilities:
            self.probabilities = FractionWriter(outputs, paths.probabilities, grid, legend)
            self.probabilities.convert = as_probability
        self.rows = self.predicted = self.mapped = 0
        self.tally: Tally | None = None

    def take(self, strip: Strip) -> None:
        """Writes the next strip into each raster."""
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
            path = gaps_path(self.paths.output)
            if os.path.exists(path) and stored_tag(path, "ROLE") != "gaps":
                raise InputError(
                    f"The mask of unobserved pixels would overwrite '{path}'. Name it under "
                    f"{parameter('GAPS')}."
                )
            self.gaps = gap_writer(self.context.outputs, path, self.grid, self.rows)
        if self.gaps:
            self.gaps.append(np.where(strip.predicted, np.uint8(0), np.uint8(NO_CLASS)))
        if strip.tally:
            self.tally = self.tally + strip.tally if self.tally else strip.tally
        self.rows += len(strip.labels)

    def finish(self) -> None:
        """Refuses an empty map, and tells of the unobserved pixels."""
        if not self.mapped:
            raise nothing_over_the_maps(self.name)
        self.context.outputs.record(unobserved_pixels=str(self.predicted))
        if self.gaps and self.predicted:
            share, feedback = self.predicted / self.mapped, self.context.feedback
            (feedback.warn if share >= _NOTABLE_GAPS else feedback.info)(
                f"{percent(share).capitalize()} of the map lies under gaps in the coarse "
                f"raster, and is predicted from the fine maps alone. "
                f"'{os.path.basename(self.gaps.path)}' marks those pixels."
            )
        earlier = gaps_path(self.paths.output)
        if stored_tag(earlier, "ROLE") == "gaps":
            self.context.outputs.outdate(earlier, *sidecars(earlier))
