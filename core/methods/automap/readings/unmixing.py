"""Unmixes the coarse image with the spectra of the cells that the map shows as purest."""

from __future__ import annotations

from dataclasses import dataclass

from ....cells import Array
from ..interpolating import interpolated
from ..mixture import Mixture
from ..view import View
from .base import Reading, Training


@dataclass
class Unmixing(Reading):
    """Every band counts alike, so a flood is found even if its water is unlike the river's."""

    key = "unmixing"
    title = "Unmixing"

    mixture: Mixture

    @classmethod
    def fitted(cls, training: Training, date: int) -> Unmixing | None:
        mixture = training.mixture(date)
        return mixture and cls((date,), mixture.visible, mixture)

    def probabilities(self, view: View) -> Array:
        (date,) = self.dates
        return interpolated(view, date, self.mixture.change(view.clear, view.shares[date]))
