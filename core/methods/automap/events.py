"""Finds events, such as a flood, a clearing or a burn, which turn whole cells into one class.

Each cell either stays as it is, or one class takes a share of all of it. A class has a variance of
its own, and an event in one cell makes the same event likelier in the next.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ... import engine
from ...cells import Array
from ...pipeline.survey import Survey
from .view import View

LEVELS = np.array([0.25, 0.5, 0.75, 1.0], np.float32)  # the shares that an event may take
_LEVELS = LEVELS[:, None, None, None]
# The prior odds of an event: anywhere, beside its class, and beside the same event.
_SPONTANEOUS, _BESIDE, _CONTAGION = 0.01, 0.1, 0.7
# Extra odds that a whole cell joins a patch along its straight edge. At 4, the edge would advance
# without any evidence from the image.
_SOLID, _SOLID_IF_SAMPLED = 0.3, 2.5
_BETWEEN_MAPS = 0.05  # the factor for an event that neither of two maps shows
_FREEDOM = 4  # of Student's t
_TRUST = 0.75  # The image's weight is under one, since neighbouring cells share their errors.
# The first rounds weigh the image more, or a class that has mostly changed would be fitted as an
# unchanged class with a wide variance.
_FIRST_TRUST = 2.0
# A class's variance is drawn towards that of all classes with the weight of this many cells, and is
# at least this share of it.
_PRIOR_CELLS, _LEAST_VARIANCE = 20, 0.05
_ROUNDS, _SPREADING = 20, 12
_AT_REST = 0.002  # the spreading ends when no share moves by more


class Cells:
    """What is known of a piece's cells, by the maps of these dates."""

    def __init__(self, view: View, dates: tuple[int, ...]):
        self.known = view.known[..., None]
        self.image = np.where(self.known, view.image, 0)
        self.shares = np.mean([view.shares[date] for date in dates], 0, np.float32).clip(0, 1)
        self.testimony = _testimony(view, dates[0])


@dataclass
class Events:
    rates: Array  # for each class, a factor on the odds of its events
    spectra: Array
    whitening: Array
    variances: Array  # (classes, components), whitened
    sampled: Array  # for each class, whether the samples show an event of it

    @classmethod
    def fitted(cls, survey: Survey, views: list[View], dates: tuple[int, ...]) -> Events:
        """By EM. Only a class with an endmember can have events."""
        pieces, guess = [Cells(view, dates) for view in views], views[0].screen.spectra
        possible = np.isfinite(views[0].piece.tile.spectra[1][:, 0])
        sampled = np.any([(cells.testimony[-1] > 2).any(axis=(0, 1)) for cells in pieces], axis=0)
        rates = np.float32(possible * np.where(sampled | (len(dates) == 1), 1, _BETWEEN_MAPS))
        known = np.concatenate([cells.known.ravel() for cells in pieces])

        def table(layers: Iterable[Array]) -> Array:
            rows = np.concatenate([layer.reshape(-1, layer.shape[2]) for layer in layers])
            # Held column by column, since NumPy is slow along rows of a few values.
            return rows.T.compress(known, axis=1).T

        def advance(index: int) -> tuple[Array, Array]:
            found = model.chances(pieces[index], model.weights(pieces[index], trust), taken[index])
            return np.tensordot(LEVELS, found, 1), np.tensordot(LEVELS**2, found, 1)

        image, shares = table(c.image for c in pieces), table(c.shares for c in pieces)
        taken = squared = tuple(np.zeros_like(cells.shares) for cells in pieces)
        for step in range(_ROUNDS):
            refitted = _refitted(guess, image, shares, table(taken), table(squared))
            model = cls(rates, *refitted, sampled)
            trust = max(_FIRST_TRUST ** (1 - 2 * step / _ROUNDS), 1)
            taken, squared = zip(*survey.map(advance, range(len(pieces))))
        return model

    def evidence(self, cells: Cells, trust: float = 1.0) -> Array:
        """(levels, rows, cols, classes): the likelihood of each event, against that of none."""
        expected = cells.shares @ self.spectra @ self.whitening
        moments = cells.image @ self.whitening, expected, cells.shares @ self.variances + 1e-6
        possible = np.flatnonzero(self.rates)
        ratios = _likelihood_ratios(
            *moments, (self.spectra @ self.whitening)[possible], self.variances[possible]
        )
        found = np.zeros_like(cells.testimony)
        for position, c in enumerate(possible):
            found[..., c] = ratios[:, position]
        return np.exp((trust * _TRUST * found + cells.testimony).clip(-40, 40)) * cells.known

    def weights(self, cells: Cells, trust: float = 1.0) -> Array:
        """The evidence, times the part of the prior odds that does not depend on neighbours."""
        room = np.sqrt(1 - cells.shares) * self.rates / np.float32(len(LEVELS))
        return self.evidence(cells, trust) * room

    def chances(self, cells: Cells, weights: Array, taken: Array) -> Array:
        """Updates each event's probability, given the share of each cell already `taken`."""
        gained = taken * (1 - cells.shares)
        around = (_over_nine(gained, np.add) - gained).clip(min=0) / np.float32(8)
        beside = _over_nine(cells.shares * (1 - _total(taken)) + taken, np.maximum)
        odds = np.float32(_CONTAGION) * _LEVELS**2 * around
        odds += np.float32(_BESIDE) * beside * beside**2
        odds += _SPONTANEOUS / max(np.count_nonzero(self.rates) - 1, 1) * _LEVELS**8
        solid = np.where(self.sampled, _SOLID_IF_SAMPLED, _SOLID).astype(np.float32)
        odds[-1] += solid * ((around / np.float32(3 / 8)) ** 2) ** 2
        odds *= weights
        odds /= 1 + _total(odds.sum(axis=0))
        return odds

    def taken(self, cells: Cells) -> Array:
        """(rows, cols, classes): the expected share of each cell, as the sensor sees it."""
        weights, taken = self.weights(cells), np.zeros_like(cells.shares)
        for _ in range(_SPREADING):
            before, taken = taken, np.tensordot(LEVELS, self.chances(cells, weights, taken), 1)
            if np.abs(taken - before).max() < _AT_REST:
                break
        return taken


