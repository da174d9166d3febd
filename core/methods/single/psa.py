"""Pixel swapping: Atkinson 2005, Photogrammetric Engineering & Remote Sensing 71(7)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ... import engine
from ...cells import Array, Window
from ...engine.terms import Neighbours, Scores, distances
from ...pipeline.method import Method, option
from ...pipeline.scene import Scene
from ...pipeline.tile import Mapped, Tile
from ..energy import blank_scores
from ..fast.soft_then_hard import allocated

_MOST_VALUES = 25_000_000  # in a tile, of four bytes each


@dataclass
class Psa(Method):
    """A class attracts a pixel by exp(−distance / range), the range being the window's radius."""

    title = "PSA"
    most_maps = 0

    window: int = option(0, 0, 255, odd=True)  # 0 is about one cell
    iterations: int = option(30, 1, 1000)

    def halo(self, scale: int) -> int:
        return max(super().halo(scale), math.ceil(self.window / 2 / scale) + 1)

    def tiling(self, scene: Scene, fitted: None) -> tuple[list[Window], int]:
        # The swapper keeps a value for each class at each pixel, in lines that a window widens.
        values = len(scene.legend) * (1 + self._side(scene.scale) / scene.scale)
        return scene.windows(most=int((_MOST_VALUES / values) ** 0.5)), self.halo(scene.scale)

    def _side(self, scale: int) -> int:
        return max(self.window or scale // 2 * 2 + 1, 3)

    def scores(self, tile: Tile) -> Scores:
        return blank_scores(tile)

    def keeps_fractions(self) -> bool:
        return True

    def start(self, tile: Tile) -> Array:
        return allocated(tile)

    def terms(self, tile: Tile) -> tuple[Scores, Neighbours]:
        window = self._side(tile.scale)
        return self.scores(tile), Neighbours.within(np.exp(-distances(window) / (window // 2)), 1.0)

    def map_tile(self, tile: Tile, fitted: None) -> Mapped:
        return Mapped(engine.swapper.swap(self.start(tile), *self.terms(tile), self.iterations))
