"""Reads the labels of a series' dates on its common grid."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from ....cells import NO_CLASS
from ....feedback import Feedback
from ....legend import Legend
from ....raster.aligning.grid import Grid
from ....raster.aligning.resampling import Reader
from ....raster.aligning.study_area import Confines
from ....raster.reading.classmap import ClassMap
from ....raster.source import Source
from ...mapping.sink import GAP_LEGEND, gaps_path
from ..storing.folder import Step


@dataclass
class Sources:
    grid: Grid
    legend: Legend
    ignore: list[int]
    confines: Confines

    def labels(self, source: Source | None, legend: Legend | None = None) -> Reader:
        if source is None:
            return lambda window: np.full(window.shape, NO_CLASS, np.uint8)
        ignore = [] if legend else self.ignore
        read = ClassMap(source, ignore, Feedback()).labels_on(self.grid, legend or self.legend)
        return self.confines.applied(read, self.grid)

    def pooled(self, step: Step) -> Reader:
        return self.labels(step.draft if step.given else Source(step.working("pooled")))

    def seen(self, step: Step) -> Reader:
        """The draft, with NO_CLASS where the coarse raster had a gap."""
        read = self.labels(step.draft)
        if step.given or not step.draft or not os.path.isfile(gaps_path(step.draft.uri)):
            return read
        gaps = self.labels(Source(gaps_path(step.draft.uri)), GAP_LEGEND)
        return lambda window: np.where(gaps(window) == NO_CLASS, read(window), np.uint8(NO_CLASS))
