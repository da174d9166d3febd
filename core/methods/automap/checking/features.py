"""Describes pixels, so that an answer at one can speak for those that are like it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....cells import Array, Window
from ....pipeline.tile import Tile
from ....spectra.regression import Standard

# Added to a probability, so that answers can raise a class that few members see, or none.
_FLOOR, _FLOOR_IF_SEEN = 0.003, 0.1
_PER_MEMBER = 1.5  # the standard deviation of the log-odds that a sure member may add
_COMPONENTS = 6


class Prediction(NamedTuple):
    """What the model makes of a tile, before any answer."""

    tile: Tile
    planes: Array  # (classes, rows, cols), within the core
    fractions: Array  # (members, classes, rows, cols) of all cells, by each member of the ensemble
    known: Array  # the cells that are neither gap nor cloud

    @property
    def core(self) -> Window:
        return self.tile.core_cells.scaled(self.tile.scale)

    def gains(self) -> Array:
        """As `fractions`: the share of each cell's other classes that each class has taken."""
        known = np.moveaxis(self.tile.shares(self.tile.nearer_counts), -1, 0)
        return ((self.fractions - known) / (1.05 - known)).clip(min=0)


class Pixels(NamedTuple):
    """Each array has a row for each pixel."""

    own: Array  # its class in the nearer map
    places: Array  # (pixels, 2): its row and column, in the scene's cells
    coarse: Array  # (pixels, components): its spectrum on all coarse dates; NaN in a gap
    fine: Array  # likewise in a fine image; NaN without one
    odds: Array  # (pixels, classes): the log-odds against its own class
    features: Array  # (pixels, classes, features): a constant, and what each member says

    def rows(self, at: Array | slice) -> Pixels:
        return Pixels(*(column[at] for column in self))


class Moves(NamedTuple):
    """Pixels, each with one other class that it may have taken."""

    pixels: Pixels
    to: Array

    @property
    def odds(self) -> Array:
        return np.asarray(self.pixels.odds[np.arange(len(self.to)), self.to], float)

    @property
    def features(self) -> Array:
        return np.asarray(self.pixels.features[np.arange(len(self.to)), self.to], float)


class _Components(NamedTuple):
    """The main ones of an image's standardised bands, with a total variance of one."""

    standard: Standard
    axes: Array

    @classmethod
    def of(cls, pixels: Array) -> _Components:
        means = np.nansum(pixels, axis=0) / np.isfinite(pixels).sum(axis=0).clip(min=1)
        pixels = np.where(np.isnan(pixels), means, pixels)
        standard = Standard.of(pixels)
        variance, axes = np.linalg.eigh(standard(pixels).T @ standard(pixels) / len(pixels))
        return cls(standard, np.float32(axes[:, -_COMPONENTS:] / (variance.sum() + 1e-9) ** 0.5))

    def __call__(self, values: Array) -> Array:
        return np.asarray(np.nan_to_num(self.standard(values)) @ self.axes)


class Describer(NamedTuple):
    coarse: _Components
    fine: _Components | None
    fine_date: int

    @classmethod
    def fitted(cls, tiles: list[Tile]) -> Describer:
        cells = np.concatenate([_all_dates(tile)[tile.observed] for tile in tiles])
        for date, images in enumerate(zip(*(tile.dated for tile in tiles))):
            if images[0].fine is not None:
                fine = np.vstack([np.vstack(np.asarray(own.fine)[::5, ::5]) for own in images])
                if len(fine := fine[np.isfinite(fine[:, 0])]):
                    return cls(_Components.of(cells), _Components.of(fine), date)
        return cls(_Components.of(cells), None, 0)

    def __call__(self, read: Prediction, rows: Array, cols: Array) -> Pixels:
        """These pixels of the tile, which must lie on the map and in the core."""
        from scipy.ndimage import map_coordinates

        tile, own = read.tile, read.tile.nearer[rows, cols]
        cells = (np.array([rows, cols]) + 0.5) / tile.scale
        bands = np.moveaxis(self.coarse(_all_dates(tile)), -1, 0)
        coarse = np.transpose([map_coordinates(b, cells - 0.5, None, 1, "nearest") for b in bands])
        coarse[~read.known[rows // tile.scale, cols // tile.scale]] = np.nan
        fine = np.full((len(own), 1), np.nan, np.float32)
        if self.fine:
            values = np.asarray(tile.dated[self.fine_date].fine)[rows, cols]
            fine = self.fine(values) + 0 * values[:, :1]
        members = read.gains()[:, :, rows // tile.scale, cols // tile.scale].T
        rows, cols = rows - read.core.row, cols - read.core.col
        constant = np.ones((len(own), tile.classes), np.float32)
        features = np.dstack([constant, np.float32(_PER_MEMBER) * members])
        logs = np.log(read.planes[:, rows, cols].T + floors(features))
        odds = logs - logs[np.arange(len(own)), own, None]
        return Pixels(own, cells.T + tile.origin, coarse, fine, odds, features)


def floors(features: Array) -> Array:
    """(pixels, classes), from the `features` of `Pixels`."""
    return _FLOOR + _FLOOR_IF_SEEN / _PER_MEMBER * features[..., 1:].max(axis=2, initial=0)


def joined_pixels(parts: list[Pixels]) -> Pixels:
    return Pixels(*map(np.concatenate, zip(*parts)))


def _all_dates(tile: Tile) -> Array:
    others = [date.coarse for date in tile.dated if date.coarse is not None]
    return np.dstack([tile.coarse, *others])
