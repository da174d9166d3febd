"""What the images of the map's date tell, on the cells and on the pixels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....cells import Array, to_fine
from .evidence import (
    Clusters,
    Mixture,
    Whitener,
    as_seen,
    asinh,
    inverse,
    per_row,
    regress,
    rivals_of,
    times,
)
from .layers import Observation, Statistics, blur, enlarge, one_hot, shrink, softmax

CELL_FEATURES = 19
_STEP = 4  # between the pixels from which the fine image's classifier learns


class Earlier(NamedTuple):
    cells: list[Array]  # features of each class and cell; none without such images
    traits: Array  # what the map leaves unexplained in the image of its date
    pixels: Array | None  # (6, classes, pieces, rows, cols), from the fine image


def earlier_evidence(scene: Observation, image: Array, statistics: Statistics) -> Earlier:
    """The features from the images of the map's date.

    `image` is the scene's, with its gaps filled.
    """
    if (earlier := scene.earlier) is None:
        return Earlier([], image[:0], None)

    def match(image: Array, earlier: Array) -> Array:
        ratio = (earlier.std(axis=1) + 1e-6) / (image.std(axis=1) + 1e-6)
        shifts = (np.median(earlier - image * by, axis=1) for by in (1, ratio[:, None]))
        return np.float32([ratio, *shifts])

    ratio, shift, offset = (per_row(own, image) for own in statistics(match, image, earlier))
    matched, white = image * ratio + offset, statistics(Whitener.of, earlier)
    old, ones = white(earlier), np.ones_like(earlier[0])
    seen = as_seen(scene.known, old - blur(old, 2), statistics)
    mixture, rivals = statistics(Mixture.of, old, seen, ones), rivals_of(seen, statistics)
    residual = mixture.residual(old, seen)
    describe = statistics(Clusters.of, old)
    reading = statistics(lambda x, y: regress(x, y, 1, 0.3), describe(old), seen)
    read = times(reading, describe(old))
    cells = [*mixture.towards_classes(residual, rivals), 2 * (read - seen)]
    for new in (white(image), white(image + shift), white(matched)):
        cells += mixture.towards_classes(new - old, rivals)[1::2]
        cells.append(asinh(2 * (times(reading, describe(new)) - read)))
    cells.append(np.full_like(seen, min(np.abs(np.log(ratio)).mean(), 2)))
    cells, pixels = [feature * scene.has_earlier for feature in cells], None
    if scene.fine is not None:
        pixels, of_cells = _of_fine_image(
            scene, seen, [image - earlier, matched - earlier], statistics
        )
        cells += [feature * scene.has_fine for feature in of_cells]
    return Earlier(cells, residual * scene.has_earlier, pixels)


def _of_fine_image(
    scene: Observation, seen: Array, changes: list[Array], statistics: Statistics
) -> tuple[Array, list[Array]]:
    """A classifier scores each pixel of the fine image, and each coarse change moves the scores."""
    fine, scale, planes = np.asarray(scene.fine), scene.scale, one_hot(scene.labels, len(seen))

    def classifier() -> tuple[Whitener, Array]:
        usable = np.asarray(statistics.inside) & (np.asarray(scene.has_fine) > 0)
        at = np.array([to_fine(piece, scale)[::_STEP, ::_STEP] for piece in usable])
        pixels, labels = (values[..., ::_STEP, ::_STEP][:, at] for values in (fine, planes))
        white = Whitener.of(pixels)
        return white, _logistic(white(pixels), labels.astype(np.float32))

    white, axes = statistics(classifier)
    score = times(axes[:, :-1], white(fine)) + per_row(axes[:, -1], fine)
    pixels = np.empty((6, *score.shape), np.float32)
    pixels[0], pixels[1] = _margin(score), softmax(score)
    # What pixels of one class and score share of a change goes to them, and the rest is spread.
    kinds = np.concatenate([planes, 0.3 * pixels[0]])
    kinds_seen = np.concatenate([seen, blur(shrink(kinds[len(seen) :], scale), 0.5)])
    for number, difference in zip((2, 4), changes):
        change = times(axes[:, :-1] @ white.turn @ scene.to_fine, difference)
        details = (values - blur(values, 3) for values in (kinds_seen, change))
        shared = statistics(lambda x, y: regress(x, y, 1, 1), *details)
        moved = score + times(shared, kinds) + enlarge(change - times(shared, kinds_seen), scale)
        pixels[number], pixels[number + 1] = _margin(moved), 2 * (softmax(moved) - pixels[1])
    misread = 4 * np.abs(planes - pixels[1])
    return pixels, [shrink(values, scale) for values in (pixels[1], pixels[3], pixels[5], misread)]


def _logistic(pixels: Array, labels: Array) -> Array:
    """(classes, bands + 1): five damped Newton steps from the linear discriminant."""
    counts, size = labels.sum(axis=1, keepdims=True) + 1, pixels.shape[1]
    means = labels @ pixels.T / counts
    within = pixels - means.T @ labels
    axes = means @ inverse(within @ within.T / size, 0.1)
    axes = np.hstack([axes, np.log(counts / size) - 0.5 * (axes * means).sum(axis=1)[:, None]])
    pixels = np.vstack([pixels, np.ones_like(pixels[:1])])
    for _ in range(5):
        chances = softmax(axes @ pixels)
        curvature = np.array([(pixels * (p * (1 - p) + 0.002)) @ pixels.T for p in chances])
        slope = (labels - chances) @ pixels.T - 0.2 * axes
        step = (inverse(curvature, 2) @ slope[..., None])[..., 0]
        axes = axes + 0.5 * step / max(float(np.linalg.norm(step)) / 8, 1)
    return axes


def _margin(scores: Array) -> Array:
    """By how much each class leads the best other."""
    best = scores.max(axis=0)
    leads = scores >= best
    second = np.where(leads, np.float32(-1e4), scores).max(axis=0)
    return 0.5 * asinh(scores - np.where(leads, second, best))
