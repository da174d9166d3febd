"""Passes the evidence of a series' drafts backwards and forwards, through its working folder.

Only the messages of one date are open at a time, so memory does not grow with the dates. Each file
has a fingerprint of what went into it, so a further date redoes only those that it alters.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analysis import pooling
from ...cells import NO_CLASS, Array, Window
from ...feedback import Feedback
from ...legend import Legend
from ...raster.classmap import ClassMap
from ...raster.grid import Grid
from ...raster.outputs import Outputs
from ...raster.reading import Raster, stored_tag
from ...raster.resampling import Reader, nearest
from ...raster.source import Source
from ...raster.writing import MapWriter, RasterWriter
from ..fingerprint import fingerprint
from ..mapping import GAP_LEGEND, gaps_path
from .folder import Step, beside

_STATED = 0.95  # the confidence of a method that states none
_STRIP_VALUES = 1 << 21


@dataclass
class Pooler:
    """Without `pools`, a date that saw a pixel keeps its class, and only gaps are bridged."""

    grid: Grid
    legend: Legend
    ignore: list[int]
    pools: bool
    feedback: Feedback

    def run(self, steps: list[Step]) -> None:
        """Leaves each mapped date's pooled labels and confidence in the working folder."""
        if all(step.given for step in steps):
            return
        memory = pooling.memory([step.date.middle for step in steps])
        around = list(zip([None, *steps], steps, [*steps[1:], None]))
        for done, (earlier, step, later) in enumerate([*around[::-1], *around]):
            if done < len(steps):
                self._pass_on(step, earlier, "later", later is not None, memory)
            else:
                self._pass_on(step, later, "earlier", earlier is not None, memory)
                self._pool(step, earlier is not None, later is not None)
            self.feedback.progress((done + 1) / (2 * len(steps)))

    def _pass_on(self, step: Step, to: Step | None, side: str, has: bool, memory: float) -> None:
        """Tells the next date what this one, and all on its other `side`, have seen."""
        if to is None:
            return
        path, days = to.working(side), abs(to.date.middle - step.date.middle)
        stamp = self._stamp(step, [side] * has, days, memory)
        if stored_tag(path, "FINGERPRINT") == stamp:
            return
        own, received = self._evidence(step), self._message(step, side, has)
        with Outputs([], self.feedback) as outputs:
            names, checksum = [""] * len(self.legend), 0
            writer = RasterWriter(outputs, path, self.grid, no_data=None, band_names=names)
            for strip in self._strips():
                message = pooling.carried(pooling.joined(own(strip), received(strip)), days, memory)
                writer.append(message)
                checksum = zlib.crc32(np.ascontiguousarray(message).data, checksum)
            outputs.record(fingerprint=stamp, checksum=str(checksum))

    def _pool(self, step: Step, has_earlier: bool, has_later: bool) -> None:
        stamp = self._stamp(step, ["earlier"] * has_earlier + ["later"] * has_later, self.pools)
        paths = step.working("pooled"), step.working("pooled_confidence")
        if step.given or {stored_tag(path, "FINGERPRINT") for path in paths} == {stamp}:
            return
        own, draft, seen = self._evidence(step), self.labels(step.draft), self.seen(step)
        sides = self._message(step, "earlier", has_earlier), self._message(step, "later", has_later)
        doubt, checksum = np.zeros((2, len(self.legend))), 0
        with Outputs([], self.feedback) as outputs:
            writer = MapWriter(outputs, paths[0], self.grid, self.legend)
            confidence = RasterWriter(outputs, paths[1], self.grid)
            for strip in self._strips():
                voices = [read(strip) for read in (own, *sides)]
                message = pooling.joined(*voices)
                observed = seen(strip) != NO_CLASS
                labels = self._chosen(message, draft(strip), observed)
                chosen = labels[..., None] == np.arange(len(self.legend))
                clear = observed & (step.weight >= pooling.POOR)
                possible = chosen | clear[..., None] | pooling.favoured(voices)
                chances = pooling.probabilities_of(
                    message, possible & (labels != NO_CLASS)[..., None]
                )
                doubt += (
                    ((1 - chances) * chosen).sum(axis=(0, 1)),
                    (chances * ~chosen).sum(axis=(0, 1)),
                )
                writer.append(labels)
                confidence.append((chances * chosen).sum(axis=2).round(2))
                checksum = zlib.crc32(np.ascontiguousarray(labels).data, checksum)
            outputs.record(fingerprint=stamp, checksum=str(checksum), doubt=doubt.round().tolist())

    def _chosen(self, message: Array, draft: Array, observed: Array) -> Array:
        """Where no date tells the classes apart, or a tie includes it, the draft stands."""
        labels = message.argmax(axis=2).astype(np.uint8)
        own = np.take_along_axis(message, np.where(draft == NO_CLASS, 0, draft)[..., None], 2)
        stands = (draft != NO_CLASS) & (own[..., 0] == 0) | (message.min(axis=2) == 0)
        if not self.pools:
            stands |= observed
        return np.where(stands, draft, labels)

    def _stamp(self, step: Step, sides: list[str], *settings: Any) -> str:
        received = [stored_tag(step.working(side), "CHECKSUM") for side in sides]
        grid = self.grid.transform, self.grid.window
        return fingerprint(
            step.stamp, step.weight, sides, received, settings, self.legend.entries, grid
        )

    def _strips(self) -> Iterator[Window]:
        for strip in self.grid.window.strips(_STRIP_VALUES // len(self.legend)):
            self.feedback.check()
            yield strip

    def _message(self, step: Step, side: str, exists: bool) -> Reader:
        if not exists:
            return lambda window: np.zeros((*window.shape, len(self.legend)), np.float32)
        return Raster(Source(step.working(side))).read

    def _evidence(self, step: Step) -> Reader:
        classes, seen = len(self.legend), self.seen(step)
        if step.given:
            return lambda window: pooling.certainty(seen(window), classes)
        probabilities, confidence = (
            self._stated(step, name) for name in ("probabilities", "confidence")
        )
        if probabilities and step.draft:
            codes = [entry[0] for entry in json.loads(Raster(step.draft).tag("LEGEND"))]
            columns = np.searchsorted(self.legend.codes, codes)

        def read(window: Window) -> Array:
            labels = seen(window)
            if probabilities:
                found = np.zeros((*window.shape, classes), np.float32)
                found[..., columns] = probabilities(window)
                found[labels == NO_CLASS] = 0
            else:
                sure = confidence(window)[..., 0] if confidence else _STATED
                found = pooling.spread(labels, sure, classes)
            return pooling.evidence(np.nan_to_num(found), step.weight)

        return read

    def _stated(self, step: Step, name: str) -> Reader | None:
        """A layer that came with the draft. A run with another method may have left one too."""
        path = beside(step.draft.uri, name) if step.draft else ""
        if not path or stored_tag(path, "FINGERPRINT") != step.stamp:
            return None
        raster = Raster(Source(path))
        return nearest(raster.read, raster.grid, self.grid, np.nan)

    def labels(self, source: Source | None, legend: Legend | None = None) -> Reader:
        if source is None:
            return lambda window: np.full(window.shape, NO_CLASS, np.uint8)
        ignore = [] if legend else self.ignore
        return ClassMap(source, ignore, Feedback()).labels_on(self.grid, legend or self.legend)

    def seen(self, step: Step) -> Reader:
        """The draft, without what was only predicted."""
        read = self.labels(step.draft)
        if step.given or not step.draft or not os.path.isfile(gaps_path(step.draft.uri)):
            return read
        gaps = self.labels(Source(gaps_path(step.draft.uri)), GAP_LEGEND)
        return lambda window: np.where(gaps(window) == NO_CLASS, read(window), np.uint8(NO_CLASS))
