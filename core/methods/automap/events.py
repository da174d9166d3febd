"""Finds events, such as a flood, a clearing or a burn, which turn whole cells into one class.

Each cell either stays as it is, or one class takes a share of all of it. A class has a variance of
its own, and an event in one cell makes the same event likelier in the next.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import engine
from ...cells import Array
from ...pipeline.survey import Survey
from ...spectra.sensor import Sensor
from .sampling import ImageModel, View
from .traits import Traits, are_usual

LEVELS = np.array([0.25, 0.5, 0.75, 1.0], np.float32)  # the shares that an event may take
_LEVELS = LEVELS[:, None, None, None]
# The prior odds of an event: anywhere, beside its class, and beside the same event.
_SPONTANEOUS, _BESIDE, _CONTAGION = 0.01, 0.1, 0.7
# Extra odds that a whole cell joins a patch along its straight edge. At 4, the edge would advance
# without any evidence from the image.
_SOLID, _SOLID_IF_SAMPLED = 0.3, 2.5
_UNLIKELY = 0.05  # the factor for an event that the samples, or a second map, do not show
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
# A cell is odd if its spectrum moved off the line towards its new class: by an angle with this
# sine, and by this many noise variances in each component.
_ASIDE, _FAR = 0.5, 4.0
_BLUNTNESS = 0.6


class Cells:
    """What is known of a piece's cells, given each group's class probabilities so far."""

    def __init__(self, view: View, chances: Array, traits: Traits | None):
        self.known = view.known[..., None]
        self.image = np.where(self.known, view.image, 0)
        self.shares = view.seen(view.groups.area[:, None] * chances).clip(0, 1).astype(np.float32)
        self.traits = traits.of(view.piece, view.sensor) if traits else self.image[..., :0]
        self.usual = are_usual(self.traits)
        self.testimony = _testimony(view, chances)


@dataclass
class Events:
    spectra: Array
    slopes: Array  # (traits, components)
    whitening: Array
    steady: Array  # (classes, components): the whitened variance of a cell that stays
    fresh: Array  # the same for a cell new to the class, which its traits no longer predict
    rates: Array  # for each class, a factor on the odds of its events
    sampled: Array  # for each class, whether the samples show an event of it

    @cached_property
    def visible(self) -> Array:
        """(classes, classes): the share of a cell whose change equals the classes' own spread."""
        spectra, variance = self.spectra @ self.whitening, (self.steady[:, None] + self.steady) / 2
        return 1 / np.sqrt(((spectra[:, None] - spectra) ** 2 / variance).sum(axis=2) + 1e-9)

    def explained(self, cells: Cells) -> Array:
        """The part of the image that the traits predict.

        An extreme trait may have been a cloud, so it counts only if the image still shows it.
        """
        found, rest = cells.traits @ self.slopes, cells.image - cells.shares @ self.spectra
        lasted = ((rest - found) ** 2 - rest**2).sum(axis=2, keepdims=True) < 0
        return found * (cells.usual | lasted)

    def evidence(self, cells: Cells, trust: float = 1.0) -> Array:
        """(levels, rows, cols, classes): the likelihood of each event, against that of none."""
        expected = (cells.shares @ self.spectra + self.explained(cells)) @ self.whitening
        moments = cells.image @ self.whitening, expected, cells.shares @ self.steady + 1e-6
        possible = np.flatnonzero(self.rates)
        ratios = _likelihood_ratios(
            *moments, (self.spectra @ self.whitening)[possible], self.fresh[possible]
        )
        found = np.zeros_like(cells.testimony)
        for position, c in enumerate(possible):
            found[..., c] = ratios[:, position]
        return np.exp((trust * _TRUST * found + cells.testimony).clip(-40, 40)) * cells.known

    def weights(self, cells: Cells, trust: float = 1.0) -> Array:
        """The evidence, times the part of the prior odds that does not depend on neighbours."""
        room = np.sqrt(1 - cells.shares) * (self.rates / np.float32(len(LEVELS)))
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


def are_odd(cells: Cells, taken: Array, screen: ImageModel) -> Array:
    """The cells that an event took, although their spectra did not move towards its class.

    This uses the `screen`'s spectra, which come from the maps alone. The events' own spectra may
    have been fitted to these very cells.
    """
    usual = cells.shares @ screen.components
    moved = cells.image @ screen.residuals.mixing - usual
    way = screen.components[taken.argmax(axis=2)] - usual
    size, along = (moved**2).sum(axis=2), (moved * way).sum(axis=2)
    aside = size - along**2 / ((way**2).sum(axis=2) + 1e-9)
    return (taken.sum(axis=2) > 0.5) & (aside > np.maximum(_ASIDE**2 * size, _FAR * way.shape[2]))


