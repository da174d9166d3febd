"""Reads what is said about a date's pixels: by its own draft, and by the dates on either side.

A *voice* reads a window from its files, and returns a function that makes the message of it. So
the files are read on one thread, and the arithmetic is left to all.
"""

from __future__ import annotations

import json
from functools import partial
from typing import Callable

import numpy as np

from ....cells import NO_CLASS, Array, Window
from ....legend import Legend
from ....pipeline.tile import PROBABILITY_STEPS, as_probability
from ....raster.aligning.grid import Grid
from ....raster.aligning.resampling import Reader, nearest
from ....raster.reading.raster import Raster, stored_tag
from ....raster.source import Source
from ....spectra.clarity import POOR
from ..storing.folder import Step, beside
from . import messages

Voice = Callable[[Window], Callable[[], Array]]

_STATED = 0.95  # the confidence of a method that states none


def passed_on(path: str) -> Voice:
    """The message in this file."""
    read = _stored_values(Raster(Source(path)))
    return lambda window: partial(messages.unpacked, read(window))


def offered_by(step: Step, legend: Legend) -> Array:
    """The classes that its draft could choose from. A sampled one is only on some dates."""
    entries = json.loads(Raster(step.draft).tag("LEGEND")) if step.draft and not step.given else []
    return np.isin(legend.codes, [entry[0] for entry in entries])


def own_voice(step: Step, seen: Reader, grid: Grid, legend: Legend, lasting: Array) -> Voice:
    """`seen` gives the labels where the date was observed. `lasting` classes have come to stay."""
    classes = len(legend)
    if step.given:
        return lambda window: partial(messages.certainty, seen(window), classes)
    offered = offered_by(step, legend)
    # A draft is no evidence against a class that it lacks, if it is poor or the class stays.
    unheard = ~offered & (lasting | (step.weight < POOR))

    def weighed(found: Array) -> Array:
        if unheard.any():
            found[..., unheard] = found.max(axis=2, keepdims=True)
        return messages.evidence(found, step.weight)

    def from_probabilities(labels: Array, steps: Array) -> Array:
        found, observed = messages.silence(labels.shape, classes), labels != NO_CLASS
        for band, c in enumerate(np.flatnonzero(offered)):
            known = observed & (steps[..., band] != NO_CLASS)
            found[..., c] = as_probability(steps[..., band] * known)
        # Doubt may put a thin road below the fields around it, but that is no sign of change.
        own = messages.one_hot(labels, classes)
        return weighed(np.where(own, found.max(axis=2, keepdims=True), found))

    def from_confidence(labels: Array, sure: Array | float) -> Array:
        return weighed(messages.spread(labels, sure, classes))

    if stated := _stated(step, "probabilities"):
        read = nearest(_in_steps(stated), stated.grid, grid, NO_CLASS)
        return lambda window: partial(from_probabilities, seen(window), read(window))
    if stated := _stated(step, "confidence"):
        read = nearest(stated.read, stated.grid, grid, np.nan)
        return lambda window: partial(from_confidence, seen(window), read(window)[..., 0])
    return lambda window: partial(from_confidence, seen(window), _STATED)


def _stated(step: Step, name: str) -> Raster | None:
    """A layer written with the draft; None if it is missing or left from another run."""
    path = beside(step.draft.uri, name) if step.draft else ""
    return Raster(Source(path)) if path and stored_tag(path, "FINGERPRINT") == step.stamp else None


def _stored_values(raster: Raster) -> Reader:
    """In the file's own data type."""
    bands = range(len(raster.bands))
    return lambda w: np.moveaxis(np.array([raster.read_band(band, w)[0] for band in bands]), 0, -1)


def _in_steps(probabilities: Raster) -> Reader:
    """As bytes, whether the file holds those or floats."""
    stored = _stored_values(probabilities)

    def read(window: Window) -> Array:
        values = stored(window)
        if values.dtype == np.uint8:
            return values
        return np.nan_to_num(values * PROBABILITY_STEPS + 0.5, nan=NO_CLASS).astype(np.uint8)

    return read
