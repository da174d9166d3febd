"""What the five fast methods share (Wang, Atkinson and Shi 2015, IEEE TGRS 53(4)).

Each soft value is linear in the neighbouring fractions, with the same weights in every cell. So
a method is just its weight table, and the allocator does the rest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import engine
from ...cells import Array
from ...engine.terms import NO_TABLES
from ...pipeline.method import Method
from ...pipeline.survey import Survey
from ...pipeline.tile import Mapped, Tile


@dataclass
class SoftThenHard(Method):
    """A fast method: soft values from a table of weights, then their allocation."""

    def tables(self, survey: Survey) -> Array:
        """(1 or classes, window, window, scale²): each neighbour's weight at each fine pixel."""
        raise NotImplementedError

    def halo(self, scale: int) -> int:
        return int(getattr(self, "window", 5)) // 2

    def keeps_fractions(self) -> bool:
        return True

    def fit(self, survey: Survey) -> tuple[Array, Array]:
        tables = self.tables(survey)
        # The paper scales each pixel's soft values to sum to one, and so do these weights.
        tables = np.ascontiguousarray(tables / tables.sum(axis=(1, 2), keepdims=True))
        return tables, np.argsort(-morans_i(survey.fractions), kind="stable")

    def map_tile(self, tile: Tile, fitted: tuple[Array, Array]) -> Mapped:
        return Mapped(allocated(tile, *fitted))


def allocated(
    tile: Tile, tables: Array = NO_TABLES, order: Array | None = None, keep_map: bool = True
) -> Array:
    """Labels with exactly the wanted counts, placed by the tables or else at random.

    With `keep_map`, as much of the nearer map stays as the counts allow. Unobserved cells copy it.
    """
    labels = tile.nearer.copy()
    have = tile.nearer_counts * (tile.observed[..., None] & bool(keep_map and tile.maps))
    engine.allocator.allocate(
        labels,
        have,
        tile.wanted,
        tile.estimate,
        tile.observed & (tile.room > 0),
        tables,
        np.arange(tile.classes) if order is None else order,
        tile.seed,
        tile.origin,
    )
    return labels


def morans_i(pieces: list[Array]) -> Array:
    """Moran's I of each class's fractions, over the eight neighbours of each observed cell."""
    cells = np.concatenate([piece[np.isfinite(piece[..., 0])] for piece in pieces])
    mean, variance = cells.mean(axis=0, dtype=float), cells.var(axis=0, dtype=float)
    products, pairs = np.zeros_like(mean), 0
    for piece in pieces:
        known = np.isfinite(piece[..., 0])
        deviation = np.nan_to_num(piece - mean)
        for down, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
            products += np.einsum("ijk,ijk->k", *lagged(deviation, down, right))
            pairs += np.count_nonzero(np.logical_and(*lagged(known, down, right)))
    # Rounded, so that the two classes of a two-class map tie, whatever the rounding error.
    return (products / max(pairs, 1) / np.maximum(variance, 1e-12)).round(5)


def lagged(values: Array, down: int, right: int) -> tuple[Array, Array]:
    """The two ends of every pair of cells that lie this far apart."""
    rows, cols = max(len(values) - down, 0), max(values.shape[1] - abs(right), 0)
    first, second = max(-right, 0), max(right, 0)
    return values[:rows, first : first + cols], values[down : down + rows, second : second + cols]


def offsets(scale: int, window: int) -> Array:
    """(window, scale): along one axis, from each cell's centre to each fine pixel, in cells."""
    return (np.arange(scale) + 0.5) / scale - 0.5 - (np.arange(window) - window // 2)[:, None]


def pixel_distances(scale: int, window: int) -> Array:
    """(window, window, scale²): from each cell's centre to each fine pixel, in cells."""
    along = offsets(scale, window)
    return np.hypot(along[:, None, :, None], along[None, :, None, :]).reshape(window, window, -1)


def separable(weights: Array) -> Array:
    """The table of a kernel that applies these (window, scale) weights along both axes."""
    window = len(weights)
    return np.einsum("iy,jx->ijyx", weights, weights).reshape(1, window, window, -1).copy()
