"""Two maps on one grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...analysis.change import Transitions
from ...analysis.tally import Tally
from ...cells import NO_CLASS
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import Legend
from ...raster.aligning.areas import PixelAreas
from ...raster.aligning.grid import Grid
from ...raster.aligning.resampling import Reader
from ...raster.vectors.zones import Zones


@dataclass
class MapPair:
    grid: Grid
    legend: Legend
    areas: PixelAreas
    readers: list[Reader]  # of the earlier labels and the later

    def transitions(self, tallies: Iterable[Tally]) -> Transitions:
        tally = Tally.total(tallies)
        matrices = (tally.matrix(0, 1, len(self.legend), by_area) for by_area in (False, True))
        return Transitions(self.legend, *matrices)

    def by_zone(self, zones: Zones, feedback: Feedback) -> dict[str, Transitions]:
        """Of those that hold any pixel with a class on both dates."""
        tallies: dict[str, list[Tally]] = {}
        for name, strip, inside in zones.masks():
            feedback.check()
            pair = [np.where(inside, read(strip), np.uint8(NO_CLASS)) for read in self.readers]
            tallies.setdefault(name, []).append(Tally.of(pair, self.areas.of(strip)))
        found = {name: self.transitions(own) for name, own in tallies.items()}
        return {name: own for name, own in found.items() if own.pixels.any()}


def describe_zones(zones: Zones, held: dict[str, int], pixels: int, feedback: Feedback) -> None:
    """`held` has the pixels of each zone that has any, and `pixels` are those compared in all."""
    if not held:
        raise InputError(f"No zone of '{zones.name}' holds a pixel of the maps. Check its CRS.")
    feedback.info(
        f"The tables are by {len(held)} zones of '{zones.name}', named after "
        f"{repr(zones.field) if zones.field else 'their feature ids'}."
    )
    if empty := [name for name in zones.shapes if name not in held]:
        feedback.info(f"These zones hold no pixel that can be compared: {listed(empty, 10)}.")
    if (share := sum(held.values()) / pixels) != 1:
        (feedback.warn if share > 1.001 else feedback.info)(
            f"The zones add up to {share:.1%} of the area compared."
            + " They overlap, and each counts all of its own." * bool(share > 1)
        )
