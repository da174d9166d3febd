"""Shares a map's estimate of change out among its zones.

It needs only the two maps' pixels, so a later comparison of them gives the same figures. The
constants were chosen so that the ranges hold on the quarters of the real benchmark scenes.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..cells import Array
from ..legend import Legend
from .budget import Budget
from .change import Transitions

# Change that the map does not place lies mostly near what it does place, once that is this share.
_NEAR_PLACED, _TELLING = 0.9, 0.1
_INVENTED = 0.25  # of the doubt below the likely change may be in any one class
_UNSEEN = 1.2  # times its share of the doubt above may lie in any one class


class MapEstimate(NamedTuple):
    """In pixels. Matrices are (class in the known map, class in the result)."""

    counted: Array
    moves: Array  # estimated, with an empty diagonal
    changed: Array  # the low, likely and high share of the area
    areas: Array  # (3, classes): the likely, low and high area of each class
    is_backwards: bool  # the known map is the later one
    spreading: Sequence[int] = ()  # the labels of the only classes that may gain, if stated

    def stored(self, legend: Legend) -> dict[str, Any]:
        """For the map's metadata."""
        codes = legend.codes
        pairs = [
            [codes[a], codes[b], int(self.counted[a, b]), float(self.moves[a, b])]
            for a, b in np.argwhere(self.counted + self.moves)
        ]
        areas = dict(zip(codes, self.areas.T.tolist()))
        ends = self.changed.tolist()
        found = {"pairs": pairs, "changed": ends, "areas": areas, "backwards": self.is_backwards}
        return {**found, "spreading": [codes[label] for label in self.spreading]}

    @classmethod
    def of_tag(cls, text: str, legend: Legend) -> MapEstimate | None:
        """None for a map without one. What concerns a class that the legend lacks is left out."""
        if not text:
            return None
        stored, at = json.loads(text), {code: n for n, code in enumerate(legend.codes)}
        counted, moves = matrices = np.zeros((2, len(at), len(at)))
        for known, result, *values in stored["pairs"]:
            if known in at and result in at:
                matrices[:, at[known], at[result]] = values
        areas = np.transpose([stored["areas"].get(str(code), [0.0] * 3) for code in at])
        spreading = [at[code] for code in stored["spreading"] if code in at]
        changed = np.array(stored["changed"])
        return cls(counted, moves, changed, areas, stored["backwards"], spreading)

    def budget(self, part: Transitions) -> Budget:
        """Of a part of the map, or all of it. `part` runs from the known map to the result."""
        is_whole, known = np.array_equal(part.pixels, self.counted), part.amounts.sum(axis=1)
        mean = part.amounts.sum() / part.pixels.sum()
        # In degrees or Web Mercator, each class's pixels have a mean size of their own.
        sizes = np.where(known > 0, known / np.maximum(part.pixels.sum(axis=1), 1), mean)
        moves = self._moves_in(part.pixels) * sizes[:, None]
        gain, loss = moves.sum(axis=0), moves.sum(axis=1)
        usual = known / known.sum()
        # Unseen change goes to the classes that are common, or that are seen to gain.
        towards = (usual + gain / (gain.sum() + 1e-30) + 1e-9) * (1 - np.eye(len(usual)))
        gain_share = usual @ (towards / (towards.sum(axis=1, keepdims=True) + 1e-30))
        gain = self._with_ends(gain, gain_share, known.sum(), known.sum() - known, is_whole)
        loss = self._with_ends(loss, usual, known.sum(), known, is_whole)
        if self.spreading:  # what the analyst has ruled out has no range
            may_gain = np.isin(range(len(known)), self.spreading)
            may_lose = may_gain.sum() > may_gain
            for ends, may in zip((gain, loss), (may_gain, may_lose)[:: 1 - 2 * self.is_backwards]):
                ends[2] *= may | (ends[0] > 0)
        below, above = (np.hypot(gain[n] - gain[0], loss[3 - n] - loss[0]) for n in (1, 2))
        area = known + gain[0] - loss[0]
        area = np.clip([area, area - below, area + above], 0, known.sum())
        if is_whole:
            area = area[0] + (self.areas - self.areas[0]) * sizes
            area = area.clip(min=0)
        return (
            Budget(area[0], area, loss, gain)
            if self.is_backwards
            else Budget(known, area, gain, loss)
        )

    def _moves_in(self, pixels: Array) -> Array:
        """Those of zones that cover the map add up to its own."""
        others = 1 - np.eye(len(pixels))
        placed, here = self.counted * others, pixels * others
        of_placed = here / np.maximum(placed, 1)
        of_class = (pixels.sum(axis=1) / np.maximum(self.counted.sum(axis=1), 1))[:, None]
        near = _NEAR_PLACED * placed / (placed + _TELLING * self.moves + 1e-30)
        shown = np.minimum(self.moves, placed)
        rest = (self.moves - shown) * (near * of_placed + (1 - near) * of_class)
        moves = shown * of_placed + rest
        room = pixels.sum(axis=1) / (moves.sum(axis=1) + 1e-30)
        return np.asarray(moves * np.minimum(room, 1)[:, None])

    def _with_ends(
        self, values: Array, shares: Array, total: float, most: Array, is_whole: bool
    ) -> Array:
        """Gains or losses in an area of this `total`. `shares` are where unseen change may lie."""
        low, likely, high = self.changed
        less, more = low / (likely + 1e-30), high / (likely + 1e-30) - 1
        # A class that makes up all the change has the range of all change.
        apart = 1 - is_whole * values / (values.sum() + 1e-30)
        lowest = values * less - _INVENTED * (likely - low) * total * apart
        highest = values + np.hypot(
            values * more, _UNSEEN * (high - likely) * total * shares * apart
        )
        highest = np.minimum(highest, np.minimum(most, high * total) if is_whole else most)
        return np.array([values, lowest.clip(min=0), np.maximum(highest, values)])
