"""Soft values by a natural bicubic spline through the fractions of 5 × 5 cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...pipeline.survey import Survey
from .soft_then_hard import SoftThenHard, offsets, separable


def bicubic_table(scale: int) -> Array:
    """A natural cubic spline is a straight line plus a sum of |distance|³ from its knots."""
    knots, apart = np.arange(5) - 2.0, offsets(scale, 5)
    line = np.array([np.ones(5), knots])
    system = np.block([[np.abs(knots[:, None] - knots) ** 3, line.T], [line, np.zeros((2, 2))]])
    at_pixels = np.vstack([np.abs(apart) ** 3, np.ones(scale), apart[2]])
    return separable(np.linalg.solve(system, at_pixels)[:5])


@dataclass
class Bicubic(SoftThenHard):
    title = "Bicubic"

    def tables(self, survey: Survey) -> Array:
        return bicubic_table(survey.scene.scale)
