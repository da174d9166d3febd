"""The ground areas of a result's classes, and of their change from the known map."""

from __future__ import annotations

import numpy as np

from ...analysis.change import Transitions
from ...analysis.tally import Tally
from ...cells import NO_CLASS, Array, Window
from ...pipeline.plan import Strip
from ...pipeline.tally import Estimate
from ...raster.aligning.areas import PixelAreas
from ..opening.scene import Opened

KNOWN, RESULT = 0, 1


def known_of(strip: Strip) -> Array:
    """The map that the change map is against; without any, the result itself."""
    return next(m for m in (strip.before, strip.after, strip.labels) if m is not None)


class MappedAreas:
    def __init__(self, opened: Opened):
        self.legend, self.pixels = opened.scene.legend, PixelAreas(opened.nesting.output)
        self._tallies: list[Tally] = []
        self._rows = 0

    def take(self, strip: Strip) -> None:
        window = Window(self._rows, 0, *strip.labels.shape)
        for part in window.strips():  # the areas of a whole strip would be large
            rows = part.relative_to(window).slices
            maps = [known_of(strip)[rows], strip.labels[rows]]
            self._tallies.append(Tally.of(maps, self.pixels.of(part)))
        self._tallies = [Tally.total(self._tallies)]
        self._rows += window.rows

    def transitions(self, start: int, end: int) -> Transitions:
        """Between KNOWN and RESULT, or one of them and itself, where both have a class."""
        tally, classes = self._tallies[0], len(self.legend)
        matrices = (tally.matrix(start, end, classes, by_area) for by_area in (False, True))
        return Transitions(self.legend, *matrices)

    @property
    def left_empty(self) -> float:
        """The share of the known map on which the result has no class."""
        known = self._tallies[0].known_in(KNOWN)
        empty = known.pixels[known.labels[:, RESULT] == NO_CLASS]
        return float(empty.sum() / max(known.pixels.sum(), 1))

    def estimated(self, estimate: Estimate) -> Array:
        """(classes, 3): the low, likely and high area, in the unit of `transitions`.

        In degrees or Web Mercator, a class's pixels have a mean size of their own.
        """
        mapped = self.transitions(RESULT, RESULT)
        pixels, amounts = mapped.pixels.diagonal(), mapped.amounts.diagonal()
        each = np.where(pixels > 0, amounts / np.maximum(pixels, 1), amounts.sum() / pixels.sum())
        return np.asarray(np.array(estimate.classes) * pixels.sum() * each[:, None])
