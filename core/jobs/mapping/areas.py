"""The ground areas of a result's classes, and of their change from the known map."""

from __future__ import annotations

import numpy as np

from ...analysis.apportioning import MapEstimate
from ...analysis.budget import WHOLE
from ...cells import NO_CLASS, Array, Window
from ...pipeline.plan import Strip
from ...pipeline.tally import Estimate
from ...raster.aligning.areas import PixelAreas
from ...raster.vectors.zones import Zones
from ..change.pair import ZonalCrossTab, masks_of
from ..opening.scene import OpenedScene

KNOWN, RESULT = 0, 1


def known_of(strip: Strip) -> Array:
    """The map that the change map is against; without any, the result itself."""
    return next(m for m in (strip.before, strip.after, strip.labels) if m is not None)


class MappedAreas(ZonalCrossTab):
    def __init__(self, opened: OpenedScene, zones: Zones | None = None):
        super().__init__(opened.scene.legend)
        self.pixels, self.zones = PixelAreas(opened.nesting.output), zones
        self.spreading = opened.scene.spreading
        self.is_backwards, self._rows = not opened.scene.before, 0

    def take(self, strip: Strip) -> None:
        window = Window(self._rows, 0, *strip.labels.shape)
        for part in window.strips():  # the areas of a whole strip would be large
            rows = part.relative_to(window).slices
            maps = [known_of(strip)[rows], strip.labels[rows]]
            self.add(part, maps, self.pixels.of(part), masks_of(self.zones, part))
        self._rows += window.rows

    @property
    def left_empty(self) -> float:
        """The share of the known map on which the result has no class."""
        known = self.tallies[WHOLE].known_in(KNOWN)
        empty = known.pixels[known.labels[:, RESULT] == NO_CLASS]
        return float(empty.sum() / max(known.pixels.sum(), 1))

    def in_pixels(self, estimate: Estimate) -> MapEstimate:
        counted, mapped = (self.transitions(own, RESULT).pixels for own in (KNOWN, RESULT))
        low, likely, high = np.transpose(estimate.classes) * mapped.sum()
        # Where the two maps cover different ground, change is a share of what both have.
        changed = np.array(estimate.changed) * mapped.sum() / max(counted.sum(), 1)
        areas = np.array([likely, low, high])
        moves = estimate.moves * mapped.sum()
        return MapEstimate(counted, moves, changed, areas, self.is_backwards, self.spreading)
