"""Chooses the places whose answers are expected to mend the most pixels."""

from __future__ import annotations

import numpy as np

from ....cells import NO_CLASS, Array, to_fine
from ....pipeline.tally import Draw, Patch
from .answers import PATCH
from .correction import NOISE, Correction, chance_of_yes
from .features import Moves, Pixels, Prediction

_COUNT, _CANDIDATES, _MOST_PATCHES = 30, 1200, 3
_ANYWHERE = 0.03  # the chance of a draw where no member sees change, against one where one is sure
_APART = 2.0  # cells


def draw_candidates(read: Prediction, labels: Array, correction: Correction) -> Draw:
    """Random pixels of the tile's core, mostly where something may have changed.

    `labels` is the result. Tiles' draws add up to one of the whole scene.
    """
    tile, at = read.tile, read.core.slices
    own = tile.nearer[at]
    gains = read.gains().max(axis=0, initial=0)[(..., *tile.core_cells.slices)]
    seen = np.array([to_fine(plane, tile.scale) for plane in gains])
    seen = np.maximum(seen, read.planes)
    seen *= own != np.arange(tile.classes, dtype=np.uint8)[:, None, None]
    weights = seen.max(axis=0) + _ANYWHERE
    keys = np.random.default_rng([tile.seed, *tile.origin]).random(own.shape) / weights
    usable = np.flatnonzero((own != NO_CLASS) & to_fine(read.known, tile.scale)[at])
    if len(usable) > _CANDIDATES:
        usable = usable[np.argpartition(keys.ravel()[usable], _CANDIDATES)[:_CANDIDATES]]
    drawn = np.unravel_index(usable, own.shape)
    rows, cols = drawn[0] + read.core.row, drawn[1] + read.core.col
    pixels = correction.describe(read, rows, cols)
    rivals = seen[(slice(None), *drawn)].T + np.exp(pixels.odds).clip(max=1)
    rivals[np.arange(len(rows)), pixels.own] = -1
    inside = _inside([*tile.maps, labels], rows, cols)
    columns = (rivals.argmax(axis=1), 1 / weights[drawn], inside, *pixels)
    return Draw(keys[drawn], columns, _CANDIDATES)


def _inside(maps: list[Array], rows: Array, cols: Array) -> Array:
    """The share of the patch around each pixel that has its class in all these maps."""
    down, across = np.mgrid[-PATCH : PATCH + 1, -PATCH : PATCH + 1].reshape(2, -1, 1) + PATCH
    padded = (np.pad(labels, PATCH, constant_values=NO_CLASS) for labels in maps)
    same = [p[rows + down, cols + across] == p[rows + PATCH, cols + PATCH] for p in padded]
    return np.asarray(np.all(same, axis=0).mean(axis=0))


def best_places(draw: Draw, correction: Correction, visited: Array, patches: list[Patch]) -> Array:
    """(places, 2) in cells, best first. Each allows for what the earlier ones will have told.

    An answer moves the log-odds of all that covaries with it, and that mends pixels in
    proportion to how many lie at the threshold. `visited` are places not to ask again. The
    `patches` that resemble no class come first, since no other answer can tell what they are.
    """
    from scipy.spatial.distance import cdist

    to, areas, inside, *columns = draw.columns
    moves = Moves(Pixels(*columns), to)
    (mean, covariance), places = correction.posterior(moves), moves.pixels.places

    covariance = covariance.astype(np.float32)

    def apart(others: Array) -> Array:
        distances = cdist(places, others).min(axis=1, initial=np.inf)
        return np.asarray(1 - np.exp(-((distances / _APART) ** 2)))

    found, fitness = list[int](), inside**2 * apart(visited)
    unknown = np.reshape([patch.heart for patch in patches[:_MOST_PATCHES]], (-1, 2))
    unknown = unknown[cdist(unknown, visited).min(axis=1, initial=np.inf) > 1]
    while len(found) < _COUNT - len(unknown) and fitness.max(initial=0) > 1e-6:
        spread = np.sqrt(NOISE + covariance.diagonal())
        chance, slope = chance_of_yes(mean / spread)
        information = (slope / spread) ** 2 / (chance * (1 - chance))
        worth = np.float32(areas * slope / spread) @ covariance**2 * information
        found.append(best := int(((worth + 1e-30) * fitness).argmax()))
        covariance -= np.outer(np.float32(information[best]) * covariance[best], covariance[best])
        fitness = fitness * apart(places[best, None])
    return np.vstack([unknown, places[found]])
