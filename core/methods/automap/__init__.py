"""The recommended method: several plain readings of the coarse image, weighed by what it shows.

help/methods/automap-model.md gives the model. Exact fractions need no reading, and are only placed.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, Window
from ...errors import nothing_over_the_maps
from ...pipeline.method import Method, choice
from ...pipeline.plan import work_for
from ...pipeline.survey import Survey
from ...pipeline.tally import Comparison, Estimate, Tally
from ...pipeline.tile import PROBABILITY_STEPS, Mapped, Tile
from . import doubt, findings
from .agreement import Agreement
from .checking import answers, checkpoints, last_run
from .checking.correction import Correction
from .checking.features import Describer, Read
from .comparing import compared
from .ensemble import UNCHANGED, WEIGHED, Ensemble, Tryout, fit_ensemble
from .evidence import Evidence
from .exactness import Counted, are_exact, are_unlike_the_maps
from .pieces import Piece, sample_of
from .readings import READINGS, Parcels
from .view import View


class Fitted(NamedTuple):
    model: Ensemble | Counted
    correction: Correction
    words: list[str]
    doubt: doubt.Doubt | None = None  # none for fractions that are followed as they are
    comparison: Comparison | None = None
    faint: bool = False
    digest: str = ""  # by which `last_run` knows it

    def in_series(self, evidence: Evidence, agreements: Sequence[Agreement]) -> Fitted:
        if not isinstance(self.model, Ensemble):
            return self
        ensemble = self.model.in_series(evidence, agreements)
        return self._replace(
            model=ensemble,
            words=findings.reweighed(self.words, ensemble),
            doubt=doubt.Doubt.of(ensemble, evidence),
        )


@dataclass
class Automap(Method):
    title = "Automap"
    most_maps = 2
    needs_map = True
    reads_image = True
    reads_fine_images = True
    screens_itself = True
    reads_pairs = True
    reads_support = True
    gives_probabilities = True
    dense = True

    reading: str = choice(WEIGHED, UNCHANGED, *(kind.key for kind in READINGS), rare=True)

    def halo(self, scale: int) -> int:
        return max(4, super().halo(scale))

    def fit(self, survey: Survey) -> Fitted:
        tiles = sample_of(survey)
        fitted, digest = last_run.fitted(
            survey, tiles, self.reading, lambda own: self._tried(own, tiles, False)[0]
        )
        return self.corrected(survey, fitted._replace(digest=digest))

    def corrected(self, survey: Survey, fitted: Fitted) -> Fitted:
        """By the scene's samples, if it has any."""
        scene = survey.scene
        if fitted.faint and not scene.samples:
            survey.feedback.warn(findings.of_faintness(scene))
        sampled = answers.sampled_pixels(
            survey,
            scene.windows(self.dense) if last_run.holds_all_of(scene) else None,
            lambda cells: work_for(self, scene, cells, 0)[0],
            lambda tile: _read(tile, fitted, True)[0],
            fitted.correction.describe,
        )
        if sampled is None:
            return fitted
        correction = fitted.correction.told(*sampled)
        return fitted._replace(
            correction=correction,
            words=[*fitted.words, findings.of_samples(survey, correction, *sampled)],
            doubt=fitted.doubt and fitted.doubt.lessened(correction.remaining),
            faint=False,
        )

    def tried(self, survey: Survey, in_series: bool = False) -> tuple[Fitted, Tryout | None]:
        """The model before any samples correct it, and what its readings made of the scene."""
        return self._tried(survey, sample_of(survey), in_series)

    def _tried(
        self, survey: Survey, tiles: list[Tile], in_series: bool
    ) -> tuple[Fitted, Tryout | None]:
        if not tiles:
            raise nothing_over_the_maps(survey.scene.name)
        pieces = survey.map(Piece, tiles)
        describe = Describer.fitted(pieces)
        if not survey.scene.is_image and self.reading in (WEIGHED, Parcels.key):
            exact = are_exact(tiles)
            if exact or are_unlike_the_maps(tiles):
                local = Correction(describe, np.zeros((tiles[0].classes, 1)), scene_wide=False)
                words = findings.of_counts(survey, exact)
                return Fitted(Counted.fitted(survey, pieces), local, words), None
        ensemble, tryout = fit_ensemble(survey, pieces, self.reading, in_series)
        comparison, evidence = compared(ensemble, tryout), tryout.evidence
        allowed = evidence.allowed[evidence.by_date.argmax(), 0, ..., 0]
        fitted = Fitted(
            ensemble,
            Correction(describe, allowed, scene_wide=self.reading == WEIGHED),
            findings.of_readings(survey, ensemble, tryout, comparison),
            doubt.Doubt.of(ensemble, evidence),
            comparison,
            findings.tells_little(ensemble, survey.scene),
        )
        return fitted, tryout

    def describe(self, fitted: Fitted) -> list[str]:
        return fitted.words

    def estimate(self, fitted: Fitted, tally: Tally) -> Estimate:
        return doubt.estimate(tally, fitted.doubt)._replace(
            faint=fitted.faint, comparison=fitted.comparison
        )

    def checkpoints(self, fitted: Fitted, tally: Tally, visited: Array) -> Array:
        if tally.candidates is None:
            return visited[:0]
        return checkpoints.chosen(tally.candidates, fitted.correction, visited)

    def map_tile(self, tile: Tile, fitted: Fitted) -> Mapped:
        correction = fitted.correction
        is_checked = tile.draws_candidates or correction.answers is not None
        if isinstance(fitted.model, Counted) and not is_checked:
            return _decided(tile, fitted.model.placing(tile).blocks())
        if isinstance(fitted.model, Ensemble) and fitted.model.is_clean and not is_checked:
            view = View(Piece(tile), fitted.model.model)
            blocks = fitted.model.of_kind(Parcels)[0].placing(view).blocks()
            unseen = fitted.doubt and fitted.doubt.of_pixels(tile, view.known)
            return _decided(tile, blocks, unseen, view.usable & ~view.known)
        read, outliers = _read(tile, fitted, is_checked)
        planes = np.ascontiguousarray(correction.applied(read)[(..., *read.core.slices)])
        unseen = fitted.doubt and fitted.doubt.of_pixels(tile, read.known)
        mapped = _decided(tile, [(read.core, np.arange(tile.classes), planes)], unseen, outliers)
        if tile.draws_candidates and mapped.tally:
            mapped.tally.candidates = checkpoints.candidates(read, mapped.labels, correction)
        return mapped


