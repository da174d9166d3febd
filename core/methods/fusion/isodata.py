"""ISODATA clustering, with the distances that FSDAF's authors use."""

from __future__ import annotations

import numpy as np

from ...cells import Array

_ROUNDS = 20
_SPLIT_SPREAD, _MERGE_DISTANCE = 500, 500  # in working units
_FEWEST_CLASSES, _FEWEST_PIXELS = 4, 200
_MOST_PIXELS = 20_000


def nearest(pixels: Array, centres: Array) -> Array:
    from scipy.cluster.vq import vq

    return np.asarray(vq(pixels, centres.astype(pixels.dtype), check_finite=False)[0])


def cluster_centres(pixels: Array, most: int) -> Array:
    """At most this many, for (pixels, bands). They start evenly spread over the brightness."""
    step = len(pixels) // _MOST_PIXELS + 1
    pixels, fewest = pixels[::step], min(_FEWEST_PIXELS / step, len(pixels) / step / (2 * most))
    ranked = pixels[np.argsort(pixels.sum(axis=1), kind="stable")]
    centres = np.array([part.mean(axis=0) for part in np.array_split(ranked, most) if len(part)])
    for round_number in range(_ROUNDS):
        labels = nearest(pixels, centres)
        clusters = [pixels[labels == label] for label in range(len(centres))]
        clusters = [cluster for cluster in clusters if len(cluster) >= fewest]
        centres = np.array([cluster.mean(axis=0) for cluster in clusters])
        if round_number % 2 and len(centres) > _FEWEST_CLASSES:
            centres = _merged(centres)
        elif not round_number % 2 and len(centres) < most:
            centres = _split(centres, np.array([cluster.std(axis=0) for cluster in clusters]))
    return centres


def _split(centres: Array, spreads: Array) -> Array:
    """The widest cluster becomes two, if it is too wide."""
    widest, band = np.unravel_index(spreads.argmax(), spreads.shape)
    if spreads[widest, band] <= _SPLIT_SPREAD:
        return centres
    found = np.vstack([centres, centres[widest]])
    found[[widest, -1], band] += np.array([-0.05, 0.05]) * spreads[widest, band]
    return found


def _merged(centres: Array) -> Array:
    """The two nearest centres become one, if they are too near."""
    apart = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag([np.inf] * len(centres))
    both = list(np.unravel_index(apart.argmin(), apart.shape))
    if apart.min() >= _MERGE_DISTANCE:
        return centres
    return np.vstack([np.delete(centres, both, axis=0), centres[both].mean(axis=0)])
