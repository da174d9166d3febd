"""From the probabilities of each group to those of each pixel, by mean-field inference."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import engine
from ...cells import Array, Window, cross_count, to_fine
from ...engine.scheduler import checkpoint
from ...pipeline.tile import Tile

if TYPE_CHECKING:
    from ...engine.meanfield import Slots

_BLOCK = 240  # fine pixels: a block's planes stay in the cache, and it holds few of the classes
_RIM = 10  # fine pixels around a tile's core that are placed with it
_SPLINE = 3  # cells on each side from which the trend is interpolated
_STIFFNESS = 1e4  # how firmly a cell is held to its fractions
_ROUNDS = 4
_NEGLIGIBLE = 2e-3  # a smaller share of a cell is not worth placing
_GROUP_WEIGHT = 0.6  # the weight of a group's probabilities after the image, against its prior
_TREND, _TREND_UNIT = 0.5, 0.05  # a class spreads from the side where the next cell gains it too
_ACROSS_EDGES = 0.5  # what is left of an influence on entering another history
# With fine images: the share of an influence that passes between two alike pixels, and the contrast
# at which that share falls to 1/e of itself.
_ALIKE, _UNLIKE = 0.92, 4.0
# The first guess at the chance of another class where the maps agree, by the number of maps.
_LEAVING = {1: 0.1, 2: 0.03}
_THIRD_CLASS = 0.1  # the chance of a class that neither map has, where the maps differ
_GUESS_WORTH = 2.0  # the first guess weighs as much as this many observed cells
_LOCALITY = 0.25  # a power of how much of a class lies near


class Groups:
    """A tile's pixels, grouped by cell and history. Tables have a row for each group."""

    def __init__(self, tile: Tile):
        self.tile, self.shape = tile, tile.observed.shape
        grouped = engine.meanfield.find_groups(tile.maps[0], tile.maps[-1], tile.scale)
        self.index, self.first, self.histories, sizes = grouped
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
        layout = self.first, self.area, self.tile.observed.ravel()
        return engine.meanfield.matched(chances, wanted, *layout, rounds)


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
        """(histories, classes): the chance of each class, given a pixel's history."""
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
    """The rows of a table, each scaled to sum to one."""
    return table / (table @ np.ones(table.shape[1]))[:, None]


def _pairs(one: Array, other: Array, classes: int) -> Array:
    """(classes, classes): how often two labels meet, either way round."""
    counts = cross_count(one, other, classes)
    return counts + counts.T


class _Bond(NamedTuple):
    """How neighbours draw a pixel to a class: its odds grow as (their share + floor) ** pull."""

    keep: float  # what is left of an influence after one pixel
    floor: float
    pull: float
    expected: float  # the exponent for the neighbours' share at the start, before any placing


# _FAR reaches far among pixels of one history, and _NEAR only to the closest pixels. The negative
# exponent discounts what the former held at the start, or their common history would count twice.
_FAR = _Bond(0.8, 0.02, 0.8, -0.46)
_NEAR = _Bond(0.3, 0.05, 0.47, 0.42)


