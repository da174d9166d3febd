"""Tries the readings on pieces of the scene, and gathers all that they are weighed by."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, to_fine
from ...spectra.regression import Standard, stacked
from .expectations import Expectations
from .mixture import Mixture
from .readings import READINGS, Reading
from .readings.base import Training
from .view import View

_WRONG_SAMPLES = 0.1  # the chance that a sample has the wrong class


class Trial(NamedTuple):
    """One reading on one piece."""

    labels: Array  # each pixel's likeliest class
    fit: Array  # (dates, class in the map, new class): the log-likelihood of the samples


class Evidence(NamedTuple):
    """Each broadcasts to the shape of `Weights.moves`."""

    skill: Array  # zero for a reading that the inputs do not allow
    found: Array  # the share of a class that a reading turns into another
    areas: Array  # each class's share of the map
    missed: Array  # the share of the new class's known area that the image does not show as it
    novel: Array  # the share of the old class's misses that the image of its own date lacks
    likelihoods: Array  # of the samples under each reading, and last under no change
    by_date: Array  # how near each map is in time, from 0 to 1
    offset: Array  # between the two coarse images, in standard deviations; NaN without a pair
    allowed: Array  # this and the rest are `Expectations`
    direction: Array
    days: Array
    same_look: Array
    is_told: Array


def tried(reading: Reading, view: View) -> Trial:
    tile, planes = view.piece.tile, reading.probabilities(view)
    own = np.ascontiguousarray(tile.maps[reading.dates[0]])
    labels = engine.deciding.likeliest(planes, np.arange(tile.classes), own).astype(np.uint8)
    labels = np.where(to_fine(view.known, tile.scale) & (own != NO_CLASS), labels, own)
    return Trial(labels, _sample_fit(view, planes))


def gathered(
    training: Training, readings: Sequence[Reading], views: list[View], trials: list[list[Trial]]
) -> Evidence:
    """`trials` has a list for each reading, with an entry for each of the `views`."""
    tile, kinds = views[0].piece.tile, len(READINGS)
    dates, classes = range(len(tile.maps)), tile.classes
    skill = np.zeros((len(dates), 2, classes, classes, kinds))
    found, fit = np.zeros_like(skill[:, :1]), np.zeros((len(dates), 1, classes, classes, kinds + 1))
    fit[:, 0, ..., -1] = sum(_sample_fit(view, None) for view in views)
    fit[:] = fit[..., -1:]
    areas = sum(np.sum(view.piece.tile.map_counts, axis=(1, 2)) for view in views)
    for reading, own in zip(readings, trials):
        kind = READINGS.index(type(reading))
        for date in reading.dates:
            skill[date, 0, ..., kind] = reading.skill
            skill[date, 1, ..., kind] = reading.skill_between_maps()
            pairs = sum(_pairs(v.piece.tile.maps[date], t.labels) for v, t in zip(views, own))
            moved = np.asarray(pairs)[:classes, :classes] * (1 - np.eye(classes))
            found[date, 0, ..., kind] = moved / np.maximum(np.asarray(areas)[date, :, None], 1)
            fit[date, 0, ..., kind] = sum(trial.fit[date] for trial in own)
    shares = [[view.shares(date) for view in training.views] for date in dates]
    missed = np.array([_missed([v.clear for v in training.views], shares[d]) for d in dates])
    missed_then = [_missed([v.earlier(d) for v in training.views], shares[d]) for d in dates]
    offsets = [_offset(training.views, date) for date in dates]
    expected = [Expectations.of(training.survey.scene, d, np.nan_to_num(offsets[d])) for d in dates]

    def by_date(values: Sequence[object], rows: int = 1, cols: int = 1) -> Array:
        return np.reshape(np.array(values, float), (len(dates), 1, rows, cols, 1))

    allowed, direction, *scalars = zip(*expected)
    return Evidence(
        skill,
        found,
        by_date(np.divide(areas, np.sum(areas, axis=1, keepdims=True)), classes),
        by_date(missed, 1, classes),
        by_date(((missed - missed_then).clip(min=0) + 0.01) / (missed + 0.01), classes),
        np.exp(fit - fit.max(axis=-1, keepdims=True)),
        by_date(np.clip([1 - tile.elapsed, tile.elapsed], 0.02, 1)[: len(dates)]),
        by_date(offsets),
        by_date(allowed, classes, classes),
        by_date(direction, classes, classes),
        *map(by_date, scalars),
    )


def _pairs(one: Array, other: Array) -> Array:
    keys = (one.astype(np.uint16) << 8 | other).ravel()
    return np.bincount(keys, minlength=256 * 256).reshape(256, 256)


def _missed(images: list[Array], shares: list[Array]) -> Array:
    """For each class, the share of its area in the map that unmixing gives to other classes."""
    mixture = Mixture.fitted(images, shares)
    if mixture is None:
        return np.zeros(shares[0].shape[2])
    change, known = stacked(list(map(mixture.change, images, shares)), shares)
    return np.asarray(-change.clip(max=0).sum(axis=0) / (known.sum(axis=0) + 1))


def _offset(views: list[View], date: int) -> float:
    """How far the coarse images' means lie apart, in standard deviations. NaN without a pair."""
    then, now = stacked([view.earlier(date) for view in views], [view.clear for view in views])
    return float(np.mean(Standard.of(then)(now).mean(axis=0) ** 2) ** 0.5) if len(then) else np.nan


def _sample_fit(view: View, planes: Array | None) -> Array:
    """Each sample says of each class whether it is there. A polygon counts once in each cell."""
    tile = view.piece.tile
    fit = np.zeros((len(tile.maps), tile.classes, tile.classes))
    if tile.samples is None:
        return fit
    usable = (tile.samples != NO_CLASS) & (tile.nearer != NO_CLASS)
    rows, cols = np.nonzero(usable & to_fine(view.known, tile.scale))
    cells = rows // tile.scale * view.known.shape[1] + cols // tile.scale
    chances = np.zeros((len(rows), 1)) if planes is None else planes[:, rows, cols].T
    right = np.where(
        tile.samples[rows, cols, None] == np.arange(tile.classes), chances, 1 - chances
    )
    each = np.log(_WRONG_SAMPLES + (1 - 2 * _WRONG_SAMPLES) * right)
    for table, labels in zip(fit, tile.maps):
        np.add.at(table, labels[rows, cols], each / np.bincount(cells)[cells, None])
    return fit
