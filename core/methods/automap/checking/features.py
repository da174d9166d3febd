"""Describes pixels, so that an answer at one can speak for those that are like it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....cells import Array, Window
from ....pipeline.tile import Tile, as_probability
from ....spectra.regression import Standard
from ..pieces import Piece

FLOOR = 0.003  # added to a probability, so that answers can raise a class that no reading sees
_PER_READING = 1.5  # the standard deviation of the log-odds that a sure reading may add
_COMPONENTS = 6


class Read(NamedTuple):
    """What the model makes of a tile, before any answer."""

    tile: Tile
    planes: Array  # (classes, rows, cols)
    readings: Array  # (readings, classes, rows, cols), in PROBABILITY_STEPS
    known: Array  # the cells that are neither gap nor cloud

    @property
    def core(self) -> Window:
        return self.tile.core_cells.scaled(self.tile.scale)


class Pixels(NamedTuple):
    """Each array has a row for each pixel."""

    own: Array  # its class in the nearer map
    places: Array  # (pixels, 2): its row and column, in the scene's cells
    coarse: Array  # (pixels, components): its spectrum on all coarse dates; NaN in a gap
    fine: Array  # likewise in a fine image; NaN without one
    odds: Array  # (pixels, classes): the log-odds against its own class
    features: Array  # (pixels, classes, features): a constant, and what each reading says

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
    def fitted(cls, pieces: list[Piece]) -> Describer:
        cells = np.concatenate([_all_dates(p.tile)[p.tile.observed] for p in pieces])
        date = min(pieces[0].fine, default=0)
        fine = [row for p in pieces if p.fine for row in p.fine[date].pixels[::10]]
        return cls(_Components.of(cells), _Components.of(np.array(fine)) if fine else None, date)

    def __call__(self, read: Read, rows: Array, cols: Array) -> Pixels:
        """These pixels of the tile, which must lie on the map."""
        from scipy.ndimage import map_coordinates

        tile, own = read.tile, read.tile.nearer[rows, cols]
        cells = (np.array([rows, cols]) + 0.5) / tile.scale
        bands = np.moveaxis(self.coarse(_all_dates(tile)), -1, 0)
        coarse = np.transpose([map_coordinates(b, cells - 0.5, None, 1, "nearest") for b in bands])
        coarse[~read.known[rows // tile.scale, cols // tile.scale]] = np.nan
        fine = np.full((len(own), 1), np.nan, np.float32)
        if self.fine:
            values = np.asarray(tile.dated[self.fine_date].fine_image)[rows, cols]
            fine = self.fine(values) + 0 * values[:, :1]
        logs = np.log(read.planes[:, rows, cols].T + np.float32(FLOOR))
        odds = logs - logs[np.arange(len(own)), own, None]
        readings = as_probability(read.readings[:, :, rows, cols].T)
        features = np.dstack([np.ones_like(odds), np.float32(_PER_READING) * readings])
        return Pixels(own, cells.T + tile.origin, coarse, fine, odds, features)


def joined(parts: list[Pixels]) -> Pixels:
    return Pixels(*map(np.concatenate, zip(*parts)))


def _all_dates(tile: Tile) -> Array:
    others = [date.coarse_image for date in tile.dated if date.coarse_image is not None]
    return np.dstack([tile.coarse, *others])
