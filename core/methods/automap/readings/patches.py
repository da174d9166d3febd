"""Looks only for events, such as a flood, a clearing or a burn, which take whole cells."""

from __future__ import annotations

from dataclasses import dataclass

from ....cells import Array
from ..events import Cells, Events
from ..interpolating import interpolated
from ..view import View
from .base import Reading, Training


@dataclass
class Patches(Reading):
    """It alone can find a class that only the samples have."""

    key = "patches"
    title = "Large patches"

    events: Events

    @classmethod
    def fitted(cls, training: Training, date: int) -> Patches | None:
        events = training.events((date,))
        return cls((date,), events.rates > 0, events)

    def probabilities(self, view: View) -> Array:
        cells = Cells(view, self.dates)
        taken = self.events.taken(cells)
        change = taken - cells.shares * taken.sum(axis=2, keepdims=True)
        return interpolated(view, self.dates[0], change)
