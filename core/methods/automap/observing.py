"""From tiles, with their gaps and outlines and two sensors, to the network's complete arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, recode, to_fine
from ...pipeline.tile import Tile
from ...spectra.regression import LEAST_CELLS, local_detail, robust_fit, stacked
from ...spectra.sensor import Sensor
from .assumptions import Assumption, Prior
from .covers import Covers
from .network.evidence import per_row, times
from .network.layers import Observation, Statistics, blur, shrink

_NEARBY = 2.0  # cells
_ALTERED = 0.15  # the share of the texture's variance from which the ground itself has changed

_MOST_BANDS = 10  # beyond which an image is reduced to its principal components
_TRACE = 0.15  # of a cell; with more of a new class, the network is not shown it
LEAST_LIKENESS = 0.15  # the share of a fine image's detail that the coarse one must explain


def haze_between(image: Array, earlier: Array, statistics: Statistics) -> Array:
    """What `image` has over its clearest region, wherever its texture is that of `earlier`."""
    is_seen = np.float32(np.isfinite(image[0] + earlier[0]))

    def smooth(values: Array, weights: Array = is_seen) -> Array:
        return blur(np.nan_to_num(values) * weights, _NEARBY) / (blur(weights, _NEARBY) + 1e-6)

    now, then = (np.nan_to_num(own - smooth(own)) * is_seen for own in (image, earlier))
    units = statistics(lambda *both: np.std(both, axis=2) + 1e-20, now, then)
    to_now, to_then = (per_row(own, image) for own in units)
    now, then, moved = now / to_now, then / to_then, image / to_now - earlier / to_then
    altered, texture = (smooth((own**2).mean(axis=0)) for own in (now - then, then))
    kept = is_seen * (1 - altered / (_ALTERED * texture + 1e-6)).clip(min=0)
    support = smooth(kept)

    def clearest(levels: Array, support: Array) -> Array:
        """The least difference between the dates that any region has."""
        regions = levels[:, support >= np.median(support)]
        return np.float32(np.clip(0, *np.quantile(regions, (0.05, 0.95), axis=1)))

    levels = smooth(moved, kept)
    haze = levels - per_row(statistics(clearest, levels, support), levels)
    return to_now * haze * support / (support + 0.05)


class Prepared(NamedTuple):
    """What all members share of a tile. Its lists have an item for each map."""

    tile: Tile
    labels: list[Array]
    counts: list[Array]  # (rows, cols, classes): of those labels in each cell
    image: Array  # aligned, and with gaps where it shows a cover that no map has
    earlier: list[Array | None]  # the aligned coarse image of the map's date
    new: dict[int, Array]  # as of `Covers.shares_of_new`
    unnamed: Array  # the cells that resemble no class, not even a new one


@dataclass
class Observer:
    """What is settled once for a scene, before the network runs."""

    classes: Array  # the labels that the network maps; the others stay as they are
    covers: Covers
    sensor: Sensor
    endmembers: Array | None  # if they are given

    def labels(self, tile: Tile, side: int) -> Array:
        """A map as positions among `classes`. Any other pixel takes the commonest class nearby."""
        from scipy.ndimage import distance_transform_edt

        table = np.full(256, NO_CLASS, np.uint8)
        table[self.classes] = range(len(self.classes))
        labels = recode(tile.maps[side], table)
        if labels.max() < NO_CLASS:
            return labels
        counts = tile.map_counts[side][..., self.classes]
        commonest = counts.argmax(axis=2).astype(np.uint8)
        if (empty := ~counts.any(axis=2)).any() and not empty.all():
            commonest = commonest[tuple(distance_transform_edt(empty, None, False, True))]
        return np.where(labels == NO_CLASS, to_fine(commonest, tile.scale), labels)

    def prepared(self, tile: Tile) -> Prepared:
        """A tile with its images aligned, and unknown covers turned into gaps."""
        unknown, new = self.covers.unknown(tile), self.covers.shares_of_new(tile)
        is_new = sum(new.values(), np.zeros(unknown.shape)) > _TRACE
        image = self.aligned(np.where((unknown | is_new)[..., None], np.nan, tile.coarse))
        labels = [self.labels(tile, side) for side in range(len(tile.maps))]
        counts = [engine.counting.count_labels(m, tile.scale, len(self.classes)) for m in labels]
        pairs = (date.coarse for date in tile.dated)
        earlier = [own if own is None else self.aligned(own) for own in pairs]
        return Prepared(tile, labels, counts, image, earlier, new, unknown & ~is_new)

    def aligned(self, image: Array) -> Array:
        """A coarse (rows, cols, bands) without the sensor's shift. Its gaps grow accordingly."""
        from scipy.ndimage import distance_transform_edt, shift

        by, gaps = (-self.sensor.down, -self.sensor.right), np.isnan(image[..., 0])
        if not any(by) or gaps.all():
            return image
        whole = image[tuple(distance_transform_edt(gaps, None, False, True))]
        moved = np.dstack([shift(band, by, mode="nearest") for band in np.moveaxis(whole, -1, 0)])
        moved[shift(np.float32(gaps), by, order=1, mode="nearest") > 0.4] = np.nan
        return moved

    def observation(
        self,
        pieces: list[Prepared],
        side: int,
        prior: Prior,
        assumption: Assumption,
        statistics: Statistics,
    ) -> Observation:
        """The network's inputs for tiles of one size, from their map of this `side`."""
        tiles, first = [own.tile for own in pieces], pieces[0].tile
        maps = [np.array(own) for own in zip(*(piece.labels for piece in pieces))]
        counts = zip(*(piece.counts for piece in pieces))
        known = [_planes(list(own)) / first.scale**2 for own in counts]
        inside = np.array([tile.room > first.scale**2 / 2 for tile in tiles])
        if statistics.is_recording:
            statistics.inside = inside = inside if inside.any() else np.ones_like(inside)
        image = _planes([piece.image for piece in pieces])
        dated = [tile.dated[side] for tile in tiles]
        earlier = fine = None
        if dated[0].coarse is not None:
            earlier = _planes([piece.earlier[side] for piece in pieces])
            image = image - haze_between(image, earlier, statistics)
        if dated[0].fine is not None:
            fine = _planes([own.fine for own in dated])
        varying = statistics(_varying, image)
        image, earlier = image[varying], earlier if earlier is None else earlier[varying]
        if assumption.logarithm:
            image, earlier = _logarithms([image, earlier], statistics)
            (fine,) = _logarithms([fine], statistics, first.scale)
        image, earlier = _reduced([image, earlier], statistics)
        scene = Observation(
            first.scale,
            maps[side],
            known[side],
            np.nan_to_num(image),
            np.isfinite(image[0]) & inside,
            np.float32(prior.spreading[self.classes]),
            np.float32(prior.tendency[self.classes]),
            prior.stability if assumption.stability is None else assumption.stability,
        )
        if len(maps) == 2:
            scene.other_labels, scene.other = maps[1 - side], known[1 - side]
            scene.way = float(np.clip(abs(side - first.elapsed), 0.1, 0.9))
        if self.endmembers is not None and not assumption.logarithm and len(varying) <= _MOST_BANDS:
            scene.endmembers = np.float32(self.endmembers[self.classes][:, varying])
        if fine is not None:
            earlier = _add_fine_image(scene, fine, image, earlier, statistics)
        if earlier is not None:
            _add_earlier(scene, earlier, statistics)
        return scene


