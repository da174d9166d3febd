"""Runs any fusion method over any scene: one survey, then tiles with a halo."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cells import Array, Window
from ...errors import InputError, no_usable_cells
from ...known_dates import AFTER, BEFORE, SIDES
from ...pipeline.scene import Scene
from ...pipeline.survey import Survey
from ...pipeline.tile import Tile
from .base import Fuser, Images
from .harmony import Harmonisation, harmonised

_PIECE, _FEWEST_CELLS = 128, 8  # pixels and cells along a side of a surveyed piece
_SURVEY_VALUES = 12_000_000


@dataclass
class FusionPlan:
    """A method with its whole-scene statistics. It can be sent to another machine."""

    fuser: Fuser
    harmonisation: Harmonisation
    with_classes: bool
    statistics: Any = None

    def images(self, tile: Tile) -> Images:
        return self.harmonisation.images(tile, self.with_classes)

    def planes(self, tile: Tile, pixels: Window) -> Array:
        """The prediction in working units."""
        return self.fuser.fuse(self.images(tile), self.statistics, pixels)

    def __call__(self, work: tuple[Tile, Window]) -> Array:
        """(rows, cols, bands): that window of the tile, in the fine image's units."""
        return self.harmonisation.restored(self.planes(*work))


def imaged_sides(scene: Scene) -> list[str]:
    """The sides on which the scene has a fine image."""
    return [side for side in SIDES if scene.known(side).fine]


def surveyed(survey: Survey) -> list[Tile]:
    """All of a small scene, and pieces from across a large one."""
    scene, tiles, values = survey.scene, [], 0
    bands, side = scene.fine_bands, max(_PIECE // scene.scale, _FEWEST_CELLS)
    if scene.pixels.size * bands <= _SURVEY_VALUES:
        side *= 4
    for window, _ in survey.spread(scene.cells.tiles(side)):
        tile = scene.tile(window)
        if any(np.isfinite(image[..., 0]).any() for image in tile.fine_images):
            tiles.append(tile)
            values += window.size * scene.scale**2 * bands
        if values > _SURVEY_VALUES:
            break
    if not tiles:
        raise no_usable_cells(scene.name)
    return tiles


def plan_fusion(
    fuser: Fuser, survey: Survey, tiles: list[Tile], sides: list[str], with_classes: bool = False
) -> FusionPlan:
    """Fits the method to the pairs of these `sides`.

    If `with_classes` is set, the fine maps' classes replace the method's own clusters.
    """
    scene = survey.scene
    if len(sides) < fuser.fewest_pairs:
        raise InputError(
            f"{fuser.title} needs a fine image from before the coarse date and one from after it. "
            "Choose both, or use FSDAF or STARFM, which need only one."
        )
    data = {r: sum(np.isfinite(t.known(r).fine[..., 0]).sum() for t in tiles) for r in sides}
    if len(sides) > fuser.most_pairs or (
        fuser.fewest_pairs == 1 and not min(data.values()) and len(sides) > 1
    ):
        nearer = AFTER if scene.elapsed > 0.5 else BEFORE

        def merit(side: str) -> tuple[bool, ...]:
            has_map = with_classes and scene.known(side).map is not None
            return data[side] > max(data.values()) / 2, has_map, side == nearer

        sides = [max(sides, key=merit)]
        which = "later" if sides == [AFTER] else "earlier"
        survey.feedback.info(f"{fuser.title} uses only the {which} fine image.")
    plan = FusionPlan(fuser, harmonised(scene, tiles, sides, survey.feedback), with_classes)
    plan.statistics = fuser.fit(survey.map(plan.images, tiles))
    return plan
