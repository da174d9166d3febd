"""The sub-pixel/pixel spatial attraction model: Eq. 2 of Wang, Atkinson and Shi 2015."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...pipeline.method import option
from ...pipeline.survey import Survey
from .soft_then_hard import SoftThenHard, pixel_distances


@dataclass
class Spsam(SoftThenHard):
    """Spatial attraction.

    Each neighbouring cell attracts by its fraction over its distance; the cell itself not.
    """

    title = "SPSAM"

    window: int = option(3, 3, 9, odd=True)

    def tables(self, survey: Survey) -> Array:
        distance = pixel_distances(survey.scene.scale, self.window)
        distance[self.window // 2, self.window // 2] = np.inf
        return 1 / distance[None]
