"""What the network is given, and the statistics of the whole scene that its tiles share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, TypeVar

from ....cells import Array

Value = TypeVar("Value")


@dataclass
class Observation:
    """Pieces of equal size, seen from one map. Nothing in it is NaN or NO_CLASS."""

    scale: int
    labels: Array  # (pieces, rows, cols): the map
    known: Array  # its fractions
    image: Array
    clear: Array  # (pieces, rows, cols): where the image has no gap
    spreading: Array  # for each class: 1 if it may gain, −1 if not, and 0 if nothing is said
    tendency: Array  # for each class: 1 if it usually gains, −1 if it loses
    stability: float = (
        0.0  # 1 if the spectra are stable, −1 if not; half that if the dates suggest it
    )
    other_labels: Array | None = None  # the map on the other side of the image's date
    other: Array | None = None  # its fractions
    way: float = 0.0  # how far the image's date lies towards it
    earlier: Array | None = None  # the coarse image of the map's date
    has_earlier: Array | float = 0.0  # for each cell
    fine: Array | None = None  # the fine image of the map's date
    has_fine: Array | float = 0.0
    to_fine: Array | None = None  # (fine bands, coarse bands): turns a change into the fine units
    endmembers: Array | None = None  # (classes, bands), if the analyst gave them


class Statistics:
    """All that the network takes from the scene as a whole, in the order in which it asks.

    They are recorded on the cells `inside` of a sample, and replayed on each tile. What is left
    for a tile to compute is local, so tiles with a halo meet without seams.
    """

    inside: Array  # (pieces, rows, cols); only while recording

    def __init__(self, recorded: list[Any] | None = None):
        self.is_recording, self.recorded = recorded is None, recorded or []
        self._replay = iter(self.recorded)

    def __call__(self, compute: Callable[..., Value], *cells: Array) -> Value:
        """`compute` gets each of the `cells` as (..., cells inside)."""
        if not self.is_recording:
            return next(self._replay)  # type: ignore[no-any-return]
        self.recorded.append(value := compute(*(values[..., self.inside] for values in cells)))
        return value
