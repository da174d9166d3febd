"""Builds the engine's terms from a tile, for the methods that minimise an energy."""

from __future__ import annotations

import numpy as np

from ..cells import NO_CLASS, Array
from ..engine.terms import AFTER, BEFORE, BOTH, Scores
from ..pipeline.tile import Tile
from ..spectra.unmixing import normalised


def blank_scores(tile: Tile) -> Scores:
    """Scores of zero, for the caller to fill in. A lone map of either date is in `before`."""
    absent = np.full_like(tile.nearer, NO_CLASS)
    before, after = (*tile.maps, absent, absent)[:2]
    history = np.zeros((*tile.estimate.shape, 5), np.float32)
    return Scores(before, after, history, tile.estimate, tile.observed & (tile.room > 0))


def persistence_scores(tile: Tile, weights: list[Array] | list[float]) -> Scores:
    """Scores for keeping a class.

    Each map adds its weight, a number or one for each cell, to the class that it holds.
    """
    scores = blank_scores(tile)
    for kind, weight in zip((BEFORE, AFTER), weights):
        for column in (kind, BOTH):
            scores.history[..., column] += np.asarray(weight, np.float32)[..., None]
    return scores


def ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, clipped to between 0 and 1; 0 where bottom is 0."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0).clip(0, 1)


def normalised_spectra(tile: Tile, norm: int = 2) -> tuple[Array, Array]:
    """The image and endmembers in units where weights do not depend on the image's own."""
    image, endmembers = normalised(*tile.spectra, norm)
    # A class without an endmember sits at the mean spectrum, where it disturbs a cell least.
    return np.ascontiguousarray(np.nan_to_num(image)), np.nan_to_num(endmembers)
