"""From the probabilities of each group to those of each pixel, by mean-field inference."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import Array, Window
from ...engine.scheduler import checkpoint
from .histories import Groups, by_class, normalised

_BLOCK = 240  # fine pixels: a block's planes stay in the cache, and it holds few of the classes
_RIM = 10
_EXACT, _ESTIMATED = 1e4, 30.0  # the stiffness of a cell's fractions
_UNPLACED = 0.4  # an image's fractions are uncertain, so their placing is too
_LOOK_FLOOR = 0.02  # a pixel's look never rules a class out
_ROUNDS = 5
_NEGLIGIBLE = 2e-3  # a smaller share of a cell is not worth placing
_GROUP_WEIGHT = 0.6  # of a group's probabilities given the coarse raster, against its prior
_TREND, _TREND_UNIT = 0.5, 0.05  # a class spreads from the side where the next cell gains it too
_ACROSS_EDGES = 0.5  # what is left of an influence on entering another history
_ALIKE, _UNLIKE = 0.92, 4.0  # with fine images: what a step keeps, and the contrast that ends it


class _Bond(NamedTuple):
    """A class's odds grow as (its share of the neighbourhood + floor) ** pull."""

    keep: float  # what is left of an influence after one pixel
    floor: float
    pull: float
    expected: float  # the same exponent for the share that the groups alone would give


_KIN = _Bond(0.8, 0.02, 0.8, -0.46)  # of kin, only news counts, or a history would count twice
_NEAR = _Bond(0.3, 0.05, 0.47, 0.42)


@dataclass
class Placing:
    groups: Groups
    prior: Array
    chances: Array  # of each group, given the coarse raster
    contrasts: list[Array]  # for each fine image, the typical step between neighbours in each band
    looks: tuple[Array, Array] | None = None  # the probabilities by look: each pixel's and group's
    exact: bool = False  # the tile's fractions are counts

    def blocks(self) -> Iterator[tuple[Window, Array, Array]]:
        """Each block's pixels, the classes that it may hold, and their planes of probabilities."""
        groups, tile = self.groups, self.groups.tile
        whole, observed = Window(0, 0, *groups.shape), tile.observed & (tile.room > 0)
        expected = groups.shares(self.prior)
        if self.exact:
            shares = np.where(tile.observed[..., None], tile.estimate, expected)
        else:
            shares = groups.shares(self.chances)
        shares = np.where(shares > min(_NEGLIGIBLE, 0.1 / tile.scale**2), shares, 0)
        trend, present = (shares - expected) * observed[..., None], shares > 0
        group, label, _ = groups.sampled
        present.reshape(-1, tile.classes)[groups.cell[group], label] = True
        start = normalised(
            self.prior ** (1 - _GROUP_WEIGHT) * (self.chances + 1e-6) ** _GROUP_WEIGHT
        )
        start, unplaced = by_class(start), by_class(self.chances)
        for core in (tile.core or whole).tiles(max(_BLOCK // tile.scale, 2)):
            checkpoint()
            cells = core.grown(-(-_RIM // tile.scale)).clipped(whole)
            classes = np.flatnonzero(present[cells.slices].any(axis=(0, 1)))
            if not classes.size:
                continue
            pixels, kept = cells.scaled(tile.scale), core.scaled(tile.scale)
            planes = self._settled(
                pixels,
                self._by_pixel(start, classes, pixels),
                np.ascontiguousarray(shares[cells.slices][..., classes], float),
                trend[cells.slices][..., classes],
                (_EXACT if self.exact else _ESTIMATED) * observed[cells.slices],
            )[(slice(None), *kept.relative_to(pixels).slices)]
            if not self.exact:
                planes += np.float32(_UNPLACED) * (self._by_pixel(unplaced, classes, kept) - planes)
            yield kept, classes, planes

    def _by_pixel(self, table: Array, classes: Array, pixels: Window) -> Array:
        """Each group's probabilities, shared out among its pixels by their looks."""
        index = self.groups.index[pixels.slices].astype(np.intp)
        planes = np.array([table[c].take(index, mode="wrap") for c in classes])
        if self.looks:
            own, mean = self.looks
            for plane, c in zip(planes, classes):
                plane *= own[c][pixels.slices] + _LOOK_FLOOR
                plane /= (mean[:, c] + _LOOK_FLOOR).astype(np.float32).take(index, mode="wrap")
            planes /= planes.sum(axis=0) + np.float32(1e-30)
        return planes

    def _settled(
        self, pixels: Window, start: Array, shares: Array, trend: Array, stiffness: Array
    ) -> Array:
        inside = (start.sum(axis=0, keepdims=True) > 0).astype(np.float32)
        if len(start) == 1:
            return inside
        even = np.full(pixels.shape, _NEAR.keep, np.float32)
        bonds = [
            (bond, reach, 1 / (reach.gather(inside) + np.float32(1e-3)))
            for bond, reach in (
                (_KIN, self._reach(pixels)),
                (_NEAR, engine.meanfield.Reach(even, even)),
            )
        ]

        def pulled(logits: Array, planes: Array, exponent: str) -> Array:
            for bond, reach, per_pixel in bonds:
                share = reach.gather(planes)
                share *= per_pixel
                share += bond.floor
                np.log(share, out=share)
                share *= getattr(bond, exponent)
                logits = np.add(logits, share, out=share)
            return np.exp(logits, out=logits)

        down, across = (_spline(n, len(inside[0]) // len(trend)) for n in trend.shape[:2])
        slope = down @ np.moveaxis(trend / _TREND_UNIT, -1, 0).astype(np.float32) @ across.T
        fixed = start * pulled(_TREND * np.arcsinh(slope), start, "expected")

        tilt, planes = np.zeros_like(shares), fixed.copy()
        engine.meanfield.balance(planes, tilt, shares, stiffness, 8)
        for _ in range(_ROUNDS):
            planes = pulled(np.float32(0), planes, "pull")
            planes *= fixed
            engine.meanfield.balance(planes, tilt, shares, stiffness, 6)
        return planes

    def _reach(self, pixels: Window) -> engine.meanfield.Reach:
        """An influence carries far among pixels of one history that look alike."""
        tile, steps = self.groups.tile, []
        maps = [labels[pixels.slices] for labels in tile.maps]
        for axis in (0, 1):
            edge = np.any([labels != np.roll(labels, 1, axis) for labels in maps], axis=0)
            keep = np.full(pixels.shape, _KIN.keep, np.float32)
            if self.contrasts:
                found = []
                for image, typical in zip(tile.fine_images, self.contrasts):
                    values = image[pixels.slices]
                    found.append((np.abs(values - np.roll(values, 1, axis)) / typical).mean(axis=2))
                contrast = np.fmax(found[0], found[-1])
                np.copyto(
                    keep, _ALIKE * np.exp(-((contrast / _UNLIKE) ** 2)), where=np.isfinite(contrast)
                )
            keep[edge] *= _ACROSS_EDGES
            steps.append(keep + np.float32(1e-6))
        return engine.meanfield.Reach(*steps)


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


@lru_cache(maxsize=16)
def _spline(cells: int, scale: int) -> Array:
    """(pixels, cells): interpolates along one axis."""
    from scipy.ndimage import zoom

    weights = zoom(np.eye(cells), (scale, 1), mode="reflect", grid_mode=True)
    return np.where(np.abs(weights) > 1e-5, weights, 0).astype(np.float32)
