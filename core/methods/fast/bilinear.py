"""Soft values by bilinear interpolation of the fractions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...pipeline.survey import Survey
from .soft_then_hard import SoftThenHard, offsets, separable


@dataclass
class Bilinear(SoftThenHard):
    title = "Bilinear"

    def tables(self, survey: Survey) -> Array:
        return separable(np.maximum(1 - np.abs(offsets(survey.scene.scale, 3)), 0))
