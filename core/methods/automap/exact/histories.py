"""What the fine maps alone say: each pixel's history, and the class that it makes likely."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .... import engine
from ....cells import Array, cross_count
from ....pipeline.tile import Tile

# The first guess at the chance of another class where the maps agree, by the number of maps.
_LEAVING = {1: 0.1, 2: 0.03}
_THIRD_CLASS = 0.1  # the chance of a class that neither map has, where the maps differ
_GUESS_WORTH = 2.0  # the first guess weighs as much as this many observed cells
_LOCALITY = 0.25  # a power of how much of a class lies near


class Groups:
    """A tile's pixels, grouped by cell and history. Tables have a row for each group."""

    def __init__(self, tile: Tile):
        self.tile, self.shape = tile, tile.observed.shape
        found = engine.grouping.find_groups(tile.maps[0], tile.maps[-1], tile.scale)
        self.index, self.first, self.histories, sizes = found
        self.cell = np.repeat(np.arange(tile.room.size), np.diff(self.first))
        self.area = sizes / tile.room.ravel()[self.cell]  # as a share of the cell
        self.observed = tile.observed.ravel()[self.cell]

    def by_cell(self, table: Array) -> Array:
        """(rows, cols, columns): the sums over each cell's groups."""
        return np.asarray(self._summing @ table).reshape(*self.shape, -1)

    def shares(self, chances: Array) -> Array:
        """The class fractions that these probabilities of each group add up to."""
        return self.by_cell(self.area[:, None] * chances)

    @cached_property
    def _summing(self) -> Array:
        from scipy.sparse import csr_matrix

        count = len(self.cell)
        return csr_matrix(
            (np.ones(count), np.arange(count), self.first), (len(self.first) - 1, count)
        )

    @cached_property
    def locality(self) -> Array:
        """A class that is in neither map of a pixel is the likelier, the more of it lies near."""
        from scipy.ndimage import uniform_filter

        shares = np.mean([self.tile.shares(counts) for counts in self.tile.map_counts], axis=0)
        near = uniform_filter(shares, (3, 3, 1)).clip(min=0).reshape(-1, self.tile.classes)
        factors = ((near + 0.01) ** _LOCALITY)[self.cell]
        for own in np.divmod(self.histories, 256):
            factors[np.arange(len(own)), own] = 1
        return factors

    def matched(self, chances: Array, fractions: Array, rounds: int = 30) -> Array:
        """The probabilities, scaled in each observed cell until they add up to its fractions."""
        wanted = fractions.reshape(-1, self.tile.classes).astype(float)
        found = self.first, self.area, self.tile.observed.ravel()
        return engine.grouping.matched(chances, wanted, *found, rounds)


@dataclass
class TransitionModel:
    """P(class | history): a first guess from the maps, and the areas that the scene has shown."""

    elapsed: float
    leaving: Array  # for each class, the chance of another where the maps agree on it
    towards: Array  # (classes, classes): the chance of each new class, if a pixel changes
    histories: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # sorted
    seen: Array = field(default_factory=lambda: np.zeros((0, 1)))  # (histories, classes), in cells

    @classmethod
    def guessed(cls, tiles: list[Tile]) -> TransitionModel:
        """Classes turn into those that they border on, and those that the maps show them become."""
        classes, borders, moves = tiles[0].classes, 0, 0
        for tile in tiles:
            moves += _pairs(tile.maps[0][::2], tile.maps[-1][::2], classes) * 2 * len(tile.maps)
            for labels in tile.maps:
                borders += _pairs(labels[::2, 1:], labels[::2, :-1], classes)
                borders += _pairs(labels[:-1:2], labels[1::2], classes)
        others = 1 - np.eye(classes)
        edginess = np.sum(borders * others, axis=1) / np.maximum(np.sum(borders, axis=1), 1)
        # A class in large, smooth patches is steadier than one that is all edge.
        leaving = _LEAVING[len(tiles[0].maps)] * np.clip(edginess / 0.1, 0.1, 3)
        towards = normalised((borders + moves + 1e-9) * others + 1e-30)
        towards = (towards + 0.05 / classes) * others
        return cls(tiles[0].elapsed, leaving, normalised(towards + 1e-30))

    def table(self, histories: Array) -> Array:
        before, after = np.divmod(histories, 256)
        rows, elapsed = np.arange(len(histories)), min(max(self.elapsed, 0.1), 0.9)
        other = np.where(before == after, self.leaving[before], _THIRD_CLASS)
        guess = other[:, None] * (self.towards[before] + self.towards[after]) / 2
        guess[rows, before] += (1 - other) * (1 - elapsed)
        guess[rows, after] += (1 - other) * elapsed
        guess *= _GUESS_WORTH
        _, known, at = np.intersect1d(histories, self.histories, True, True)
        guess[known] += self.seen[at]
        return normalised(guess)

    def prior(self, groups: Groups) -> Array:
        histories, position = np.unique(groups.histories, return_inverse=True)
        return normalised(self.table(histories)[position] * groups.locality)

    def refitted(self, groups: list[Groups], chances: list[Array]) -> TransitionModel:
        """Refits to the area that these probabilities give each class within each history."""
        every = np.concatenate([g.histories for g in groups])
        areas = np.concatenate(
            [q * (g.area * g.observed)[:, None] for g, q in zip(groups, chances)]
        )
        histories, position = np.unique(every, return_inverse=True)
        seen = np.column_stack([np.bincount(position, column) for column in areas.T])
        return replace(self, histories=histories, seen=seen.clip(min=0))


def by_class(table: Array) -> Array:
    """(classes, groups + 1); the last is for the pixels outside the map."""
    return np.ascontiguousarray(np.vstack([table, np.zeros(table.shape[1])]).T, np.float32)


def normalised(table: Array) -> Array:
    return table / (table @ np.ones(table.shape[1]))[:, None]


def _pairs(one: Array, other: Array, classes: int) -> Array:
    """(classes, classes): how often two labels meet, either way round."""
    counts = cross_count(one, other, classes)
    return counts + counts.T
