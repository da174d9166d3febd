"""The finished maps of a series: on one grid, with one legend and their gaps marked."""

from __future__ import annotations

import os
import zlib
from dataclasses import dataclass

import numpy as np

from ....cells import NO_CLASS, Array, Window
from ....raster.aligning.resampling import Reader
from ....raster.reading.raster import TAG, Raster, stored_tag
from ....raster.source import Source
from ....raster.writing.outputs import TIFF, Outputs, sidecars
from ....raster.writing.writers import MapWriter
from ...mapping.sink import gap_writer
from ...plumbing.grids import cell_offset, in_whole_cells
from ..storing.fingerprint import fingerprint
from ..storing.folder import Step, marks_path
from . import flicker
from .sources import Sources


@dataclass
class Finisher:
    """Writes the finished maps.

    With `steadies`, it also undoes changes that the next date takes back. That is for methods
    without probabilities, where pooling cannot tell such flicker from real change.
    """

    sources: Sources
    steadies: bool
    outputs: Outputs  # of the series, so that its maps and tables appear together
    damaged: set[str]

    def finish(self, steps: list[Step]) -> list[Step]:
        """Writes the maps that are out of date. Returns the steps whose map was revised."""
        common, revised = self.sources, []
        for earlier, step, later in zip([None, *steps], steps, [*steps[1:], None]):
            around = (earlier, later) if self.steadies and earlier and later else None
            sources = [step, *(around or ())]
            stamp = fingerprint(
                [
                    s.stamp if s.given else stored_tag(s.working("pooled"), "CHECKSUM")
                    for s in sources
                ],
                [step.stamp, around and stored_tag(around[0].staged or around[0].path, "CHECKSUM")],
                common.legend.entries,
                common.grid.transform,
                common.grid.window,
            )
            has_marks = os.path.isfile(marks_path(step))
            whole = has_marks or stored_tag(step.path, "UNOBSERVED_PIXELS") == "0"
            whole = whole and not self.damaged & {step.path, marks_path(step)}
            if stored_tag(step.path, "FINGERPRINT") != stamp or not whole:
                old = stored_tag(step.path, "CHECKSUM")
                self._write(step, around, stamp)
                if old and old != stored_tag(step.staged, "CHECKSUM"):
                    revised.append(step)
        return revised

    def _steadied(self, step: Step, earlier: Step, later: Step, draft: Raster) -> Reader:
        finished = self.sources.labels(Source(earlier.staged or earlier.path))
        readers = self.sources.pooled(step), finished, self.sources.pooled(later)
        scale, gain = int(draft.tag("SCALE")), flicker.LEAST_GAIN[draft.tag("INPUT_KIND")]

        def steady(window: Window) -> Array:
            now, before, after = (read(window) for read in readers)
            return flicker.steadied(now, before, after, scale, gain)

        return in_whole_cells(steady, draft, self.sources.grid, scale)

    def _write(self, step: Step, around: tuple[Step, Step] | None, stamp: str) -> None:
        grid, feedback = self.sources.grid, self.outputs.feedback
        draft, seen = Raster(step.draft) if step.draft else None, self.sources.seen(step)
        if around and draft and not step.given:
            read = self._steadied(step, *around, draft)
        else:
            read = self.sources.pooled(step)
        self.outputs.outdate(*sidecars(step.path), marks_path(step), *sidecars(marks_path(step)))
        step.staged = self.outputs.staged(step.path, TIFF)
        with Outputs([], feedback) as outputs:
            writer = MapWriter(outputs, step.staged, grid, self.sources.legend)
            marks, checksum, unobserved = None, 0, 0
            for strip in grid.window.strips():
                feedback.check()
                labels = read(strip)
                unseen = (seen(strip) == NO_CLASS) & (labels != NO_CLASS)
                writer.append(labels)
                checksum = zlib.crc32(np.ascontiguousarray(labels).data, checksum)
                unobserved += np.count_nonzero(unseen)
                if unobserved:
                    path = self.outputs.staged(marks_path(step), TIFF)
                    marks = marks or gap_writer(outputs, path, grid, strip.row)
                    marks.append(np.where(unseen, np.uint8(0), np.uint8(NO_CLASS)))
            kept = (
                ("METHOD", "PARAMETERS", "INPUTS", "ESTIMATES") if draft and not step.given else ()
            )
            writer.metadata.update(
                {TAG + name: draft.tag(name) for name in kept if draft and draft.tag(name)}
            )
            if draft and draft.tag("SCALE"):
                cell = int(draft.tag("SCALE"))
                outputs.record(scale=cell, cell_offset=cell_offset(draft, grid, cell))
            outputs.record(
                role="series",
                date=str(step.date),
                fingerprint=stamp,
                checksum=str(checksum),
                unobserved_pixels=str(unobserved),
            )
            if marks:
                marks.metadata[TAG + "ROLE"] = "series"
