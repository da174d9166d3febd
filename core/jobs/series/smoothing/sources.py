"""Reads the drafts and the fine maps of a series on its common grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....cells import NO_CLASS, Array, Window
from ....feedback import Feedback
from ....legend import Legend
from ....pipeline.tile import PROBABILITY_STEPS
from ....raster.aligning.grid import Grid
from ....raster.aligning.study_area import StudyAreaMask
from ....raster.reading.classmap import ClassMap
from ....raster.reading.raster import Raster
from ..drafts.draft import BANDS, draft_on
from ..folder import Step


@dataclass
class DraftReader:
    grid: Grid
    legend: Legend
    ignore: list[int]
    study_mask: StudyAreaMask

    def read(self, step: Step, window: Window) -> Array:
        """A draft's bands, as (rows, cols, 4). The file is opened anew, since there are many."""
        if step.draft and not step.given:
            return draft_on(Raster(step.draft), self.grid, self.legend)(window)
        found = np.full((*window.shape, len(BANDS)), NO_CLASS, np.uint8)
        if step.draft:
            read = ClassMap(step.draft, self.ignore, Feedback()).labels_on(self.grid, self.legend)
            found[..., 0] = labels = self.study_mask.applied(read, self.grid)(window)
            found[..., 1] = np.where(labels == NO_CLASS, labels, np.uint8(PROBABILITY_STEPS))
        return found