def on_the_ground(taken: Array, sensor: Sensor) -> Array:
    """Undoes the sensor's shift, and some of its blur."""
    down, across = (
        sensor.sharpening(cells, axis, 1, _BLUNTNESS) for axis, cells in enumerate(taken.shape[:2])
    )
    down, across = (w / w.sum(axis=1, keepdims=True).clip(min=0.3) for w in (down, across))
    found = (across @ np.tensordot(down, taken, 1)).clip(min=0)
    return found / np.maximum(found.sum(axis=2, keepdims=True), 1)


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


def _testimony(view: View, chances: Array) -> Array:
    """The samples' log-likelihood under each event, against that under none."""
    groups, tile = view.groups, view.groups.tile
    group, label, pixels = groups.sampled
    staying, levels = chances[group, label, None] + 1e-4, LEVELS[:, None, None]
    taken = (1 - levels) * staying + levels * (label[:, None] == np.arange(tile.classes)) + 1e-6
    worth = 1 + 3 * pixels / tile.scale**2  # a polygon's pixels are far from independent
    found = np.zeros((len(LEVELS), tile.room.size, tile.classes), np.float32)
    np.add.at(found, (slice(None), groups.cell[group]), np.log(taken / staying) * worth[:, None])
    return found.reshape(len(LEVELS), *groups.shape, -1)


def fit_events(survey: Survey, pieces: list[Cells], guess: Array, possible: Array) -> Events:
    """EM, from a `guess` of the spectra. Only the `possible` classes have events."""
    sampled = np.any([(cells.testimony[-1] > 2).any(axis=(0, 1)) for cells in pieces], axis=0)
    shown = sampled.any() or (survey.scene.before and survey.scene.after)
    rates = np.float32(possible * np.where(sampled, 1, _UNLIKELY if shown else 1))
    known = np.concatenate([cells.known.ravel() for cells in pieces])

    def table(layers: list[Array]) -> Array:
        rows = np.concatenate([layer.reshape(-1, layer.shape[2]) for layer in layers])
        # Held column by column, since NumPy is slow along rows of a few values.
        return rows.T.compress(known, axis=1).T

    image = table([cells.image for cells in pieces])
    design = table([np.dstack([cells.shares, cells.traits * cells.usual]) for cells in pieces])
    taken = squared = tuple(np.zeros_like(cells.shares) for cells in pieces)

    def advance(index: int) -> tuple[Array, Array]:
        found = model.chances(pieces[index], model.weights(pieces[index], trust), taken[index])
        return np.tensordot(LEVELS, found, 1), np.tensordot(LEVELS**2, found, 1)

    for step in range(_ROUNDS):
        fitted = _refitted(guess, image, design, table(list(taken)), table(list(squared)))
        model, trust = (
            Events(*fitted, rates, sampled),
            max(_FIRST_TRUST ** (1 - 2 * step / _ROUNDS), 1),
        )
        taken, squared = zip(*survey.map(advance, range(len(pieces))))
    return model


def _refitted(
    guess: Array, image: Array, design: Array, taken: Array, squared: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """The M step, from the first two moments of the share that each class takes."""
    classes, size = guess.shape
    kept = 1 - _total(taken)
    mean = design * kept
    mean[:, :classes] += taken
    # The second moments are needed too. With the means alone, an uncertain event would be fitted as
    # a partial one, and that would push the spectra apart.
    gram = (design * (2 * kept - 1 + _total(squared))).T @ design
    mixed = design.T @ (taken - squared)
    gram[:, :classes] += mixed
    gram[:classes] += mixed.T
    gram[:classes, :classes] += np.diag(_over_cells(squared))
    ridge, cross = np.where(np.arange(len(gram)) < classes, 0.1, 5.0), mean.T @ image
    cross[:classes] += ridge[:classes, None] * guess
    found = np.linalg.solve(gram + np.diag(ridge), cross)

    rest = image - mean @ found
    variance, axes = np.linalg.eigh(rest.T @ rest / max(len(rest), 1))
    whitening = axes / np.sqrt(variance + 1e-5)
    squares, shares, steady = (rest @ whitening) ** 2, mean[:, :classes], np.ones((classes, size))
    for _ in range(3):
        distance = _total(squares / (shares @ steady + 1e-6))
        weighted = squares * (_FREEDOM + size) / (_FREEDOM + distance)
        steady = _class_means(shares, weighted, 1.0).clip(min=_LEAST_VARIANCE)
    foretold = (design[:, classes:] @ found[classes:] @ whitening) ** 2
    usual = _over_cells(foretold) / max(len(foretold), 1)
    fresh = steady + _class_means(design[:, :classes], foretold, usual)
    return found[:classes], found[classes:], whitening, steady, fresh


def _class_means(shares: Array, values: Array, prior: Array | float) -> Array:
    return (shares.T @ values + _PRIOR_CELLS * prior) / (_over_cells(shares) + _PRIOR_CELLS)[
        :, None
    ]
