"""Makes coarse test data: a map's exact fractions, or an image's block means."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .. import engine
from ..cells import Array, block_mean
from ..raster.aligning.nesting import require_scale, require_size
from ..raster.aligning.resampling import nearest
from ..raster.reading.classmap import ClassMap, joint_legend
from ..raster.reading.fractions import averageable
from ..raster.reading.stack import Stack
from ..raster.source import Source
from ..raster.writing.outputs import RASTERS
from ..raster.writing.writers import FractionWriter, ImageWriter
from .opening.contents import is_class_map
from .plumbing.job import Context, Job, Outcome, write_in_pieces


@dataclass
class DegradeJob(Job):
    """Makes a coarse raster from a fine one.

    `kind` is "detect", "map" or "image". A cell that is partly empty speaks for the rest.
    """

    takes_stacks = True

    source: Source
    scale: int
    output: str
    kind: str = "detect"
    ignore: list[int] = field(default_factory=list)

    def work(self, context: Context) -> Outcome:
        outputs, feedback, scale = context.outputs, context.feedback, self.scale
        require_scale(scale, "Give another scale.")
        outputs.reserve(RASTERS, self.output)
        stack = Stack([replace(self.source.without(self.ignore), flags="none")])
        cells = stack.grid.north_up().coarser(scale)
        require_size(stack.grid)
        fine = cells.finer(scale)
        if self.kind == "map" or (
            self.kind == "detect" and is_class_map(self.source, self.ignore, feedback)
        ):
            fine_map = ClassMap(self.source, self.ignore, feedback)
            legend, date, title = (
                joint_legend([fine_map], fine),
                fine_map.raster.date(feedback),
                "Fractions",
            )
            read = fine_map.labels_on(fine, legend)
            writer = FractionWriter(outputs, self.output, cells, legend)
            write_in_pieces(
                writer,
                lambda w: read(w.scaled(scale)),
                lambda labels: exact_fractions(labels, scale, len(legend)),
                context,
                scale**2,
            )
        else:
            values = averageable(stack, stack.sample(fine, stack.name), feedback)
            stack.report(feedback)
            read = nearest(values, stack.grid, fine, np.nan)
            date, title = stack.rasters[0].date(feedback), "Coarse image"
            write_in_pieces(
                ImageWriter(outputs, self.output, cells, stack),
                lambda w: read(w.scaled(scale)),
                lambda image: block_mean(image, scale),
                context,
                scale**2,
            )
        outputs.record(
            method="degrade",
            parameters={"scale": scale},
            inputs=[self.source.uri],
            date=date and str(date),
        )
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"{title} of {self.source.name}")
        return outcome


def exact_fractions(labels: Array, scale: int, classes: int) -> Array:
    """Each class's share of a cell's labelled pixels; NaN where it has none."""
    counts = engine.counting.count_labels(np.require(labels, np.uint8, "CW"), scale, classes)
    total = counts.sum(axis=2, keepdims=True)
    return (counts / np.where(total, total, np.nan)).astype(np.float32)
