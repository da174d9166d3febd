"""Covers that no map has: those that samples name, and patches that resemble no class.

The network knows only the classes of the maps, and would force such a cover into one of them and
bend that class's spectrum. So these cells are gaps to it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cells import Array
from ...pipeline.screening import principal_axes
from ...pipeline.tile import Tile
from ...spectra.unmixing import least_squares_fractions
from .network.layers import enlarge

_BULK = 0.6  # the share of the cells, those that fit best, from which spectra and noise are taken
_IN_PATCHES, _ALONE = 4.0, 8.0  # standard deviations from every mixture of the classes
_OF_CONTRAST = 0.7  # and this share of the usual distance between two classes
_BEYOND = 1.0  # ground may be this much further from the other classes than its own class is
_FARTHEST_SPECTRUM = 2.0  # such distances, beyond which a spectrum is never that of a class
_FAR_LESS = 0.25
_RARE = 0.05  # of the area
_SURE = 3.0  # the most log-likelihood that one cell gives for or against a sampled cover


class SpectralFit(NamedTuple):
    """The maps' classes in an image, in units of the noise of most cells."""

    centre: Array
    basis: Array
    spectra: Array
    contrast: float  # the usual distance between two classes
    further_spectra: Sequence[Array] = ()  # further spectra of some classes

    @classmethod
    def of(cls, images: list[Array], shares: list[Array]) -> SpectralFit | None:
        """From (rows, cols, bands) and (rows, cols, classes); None if cells are too few."""
        from scipy.special import chdtri

        image, known = (
            np.vstack([p.reshape(-1, p.shape[2]) for p in own]) for own in (images, shares)
        )
        usable = np.isfinite(image[:, 0]) & (known.sum(axis=1) > 0.9)
        image, known = image[usable].astype(float), known[usable].astype(float)
        if len(image) < 10 * min(image.shape[1], 10):
            return None
        centre, basis = principal_axes(image)
        values, bands = (image - centre) @ basis, basis.shape[1]
        weights = np.ones(len(values))
        for _ in range(8):
            gram = (known.T * weights) @ known + 1e-3 * np.eye(known.shape[1])
            spectra = np.linalg.solve(gram, (known.T * weights) @ values)
            rest = values - known @ spectra
            noise = (rest.T * weights) @ rest / weights.sum() + 1e-4 * np.eye(bands)
            turn = np.linalg.cholesky(np.linalg.inv(noise))
            distance = ((rest @ turn) ** 2).sum(axis=1)
            # The others keep a say, or a class that varies widely would lose its spectrum.
            weights = np.minimum((np.quantile(distance, _BULK) + 1e-9) / (distance + 1e-9), 1) ** 2
        turn /= max(np.sqrt(np.median(distance) / chdtri(bands, 0.5)), 1)
        spectra, areas = spectra @ turn, known.sum(axis=0)
        pairs = np.outer(areas, areas) * (1 - np.eye(len(areas)))
        apart = np.linalg.norm(spectra[:, None] - spectra, axis=2)
        return cls(
            centre, basis @ turn, spectra, float((pairs * apart).sum() / (pairs.sum() + 1e-9))
        )

    def project(self, image: Array) -> Array:
        return (image - self.centre) @ self.basis

    def oddness(self, image: Array) -> Array:
        """How far each cell lies from every mixture of the classes; 0 in a gap."""
        values = self.project(image)
        spectra = np.vstack([self.spectra, *self.further_spectra])
        spectra += _BEYOND * (spectra - spectra.mean(axis=0))
        rest = values - least_squares_fractions(values, spectra) @ spectra
        return np.nan_to_num(np.linalg.norm(rest, axis=2))