def _planes(pieces: list[Array]) -> Array:
    """(bands, pieces, rows, cols), from a (rows, cols, bands) for each piece."""
    return np.stack([np.moveaxis(piece, -1, 0) for piece in pieces], 1).astype(
        np.float32, copy=False
    )


def _varying(table: Array) -> Array:
    """The positions of the bands that are not constant, or of all if there are none."""
    varies = np.fmax.reduce(table, axis=1) > np.fmin.reduce(table, axis=1)
    return np.flatnonzero(varies | ~varies.any())


def _logarithms(images: list[Array | None], statistics: Statistics, step: int = 1) -> list[Array]:
    """Of images in the same units. An offset keeps the darkest ground from ruling the result."""
    given = [image[..., ::step, ::step] for image in images if image is not None]
    if not given:
        return images

    def limits(*tables: Array) -> Array:
        values = np.hstack(
            [np.zeros((len(given[0]), 1)), *(t[:, np.isfinite(t[0])] for t in tables)]
        )
        zero = values.min(axis=1)
        return np.float32([zero, 0.1 * (values.mean(axis=1) - zero) + 1e-20])

    zero, offset = (per_row(own, given[0]) for own in statistics(limits, *given))
    return [i if i is None else np.log((i - zero).clip(min=0) + offset) for i in images]


