"""FSDAF: Zhu et al. 2016, Remote Sensing of Environment 172, as the authors' program has it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, Window
from ...pipeline.method import option
from .base import TOP, Fuser, Images, Pair, around, distances, fine_pixels

_ROUNDS = 20
_SPLIT_SPREAD, _MERGE_DISTANCE = 500, 500  # in working units
_FEWEST_CLASSES, _FEWEST_PIXELS = 4, 200
_MOST_PIXELS = 20_000

_TRIMMED = 1e-4  # of the fine pixels, at either end
_PRESENT = 0.01  # of a cell
_SPLINE_REACH = 3  # cells
_MOST_OF_RESIDUAL = 10  # times a pixel's even share


def nearest(pixels: Array, centres: Array) -> Array:
    """For each of (pixels, bands), the position of the nearest of (centres, bands)."""
    from scipy.cluster.vq import vq

    return np.asarray(vq(pixels, centres.astype(pixels.dtype), check_finite=False)[0])


def cluster_centres(pixels: Array, most: int) -> Array:
    """At most `most` ISODATA centres for (pixels, bands).

    They start evenly spread over the brightness.
    """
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
    split = np.vstack([centres, centres[widest]])
    split[[widest, -1], band] += np.array([-0.05, 0.05]) * spreads[widest, band]
    return split


def _merged(centres: Array) -> Array:
    """The two nearest centres become one, if they are too near."""
    apart = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag([np.inf] * len(centres))
    both = list(np.unravel_index(apart.argmin(), apart.shape))
    if apart.min() >= _MERGE_DISTANCE:
        return centres
    return np.vstack([np.delete(centres, both, axis=0), centres[both].mean(axis=0)])


class FsdafStatistics(NamedTuple):
    """What FSDAF takes from the whole scene."""

    centres: Array | None  # of the clusters, unless a map gives the classes
    changes: Array  # (bands, classes)
    alike: Array  # each band's threshold for similar pixels
    trim: Array  # (low and high, bands) of the fine image
    limits: Array  # (low and high, bands) of the prediction


@dataclass
class Fsdaf(Fuser):
    """One pair: unmixes the change of each class, and shares out the rest by a spline."""

    title = "FSDAF"
    most_pairs = 1
    takes_classes = True

    window: int = option(41, 3, 201, odd=True)
    similar_pixels: int = option(20, 1, 100)
    class_count: int = option(6, 1, 50)
    pure_cells: int = option(100, 10, 10_000)

    def halo(self, scale: int) -> int:
        cells = -(-(self.window // 2) // scale)
        return cells + max(cells, _SPLINE_REACH)

    def fit(self, pieces: list[Images]) -> FsdafStatistics:
        pixels, has_map = fine_pixels(pieces, 0), pieces[0].pairs[0].labels is not None
        centres = None if has_map else cluster_centres(pixels.clip(min=0), self.class_count)
        maps = [_classes(piece.pairs[0], centres) for piece in pieces]
        classes = 1 + max(labels[labels != NO_CLASS].max(initial=0) for labels in maps)
        shares = np.vstack(
            [_shares(m, pieces[0].scale, classes).reshape(-1, classes) for m in maps]
        )
        wanted, before = (
            np.hstack([cells.reshape(len(cells), -1) for cells in images])
            for images in ([p.wanted for p in pieces], [p.pairs[0].coarse for p in pieces])
        )
        known = np.isfinite(wanted[0] + before[0])
        changes = np.array(
            [self._unmixed(band, shares[known]) for band in (wanted - before)[:, known]]
        )

        trim = np.quantile(pixels, [_TRIMMED, 1 - _TRIMMED], axis=0).clip(0, TOP)
        guesses = np.hstack(
            [
                _temporal_guess(piece.pairs[0].fine, labels, trim, changes)[1][
                    :, labels != NO_CLASS
                ]
                for piece, labels in zip(pieces, maps)
            ]
            + [wanted[:, known]]
        )
        limits = np.array([guesses.min(axis=1, initial=TOP), guesses.max(axis=1, initial=0)])
        alike = 2 * pixels.std(axis=0) / max(np.count_nonzero(shares.any(axis=0)), 1)
        return FsdafStatistics(centres, changes, alike.clip(min=1e-3), trim, limits.clip(0, TOP))

    def _unmixed(self, change: Array, shares: Array) -> Array:
        """Each class's change in one band, unmixed from its purest cells.

        The tenths of those cells with the highest and the lowest change are left out.
        """
        whole, chosen = np.flatnonzero(shares.sum(axis=1) > 0.999), []
        for column in shares[whole].T:
            count = min(self.pure_cells, np.count_nonzero(column > _PRESENT))
            if count:
                purest = whole[np.argsort(column, kind="stable")[::-1][:count]]
                low, high = np.sort(change[purest])[[int(0.1 * count), int(0.9 * count)]]
                chosen += purest[(change[purest] >= low) & (change[purest] <= high)].tolist()
        if not chosen:  # the residuals then carry all of the change
            return np.zeros(shares.shape[1])
        return np.linalg.lstsq(shares[chosen], change[chosen], rcond=None)[0]

    def fuse(self, images: Images, statistics: FsdafStatistics, pixels: Window) -> Array:
        pair, side, at = images.pairs[0], self.window, (..., *pixels.slices)
        change = self._change(images, statistics)
        engine.scheduler.checkpoint()
        prediction = pair.fine[at] + engine.fusion.mean_change(
            around(np.where(np.isnan(change), change, pair.fine), pixels, side),
            around(change, pixels, side),
            statistics.alike.astype(np.float32),
            distances(side) / np.float32(side // 2),
            self.similar_pixels,
        )
        plain = (pair.fine + images.on_pixels(images.wanted - pair.coarse))[at].clip(0, TOP)
        return np.where((prediction >= 0) & (prediction <= TOP), prediction, plain)

    def _change(self, images: Images, statistics: FsdafStatistics) -> Array:
        """Each pixel's own change, before similar pixels are averaged."""
        pair, scale = images.pairs[0], images.scale
        labels = _classes(pair, statistics.centres)
        trimmed, temporal = _temporal_guess(pair.fine, labels, statistics.trim, statistics.changes)

        def cell_means(planes: Array) -> Array:
            sums, counts = (
                values.reshape(len(values), -1, scale, planes.shape[2])
                .sum(axis=2, dtype=np.float32)
                .reshape(len(values), -1, planes.shape[2] // scale, scale)
                .sum(axis=3)
                for values in (np.nan_to_num(planes), np.isfinite(planes[:1]))
            )
            return images.on_pixels(sums / np.where(counts > 0, counts, np.float32(np.nan)))

        residual = images.on_pixels(images.wanted - pair.coarse) - cell_means(temporal - trimmed)
        excess = spline(images.wanted, scale) - temporal
        excess = np.where(residual > 0, excess, -excess).clip(min=0)
        even = _homogeneity(labels, self.window)
        weights = excess * even + np.abs(residual) * (1 - even) + np.float32(1e-6)
        weights /= cell_means(weights)
        weights[weights > _MOST_OF_RESIDUAL] = 1
        weights /= cell_means(weights)
        low, high = statistics.limits[..., None, None].astype(np.float32)
        wanted = images.on_pixels(images.wanted)  # a large scene's sample may lack its extremes
        low, high = np.minimum(low, wanted).clip(min=0), np.maximum(high, wanted).clip(max=TOP)
        return (temporal + weights * residual).clip(low, high) - trimmed


def _classes(pair: Pair, centres: Array | None) -> Array:
    known = np.isfinite(pair.fine[0])
    labels = np.full(known.shape, NO_CLASS, np.uint8)
    if centres is not None:
        labels[known] = nearest(np.ascontiguousarray(pair.fine[:, known].T).clip(min=0), centres)
    elif pair.labels is not None:
        labels[known] = pair.labels[known]
    return labels


def _shares(labels: Array, scale: int, classes: int) -> Array:
    return engine.counting.count_labels(labels, scale, classes) / scale**2


def _temporal_guess(fine: Array, labels: Array, trim: Array, changes: Array) -> tuple[Array, Array]:
    """The trimmed image, and that with each class's change. A class never surveyed has none."""
    trimmed = fine.clip(*trim[..., None, None].astype(np.float32))
    table = np.zeros((len(fine), NO_CLASS + 1), np.float32)
    table[:, : changes.shape[1]] = changes
    return trimmed, trimmed + table.take(labels, axis=1)


def _homogeneity(labels: Array, side: int) -> Array:
    """The share of each pixel's window that has its class."""
    from scipy.ndimage import uniform_filter

    homogeneity = np.zeros(labels.shape, np.float32)
    for label in np.flatnonzero(np.bincount(labels.ravel())[:NO_CLASS]):
        own = labels == label
        homogeneity[own] = uniform_filter(own.astype(np.float32), side, mode="constant")[own]
    known = uniform_filter((labels != NO_CLASS).astype(np.float32), side, mode="constant")
    return homogeneity / known.clip(min=0.5 / side**2)


def spline(cells: Array, scale: int) -> Array:
    """A multiquadric through the cells around each one. A gap has the middle cell's value."""
    side, (bands, rows, cols) = 2 * _SPLINE_REACH + 1, cells.shape
    padded = np.pad(cells, ((0, 0), (_SPLINE_REACH,) * 2, (_SPLINE_REACH,) * 2), "edge")
    near = np.lib.stride_tricks.sliding_window_view(padded, (side, side), (1, 2))
    rises = np.nan_to_num(near.reshape(-1, side**2) - cells.reshape(-1, 1))
    interpolated = (rises @ _spline_weights(scale) + cells.reshape(-1, 1)).reshape(
        -1, cols, scale, scale
    )
    return interpolated.swapaxes(1, 2).reshape(bands, rows * scale, cols * scale)


@lru_cache(maxsize=4)
def _spline_weights(scale: int) -> Array:
    """(cells of the window, pixels of its middle cell)."""
    from scipy.interpolate import Rbf

    cells = np.indices((2 * _SPLINE_REACH + 1,) * 2).reshape(2, -1) - _SPLINE_REACH
    pixels = (np.indices((scale, scale)).reshape(2, -1) + 0.5) / scale - 0.5
    spline = Rbf(*cells, np.eye(cells.shape[1]), function="multiquadric", epsilon=1, mode="N-D")
    return np.asarray(spline(*pixels).T, np.float32)