class Covers(NamedTuple):
    classes: Array  # the labels that the maps have
    now: SpectralFit | None
    then: SpectralFit | None  # of the coarse image of the first map's date
    new: dict[int, Array]  # by label, the spectrum of each class that only samples or a table have

    @classmethod
    def fitted(cls, tiles: list[Tile], classes: Array, new: dict[int, Array]) -> Covers:
        """For these tiles, whose maps have these `classes`."""
        shares, earlier = (
            [_shares(tile, classes) for tile in tiles],
            [t.dated[0].coarse for t in tiles],
        )
        then = None if earlier[0] is None else SpectralFit.of(earlier, shares)
        covers = cls(classes, SpectralFit.of([tile.coarse for tile in tiles], shares), then, new)
        return covers._with_further_spectra(tiles, shares)

    def _with_further_spectra(self, tiles: list[Tile], shares: list[Array]) -> Covers:
        """Odd cells that keep to one class are that class, as a flood along a thin river is.

        A lone patch in a common class that has a clear spectrum is not: that is how a fire looks.
        """
        from scipy.ndimage import label

        if self.now is None:
            return self
        farthest = _FARTHEST_SPECTRUM * max(self.now.contrast, _ALONE)
        odd = [self.unknown(tile) & (self.now.oddness(tile.coarse) < farthest) for tile in tiles]
        within = np.vstack([share[at] for share, at in zip(shares, odd)])
        if not len(within):
            return self
        values = self.now.project(np.vstack([tile.coarse[at] for tile, at in zip(tiles, odd)]))
        usual = np.vstack(
            [s[tile.observed & (tile.room > 0)] for s, tile in zip(shares, tiles)]
        ).mean(axis=0)
        apart = np.linalg.norm(self.now.spectra[:, None] - self.now.spectra, axis=2)
        is_unclear = ((apart < _IN_PATCHES) & (usual[:, None] < usual)).any(axis=1) | (
            usual < _RARE
        )
        is_scattered = sum(label(at)[1] for at in odd) > 2
        least = np.where(is_unclear, 1.5, 2.5 if is_scattered else np.inf) * usual
        spectra = [own @ values / own.sum() for own in within.T[within.mean(axis=0) > least]]
        return self._replace(now=self.now._replace(further_spectra=spectra))

    def unknown(self, tile: Tile) -> Array:
        """The cells that resemble no class, unless they already did not on the map's date."""
        from scipy.ndimage import binary_dilation, binary_opening

        if self.now is None:
            return np.zeros_like(tile.observed)
        odd, least = self.now.oddness(tile.coarse), _OF_CONTRAST * self.now.contrast
        if self.then:
            odd *= odd > 2 * self.then.oddness(tile.dated[0].coarse)
        cores = binary_opening(odd > max(_IN_PATCHES, least), np.ones((3, 3)))
        cores |= odd > max(_ALONE, least)
        return binary_dilation(cores, iterations=2, mask=odd > _IN_PATCHES / 2) & (tile.room > 0)

    def plainly_unmixed(self, tile: Tile) -> Array:
        """(classes, rows, cols): fractions that owe nothing to the network, and so can check it."""
        known = _shares(tile, self.classes)
        if self.now:
            unmixed = least_squares_fractions(self.now.project(tile.coarse), self.now.spectra)
            known = np.where(tile.observed[..., None], unmixed, known)
        return np.moveaxis(known, -1, 0)

    def hardly_gaining(self, tiles: list[Tile]) -> Array:
        """The classes that gain far less than another, if plain unmixing can tell."""
        if not self.now or self.now.contrast < _ALONE:
            return self.classes[:0]
        gains = np.zeros(len(self.classes))
        for tile in tiles:
            known = np.moveaxis(_shares(tile, self.classes), -1, 0)
            gains += ((self.plainly_unmixed(tile) - known).clip(min=0) * tile.room).sum(axis=(1, 2))
        return self.classes[gains < _FAR_LESS * gains.max()]

    def shares_of_new(self, tile: Tile) -> dict[int, Array]:
        """By label, the share of each cell that such a class has taken."""
        from scipy.ndimage import binary_dilation, gaussian_filter

        if self.now is None or not self.new:
            return {}
        expected = _shares(tile, self.classes) @ self.now.spectra
        moved, shares = np.nan_to_num(self.now.project(tile.coarse) - expected), {}
        for label, spectrum in self.new.items():
            way = self.now.project(spectrum) - expected
            length, along = (way**2).sum(axis=2), (moved * way).sum(axis=2)
            # A cell may also have become another of the maps' classes, which is less likely.
            values, own = moved + expected, self.now.project(spectrum)
            rivals = np.min([((values - s) ** 2).sum(axis=2) for s in self.now.spectra], axis=0)
            lead = (rivals - ((values - own) ** 2).sum(axis=2)) / 2 + _SURE
            favour = np.minimum(along - length / 2, lead)
            patch = gaussian_filter(favour.clip(-_SURE, _SURE) * tile.observed, 1) > 0
            near = binary_dilation(patch, np.ones((3, 3))) & tile.observed
            shares[label] = np.float32(near * (along / (length + 1e-9)).clip(0, 1))
        return shares


def _shares(tile: Tile, classes: Array) -> Array:
    """The maps' fractions at the image's date, as a usual sensor sees them."""
    from scipy.ndimage import gaussian_filter

    first, last = (tile.shares(tile.map_counts[n][..., classes]) for n in (0, -1))
    seen = gaussian_filter(first + np.float32(tile.elapsed) * (last - first), (0.5, 0.5, 0))
    return seen / seen.sum(axis=2, keepdims=True).clip(min=1e-6) * (tile.room > 0)[..., None]


def with_new_classes(planes: Array, shares: dict[int, Array], tile: Tile) -> Array:
    """A class that no map has takes the pixels of the core where its share passes a half."""
    for label, share in shares.items():
        steep = 12 * (enlarge(share, tile.scale)[tile.core_cells.scaled(tile.scale).slices] - 0.5)
        taken = (0.5 + 0.505 * np.tanh(steep / 2)).clip(0, 1) * planes.sum(axis=0)
        planes = planes * (1 - taken)
        planes[label] += taken
    return planes
