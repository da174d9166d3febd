"""How a coarse sensor sees the fine grid: shifted, blurred, and averaged over each cell."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..cells import Array


@dataclass(frozen=True)
class Sensor:
    """All lengths are in cells."""

    blur: float = 0.0  # the standard deviation of a Gaussian
    # How far the ground appears moved in the image.
    down: float = 0.0
    right: float = 0.0

    def reach(self) -> int:
        """The cells on each side from which light arrives."""
        return math.ceil(3 * self.blur + max(abs(self.down), abs(self.right)))

    @lru_cache(maxsize=32)  # noqa: B019 (a sensor is three numbers)
    def weights(self, cells: int, axis: int, parts: int) -> Array:
        """(cells, cells × parts): each part's share in each cell's value, along one axis.

        Beyond the edge, the scene is taken to go on as it ends.
        """
        from scipy.special import ndtr

        shift = (self.down, self.right)[axis]
        # Every cell has the same weights, moved along, so they are worked out once.
        edges = np.arange(-(cells - 1) * parts, cells * parts + 1) / parts + shift
        sigma = max(self.blur, 1e-9)

        def ramp(x: Array) -> Array:
            """The integral of the normal distribution function."""
            return x * ndtr(x / sigma) + sigma * np.exp(-0.5 * (x / sigma) ** 2) / math.sqrt(
                2 * math.pi
            )

        once = ramp(edges) - ramp(edges - 1)
        below = sliding_window_view(once, cells * parts + 1)[::-parts].copy()
        below[:, 0], below[:, -1] = 0, 1
        weights = np.diff(below, axis=1)
        # Denormal numbers would slow every product with this matrix.
        return np.where(weights > 1e-7, weights, 0).astype(np.float32)

    def observe(self, fine: Array, parts: int) -> Array:
        """The coarse (rows, cols, bands) of an array with this many parts along each cell."""
        rows, cols = (length // parts for length in fine.shape[:2])
        by_rows = self.weights(rows, 0, parts) @ fine.reshape(len(fine), -1)
        return self.weights(cols, 1, parts) @ by_rows.reshape(rows, *fine.shape[1:])
