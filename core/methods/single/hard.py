"""Hard classification: every fine pixel takes its cell's largest class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...cells import NO_CLASS, to_fine
from ...pipeline.method import Method
from ...pipeline.tile import Mapped, Tile


@dataclass
class Hard(Method):
    title = "Hard classification"
    most_maps = 0

    def halo(self, scale: int) -> int:
        return 0

    def map_tile(self, tile: Tile, fitted: None) -> Mapped:
        largest = to_fine(tile.estimate.argmax(axis=2).astype(np.uint8), tile.scale)
        return Mapped(np.where(tile.nearer == NO_CLASS, tile.nearer, largest))
