"""Soft values by Gaussian radial basis functions: Eqs. 4-6 of Wang, Atkinson and Shi 2015."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...pipeline.method import option
from ...pipeline.survey import Survey
from .soft_then_hard import SoftThenHard, offsets, separable


@dataclass
class Rbf(SoftThenHard):
    """Radial basis functions. `width` is the paper's a, in fine pixels."""

    title = "RBF"

    window: int = option(5, 3, 9, odd=True)
    width: float = option(10.0, 0.5, 1000, tuned=True)

    def tables(self, survey: Survey) -> Array:
        """The weights of the radial basis functions, with a width that suits the scale."""
        scale = survey.scene.scale
        # Narrower than half a cell, the basis functions no longer overlap, and neighbours would
        # reach only a cell's rim. Wider than ten cells, the weights have reached their limit.
        width = min(max(self.width, scale / 2), scale * 10)
        if width != self.width:
            survey.feedback.info(f"At scale {scale}, the basis width is set to {width:g} pixels.")
        return rbf_table(scale, self.window, width)


def rbf_table(scale: int, window: int, width: float) -> Array:
    """A Gaussian is separable, so Eq. 6 splits into two small, far better conditioned systems."""
    cells = np.arange(window)
    system = np.exp(-(((cells[:, None] - cells) * scale / width) ** 2))
    basis = np.exp(-((offsets(scale, window) * scale / width) ** 2))
    return separable(np.linalg.lstsq(system, basis, rcond=1e-14)[0])
