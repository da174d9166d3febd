"""Corrects each change's log-odds by the samples, as a Gaussian process.

It is fitted by expectation propagation (Rasmussen and Williams 2006, section 3.6), under a
likelihood that lets any answer be wrong.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...cells import NO_CLASS, Array, Window
from ...pipeline.tile import Tile
from ...spectra.regression import Standard

# Added to a probability, so that answers can raise a class that few members see, or none.
_FLOOR, _FLOOR_IF_SEEN = 0.003, 0.1
_PER_MEMBER = 1.5  # the standard deviation of the log-odds that a sure member may add
_COMPONENTS = 6

WRONG = 0.1  # the chance that an answer is wrong
NOISE = 1.7**2  # with this variance, the normal distribution function is near the logistic
_LIKENESS = 1.5**2  # the variance that pixels share by their place, and by each spectrum
_REACH = 2.0  # cells
_RIVALS = 3  # a pixel that kept its class speaks against this many of its likeliest changes
_ROUNDS = 25
_CHUNK = 1 << 18  # pixels × classes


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
        """(members, classes, rows, cols): how much of a cell's other classes each one took."""
        known = np.moveaxis(self.tile.shares(self.tile.nearer_counts), -1, 0)
        return ((self.fractions - known) / (1.05 - known)).clip(min=0)


class Pixels(NamedTuple):
    """Some pixels with their features. Each array has a row for each pixel."""

    own: Array  # its class in the nearer map
    places: Array  # (pixels, 2): its row and column, in the scene's cells
    coarse: Array  # (pixels, components): its spectrum on all coarse dates; NaN in a gap
    fine: Array  # (pixels, components): its spectrum in a fine image; NaN without one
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
    """Turns pixels into the features by which answers are passed on."""

    coarse: _Components
    fine: _Components | None
    fine_date: int

    @classmethod
    def fitted(cls, tiles: list[Tile]) -> Describer:
        """With the principal components of these tiles' images."""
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
    """The rows of several sets of pixels, as one."""
    return Pixels(*map(np.concatenate, zip(*parts)))


def _all_dates(tile: Tile) -> Array:
    others = [date.coarse for date in tile.dated if date.coarse is not None]
    return np.dstack([tile.coarse, *others])