def _reduced(images: list[Array | None], statistics: Statistics) -> list[Array]:
    """A long stack of bands as the principal components of the first image."""
    if len(first := np.asarray(images[0])) <= _MOST_BANDS:
        return images

    def axes(table: Array) -> Array:
        table = table[:, np.isfinite(table[0])].astype(float)
        weights = 1 / np.where(np.ptp(table, axis=1) > 0, table.std(axis=1), np.inf)
        vectors = np.linalg.eigh(np.cov(table * weights[:, None], bias=True))[1]
        return np.float32(vectors[:, -_MOST_BANDS:].T * weights)

    matrix = statistics(axes, first)
    return [image if image is None else times(matrix, image) for image in images]


def _add_earlier(scene: Observation, earlier: Array, statistics: Statistics) -> None:
    """In a gap of the coarse image of the map's date, the network is told that there is none."""
    expected, is_seen = blur(scene.known, 0.5), np.isfinite(earlier[0])

    def spectra(expected: Array, earlier: Array, is_seen: Array) -> Array | None:
        if is_seen.sum() < min(LEAST_CELLS, is_seen.size):
            return None
        return np.float32(np.linalg.lstsq(expected[:, is_seen].T, earlier[:, is_seen].T, 1e-3)[0].T)

    if (fitted := statistics(spectra, expected, earlier, is_seen)) is None:
        scene.fine, scene.has_fine = None, 0.0
        return
    scene.earlier = np.where(is_seen, earlier, times(fitted, expected))
    scene.has_earlier, scene.has_fine = np.float32(is_seen), np.float32(scene.has_fine * is_seen)


def _add_fine_image(
    scene: Observation, fine: Array, image: Array, earlier: Array | None, statistics: Statistics
) -> Array | None:
    """Relates the two sensors by regression, whatever their bands and units.

    Returns the coarse image of the map's date. Without one, the fine image gives a stand-in.
    """
    is_seen = np.isfinite(fine[0])
    share = blur(shrink(np.float32(is_seen), scene.scale), 0.5)
    seen = blur(shrink(np.where(is_seen, fine, 0), scene.scale), 0.5) / np.where(
        share > 0.8, share, np.nan
    )

    def relation(coarse: Array, target: Array) -> tuple[Array, Array, float] | None:
        """The matrix and the offsets that give `target`, and the share of its detail explained."""
        usable = np.where(statistics.inside, np.float32(0), np.float32(np.nan))
        pieces = [list(np.moveaxis(values + usable, 0, -1)) for values in (coarse, target)]
        mask = [0 * (x[..., :1] + y[..., :1]) for x, y in zip(*pieces)]
        x, y = stacked(
            *([local_detail(piece + gaps) for piece, gaps in zip(own, mask)] for own in pieces)
        )
        if len(x) < LEAST_CELLS or not (x.any() and y.any()):
            return None
        spread = np.where(x.any(axis=0), x.std(axis=0), np.inf)
        matrix = robust_fit(x / spread, y, 1e-3 * len(x))[0] / spread[:, None]
        likeness = np.max(
            1 - (y - x @ matrix).var(axis=0) / (y.var(axis=0) + 1e-30) - ~y.any(axis=0)
        )
        x, y = stacked(*pieces)
        return np.float32(matrix.T), np.float32(np.median(y - x @ matrix, axis=0)), float(likeness)

    if (
        earlier is None
        and (back := statistics(lambda: relation(seen, image)))
        and back[2] > LEAST_LIKENESS
    ):
        earlier = times(back[0], seen) + per_row(back[1], seen)
    if earlier is None:
        return None
    forward = statistics(lambda: relation(earlier, seen))
    if forward and forward[2] > LEAST_LIKENESS:
        usual = statistics(lambda table: np.nanmedian(table, axis=1), seen)
        scene.fine, scene.to_fine = np.where(is_seen, fine, per_row(usual, fine)), forward[0]
        scene.has_fine = np.float32(share > 0.8)
    return earlier
