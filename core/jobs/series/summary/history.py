"""Follows the labels of a series from date to date, and writes the rasters of their changes."""

from __future__ import annotations

import numpy as np

from ....cells import NO_CLASS, Array
from ....dates import spans_in_order
from ....legend import Legend, ramp_legend
from ....raster.aligning.grid import Grid
from ....raster.writing.outputs import Outputs
from ....raster.writing.styles import class_style, ramp_style
from ....raster.writing.writers import ChangeWriter, RasterWriter
from ...mapping.sink import CONFIDENCE_COLOURS
from ..folder import Step


class History:
    """Follows a piece of the map from date to date. A date without a class is passed over."""

    def __init__(self, shape: tuple[int, int]):
        self.first = np.full(shape, NO_CLASS, np.uint8)
        self.latest, self.first_new = self.first.copy(), self.first.copy()
        self.changed_at = np.zeros(shape, np.uint16)  # the date's position; 0 is never
        self.changes = np.zeros(shape, np.uint16)
        # That the first change has its date right: of the old class before, and the new one on it.
        self.confidence = np.full(shape, np.nan, np.float32)
        self._latest_confidence = np.ones(shape, np.float32)

    def add(self, position: int, labels: Array, confidence: Array | float = 1.0) -> None:
        known = labels != NO_CLASS
        opening = known & (self.latest == NO_CLASS)
        changed = known & ~opening & (labels != self.latest)
        for_the_first_time = changed & (self.changes == 0)
        np.copyto(self.first, labels, where=opening)
        np.copyto(self.first_new, labels, where=opening | for_the_first_time)
        self.changed_at[for_the_first_time] = position
        np.copyto(self.confidence, self._latest_confidence * confidence, where=for_the_first_time)
        np.copyto(self._latest_confidence, confidence, where=known)
        self.changes += changed
        np.copyto(self.latest, labels, where=known)


class ChangeRasters:
    """Writes what the strips' histories show."""

    def __init__(
        self, outputs: Outputs, paths: dict[str, str], grid: Grid, legend: Legend, steps: list[Step]
    ):
        # A year where every date is one; otherwise year, month and day as one number.
        form = "%Y" if all(len(str(step.date)) == 4 for step in steps) else "%Y%m%d"
        spans = spans_in_order([step.date for step in steps])
        self._stamps = np.array([0, *(int(last.strftime(form)) for _, last in spans[1:])], np.int32)
        dates = {int(stamp): str(step.date) for stamp, step in zip(self._stamps[1:], steps[1:])}
        style = class_style(ramp_legend(dates))
        self._when = RasterWriter(outputs, paths["FIRST_CHANGE"], grid, np.int32, -1, style=style)
        self._kind = ChangeWriter(outputs, paths["FIRST_CHANGE_KIND"], grid, legend)
        style = ramp_style(0.25, 1, CONFIDENCE_COLOURS)
        self._sure = RasterWriter(outputs, paths["FIRST_CHANGE_CONFIDENCE"], grid, style=style)
        self._count, self._most = (
            RasterWriter(outputs, paths["CHANGE_COUNT"], grid, np.int16, -1),
            0,
        )

    def append(self, history: History) -> None:
        outside = history.first == NO_CLASS
        self._when.append(np.where(outside, -1, self._stamps[history.changed_at]))
        self._kind.append_pair(history.first, history.first_new)
        self._sure.append(history.confidence)
        self._count.append(np.where(outside, np.int16(-1), history.changes.astype(np.int16)))
        self._most = max(self._most, int(history.changes.max()))
        counts = {n: "1 change" if n == 1 else f"{n} changes" for n in range(1, self._most + 1)}
        self._count.style = class_style(ramp_legend(counts))
