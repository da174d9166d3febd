"""Gathers the analyst's answers, and chooses the places that are most worth checking next."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ...cells import NO_CLASS, Array, Window, to_fine
from ...pipeline.survey import Survey
from ...pipeline.tally import Draw, Patch
from ...pipeline.tile import Tile
from .correction import (
    NOISE,
    Correction,
    Describer,
    Moves,
    Pixels,
    Prediction,
    chance_of_yes,
    joined_pixels,
)

PATCH = 2  # pixels around a point, which a person judges along with it
_MOST_BLOCKS, _MOST_SAMPLES = 100, 150
_BLOCK = 96  # pixels along a side, which are read at once

_COUNT, _CANDIDATES, _MOST_PATCHES = 30, 1200, 3
_ANYWHERE = 0.03  # the chance of a draw where no member sees change, against one where one is sure
_APART = 2.0  # cells


def sampled_pixels(
    survey: Survey,
    tile_of: Callable[[Window], Tile],
    read: Callable[[Tile], Prediction],
    by: Describer,
) -> tuple[Pixels, Array] | None:
    """The sampled pixels, with their labels.

    A polygon counts once in each cell; of very many, some are taken.
    """
    scene = survey.scene
    if scene.samples is None:
        return None
    side = max(_BLOCK // scene.scale, 4)
    blocks = np.unique(scene.samples.places // (scene.scale * side), axis=0)
    windows = [Window(r, c, 1, 1).scaled(side) for r, c in _some(blocks, _MOST_BLOCKS).tolist()]

    def within(tile: Tile) -> tuple[Pixels, Array] | None:
        core = tile.core_cells.scaled(tile.scale)
        samples = np.asarray(tile.samples)
        at = np.argwhere(((samples != NO_CLASS) & (tile.nearer != NO_CLASS))[core.slices])
        if not len(at):
            return None
        at += core[:2]
        keys = np.column_stack([at // tile.scale, samples[tuple(at.T)]])
        _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True, axis=0)
        middles = np.argsort(group.ravel(), kind="stable")[np.cumsum(sizes) - sizes // 2 - 1]
        rows, cols = at[middles].T
        return by(read(tile), rows, cols), samples[rows, cols]

    tiles = (tile_of(window.clipped(scene.cells)) for window in windows)
    blocks_read = list(filter(None, survey.map(within, tiles)))
    if not blocks_read:
        return None
    labels = np.concatenate([own for _, own in blocks_read]).astype(np.int64)
    kept = _some(np.arange(len(labels)), _MOST_SAMPLES)
    return joined_pixels([pixels for pixels, _ in blocks_read]).rows(kept), labels[kept]


def _some(items: Array, most: int) -> Array:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(np.int64)]


def widened_samples(tile: Tile) -> Array | None:
    """The tile's samples, where a lone point also takes the pixels around it of its history."""
    from scipy.ndimage import binary_dilation

    if tile.samples is None or not (marked := tile.samples != NO_CLASS).any():
        return None
    ring = np.ones((3, 3), bool)
    ring[1, 1] = False
    widened, whole = tile.samples.copy(), Window(0, 0, *marked.shape)
    for row, col in np.argwhere(marked & ~binary_dilation(marked, ring)).tolist():
        near = Window(row, col, 1, 1).grown(min(PATCH, tile.scale // 4)).clipped(whole).slices
        same = np.all([labels[near] == labels[row, col] for labels in tile.maps], axis=0)
        widened[near][same & ~marked[near]] = tile.samples[row, col]
    return widened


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

    picked, fitness = list[int](), inside**2 * apart(visited)
    unknown = np.reshape([patch.heart for patch in patches[:_MOST_PATCHES]], (-1, 2))
    unknown = unknown[cdist(unknown, visited).min(axis=1, initial=np.inf) > 1]
    while len(picked) < _COUNT - len(unknown) and fitness.max(initial=0) > 1e-6:
        spread = np.sqrt(NOISE + covariance.diagonal())
        chance, slope = chance_of_yes(mean / spread)
        information = (slope / spread) ** 2 / (chance * (1 - chance))
        worth = np.float32(areas * slope / spread) @ covariance**2 * information
        picked.append(best := int(((worth + 1e-30) * fitness).argmax()))
        covariance -= np.outer(np.float32(information[best]) * covariance[best], covariance[best])
        fitness = fitness * apart(places[best, None])
    return np.vstack([unknown, places[picked]])
