"""Fuses a fine image for the coarse date and classifies it, as the STIMFM paper's baselines do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...cells import NO_CLASS, Array, Window, block_mean
from ...dialog_words import parameter
from ...errors import InputError, listed, nothing_over_the_maps
from ...pipeline.method import Method, choice, option, weight
from ...pipeline.survey import Survey
from ...pipeline.tile import Mapped, Tile
from . import FUSERS
from .pipeline import FusionPlan, imaged_sides, plan_fusion, surveyed

_RIDGE = 1.0  # in working units squared; a class may be constant in a band
_PIXELS_FOR_A_BAND = 5

SWEEPS = 5  # of each Markov random field; an influence travels one pixel in each
_MOST_ROUNDS, _SETTLED = 10, 0.99
_BINS = 128

_TRAINING_PIXELS = 300_000


def least_pixels(bands: int) -> int:
    """The fewest pixels that a class needs for its Gaussian."""
    return _PIXELS_FOR_A_BAND * bands


class Gaussians(NamedTuple):
    """A maximum-likelihood classifier: one normal distribution for each class."""

    means: Array  # (classes, bands)
    whitening: Array  # (classes, bands, bands)
    log_density: Array  # at the mean; minus infinity for a class with too few pixels

    @classmethod
    def trained(cls, images: list[Array], maps: list[Array], classes: int) -> Gaussians:
        """The classifier, from pieces of planes and their labels."""
        bands = len(images[0])
        pixels = np.hstack([image.reshape(bands, -1) for image in images])
        labels = np.concatenate([piece.ravel() for piece in maps])
        labels = np.where(np.isfinite(pixels[0]), labels, NO_CLASS)
        classifier = cls(
            np.zeros((classes, bands)), np.zeros((classes, bands, bands)), np.full(classes, -np.inf)
        )
        for label in range(classes):
            own = pixels[:, labels == label]
            if own.shape[1] >= least_pixels(bands):
                root = np.linalg.cholesky(np.cov(own) + _RIDGE * np.eye(bands))
                classifier.means[label], classifier.whitening[label] = (
                    own.mean(axis=1, dtype=float),
                    np.linalg.inv(root),
                )
                classifier.log_density[label] = -np.log(root.diagonal()).sum()
        return classifier

    @property
    def known(self) -> Array:
        return np.isfinite(self.log_density)

    def completed(self, other: Gaussians) -> Gaussians:
        """The classifier, with the other's Gaussians for the classes that had too few pixels."""
        return Gaussians(
            *(np.where(self.known, own.T, theirs.T).T for own, theirs in zip(self, other))
        )

    def scores(self, image: Array) -> Array:
        """(classes, rows, cols) of log-likelihoods, whose largest is zero in each pixel."""
        pixels, class_scores = np.nan_to_num(image.reshape(len(image), -1)), []
        for mean, whitening, peak in zip(*(part.astype(np.float32) for part in self)):
            class_scores.append(
                peak - ((whitening @ (pixels - mean[:, None])) ** 2).sum(axis=0) / 2
            )
        return np.asarray(class_scores - np.max(class_scores, axis=0)).reshape(-1, *image.shape[1:])


def probabilities(scores: Array) -> Array:
    """Log-likelihoods of (classes, rows, cols), turned into probabilities."""
    odds = np.exp(scores)
    return np.asarray(odds / odds.sum(axis=0))


class ImagePair(NamedTuple):
    """The map and the fine image of one date, and the fused image of the coarse date."""

    labels: Array  # the map
    then: Array  # the fine image of its date
    now: Array  # the fused image

    @property
    def known(self) -> Array:
        return np.asarray((self.labels != NO_CLASS) & np.isfinite(self.then[0] + self.now[0]))


@dataclass
class Updating:
    """LCupdating: it keeps the map where the images agree, and classifies the rest."""

    then: Gaussians
    now: Gaussians
    smoothing: float
    sizes: Array | None = None  # (unchanged and changed, mean and deviation); None if no change

    def size_of_change(self, dates: ImagePair) -> Array:
        """The length of the difference between the class probabilities of the two dates."""
        then = probabilities(self.then.scores(dates.then))
        return np.asarray(np.linalg.norm(probabilities(self.now.scores(dates.now)) - then, axis=0))

    def changed(self, size: Array, known: Array) -> Array:
        """(rows, cols): where the size of the spectral change marks real change."""
        if self.sizes is None:
            return np.zeros_like(known)
        scores = [
            -(((size - mean) / spread) ** 2) / 2 - np.log(spread) for mean, spread in self.sizes
        ]
        return smoothed(np.array(scores, np.float32), known, self.smoothing) == 1

    def labels(self, dates: ImagePair) -> Array:
        """The updated map."""
        changed = self.changed(self.size_of_change(dates), dates.known)
        kept = np.arange(len(self.now.means))[:, None, None] == dates.labels
        scores = np.where(
            changed, self.now.scores(dates.now), np.where(kept, 0, np.float32(-np.inf))
        )
        return smoothed(scores, dates.labels != NO_CLASS, self.smoothing)


