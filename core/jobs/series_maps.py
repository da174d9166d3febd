"""The finished maps of a series: on one grid, with one legend, mended by their neighbours."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis import continuity
from ..cells import NO_CLASS, Array, Window
from ..dates import Date
from ..errors import InputError
from ..feedback import Feedback
from ..legend import Legend
from ..raster.classmap import ClassMap
from ..raster.grid import Grid
from ..raster.outputs import Outputs, sidecars
from ..raster.reading import TAG, Raster, files_of
from ..raster.resampling import Reader, nearest
from ..raster.source import Source
from ..raster.writing import MapWriter
from .base import inputs_of, to_plain
from .layers import in_whole_cells
from .mapping import GAP_LEGEND, gap_writer, gaps_path

FORMAT = 1  # of the fingerprints, and of the files in the working folder
LOOKAHEAD = 2  # later dates that may speak for a pixel, should the next be cloudy there too


@dataclass
class Step:
    """One date of the series."""

    date: Date
    draft: Source | None  # the method's result, or the user's own map; None if all was cloud
    stamp: str  # changes whenever the draft does
    given: bool = False  # whether the draft is the user's map, which is never altered
    path: str = ""  # of the finished map


def fingerprint(*parts: Any) -> str:
    """Changes with any part of these descriptions, and with any file that they read."""
    files = sorted(set(files_of(*inputs_of(list(parts)))))
    # GDAL rewrites a .aux.xml whenever QGIS computes statistics, which changes no pixel.
    states = [
        os.stat(path) for path in files if os.path.isfile(path) and not path.endswith(".aux.xml")
    ]
    described = [
        FORMAT,
        to_plain(list(parts)),
        [(state.st_size, state.st_mtime_ns) for state in states],
    ]
    return hashlib.sha256(json.dumps(described, sort_keys=True, default=str).encode()).hexdigest()


def stored_tag(path: str, name: str) -> str:
    """Empty if the file is missing or damaged."""
    with suppress(InputError):
        return Raster(Source(path)).tag(name) if os.path.isfile(path) else ""
    return ""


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
        before = steps[position - 1] if position and not step.given else None
        ahead = [] if step.given else steps[position + 1 : position + 1 + LOOKAHEAD]
        depends = [
            before and [str(before.date), stored_tag(before.path, "CHECKSUM")],
            [(str(s.date), s.stamp) for s in ahead],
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
            self._write(step, before, ahead, stamp)

    def _write(self, step: Step, before: Step | None, ahead: list[Step], stamp: str) -> None:
        own, seen = self._read(step.draft), self._seen(step)
        earlier = self._read(Source(before.path) if before else None)
        later = [self._seen(other) for other in ahead]
        later_is_nearer = not before or any(
            other.date.middle - step.date.middle < step.date.middle - before.date.middle
            for other in ahead[:1]
        )
        draft, confidence = Raster(step.draft) if step.draft else None, self._confidence(step)

        def following(window: Window) -> Array:
            labels = np.full(window.shape, NO_CLASS, np.uint8)
            for read in later:
                labels = np.where(labels == NO_CLASS, read(window), labels)
            return labels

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
