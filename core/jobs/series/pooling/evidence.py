"""Reads what a date's own draft, or fine map, says about its pixels."""

from __future__ import annotations

import json
from functools import partial
from typing import Callable, NamedTuple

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

_STATED = 0.95  # the confidence of a method that states none


class Evidence(NamedTuple):
    """In two parts, so that the files are read on one thread and the arithmetic is left to all."""

    readers: list[Reader]  # the first gives the labels where the date was observed
    message: Callable[..., Array]  # of what they read


def offered_by(step: Step, legend: Legend) -> Array:
    """The classes that its draft could choose from. A sampled one is only on some dates."""
    entries = json.loads(Raster(step.draft).tag("LEGEND")) if step.draft and not step.given else []
    return np.isin(legend.codes, [entry[0] for entry in entries])


def evidence_of(step: Step, seen: Reader, grid: Grid, legend: Legend, lasting: Array) -> Evidence:
    """`lasting` marks the classes that have come to stay."""
    classes = len(legend)
    if step.given:
        return Evidence([seen], partial(messages.certainty, classes=classes))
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

    def from_confidence(labels: Array, steps: Array | None = None) -> Array:
        sure = _STATED if steps is None else as_probability(steps[..., 0])
        return weighed(messages.spread(labels, sure, classes))

    for name, message in (("probabilities", from_probabilities), ("confidence", from_confidence)):
        if stated := _stated(step, name):
            return Evidence(
                [seen, nearest(_in_steps(stated), stated.grid, grid, NO_CLASS)], message
            )
    return Evidence([seen], from_confidence)


def _stated(step: Step, name: str) -> Raster | None:
    """A layer written with the draft; None if it is missing or left from another run."""
    path = beside(step.draft.uri, name) if step.draft else ""
    return Raster(Source(path)) if path and stored_tag(path, "FINGERPRINT") == step.stamp else None


def _in_steps(raster: Raster) -> Reader:
    """Probabilities as bytes, whether the file holds those or floats."""

    def read(window: Window) -> Array:
        planes = np.array([raster.read_band(band, window)[0] for band in range(len(raster.bands))])
        if planes.dtype != np.uint8:
            planes = np.nan_to_num(planes * PROBABILITY_STEPS + 0.5, nan=NO_CLASS).astype(np.uint8)
        return np.moveaxis(planes, 0, -1)

    return read