def fit_updating(pieces: list[ImagePair], then: Gaussians, smoothing: float) -> Updating:
    """Trains on the pixels that it holds to be unchanged, until those stay the same."""
    model, changed = Updating(then, then, smoothing), [np.zeros_like(p.known) for p in pieces]
    for _ in range(_MOST_ROUNDS):
        kept = [np.where(moved, NO_CLASS, piece.labels) for piece, moved in zip(pieces, changed)]
        now = Gaussians.trained([piece.now for piece in pieces], kept, len(then.means))
        model.now = now.completed(model.now)
        sizes = [model.size_of_change(piece) for piece in pieces]
        every = np.concatenate([size[piece.known] for size, piece in zip(sizes, pieces)])
        above = every > entropy_threshold(every)
        if above.all() or not above.any():
            model.sizes = None
            break
        model.sizes = np.array([(s.mean(), s.std() + 1e-3) for s in (every[~above], every[above])])
        earlier, changed = changed, [model.changed(s, p.known) for s, p in zip(sizes, pieces)]
        if sum((a != b).sum() for a, b in zip(earlier, changed)) <= (1 - _SETTLED) * len(every):
            break
    return model


def entropy_threshold(sizes: Array) -> float:
    """Kapur et al. 1985: the cut that gives the two parts of the histogram the most entropy."""
    from scipy.special import xlogy

    counts, edges = np.histogram(sizes, _BINS, (0, 2**0.5 + 1e-6))
    terms = xlogy(counts, counts)
    entropy = np.zeros(_BINS - 1)
    for total, summed in (
        (np.cumsum(counts)[:-1], np.cumsum(terms)[:-1]),
        (np.cumsum(counts[::-1])[-2::-1], np.cumsum(terms[::-1])[-2::-1]),
    ):
        entropy += np.where(
            total > 0, np.log(total.clip(min=1)) - summed / total.clip(min=1), -np.inf
        )
    return float(edges[entropy.argmax() + 1]) if np.isfinite(entropy).any() else np.inf


def smoothed(scores: Array, inside: Array, weight: float) -> Array:
    """The labels under a Markov random field, in which each like neighbour adds the weight.

    All pixels move at once, so each also counts itself, or two could swap for ever.
    """
    classes, outside = np.arange(len(scores))[:, None, None], np.uint8(NO_CLASS)
    labels = np.where(inside, scores.argmax(axis=0).astype(np.uint8), outside)
    for _ in range(SWEEPS):
        votes = np.pad(labels == classes, ((0, 0), (1, 1), (1, 1))).astype(np.uint8)
        votes = votes[:, :-2] + votes[:, 1:-1] + votes[:, 2:]
        votes = votes[:, :, :-2] + votes[:, :, 1:-1] + votes[:, :, 2:]
        best = (scores + np.float32(weight) * votes).argmax(axis=0)
        labels = np.where(inside, best.astype(np.uint8), outside)
    return labels


_REACH = 2 * SWEEPS  # pixels, for LCupdating's two Markov random fields


class FusemapFit(NamedTuple):
    """The fitted fusion and classifier."""

    plan: FusionPlan
    base: str  # the side of the map that is updated
    classifier: Gaussians | Updating


@dataclass
class Fusemap(Method):
    """Fuses an image, and classifies it.

    `temporal_weight` serves MLC, and `spatial_weight` LCupdating.
    """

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
            predicted, trained, seen = classifier.labels(dates), classifier.then.known, dates.known
        else:
            image, classes = plan.planes(tile, pixels), np.arange(tile.classes)[:, None, None]
            scores = classifier.scores(image)
            for fine_map in tile.maps:
                scores[classes == fine_map[pixels.slices]] += self.temporal_weight / len(tile.maps)
            predicted, trained, seen = (
                scores.argmax(axis=0),
                classifier.known,
                np.isfinite(image[0]),
            )
        own, blind = labels[pixels.slices], np.zeros((*labels.shape, 1), np.float32)
        blind[pixels.slices][~seen & (own != NO_CLASS)] = 1
        taken = seen & np.isin(own, np.flatnonzero(trained))
        own[taken] = predicted[taken]
        return Mapped(labels, set_aside=block_mean(blind, tile.scale)[..., 0] > 0.5)


def _dates(plan: FusionPlan, side: str, tile: Tile, pixels: Window) -> ImagePair:
    then = plan.harmonisation.fine_planes(tile, side)[(..., *pixels.slices)]
    return ImagePair(tile.known(side).map[pixels.slices], then, plan.planes(tile, pixels))
