"""The recommended method: a small network that has learned from invented scenes.

help/methods/automap.md gives the model. Exact fractions need no network, and are only placed.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, Window, to_fine
from ...errors import nothing_over_the_maps
from ...feedback import Notice
from ...pipeline.method import Estimator, choice
from ...pipeline.plan import work_for
from ...pipeline.scene import Scene
from ...pipeline.survey import Survey
from ...pipeline.tally import Comparison, Estimate, Tally
from ...pipeline.tile import PROBABILITY_STEPS, Mapped, Tile
from . import amounts, findings
from .assumptions import ASSUMPTIONS, UNCHANGED, WEIGHED, Prior
from .checking import best_places, draw_candidates, sampled_pixels, widened_samples
from .correction import Correction, Describer, Prediction
from .ensemble import Ensemble
from .exact import Counted, are_exact, are_unlike_the_maps
from .fitting import compared, fit_ensemble, most_cells, sample_of
from .network.allocation import REACH
from .network.layers import shrink

_MARGIN = 0.15  # by which another class must lead the maps' own, for a pixel to change
_HALVING = 5  # samples, with which that margin halves, since they show how far to trust a change
_HALO, _TILE = 6, 1400  # the cells that the network sees around a tile; its side in pixels


class Fitted(NamedTuple):
    """All that automap learns of a scene before it maps the tiles."""

    model: Ensemble | Counted
    correction: Correction
    words: list[str]
    comparison: Comparison | None = None
    faint: bool = False
    margin: float = _MARGIN


@dataclass
class Automap(Estimator):
    """The recommended method. Its one option follows a single assumption in place of all."""

    title = "Automap"
    most_maps = 2
    needs_map = True
    reads_image = True
    reads_fine_images = True
    reads_pairs = True
    dense = True

    reading: str = choice(WEIGHED, UNCHANGED, *(own.key for own in ASSUMPTIONS), rare=True)

    def halo(self, scale: int) -> int:
        return max(REACH + 1, super().halo(scale))

    def tiling(self, scene: Scene, fitted: Fitted) -> tuple[list[Window], int]:
        if isinstance(fitted.model, Counted) or scene.cells.size <= most_cells(scene):
            return super().tiling(scene, fitted)
        halo = int(np.clip(640 // scene.scale, REACH, _HALO))
        side = min(int(most_cells(scene) ** 0.5) - 2 * halo, _TILE // scene.scale)
        return scene.cells.tiles(max(side, 2 * halo)), halo

    def fit(self, survey: Survey) -> Fitted:
        scene = survey.scene
        if not (tiles := sample_of(survey)):
            raise nothing_over_the_maps(scene.name)
        describe, reading = Describer.fitted(tiles), self.reading
        if not scene.is_image and reading == WEIGHED:
            exact = are_exact(tiles)
            if exact or are_unlike_the_maps(tiles):
                local = Correction(describe, np.zeros((tiles[0].classes, 1)), scene_wide=False)
                model = Counted.fitted(survey, tiles)
                return self._corrected(
                    survey, Fitted(model, local, findings.of_counts(survey, exact))
                )
        if 0 in scene.days[: len(tiles[0].maps)] and reading == WEIGHED:
            survey.feedback.warn(
                Notice(
                    "own_day",
                    f"'{scene.name}' is of the map's own day, so nothing can have changed. If it "
                    "is of another day, type the right dates.",
                )
            )
            reading = UNCHANGED
        ensemble = fit_ensemble(survey, tiles, reading)
        allowed = Prior.of(scene, int(len(tiles[0].maps) == 2 and scene.elapsed > 0.5)).allowed
        fitted = Fitted(
            ensemble,
            Correction(describe, allowed, scene_wide=reading == WEIGHED),
            findings.of_network(survey, ensemble, tiles),
            compared(ensemble, tiles, scene) if survey.with_all_members else None,
            findings.tells_little(ensemble, scene),
        )
        return self._corrected(survey, fitted)

    def _corrected(self, survey: Survey, fitted: Fitted) -> Fitted:
        """By the scene's samples, if it has any."""
        halo = self.tiling(survey.scene, fitted)[1]
        sampled = sampled_pixels(
            survey,
            lambda cells: work_for(self, survey.scene, cells, 0, halo)[0],
            lambda tile: _read(tile, fitted, True),
            fitted.correction.describe,
        )
        if sampled is None:
            return fitted
        correction = fitted.correction.fitted_to(*sampled)
        line = findings.of_samples(survey, correction, *sampled)
        margin = _MARGIN / (1 + correction.scene_wide * len(sampled[1]) / _HALVING)
        return fitted._replace(correction=correction, words=[*fitted.words, line], margin=margin)

    def describe(self, fitted: Fitted) -> list[str]:
        return fitted.words

    def estimate(self, fitted: Fitted, tally: Tally) -> Estimate:
        if isinstance(model := fitted.model, Counted):
            return amounts.estimate(tally, None)
        found = amounts.estimate(tally, model.spread, list(model.observer.covers.new))
        return found._replace(
            faint=fitted.faint, comparison=fitted.comparison, undecided=model.undecided()
        )

    def checkpoints(self, fitted: Fitted, tally: Tally, visited: Array) -> Array:
        if tally.candidates is None:
            return visited[:0]
        return best_places(tally.candidates, fitted.correction, visited, tally.large_patches)

    def map_tile(self, tile: Tile, fitted: Fitted) -> Mapped:
        correction = fitted.correction
        is_checked = tile.draws_candidates or correction.answers is not None
        if isinstance(fitted.model, Counted) and not is_checked:
            return _decided(tile, fitted.model.allocation(tile).blocks(), 0)
        read = _read(tile, fitted, is_checked)
        blocks = [(read.core, np.arange(tile.classes), correction.applied(read))]
        margin = 0 if isinstance(fitted.model, Counted) else fitted.margin
        mapped = _decided(tile, blocks, margin, tile.observed & ~read.known)
        if tile.draws_candidates and mapped.tally:
            mapped.tally.candidates = draw_candidates(read, mapped.labels, correction)
        return mapped


