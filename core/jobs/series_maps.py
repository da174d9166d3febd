"""The finished maps of a series: on one grid, with one legend, mended by their neighbours."""

from __future__ import annotations

import os
import zlib
from dataclasses import dataclass

import numpy as np

from ..analysis import continuity
from ..cells import NO_CLASS, Array, Window
from ..dates import Date
from ..feedback import Feedback
from ..legend import Legend
from ..raster.classmap import ClassMap
from ..raster.grid import Grid
from ..raster.outputs import Outputs, sidecars
from ..raster.reading import TAG, Raster, stored_tag
from ..raster.resampling import Reader, nearest
from ..raster.source import Source
from ..raster.writing import MapWriter
from .fingerprint import fingerprint
from .layers import cell_offset, in_whole_cells
from .mapping import GAP_LEGEND, gap_writer, gaps_path

LOOKAHEAD = 2  # later dates that may speak for a pixel, should the next be cloudy there too


@dataclass
class Step:
    """One date of the series."""

    date: Date
    draft: Source | None  # the method's result, or the user's own map; None if all was cloud
    stamp: str  # changes whenever the draft does
    given: bool = False  # whether the draft is the user's map, which is never altered
    path: str = ""  # of the finished map


def marks_path(step: Step) -> str:
    return os.path.join(os.path.dirname(step.path), f"gaps_{step.date}.tif")


def confidence_path(draft: str) -> str:
    return "{}_confidence{}".format(*os.path.splitext(draft))


@dataclass
class Finisher:
    grid: Grid
    legend: Legend
    ignore: list[int]
    remove_flicker: bool
    protected: list[str]
    feedback: Feedback

    def finish(self, steps: list[Step], position: int) -> None:
        """Writes a date's map unless it is up to date. The date before must be finished."""
        step = steps[position]
        behind = [] if step.given else steps[max(position - 1 - LOOKAHEAD, 0) : position][::-1]
        ahead = [] if step.given else steps[position + 1 : position + 1 + LOOKAHEAD]
        depends = [
            [stored_tag(before.path, "CHECKSUM") for before in behind[:1]],
            [(str(s.date), s.stamp) for s in (*behind, *ahead)],
        ]
        stamp = fingerprint(
            step.stamp,
            depends,
            self.remove_flicker,
            self.legend.entries,
            self.grid.transform,
            self.grid.window,
        )
        lost_marks = stored_tag(step.path, "UNOBSERVED_PIXELS") != "0" and not os.path.isfile(
            marks_path(step)
        )
        if stored_tag(step.path, "FINGERPRINT") != stamp or lost_marks:
            self._write(step, behind, ahead, stamp)

    def _write(self, step: Step, behind: list[Step], ahead: list[Step], stamp: str) -> None:
        own, seen = self._read(step.draft), self._seen(step)
        earlier = self._read(Source(behind[0].path) if behind else None)
        later = [self._seen(other) for other in ahead]
        sightings = [self._seen(other) for other in behind[:LOOKAHEAD]]
        draft, confidence = Raster(step.draft) if step.draft else None, self._confidence(step)

        def following(window: Window) -> Array:
            labels = np.full(window.shape, NO_CLASS, np.uint8)
            for read in later:
                labels = np.where(labels == NO_CLASS, read(window), labels)
            return labels

        def days_away(others: list[Step], readers: list[Reader], window: Window) -> Array:
            """To the nearest date that saw each pixel. One beyond the readers counts as seeing."""
            gaps = [abs(other.date.middle - step.date.middle) for other in others] + [np.inf]
            days = np.full(window.shape, gaps[len(readers)], np.float32)
            for gap, read in reversed(list(zip(gaps, readers))):
                days[read(window) != NO_CLASS] = gap
            return days

        def steady(window: Window) -> Array:
            gain = continuity.LEAST_GAIN[draft.tag("INPUT_KIND")] if draft else 0
            around = earlier(window), following(window)
            return continuity.steadied(own(window), *around, scale, gain, confidence(window))

        scale = int(draft.tag("SCALE")) if draft and not step.given and self.remove_flicker else 0
        mended = in_whole_cells(steady, draft, self.grid, scale) if draft and scale else own
        with Outputs(self.protected, self.feedback) as outputs:
            outputs.outdate(marks_path(step), *sidecars(marks_path(step)))
            writer, checksum, unobserved = (
                MapWriter(outputs, step.path, self.grid, self.legend),
                0,
                0,
            )
            marks = None
            for strip in self.grid.window.strips():
                self.feedback.check()
                labels, unseen = mended(strip), seen(strip) == NO_CLASS
                if unseen.any() and not step.given:
                    later_is_nearer = days_away(ahead, later, strip) < days_away(
                        behind, sightings, strip
                    )
                    labels = continuity.filled(
                        labels, unseen, earlier(strip), following(strip), later_is_nearer
                    )
                unseen &= labels != NO_CLASS
                writer.append(labels)
                checksum = zlib.crc32(np.ascontiguousarray(labels).data, checksum)
                unobserved += np.count_nonzero(unseen)
                if unobserved:
                    marks = marks or gap_writer(outputs, marks_path(step), self.grid, strip.row)
                    marks.append(np.where(unseen, np.uint8(0), np.uint8(NO_CLASS)))
            kept = (
                ("METHOD", "PARAMETERS", "INPUTS", "ESTIMATES") if draft and not step.given else ()
            )
            writer.metadata.update(
                {TAG + name: draft.tag(name) for name in kept if draft and draft.tag(name)}
            )
            if draft and draft.tag("SCALE"):
                cell = int(draft.tag("SCALE"))
                outputs.record(scale=cell, cell_offset=cell_offset(draft, self.grid, cell))
            outputs.record(
                role="series",
                date=str(step.date),
                fingerprint=stamp,
                checksum=str(checksum),
                unobserved_pixels=str(unobserved),
            )
            if marks:
                marks.metadata[TAG + "ROLE"] = "series"

    def _read(self, source: Source | None, legend: Legend | None = None) -> Reader:
        if source is None:
            return lambda window: np.full(window.shape, NO_CLASS, np.uint8)
        ignore = [] if legend else self.ignore
        return ClassMap(source, ignore, Feedback()).labels_on(self.grid, legend or self.legend)

    def _confidence(self, step: Step) -> Reader:
        """Zero for a method that states none."""
        path = confidence_path(step.draft.uri) if step.draft else ""
        # A run with another method may have left one of its own.
        if stored_tag(path, "FINGERPRINT") != step.stamp or not path:
            return lambda window: np.zeros(window.shape, np.float32)
        raster = Raster(Source(path))
        return nearest(lambda window: raster.read(window)[..., 0], raster.grid, self.grid, 0)

    def _seen(self, step: Step) -> Reader:
        """The draft, without what was only predicted."""
        read = self._read(step.draft)
        if step.given or not step.draft or not os.path.isfile(gaps_path(step.draft.uri)):
            return read
        gaps = self._read(Source(gaps_path(step.draft.uri)), GAP_LEGEND)
        return lambda window: np.where(gaps(window) == NO_CLASS, read(window), np.uint8(NO_CLASS))
