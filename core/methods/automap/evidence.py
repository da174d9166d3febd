"""Tries the readings on pieces of the scene, and gathers all that they are weighed by."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, cross_count, to_fine
from ...spectra.regression import Standard, stacked
from .expectations import Expectations
from .mixture import Mixture
from .readings import READINGS, Reading
from .readings.base import Training
from .view import View

_RARE_HISTORY = 0.02  # of the disputed area; a smaller one goes by the reading's overall figure


class Evidence(NamedTuple):
    """Each broadcasts to the shape of `Weights.moves`."""

    skill: Array  # zero for a reading that the inputs do not allow
    found: Array  # the share of a class that a reading turns into another
    recovered: Array  # the share of the change between two maps that a reading sees
    areas: Array  # each class's share of the map
    missed: Array  # the share of the new class's known area that the image does not show as it
    novel: Array  # the share of the old class's misses that the image of its own date lacks
    by_date: Array  # how near each map is in time, from 0 to 1
    offset: Array  # between the two coarse images, in standard deviations; NaN without a pair
    allowed: Array  # this and the rest are `Expectations`
    direction: Array
    days: Array
    same_look: Array
    is_told: Array


def tried(reading: Reading, view: View) -> Array:
    """Each pixel's likeliest class by this reading alone."""
    tile, planes = view.piece.tile, reading.probabilities(view)
    own = np.ascontiguousarray(tile.maps[reading.dates[0]])
    labels = engine.deciding.likeliest(planes, np.arange(tile.classes), own).astype(np.uint8)
    return np.where(to_fine(view.known, tile.scale) & (own != NO_CLASS), labels, own)


def gathered(
    training: Training, readings: Sequence[Reading], views: list[View], trials: list[list[Array]]
) -> Evidence:
    """`trials` has a list for each reading, with an entry for each of the `views`."""
    tile, kinds = views[0].piece.tile, len(READINGS)
    dates, classes = range(len(tile.maps)), tile.classes
    skill = np.zeros((len(dates), 2, classes, classes, kinds))
    found = np.zeros_like(skill[:, :1])
    areas = sum(np.sum(view.piece.tile.map_counts, axis=(1, 2)) for view in views)
    maps = [view.piece.tile.maps for view in views]
    for reading, own in zip(readings, trials):
        kind = READINGS.index(type(reading))
        for date in reading.dates:
            skill[date, 0, ..., kind] = reading.skill
            skill[date, 1, ..., kind] = reading.skill_between_maps()
            pairs = (cross_count(m[date], t, classes) for m, t in zip(maps, own))
            moved = sum(pairs) * (1 - np.eye(classes))
            found[date, 0, ..., kind] = moved / np.maximum(np.asarray(areas)[date, :, None], 1)
    missed, missed_then = np.swapaxes([_missed(training, date) for date in dates], 0, 1)
    offsets = [_offset(training.views, date) for date in dates]
    expected = [Expectations.of(training.survey.scene, d, np.nan_to_num(offsets[d])) for d in dates]

    def by_date(values: Sequence[object], rows: int = 1, cols: int = 1) -> Array:
        return np.reshape(np.array(values, float), (len(dates), 1, rows, cols, 1))

    allowed, direction, *scalars = zip(*expected)
    return Evidence(
        skill,
        found,
        _recovered(readings, maps, trials, classes),
        by_date(np.divide(areas, np.sum(areas, axis=1, keepdims=True)), classes),
        by_date(missed, 1, classes),
        by_date(((missed - missed_then).clip(min=0) + 0.01) / (missed + 0.01), classes),
        by_date(np.clip([1 - tile.elapsed, tile.elapsed], 0.02, 1)[: len(dates)]),
        by_date(offsets),
        by_date(allowed, classes, classes),
        by_date(direction, classes, classes),
        *map(by_date, scalars),
    )


def _recovered(
    readings: Sequence[Reading], maps: list[list[Array]], trials: list[list[Array]], classes: int
) -> Array:
    """Where two maps differ, the image shows each pixel as changed from one map or the other.

    So the shares that a reading moves to the other map's class add up to one if it sees well, and
    to nothing if it is blind. What it moves just as well where the maps agree does not count.
    """
    if len(maps[0]) == 1:
        return np.ones(len(READINGS))
    histories = sum(cross_count(first, last, classes) for first, last in maps)
    disputed, agreed = histories * (1 - np.eye(classes)), np.diagonal(histories)[:, None]
    seen = np.zeros((classes, classes, len(READINGS)))  # in pixels, by history
    for reading, own_trials in zip(readings, trials):
        for date in reading.dates:
            for pair, trial in zip(maps, own_trials):
                own, other = pair[date], pair[1 - date]
                moved, strayed = (
                    cross_count(own[at], trial[at], classes)
                    for at in ((trial == other) & (own != other), own == other)
                )
                net = moved - strayed / np.maximum(agreed, 1) * (disputed.T if date else disputed)
                seen[..., READINGS.index(type(reading))] += net.T if date else net
    overall = seen.sum(axis=(0, 1)) / (disputed.sum() + 1)
    few = _RARE_HISTORY * disputed.sum() + 1
    each = (seen + few * overall) / (disputed[..., None] + few)
    return np.stack(
        [np.stack(np.broadcast_arrays(overall, table)) for table in (each, each.swapaxes(0, 1))]
    ).clip(0, 1)


def _missed(training: Training, date: int) -> Array:
    """For each class, the share of its area in the map that unmixing gives to other classes.

    The first row is for the coarse image, and the second for that of the map's date.
    """
    shares, earlier = training.shares(date), [view.earlier[date] for view in training.views]
    found = np.zeros((2, shares[0].shape[2]))
    mixtures = training.mixture(date), Mixture.fitted(earlier, shares)
    for row, mixture, images in zip(found, mixtures, (training.images, earlier)):
        if mixture:
            change, known = stacked(list(map(mixture.change, images, shares)), shares)
            row[:] = -change.clip(max=0).sum(axis=0) / (known.sum(axis=0) + 1)
    return found


def _offset(views: list[View], date: int) -> float:
    """How far the coarse images' means lie apart, in standard deviations. NaN without a pair."""
    then, now = stacked([view.earlier[date] for view in views], [view.clear for view in views])
    return float(np.mean(Standard.of(then)(now).mean(axis=0) ** 2) ** 0.5) if len(then) else np.nan