@dataclass
class Correction:
    """Corrects the map by the answers.

    Without `scene_wide`, an answer speaks only for its surroundings.
    """

    describe: Describer
    allowed: Array  # (own class, new class): whether answers may bring in that change
    scene_wide: bool
    answers: Moves | None = None
    pulls: Array | None = None  # for each answer: its weight in the posterior mean
    precision: Array | None = None  # (answers, answers): their weights in the posterior covariance

    def covariance(self, one: Moves, other: Moves) -> Array:
        """The prior covariance between two sets of moves."""
        gain, loss = one.to[:, None] == other.to, one.pixels.own[:, None] == other.pixels.own
        linear = self._shared(gain, loss) * (one.features @ other.features.T)
        return np.asarray(linear + gain * loss * self._likeness(one.pixels, other.pixels))

    def posterior(self, moves: Moves) -> tuple[Array, Array]:
        """The mean and covariance of these moves' latent values."""
        prior = self.covariance(moves, moves)
        mean = moves.odds * _stretch(prior.diagonal())
        if self.answers is None:
            return mean, prior
        across = self.covariance(moves, self.answers)
        return mean + across @ self.pulls, prior - across @ self.precision @ across.T

    def fitted_to(self, pixels: Pixels, labels: Array) -> Correction:
        """Fitted to these samples."""
        rivals = pixels.odds + pixels.features[..., 1:].max(axis=2, initial=0)
        rivals[np.arange(len(labels)), pixels.own] = -np.inf
        likeliest = np.argsort(-rivals, axis=1, kind="stable")[:, : min(_RIVALS, len(rivals.T) - 1)]
        moved, stayed = np.flatnonzero(labels != pixels.own), np.flatnonzero(labels == pixels.own)
        rows = np.append(moved, stayed.repeat(likeliest.shape[1]))
        if not rows.size:
            return self
        answers = Moves(pixels.rows(rows), np.append(labels[moved], likeliest[stayed]))
        mean, prior = self.posterior(answers)
        pulls, precision = propagated(mean, prior, np.where(labels[rows] == answers.to, 1, -1))
        return replace(self, answers=answers, pulls=pulls, precision=precision)

    def shift(self, pixels: Pixels) -> Array:
        """(pixels, classes): what is added to the log-odds. It is `posterior`, made quick."""
        shifts, answers = np.zeros(pixels.odds.shape), self.answers
        if answers is None or self.pulls is None:
            return shifts
        classes, pulled = np.arange(shifts.shape[1]), answers.features * self.pulls[:, None]
        gain = classes[:, None] == answers.to
        for own in np.unique(pixels.own):
            at, loss = pixels.own == own, answers.pixels.own == own
            mine = pixels.rows(at)
            slopes = self._shared(gain, loss) @ pulled
            _, first, sample = np.unique(answers.pixels.places[loss], True, True, axis=0)
            pulls = (sample.ravel() == np.arange(len(first))[:, None]) @ (gain * self.pulls).T[loss]
            alike = self._likeness(mine, answers.pixels.rows(loss).rows(first))
            shifts[at] = np.einsum("pcf,cf->pc", mine.features, np.float32(slopes)) + alike @ pulls
        spectra = np.isfinite(pixels.coarse[:, :1]) * 1 + np.isfinite(pixels.fine[:, :1])
        linear = np.einsum("pcf,pcf->pc", pixels.features, pixels.features)
        shifts /= _stretch(_LIKENESS + self.scene_wide * (linear + _LIKENESS * spectra))
        shifts[np.arange(len(shifts)), pixels.own] = 0
        return shifts

    def applied(self, read: Prediction) -> Array:
        """The planes of the tile's core, corrected."""
        if self.answers is None:
            return read.planes
        planes, core = read.planes.copy(), read.core
        for strip in core.strips(_CHUNK // len(planes)):
            rows, cols = np.nonzero(read.tile.nearer[strip.slices] != NO_CLASS)
            rows, cols = rows + strip.row, cols + strip.col
            pixels = self.describe(read, rows, cols)
            rows, cols = rows - core.row, cols - core.col
            floor = floors(pixels.features) * self.allowed[pixels.own]
            factors = np.exp(self.shift(pixels).clip(-30, 30))
            corrected = ((planes[:, rows, cols].T + floor) * factors - floor).clip(min=0)
            planes[:, rows, cols] = corrected.T / (corrected.sum(axis=1) + 1e-30)
        return planes

    def _shared(self, gain: Array, loss: Array) -> Array:
        """Two changes share a reweighing the more, if the same class gains or the same loses."""
        return np.asarray(self.scene_wide * (1 + gain) * (1 + loss) / 4)

    def _likeness(self, one: Pixels, other: Pixels) -> Array:
        from scipy.spatial.distance import cdist

        similarity = np.exp(np.float32(cdist(one.places, other.places) / -_REACH))
        for spectra in ((one.coarse, other.coarse), (one.fine, other.fine)) * self.scene_wide:
            if np.isfinite(spectra[1]).any():
                similarity += np.fmax(np.exp(np.float32(cdist(*spectra, "sqeuclidean") / -2)), 0)
        return np.asarray(_LIKENESS * similarity)


def _stretch(variance: Array) -> Array:
    """Doubt flattens a probability. This factor on the log-odds gives the model's own back."""
    return np.asarray(np.sqrt(1 + variance / NOISE))


def chance_of_yes(margin: Array) -> tuple[Array, Array]:
    """The chance of the answer yes, and its slope, for a latent mean in standard deviations."""
    from scipy.special import ndtr

    density = np.exp(-(margin**2) / 2) / np.sqrt(2 * np.pi)
    return WRONG + (1 - 2 * WRONG) * ndtr(margin), (1 - 2 * WRONG) * density


def propagated(mean: Array, prior: Array, signs: Array) -> tuple[Array, Array]:
    """The `pulls` and `precision` of a `Correction`, for answers of yes (1) and no (−1)."""
    site_precision, site_shift, unit = np.zeros_like(mean), np.zeros_like(mean), np.eye(len(mean))
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(unit + site_precision[:, None] * prior)
        covariance = prior @ inverse
        own = covariance.diagonal()
        # The cavity is what all the other answers say of each one.
        variance = 1 / (1 / own - site_precision)
        centre = variance * (covariance @ site_shift / own - site_shift)
        spread = np.sqrt(NOISE + variance)
        margin = signs * (mean + centre) / spread
        chance, slope = chance_of_yes(margin)
        ratio = slope / chance
        # An answer that seems wrong would widen the posterior; it just does not narrow it.
        narrowed = variance * (1 - variance * (ratio * (ratio + margin)).clip(min=0) / spread**2)
        moved = centre + variance * signs * ratio / spread
        site_precision += (1 / narrowed - 1 / variance - site_precision) / 2
        site_shift += (moved / narrowed - centre / variance - site_shift) / 2
    inverse = np.linalg.inv(unit + site_precision[:, None] * prior)
    return inverse @ site_shift, inverse * site_precision