def _read(tile: Tile, fitted: Fitted, is_checked: bool) -> Prediction:
    if isinstance(model := fitted.model, Counted):
        planes = model.allocation(tile).planes()[(..., *tile.core_cells.scaled(tile.scale).slices)]
        return Prediction(
            tile,
            np.ascontiguousarray(planes),
            np.zeros((0, tile.classes, *tile.observed.shape), np.float32),
            tile.observed,
        )
    piece = model.observer.prepared(tile)
    planes, each = model.probabilities(piece, is_checked and fitted.correction.scene_wide)
    return Prediction(tile, planes, each, tile.observed & ~piece.unnamed)


def _decided(
    tile: Tile,
    blocks: Iterable[tuple[Window, Array, Array]],
    margin: float,
    unknown: Array | None = None,
) -> Mapped:
    """Each block has its pixels, its classes, and their planes of probabilities.

    `unknown` are the cells that resemble no class.
    """
    labels, tally = tile.nearer.copy(), Tally.empty(tile.classes)
    first_map = tile.maps[0] if tile.before is None else tile.before
    confidence = np.zeros_like(labels)
    probabilities = np.zeros((tile.classes, *labels.shape), np.uint8)
    samples = widened_samples(tile)
    for pixels, classes, planes in blocks:
        at = pixels.slices
        nearer, farther = (
            np.ascontiguousarray(own[at])
            for own in (tile.nearer, tile.maps[0 if tile.elapsed > 0.5 else -1])
        )
        best = engine.counting.likeliest(planes, classes, nearer, farther, np.float32(margin))
        if samples is not None:
            sampled = np.isin(samples[at], classes) & (labels[at] != NO_CLASS)
            best[sampled] = np.searchsorted(classes, samples[at][sampled])
            planes[:, sampled] = np.arange(len(classes))[:, None] == best[sampled]
        labels[at] = classes.astype(np.uint8).take(best)
        sure = planes.take(best * best.size + np.arange(best.size).reshape(best.shape))
        for label, plane in zip(classes, planes):
            probabilities[label][at] = plane * PROBABILITY_STEPS + 0.5
        confidence[at] = sure * PROBABILITY_STEPS + 0.5
        tally.count(classes, planes, first_map[at], sure)
        is_changed = (labels[at] != first_map[at]) & (first_map[at] != NO_CLASS)
        tally.shown += np.bincount(labels[at][is_changed], minlength=tile.classes)
        if margin:
            mapped = np.moveaxis(tile.map_counts[0][pixels.cells(tile.scale).slices], -1, 0)
            tally.gained += (
                (shrink(planes, tile.scale) * tile.scale**2 - mapped).clip(min=0).sum(axis=(1, 2))
            )

    core, unknown = tile.core_cells, np.zeros_like(tile.observed) if unknown is None else unknown
    tally.cells = np.count_nonzero((tile.observed & (tile.room > 0) & ~unknown)[core.slices])
    tally.unobserved, tally.unknown = (
        float((tile.room * own)[core.slices].sum()) for own in (~tile.observed, unknown)
    )
    if unknown.any():
        tally.find_patches(unknown[core.slices], core.moved(*tile.origin)[:2])
        uncertain = to_fine(unknown, tile.scale) & (
            True if samples is None else samples == NO_CLASS
        )
        confidence[uncertain] = np.minimum(confidence[uncertain], PROBABILITY_STEPS // 2)
    outside = tile.nearer == NO_CLASS
    labels[outside] = confidence[outside] = probabilities[:, outside] = NO_CLASS
    return Mapped(labels, confidence, np.moveaxis(probabilities, 0, -1), unknown, tally)