@dataclass
class Allocation:
    """Places exact fractions within the cells of one tile, by mean-field inference."""

    groups: Groups
    prior: Array
    chances: Array  # of each group, given the coarse raster
    contrasts: list[Array]  # for each fine image, the typical step between neighbours in each band

    def planes(self) -> Array:
        """(classes, rows, cols), with zeros outside the tile's core."""
        tile = self.groups.tile
        probabilities = np.zeros((tile.classes, *tile.nearer.shape), np.float32)
        for pixels, classes, placed in self.blocks():
            probabilities[(classes, *pixels.slices)] = placed
        return probabilities

    def blocks(self) -> Iterator[tuple[Window, Array, Array]]:
        """Each block's pixels, the classes that it may hold, and their planes of probabilities."""
        groups, tile = self.groups, self.groups.tile
        whole, scale = Window(0, 0, *groups.shape), tile.scale
        present, unplaced = self._shares > 0, by_class(self.chances)
        slots, placed = self._placed()
        rows, cols = np.divmod(slots.cell, whole.cols)
        for core in (tile.core or whole).tiles(max(_BLOCK // scale, 2)):
            checkpoint()
            classes = np.flatnonzero(present[core.slices].any(axis=(0, 1)))
            if not classes.size:
                continue
            pixels = core.scaled(scale)
            planes = unplaced[classes].take(groups.index[pixels.slices], axis=1, mode="wrap")
            planes *= to_fine(~self._open[core.slices], scale)
            row, col = rows - core.row, cols - core.col
            own = np.flatnonzero((row >= 0) & (row < core.rows) & (col >= 0) & (col < core.cols))
            at = np.searchsorted(classes, slots.label[own]), row[own], slice(None), col[own]
            by_cell = planes.reshape(len(classes), core.rows, scale, core.cols, scale)
            by_cell[at] += placed[own].reshape(-1, scale, scale)
            yield pixels, classes, planes

    @cached_property
    def _shares(self) -> Array:
        groups, tile = self.groups, self.groups.tile
        shares = np.where(tile.observed[..., None], tile.estimate, groups.shares(self.prior))
        least = min(_NEGLIGIBLE, 0.1 / tile.scale**2)
        return np.where(shares > least, shares, 0)

    @cached_property
    def _open(self) -> Array:
        """The cells to place. In the others, too little is in doubt to turn a pixel."""
        groups, tile = self.groups, self.groups.tile
        uncertainty = groups.shares(1 - self.chances.max(axis=1, keepdims=True))[..., 0]
        # The groups may not have reached the fractions.
        uncertainty += np.abs(groups.shares(self.chances) - self._shares).sum(axis=2)
        whole, wanted = Window(0, 0, *groups.shape), np.zeros(groups.shape, bool)
        wanted[(tile.core or whole).grown(-(-_RIM // tile.scale)).clipped(whole).slices] = True
        return wanted & (uncertainty > 0.3 / tile.scale**2) & (tile.room > 0)

    def _start(self, slots: Slots) -> Array:
        """The probabilities that the placing starts from, in slots."""
        groups, scale = self.groups, self.groups.tile.scale
        table = self.prior ** (1 - _GROUP_WEIGHT) * (self.chances + 1e-6) ** _GROUP_WEIGHT
        table = np.where(self._open.ravel()[groups.cell, None], normalised(table), self.chances)
        # A pixel outside the map has the index −1, and so takes the zero that ends each row.
        index = _by_cell(groups.index, scale)[slots.cell] + slots.label[:, None] * (len(table) + 1)
        return by_class(table).take(index, mode="wrap")

    def _placed(self) -> tuple[Slots, Array]:
        """The slots of the cells to place, with their probabilities.

        A slot holds the probabilities of one class at the pixels of one cell.
        """
        from scipy.ndimage import maximum_filter

        groups, tile, meanfield = self.groups, self.groups.tile, engine.meanfield
        held = self._shares > 0
        slots = meanfield.Slots.of(held & self._open[..., None])
        if not len(slots.cell):
            return slots, np.zeros((0, tile.scale**2), np.float32)
        # The steady cells around stay as they start, so their influence is gathered once.
        near = maximum_filter(self._open, 1 + 2 * -(-_RIM // tile.scale))
        around, ground = (meanfield.Slots.of(p & near[..., None]) for p in (held, True))
        is_open = self._open.ravel()[around.cell]
        inside = (_by_cell(groups.index, tile.scale)[ground.cell] >= 0).astype(np.float32)
        start = self._start(around)
        even = np.full((1, tile.scale**2), _NEAR.keep, np.float32)
        bonds, logits = [], _TREND * np.arcsinh(self._trend(slots) / np.float32(_TREND_UNIT))
        for bond, reach in ((_FAR, self._reach()), (_NEAR, meanfield.Reach(even, even))):
            total = reach.gather(ground, inside)[np.searchsorted(ground.cell, slots.cell)]
            per_pixel = 1 / (total + np.float32(1e-3))
            share = reach.gather(around, start)[is_open] * per_pixel + np.float32(bond.floor)
            logits += np.float32(bond.expected) * np.log(share)
            bonds.append((bond, reach, per_pixel, share))
        start = start[is_open]
        fixed = start * np.exp(logits)

        cells, first = np.unique(slots.cell, return_index=True)
        stiffness = _STIFFNESS * tile.observed.ravel()[cells]
        shares = self._shares.reshape(-1, tile.classes)[slots.cell, slots.label].astype(float)
        state = np.append(first, len(shares)), np.zeros(len(shares)), shares, stiffness
        chances = meanfield.balance(fixed, *state, 8)
        for _ in range(_ROUNDS):
            checkpoint()
            chances -= start
            logits[:] = 0
            for bond, reach, per_pixel, at_start in bonds:
                share = reach.gather(slots, chances)
                share *= per_pixel
                share += at_start
                np.log(np.maximum(share, np.float32(bond.floor), out=share), out=share)
                share *= np.float32(bond.pull)
                logits += share
            np.exp(logits, out=logits)
            logits *= fixed
            chances = meanfield.balance(logits, *state, 6)
        return slots, chances

    def _trend(self, slots: Slots) -> Array:
        """What the cells gain of each class against the prior, interpolated to the pixels."""
        tile, side = self.groups.tile, 2 * _SPLINE + 1
        gained = self._shares - self.groups.shares(self.prior)
        gained = (gained * (tile.observed & (tile.room > 0))[..., None]).astype(np.float32)
        padded = np.pad(gained, [(_SPLINE, _SPLINE)] * 2 + [(0, 0)], "symmetric")
        at = *np.divmod(slots.cell, gained.shape[1]), slots.label
        nearby = sliding_window_view(padded, (side, side), (0, 1))[at]  # type: ignore[call-overload]
        return nearby.reshape(-1, side**2) @ _spline(tile.scale)

    def _reach(self) -> engine.meanfield.Reach:
        """How much influence passes between adjacent pixels: most if history and look are alike."""
        tile, steps = self.groups.tile, []
        for axis in (0, 1):
            edge = np.any([labels != np.roll(labels, 1, axis) for labels in tile.maps], axis=0)
            keep = np.float32(_FAR.keep)
            if self.contrasts:
                reaches = [
                    np.abs(image - np.roll(image, 1, axis)) @ (1 / typical / len(typical))
                    for image, typical in zip(tile.fine_images, self.contrasts)
                ]
                contrast = np.fmax(reaches[0], reaches[-1])
                alike = _ALIKE * np.exp(-((contrast / _UNLIKE) ** 2))
                keep = np.where(np.isfinite(contrast), alike, keep)
            keep = keep * (1 - np.float32(1 - _ACROSS_EDGES) * edge) + np.float32(1e-6)
            steps.append(_by_cell(keep.astype(np.float32, copy=False), tile.scale))
        return engine.meanfield.Reach(*steps)


def _by_cell(plane: Array, scale: int) -> Array:
    """(cells, pixels)"""
    blocks = plane.reshape(len(plane) // scale, scale, -1, scale).swapaxes(1, 2)
    return np.ascontiguousarray(blocks).reshape(-1, scale**2)


def typical_contrast(pieces: list[Array]) -> Array:
    """For each band, the median step between neighbouring pixels, or infinity if there is none."""
    steps = np.concatenate(
        [np.abs(np.diff(piece[::4], axis=1)).reshape(-1, piece.shape[2]) for piece in pieces]
    )
    steps = steps[np.isfinite(steps[:, 0])]
    if not len(steps):
        return np.full(steps.shape[1], np.inf, np.float32)
    typical = np.maximum(np.median(steps, axis=0), 0.3 * steps.mean(axis=0))
    return np.where(typical > 0, typical, np.inf).astype(np.float32)


@lru_cache(maxsize=4)
def _spline(scale: int) -> Array:
    """(cells around, pixels): interpolates within the middle cell."""
    from scipy.ndimage import zoom

    weights = zoom(np.eye(2 * _SPLINE + 1), (1, scale), mode="reflect", grid_mode=True)
    middle = weights[:, _SPLINE * scale : (_SPLINE + 1) * scale]
    return np.kron(middle, middle).astype(np.float32)
