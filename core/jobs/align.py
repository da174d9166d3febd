"""Puts a layer on a fine map's grid, or on cells nested in it, as every other job does unseen."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..cells import NO_CLASS, Array
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Entry
from ..raster.aligning.grid import Grid
from ..raster.aligning.nesting import nest, require_size
from ..raster.aligning.resampling import Reader, averaged, shared_window
from ..raster.reading.classmap import ClassMap, joint_legend, limited_legend
from ..raster.reading.fractions import averageable
from ..raster.reading.masks import Mask
from ..raster.reading.raster import Raster
from ..raster.reading.stack import Stack, on_cells
from ..raster.reading.stored_legend import stored_entries
from ..raster.source import Features, Source
from ..raster.vectors.burning import grid_around
from ..raster.vectors.labelled import Labelled
from ..raster.writing.outputs import RASTERS
from ..raster.writing.writers import ImageWriter, MapWriter, RasterWriter
from .opening.contents import is_class_map
from .plumbing.job import Context, Job, Outcome, write_in_pieces


@dataclass
class AlignJob(Job):
    """Puts a layer on a map's grid.

    `kind` is "detect", "map" or "image"; fractions count as an image. Polygons may do without a
    `reference`, and then take a `pixel_size` in metres.
    """

    takes_stacks = True

    source: Source | Features
    reference: Source | None
    output: str
    kind: str = "detect"
    ignore: list[int] = field(default_factory=list)
    mask: Source | None = None
    pixel_size: float | None = None

    def work(self, context: Context) -> Outcome:
        outputs, feedback, source = context.outputs, context.feedback, self.source
        outputs.reserve(RASTERS, self.output)
        grid, name, entries = self._target(feedback)
        mask = Mask(self.mask) if self.mask else None
        writer: RasterWriter
        read: Reader
        if isinstance(source, Features):
            named = [entry for entry in entries if entry.name]
            labelled = Labelled(source, grid, name, named, feedback, may_number=True)
            if labelled.numbered:
                feedback.warn(
                    "Some names have no code, so they are numbered: "
                    f"{listed((f'{e.code} {e.name}' for e in labelled.numbered), 255)}. To give "
                    "the polygons of another date the same codes, align them to this result."
                )
            legend = limited_legend(
                set(labelled.codes) - set(self.ignore), entries, labelled.entries
            )
            writer, read = MapWriter(outputs, self.output, grid, legend), labelled.burner(legend)
        elif self._is_map(source, grid, name, context):
            fine_map = ClassMap(source, self.ignore, feedback)
            legend = joint_legend([fine_map], grid, name)
            writer, read = (
                MapWriter(outputs, self.output, grid, legend),
                fine_map.labels_on(grid, legend),
            )
            outputs.record(date=(date := fine_map.raster.date(feedback)) and str(date))
        else:
            stack = Stack([source.without(self.ignore)])
            values = averageable(stack, stack.sample(grid, name), feedback)
            if (
                grid.pixel_span(stack.grid, shared_window(name, grid, stack.name, stack.grid))
                >= 1.5
            ):
                nesting = nest(stack.name, stack.grid, name, grid, feedback)
                grid, read = (
                    nesting.cells,
                    on_cells(values, stack.grid, nesting, None, stack.name, feedback),
                )
                feedback.info(f"The scale is {nesting.scale}.")
            else:
                read = averaged(values, stack.grid, grid, 1)
            stack.report(feedback)
            writer = ImageWriter(outputs, self.output, grid, stack)
            outputs.record(date=(date := stack.rasters[0].date(feedback)) and str(date))

        masked = mask.on(grid, name) if mask else None
        empty, filled = (NO_CLASS if isinstance(writer, MapWriter) else np.nan), []

        def blanked(piece: tuple[Array, Array | None]) -> Array:
            values, hidden = piece
            if hidden is not None:
                values[hidden] = empty
            filled.append(((values == values) & (values != empty)).any())
            return values

        write_in_pieces(
            writer,
            lambda window: (read(window), masked(window) if masked else None),
            blanked,
            context,
        )
        if not any(filled):
            raise InputError(
                f"'{source.name}' has no data over '{name}'. Check that they cover one area."
            )
        outputs.record(method="align", inputs=[source.path, self.reference and self.reference.uri])
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"{source.name} (aligned)")
        return outcome

    def _target(self, feedback: Feedback) -> tuple[Grid, str, list[Entry]]:
        """The grid, what to call it, and the classes that are known there."""
        if self.reference:
            if self.pixel_size:
                feedback.warn(
                    f"The pixels are those of '{self.reference.name}', not the size typed."
                )
            reference = Raster(self.reference)
            stated = reference.grid.north_up(), reference.name, stored_entries(reference)
        elif isinstance(self.source, Features) and self.pixel_size:
            stated = grid_around(self.source, self.pixel_size, feedback), "the new map", []
        else:
            raise InputError(
                "Nothing gives the grid. Choose a fine map, or for polygons type a pixel size."
            )
        require_size(stated[0])
        return stated

    def _is_map(self, source: Source, grid: Grid, name: str, context: Context) -> bool:
        if self.kind != "detect":
            return self.kind == "map"
        raster = Raster(source)
        shared = shared_window(name, grid, raster.name, raster.grid)
        # A coarse band of whole numbers without a legend may as well be per cent cover.
        if grid.pixel_span(raster.grid, shared) >= 1.5 and not stored_entries(raster):
            context.feedback.info(
                f"'{raster.name}' is averaged as an image or fractions. If it holds class codes, "
                "say so under 'The raster holds' (INPUT_KIND)."
            )
            return False
        return is_class_map(source, self.ignore, context.feedback)