def _read(tile: Tile, fitted: Fitted, is_checked: bool) -> tuple[Read, Array | None]:
    """With the cells that resemble no class."""
    model, keeps_each = fitted.model, is_checked and fitted.correction.scene_wide
    has_new_class = isinstance(model, Ensemble) and model.model.unmapped
    own = tile if has_new_class or tile.samples is None else replace(tile, samples=None)

    def work() -> tuple[Array, ...]:
        each = np.zeros((len(READINGS) * keeps_each, own.classes, *own.nearer.shape), np.uint8)
        if isinstance(model, Counted):
            return model.placing(own).planes(), each, own.observed
        view = View(Piece(own), model.model)
        planes = model.probabilities(view, each if keeps_each else None)
        return planes, each, view.known, view.usable & ~view.known

    planes, each, known, *outliers = last_run.read(fitted.digest * is_checked, own, work)
    return Read(tile, planes, each, known), outliers[0] if outliers else None


def _decided(
    tile: Tile,
    blocks: Iterable[tuple[Window, Array, Array]],
    unseen: Array | None = None,
    outliers: Array | None = None,
) -> Mapped:
    """Each block has its pixels, its classes, and their planes of probabilities."""
    labels, tally = tile.nearer.copy(), Tally.empty(tile.classes)
    first_map = tile.maps[0] if tile.before is None else tile.before
    confidence = np.zeros_like(labels)
    probabilities = np.zeros((tile.classes, *labels.shape), np.uint8)
    samples = answers.settled(tile)
    for pixels, classes, placed in blocks:
        at = pixels.slices
        # A tie goes to the nearer map.
        best = engine.deciding.likeliest(placed, classes, np.ascontiguousarray(labels[at]))
        planes = placed if unseen is None else doubt.doubted(placed, unseen[at])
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

    core = tile.core_cells
    seen = tile.observed & (tile.room > 0) & (True if outliers is None else ~outliers)
    tally.cells = np.count_nonzero(seen[core.slices])
    tally.unobserved = float((tile.room * ~seen)[core.slices].sum())
    if outliers is not None:
        tally.find_patches(outliers[core.slices], core.moved(*tile.origin)[:2])
    outside = tile.nearer == NO_CLASS
    labels[outside] = confidence[outside] = probabilities[:, outside] = NO_CLASS
    return Mapped(labels, confidence, np.moveaxis(probabilities, 0, -1), outliers, tally)
