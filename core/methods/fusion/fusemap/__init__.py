"""Fuses a fine image for the coarse date and classifies it, as the STIMFM paper's baselines do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....cells import NO_CLASS, Window, block_mean
from ....dialog_words import parameter
from ....errors import InputError, listed, nothing_over_the_maps
from ....pipeline.method import Method, choice, option, weight
from ....pipeline.survey import Survey
from ....pipeline.tile import Mapped, Tile
from .. import FUSERS
from ..pipeline import FusionPlan, imaged_sides, plan_fusion, surveyed
from .lcupdating import SWEEPS, ImagePair, Updating, fit_updating
from .mlc import Gaussians

_TRAINING_PIXELS = 300_000
_REACH = 2 * SWEEPS  # pixels, for LCupdating's two Markov random fields


class FusemapFit(NamedTuple):
    plan: FusionPlan
    base: str  # the side of the map that is updated
    classifier: Gaussians | Updating


@dataclass
class Fusemap(Method):
    """`temporal_weight` serves MLC, and `spatial_weight` LCupdating."""

    title = "Fusemap"
    most_maps = 2
    needs_map = True
    reads_image = True
    reads_fine_images = True
    needs_fine_image = True
    reads_pairs = True
    needs_endmembers = False
    dense = True

    fusion: str = choice(*FUSERS)
    classifier: str = choice("mlc", "lcupdating")
    temporal_weight: float = option(0.0, 0, 20, tuned=True)
    spatial_weight: float = weight(1.0)

    def halo(self, scale: int) -> int:
        return max(fuser().halo(scale) for fuser in FUSERS.values()) + -(-_REACH // scale)

    def fit(self, survey: Survey) -> FusemapFit:
        scene, classes = survey.scene, len(survey.scene.legend)
        plan, tiles = self._fusion(survey)
        mapped = [side for side in plan.harmonisation.sides if scene.known(side).map]
        base = mapped[-1 if scene.elapsed > 0.5 else 0]
        sides = mapped if self.classifier == "mlc" else [base]
        images = [plan.harmonisation.fine_planes(tile, side) for side in sides for tile in tiles]
        then = Gaussians.trained(images, [t.known(r).map for r in sides for t in tiles], classes)
        if not then.known.any():
            raise nothing_over_the_maps(scene.name)
        if lacking := np.compress(~then.known, scene.legend.names).tolist():
            survey.feedback.warn(
                f"Too few pixels show the spectrum of {listed(lacking)}, so those stay as mapped."
            )
        if self.classifier == "mlc" and scene.class_look == "same" and len(tiles[0].maps) == 1:
            return FusemapFit(plan, base, then)

        share = min(_TRAINING_PIXELS / sum(tile.nearer.size for tile in tiles), 1)
        middles = [
            Window(int(rows * (1 - share) / 2), 0, max(int(rows * share), 1), cols)
            for rows, cols in (tile.nearer.shape for tile in tiles)
        ]
        pieces = survey.map(lambda work: _dates(plan, base, *work), zip(tiles, middles))
        if self.classifier == "lcupdating":
            return FusemapFit(plan, base, fit_updating(pieces, then, self.spatial_weight))
        agreed = [
            np.where(tile.maps[0] == tile.maps[-1], tile.nearer, NO_CLASS)[middle.slices]
            for tile, middle in zip(tiles, middles)
        ]
        now = Gaussians.trained([piece.now for piece in pieces], agreed, classes)
        return FusemapFit(plan, base, now.completed(then))

    def _fusion(self, survey: Survey) -> tuple[FusionPlan, list[Tile]]:
        scene, fuser, sides = survey.scene, FUSERS[self.fusion](), imaged_sides(survey.scene)
        if not scene.is_image:
            raise InputError(
                f"{self.title} needs a coarse image, but '{scene.name}' is read as class "
                "fractions. Choose an image, or another method. If it is an image, say so under "
                f"{parameter('INPUT_KIND')}."
            )
        mapped = [side for side in sides if scene.known(side).map]
        if not mapped:
            raise InputError(
                f"{self.title} needs a fine map and a fine image of the same date. Choose the "
                "earlier map with the earlier image, or the later with the later."
            )
        if len(sides) < fuser.fewest_pairs:
            survey.feedback.info(f"{fuser.title} needs two fine images, so FSDAF fuses the one.")
            fuser = FUSERS["fsdaf"]()
        tiles = surveyed(survey)
        return plan_fusion(fuser, survey, tiles, sides if fuser.most_pairs > 1 else mapped), tiles

    def describe(self, fitted: FusemapFit) -> list[str]:
        return [f"Fused by {fitted.plan.fuser.title}."]

    def map_tile(self, tile: Tile, fitted: FusemapFit) -> Mapped:
        plan, base, classifier = fitted
        whole, labels = Window(0, 0, *tile.nearer.shape), tile.nearer.copy()
        pixels = tile.core.scaled(tile.scale) if tile.core else whole
        if isinstance(classifier, Updating):
            pixels = pixels.grown(_REACH).clipped(whole)
            dates = _dates(plan, base, tile, pixels)
            found, trained, seen = classifier.labels(dates), classifier.then.known, dates.known
        else:
            image, classes = plan.planes(tile, pixels), np.arange(tile.classes)[:, None, None]
            scores = classifier.scores(image)
            for fine_map in tile.maps:
                scores[classes == fine_map[pixels.slices]] += self.temporal_weight / len(tile.maps)
            found, trained, seen = scores.argmax(axis=0), classifier.known, np.isfinite(image[0])
        own, blind = labels[pixels.slices], np.zeros((*labels.shape, 1), np.float32)
        blind[pixels.slices][~seen & (own != NO_CLASS)] = 1
        taken = seen & np.isin(own, np.flatnonzero(trained))
        own[taken] = found[taken]
        return Mapped(labels, set_aside=block_mean(blind, tile.scale)[..., 0] > 0.5)


def _dates(plan: FusionPlan, side: str, tile: Tile, pixels: Window) -> ImagePair:
    then = plan.harmonisation.fine_planes(tile, side)[(..., *pixels.slices)]
    return ImagePair(tile.known(side).map[pixels.slices], then, plan.planes(tile, pixels))
