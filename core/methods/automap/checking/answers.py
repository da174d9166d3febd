"""Gathers the sampled pixels from all over a scene, and settles the patch around each."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ....cells import NO_CLASS, Array, Window
from ....pipeline.survey import Survey
from ....pipeline.tile import Tile
from .features import Describer, Pixels, Prediction, joined_pixels

PATCH = 2  # pixels around a point, which a person judges along with it
_MOST_BLOCKS, _MOST_SAMPLES = 100, 150
_BLOCK = 96  # pixels along a side, which are read at once


def sampled_pixels(
    survey: Survey,
    tile_of: Callable[[Window], Tile],
    read: Callable[[Tile], Prediction],
    by: Describer,
) -> tuple[Pixels, Array] | None:
    """With their labels. A polygon counts once in each cell; of very many, some are taken."""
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
    found = list(filter(None, survey.map(within, tiles)))
    if not found:
        return None
    labels = np.concatenate([own for _, own in found]).astype(np.int64)
    kept = _some(np.arange(len(labels)), _MOST_SAMPLES)
    return joined_pixels([pixels for pixels, _ in found]).rows(kept), labels[kept]


def _some(items: Array, most: int) -> Array:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(np.int64)]


def widened_samples(tile: Tile) -> Array | None:
    """The tile's samples, where a lone point also takes the pixels around it of its history."""
    from scipy.ndimage import binary_dilation

    if tile.samples is None or not (marked := tile.samples != NO_CLASS).any():
        return None
    ring = np.ones((3, 3), bool)
    ring[1, 1] = False
    found, whole = tile.samples.copy(), Window(0, 0, *marked.shape)
    for row, col in np.argwhere(marked & ~binary_dilation(marked, ring)).tolist():
        near = Window(row, col, 1, 1).grown(min(PATCH, tile.scale // 4)).clipped(whole).slices
        same = np.all([labels[near] == labels[row, col] for labels in tile.maps], axis=0)
        found[near][same & ~marked[near]] = tile.samples[row, col]
    return found
