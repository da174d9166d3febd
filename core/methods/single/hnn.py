"""The Hopfield neural network of Tatem et al. 2001, IEEE TGRS 39(4), for several classes."""

from __future__ import annotations

from dataclasses import dataclass

from ... import engine
from ...pipeline.method import Method, option, weight
from ...pipeline.tile import Mapped, Tile
from ..fast.bicubic import bicubic_table
from ..fast.soft_then_hard import allocated


@dataclass
class Hnn(Method):
    """The gain, weights and iterations are those of Nguyen et al. 2011."""

    title = "HNN"
    most_maps = 0
    dense = True

    spatial_weight: float = weight(100.0)
    fraction_weight: float = weight(150.0)
    sum_weight: float = option(100.0, 0, 1000)
    gain: float = option(100.0, 1, 1000)
    iterations: int = option(1000, 1, 100_000)

    def map_tile(self, tile: Tile, fitted: None) -> Mapped:
        weights = (self.spatial_weight, self.fraction_weight, self.sum_weight)
        # An iteration is so short that three are taken as one Euler step, and still none
        # oscillates.
        step, steps = 0.3 / (self.gain * max(*weights, 1.0)), -(-self.iterations // 3)
        start = allocated(tile, bicubic_table(tile.scale))
        return Mapped(engine.hopfield.relax(start, tile.wanted, self.gain, weights, step, steps))
