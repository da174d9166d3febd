"""The pieces of a scene from which the statistics of the whole are taken."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...cells import Array, Window
from ...pipeline.scene import Scene
from ...pipeline.survey import Survey
from ...pipeline.tile import Tile

_MOST_STATES, _MOST_VALUES = 130_000, 24_000_000  # cells × classes, and pixels × planes
_SIDE, _MOST_PIECES = 36, 10  # cells along a piece of a larger scene
_FEW = 30  # cells, from which a class's spectrum is known well enough
MOST_CLASSES = 24


def most_cells(scene: Scene) -> int:
    """That the network takes at once, so that its memory is bounded."""
    classes = min(len(scene.legend), MOST_CLASSES)
    planes = 5 * classes + scene.fine_bands if scene.fine_bands else classes
    return int(min(_MOST_STATES / classes, _MOST_VALUES / planes / scene.scale**2))


def sample_of(survey: Survey) -> list[Tile]:
    """The whole scene if it is small. Otherwise pieces of one size, which hold every class."""
    scene, most = survey.scene, most_cells(survey.scene)
    if scene.cells.size <= most:
        return [tile for tile in [scene.tile(scene.cells)] if _usable(tile).any()]
    side = int(np.clip((most / 4) ** 0.5, 8, _SIDE))
    rows, cols = (min(side, size) for size in scene.cells.shape)

    def around(row: float, col: float) -> Tile:
        last = np.subtract(scene.cells.shape, (rows, cols))
        top, left = map(int, np.clip([row - rows // 2, col - cols // 2], 0, last))
        return replace(scene.tile(Window(top, left, rows, cols)), core=Window(0, 0, rows, cols))

    found: list[Tile] = []
    for window, _ in survey.spread(scene.cells.tiles(side)):
        if sum(_usable(tile).sum() / side**2 + 0.1 for tile in found) >= min(
            _MOST_PIECES, most / side**2
        ):
            break
        if _usable(
            tile := around(window.row + window.rows // 2, window.col + window.cols // 2)
        ).any():
            found.append(tile)
    for label in range(len(scene.legend)) if found else ():
        held = sum(_area(tile, label).sum() for tile in found)
        if scene.samples and not held and label in scene.samples.labels:
            found.append(
                around(*scene.samples.places[scene.samples.labels == label][0] // scene.scale)
            )
        elif held < _FEW and len(found) < 2 * _MOST_PIECES:
            best = max(survey.tiles, key=lambda tile: _area(tile, label).sum())
            if (area := _area(best, label)).sum() > 2 * held:
                found.append(
                    around(*np.add(np.unravel_index(area.argmax(), area.shape), best.origin))
                )
    return found


def _usable(tile: Tile) -> Array:
    return tile.observed & (tile.room > 0)


def _area(tile: Tile, label: int) -> Array:
    """The class's share of each observed cell, in the map that has more of it."""
    return (
        np.max([own[..., label] for own in tile.map_counts], axis=0) * tile.observed / tile.scale**2
    )