def _over_nine(values: Array, combine: np.ufunc) -> Array:
    """Combines the 3 × 3 cells around each. Beyond the edge, the last cell counts again."""
    padded = np.pad(values, ((1, 1), (1, 1), (0, 0)), "edge")
    rows = combine(combine(padded[:-2], padded[1:-1]), padded[2:])
    return np.asarray(combine(combine(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:]))


def _total(values: Array) -> Array:
    """The sum over the classes. Along so short an axis, a product is far quicker than `sum`."""
    return np.tensordot(values, np.ones((values.shape[-1], 1), np.float32), 1)


def _over_cells(table: Array) -> Array:
    """The sum over the rows, likewise as a product."""
    return np.asarray(np.ones(len(table), table.dtype) @ table)


def _likelihood_ratios(
    image: Array, mean: Array, variance: Array, spectra: Array, variances: Array
) -> Array:
    """(levels, classes, rows, cols): the log-ratio of Student's t with each event and without."""
    size = image.shape[2]
    planes = (np.moveaxis(values, 2, 0).reshape(size, -1) for values in (image, mean, variance))
    cells = [np.ascontiguousarray(values, np.float32) for values in planes]

    def student(classes: slice, shares: Array) -> Array:
        own = [np.ascontiguousarray(values[classes], np.float32) for values in (spectra, variances)]
        arguments = [*cells, *own, shares]
        distance, volume = engine.mixing.misfits(*arguments)
        return (np.log(volume) + (_FREEDOM + size) * np.log(1 + distance / _FREEDOM)) / -2

    ratios = student(slice(None), LEVELS) - student(slice(1), np.zeros(1, np.float32))
    return ratios.reshape(len(LEVELS), len(spectra), *image.shape[:2])


def _testimony(view: View, date: int) -> Array:
    """The samples' log-likelihood under each event, against that under none.

    Only samples of a class that no map has count. The others correct the finished mixture, which
    must not have seen them.
    """
    groups, tile = view.groups, view.groups.tile
    is_new = np.isin(groups.sampled[1], view.screen.unmapped)
    group, label, pixels = (column[is_new] for column in groups.sampled)
    mapped = np.divmod(groups.histories[group], 256)[date]
    staying, levels = (mapped == label)[:, None] + 1e-4, LEVELS[:, None, None]
    taken = (1 - levels) * staying + levels * (label[:, None] == np.arange(tile.classes)) + 1e-6
    worth = 1 + 3 * pixels / tile.scale**2  # a polygon's pixels are far from independent
    found = np.zeros((len(LEVELS), tile.room.size, tile.classes), np.float32)
    np.add.at(found, (slice(None), groups.cell[group]), np.log(taken / staying) * worth[:, None])
    return found.reshape(len(LEVELS), *groups.shape, -1)


def _refitted(
    guess: Array, image: Array, shares: Array, taken: Array, squared: Array
) -> tuple[Array, Array, Array]:
    """The M step, from the first two moments of the share that each class takes."""
    kept = 1 - _total(taken)
    mean = shares * kept + taken
    # The second moments are needed too. With the means alone, an uncertain event would be fitted as
    # a partial one, and that would push the spectra apart.
    mixed = shares.T @ (taken - squared)
    gram = (shares * (2 * kept - 1 + _total(squared))).T @ shares + mixed + mixed.T
    gram += np.diag(_over_cells(squared) + 0.1)
    spectra = np.linalg.solve(gram, mean.T @ image + 0.1 * guess)

    rest = image - mean @ spectra
    variance, axes = np.linalg.eigh(rest.T @ rest / max(len(rest), 1))
    whitening = axes / np.sqrt(variance + 1e-5)
    squares, variances = (rest @ whitening) ** 2, np.ones_like(guess)
    for _ in range(3):
        distance = _total(squares / (mean @ variances + 1e-6))
        weighted = squares * (_FREEDOM + guess.shape[1]) / (_FREEDOM + distance)
        variances = (mean.T @ weighted + _PRIOR_CELLS) / (_over_cells(mean) + _PRIOR_CELLS)[:, None]
        variances = variances.clip(min=_LEAST_VARIANCE)
    return spectra, whitening, variances
