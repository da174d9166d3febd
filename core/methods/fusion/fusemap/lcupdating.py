"""LCupdating: Chen et al. 2012, ISPRS Journal 71. Only pixels that have changed are classified."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....cells import NO_CLASS, Array
from .mlc import Gaussians, probabilities

SWEEPS = 5  # of each Markov random field; an influence travels one pixel in each
_MOST_ROUNDS, _SETTLED = 10, 0.99
_BINS = 128


class ImagePair(NamedTuple):
    labels: Array  # the map
    then: Array  # the fine image of its date
    now: Array  # the fused image

    @property
    def known(self) -> Array:
        return np.asarray((self.labels != NO_CLASS) & np.isfinite(self.then[0] + self.now[0]))


@dataclass
class Updating:
    then: Gaussians
    now: Gaussians
    smoothing: float
    sizes: Array | None = None  # (unchanged and changed, mean and deviation); None if no change

    def size_of_change(self, dates: ImagePair) -> Array:
        """The length of the difference between the class probabilities of the two dates."""
        then = probabilities(self.then.scores(dates.then))
        return np.asarray(np.linalg.norm(probabilities(self.now.scores(dates.now)) - then, axis=0))

    def changed(self, size: Array, known: Array) -> Array:
        if self.sizes is None:
            return np.zeros_like(known)
        scores = [
            -(((size - mean) / spread) ** 2) / 2 - np.log(spread) for mean, spread in self.sizes
        ]
        return smoothed(np.array(scores, np.float32), known, self.smoothing) == 1

    def labels(self, dates: ImagePair) -> Array:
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
