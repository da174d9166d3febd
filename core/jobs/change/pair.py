"""Two maps on one grid, and how their classes meet in the whole area and in each zone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.budget import WHOLE, Budget, Budgets, MapEstimate
from ...analysis.change import CrossTab, Transitions
from ...cells import NO_CLASS, Array, Window
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import Legend
from ...raster.aligning.grid import Grid, PixelAreas
from ...raster.aligning.resampling import Reader
from ...raster.vectors.zones import Zones

Masks = Sequence[tuple[str, Window, Array]]  # as of `Zones.masks`


@dataclass
class MapPair:
    """Two maps on one grid, with one legend."""

    grid: Grid
    legend: Legend
    areas: PixelAreas
    readers: list[Reader]  # of the earlier labels and the later


class ZonalCrossTab:
    """Counts the pairs of labels of two maps, a strip at a time."""

    def __init__(self, legend: Legend):
        self.legend = legend
        self.tallies: dict[str, CrossTab] = {}

    def add(self, strip: Window, maps: list[Array], areas: Array | float, masks: Masks) -> None:
        """Counts a strip of the maps. `areas` are its pixels' in m², and `masks` its zones'."""
        self._add(WHOLE, CrossTab.of(maps, areas))
        for name, part, inside in masks:
            at = part.relative_to(strip).slices
            own = [np.where(inside, labels[at], np.uint8(NO_CLASS)) for labels in maps]
            self._add(name, CrossTab.of(own, np.asarray(areas)[at] if np.ndim(areas) else areas))

    def _add(self, name: str, tally: CrossTab) -> None:
        earlier = self.tallies.get(name)
        self.tallies[name] = CrossTab.total([earlier, tally]) if earlier else tally

    def transitions(self, start: int = 0, end: int = 1, zone: str = WHOLE) -> Transitions:
        """Between the maps at these positions, or one and itself, where both have a class."""
        tally, classes = self.tallies[zone], len(self.legend)
        return Transitions(
            self.legend, *(tally.matrix(start, end, classes, by) for by in (False, True))
        )

    def by_zone(self, start: int = 0, end: int = 1) -> dict[str, Transitions]:
        """Each zone's transitions, with the WHOLE first, and without zones that hold no pixel of
        both maps.
        """
        zonal = {name: self.transitions(start, end, name) for name in sorted(self.tallies)}
        return {name: own for name, own in zonal.items() if own.pixels.any() or name == WHOLE}

    def budgets(self, estimate: MapEstimate | None, known: int = 0) -> Budgets:
        """A plain count without an `estimate`. `known` is the position of its known map."""
        if estimate:
            zonal = {n: estimate.budget(own) for n, own in self.by_zone(known, 1 - known).items()}
        else:
            zonal = {n: Budget.counted(own.amounts) for n, own in self.by_zone().items()}
        return Budgets(self.legend, self.transitions().unit, zonal)

    def describe(self, zones: Zones, feedback: Feedback) -> None:
        """Logs how the zones cover the map, and refuses zones that hold none of it."""
        held = {name: own.pixels.sum() for name, own in self.by_zone().items()}
        pixels = held.pop(WHOLE)
        if not held:
            raise InputError(f"No zone of '{zones.name}' holds a pixel of the maps. Check its CRS.")
        feedback.info(
            f"The tables are by {len(held)} zones of '{zones.name}', named after "
            f"{repr(zones.field) if zones.field else 'their feature ids'}."
        )
        if empty := [name for name in zones.shapes if name not in held]:
            feedback.info(f"These zones hold no pixel that can be compared: {listed(empty, 10)}.")
        if (share := sum(held.values()) / pixels) > 1.001:
            feedback.warn(
                f"The zones add up to {share:.1%} of the area compared. They overlap, and each "
                "counts all of its own."
            )
        elif share != 1:
            feedback.info(f"The zones add up to {share:.1%} of the area compared.")


def masks_of(zones: Zones | None, strip: Window) -> Masks:
    """The name, window and pixels of each zone that meets the strip."""
    return list(zones.masks(strip)) if zones else []
