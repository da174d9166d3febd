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
from typing import Any, Callable

import numpy as np

from ...analysis import ordering, pooling
from ...cells import NO_CLASS, Array, Window
from ...feedback import Feedback
from ...legend import Legend
from ...raster.aligning.grid import Grid
from ...raster.aligning.resampling import Reader, nearest
from ...raster.aligning.study_area import Confines
from ...raster.reading.classmap import ClassMap
from ...raster.reading.raster import Raster, stored_tag
from ...raster.source import Source
from ...raster.writing.outputs import Outputs
from ...raster.writing.writers import MapWriter, RasterWriter
from ..mapping.sink import GAP_LEGEND, gaps_path
from .fingerprint import fingerprint
from .folder import Step, beside

_STATED = 0.95  # the confidence of a method that states none
_STRIP_VALUES = 1 << 21
_SHARE_STEPS = 255


@dataclass
class Pooler:
    """Combines each date's draft with the evidence of the other dates.

    Without `pools`, an observed pixel keeps its class in the draft, and only gaps are filled.
    """

    grid: Grid
    legend: Legend
    ignore: list[int]
    pools: bool
    feedback: Feedback
    confines: Confines

    def run(self, steps: list[Step]) -> None:
        """Leaves each mapped date's pooled labels and confidence in the working folder."""
        if all(step.given for step in steps):
            return
        memory = pooling.memory([step.date.middle for step in steps])
        # Ordering assumes that boundaries move little between dates, which fails if they are far
        # apart.
        is_dense = memory <= pooling.LONGEST_MEMORY
        order = self._order([s for s in steps if s.given]) if self.pools and is_dense else None
        around = list(zip([None, *steps], steps, [*steps[1:], None]))
        for done, (earlier, step, later) in enumerate([*around[::-1], *around]):
            if done < len(steps):
                self._pass_on(step, earlier, "later", later is not None, memory)
            else:
                self._pass_on(step, later, "earlier", earlier is not None, memory)
                self._pool(step, earlier is not None, later is not None, order)
            self.feedback.progress((done + 1) / (2 * len(steps)))

    def _order(self, given: list[Step]) -> str:
        """Stores each pixel's usual class shares over all fine maps. Returns the file's path."""
        path = os.path.join(os.path.dirname(given[0].working("")), "usual_shares.tif")
        grid, classes = self.grid, len(self.legend)
        stamp = fingerprint(
            [step.stamp for step in given], self.legend.entries, grid.transform, grid.window
        )
        if stored_tag(path, "FINGERPRINT") != stamp:
            with Outputs([], self.feedback) as outputs:
                writer = RasterWriter(outputs, path, grid, np.uint8, None, [""] * classes)
                for strip in self._strips():
                    wider = strip.grown(ordering.REACH).clipped(grid.window)
                    maps = [self.labels(step.draft)(wider) for step in given]
                    shares = ordering.usual_shares(maps, classes)[strip.relative_to(wider).slices]
                    writer.append((shares * _SHARE_STEPS).round().astype(np.uint8))
                outputs.record(fingerprint=stamp)
        return path

    def _pass_on(self, step: Step, to: Step | None, side: str, has: bool, memory: float) -> None:
        """Writes the message to date `to`: the evidence of this date and of all on its `side`."""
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
                checksum = zlib.crc32(np.moveaxis(message, -1, 0).tobytes(), checksum)
            outputs.record(fingerprint=stamp, checksum=str(checksum))

    def _pool(self, step: Step, has_earlier: bool, has_later: bool, order: str | None) -> None:
        sides = ["earlier"] * has_earlier + ["later"] * has_later
        stamp = self._stamp(step, sides, order and stored_tag(order, "FINGERPRINT"))
        paths = step.working("pooled"), step.working("pooled_confidence")
        if step.given or {stored_tag(path, "FINGERPRINT") for path in paths} == {stamp}:
            return
        read, doubt, checksum = self._pooled(step, sides, order), 0, 0
        with Outputs([], self.feedback) as outputs:
            writer = MapWriter(outputs, paths[0], self.grid, self.legend)
            confidence = RasterWriter(outputs, paths[1], self.grid)
            for row in self._rows_of_blocks():
                labels, sure, doubts = zip(*map(read, row))
                writer.append(np.hstack(labels))
                confidence.append(np.hstack(sure))
                doubt += sum(doubts)
                checksum = zlib.crc32(np.hstack(labels).tobytes(), checksum)
            outputs.record(
                fingerprint=stamp, checksum=str(checksum), doubt=np.round(doubt).tolist()
            )

    def _pooled(
        self, step: Step, sides: list[str], order: str | None
    ) -> Callable[[Window], tuple[Array, Array, Array]]:
        """Reads the labels, their confidence, and the pixels that each class may lose and gain."""
        draft, seen = self.labels(step.draft), self.seen(step)
        readers = [self._evidence(step), *(self._message(step, side, True) for side in sides)]
        usual = Raster(Source(order)).read if order else None

        def read(window: Window) -> tuple[Array, Array, Array]:
            self.feedback.check()
            voices = [reader(window) for reader in readers]
            observed = seen(window) != NO_CLASS
            if usual:
                shares = usual(window) / np.float32(_SHARE_STEPS)
                message = ordering.ordered(voices, shares, step.weight * observed)
            else:
                message = pooling.joined(*voices)
            labels = self._chosen(message, draft(window), observed)
            chosen = pooling.one_hot(labels, len(self.legend))
            clear = observed & (step.weight >= pooling.POOR)
            possible = chosen | clear[..., None] | pooling.favoured(voices)
            chances = pooling.probabilities_of(message, possible & (labels != NO_CLASS)[..., None])
            doubt = [part.sum(axis=(0, 1)) for part in ((1 - chances) * chosen, chances * ~chosen)]
            return labels, (chances * chosen).sum(axis=2).round(2), np.array(doubt, float)

        return read

    def _chosen(self, message: Array, draft: Array, observed: Array) -> Array:
        """The likeliest class. The draft's class wins a tie, and stands without evidence."""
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

    def _rows_of_blocks(self) -> Iterator[list[Window]]:
        """Pieces of whole ordering blocks, a row of them at a time."""
        side, whole = ordering.BLOCK, self.grid.window
        width = max(_STRIP_VALUES // (len(self.legend) * side**2), 1) * side
        height = max(width // whole.cols, 1) * side
        for row in range(0, whole.rows, height):
            lefts = range(0, whole.cols, width)
            yield [Window(row, col, height, width).clipped(whole) for col in lefts]

    def _message(self, step: Step, side: str, exists: bool) -> Reader:
        if not exists:
            return lambda window: pooling.silence(window.shape, len(self.legend))
        return Raster(Source(step.working(side))).read

    def _evidence(self, step: Step) -> Reader:
        classes, seen = len(self.legend), self.seen(step)
        if step.given:
            return lambda window: pooling.certainty(seen(window), classes)
        probabilities, confidence = (
            self._stated(step, name) for name in ("probabilities", "confidence")
        )
        entries = json.loads(Raster(step.draft).tag("LEGEND")) if step.draft else []
        offered = np.isin(self.legend.codes, [entry[0] for entry in entries])

        def read(window: Window) -> Array:
            labels = seen(window)
            if probabilities:
                found = pooling.silence(window.shape, classes)
                found[..., offered] = probabilities(window)
                found[labels == NO_CLASS] = 0
            else:
                sure = confidence(window)[..., 0] if confidence else _STATED
                found = pooling.spread(labels, sure, classes)
            found = np.nan_to_num(found)
            # A poor date is no evidence against a class that its draft's legend lacks.
            if step.weight < pooling.POOR:
                found[..., ~offered] = found.max(axis=2, keepdims=True)
            return pooling.evidence(found, step.weight)

        return read

    def _stated(self, step: Step, name: str) -> Reader | None:
        """A layer written with the draft; None if it is missing or left from another run."""
        path = beside(step.draft.uri, name) if step.draft else ""
        if not path or stored_tag(path, "FINGERPRINT") != step.stamp:
            return None
        raster = Raster(Source(path))
        return nearest(raster.read, raster.grid, self.grid, np.nan)

    def labels(self, source: Source | None, legend: Legend | None = None) -> Reader:
        if source is None:
            return lambda window: np.full(window.shape, NO_CLASS, np.uint8)
        ignore = [] if legend else self.ignore
        read = ClassMap(source, ignore, Feedback()).labels_on(self.grid, legend or self.legend)
        return self.confines.applied(read, self.grid)

    def seen(self, step: Step) -> Reader:
        """The draft, with NO_CLASS where the coarse raster had a gap."""
        read = self.labels(step.draft)
        if step.given or not step.draft or not os.path.isfile(gaps_path(step.draft.uri)):
            return read
        gaps = self.labels(Source(gaps_path(step.draft.uri)), GAP_LEGEND)
        return lambda window: np.where(gaps(window) == NO_CLASS, read(window), np.uint8(NO_CLASS))
