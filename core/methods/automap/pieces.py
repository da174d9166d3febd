"""Tiles with their fine layers reduced to what a coarse sensor sees, and a sample of them."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, Window
from ...pipeline.scene import Scene
from ...pipeline.survey import Survey
from ...pipeline.tile import Tile
from ...spectra.registration import PARTS
from ...spectra.sensor import Sensor
from .histories import Groups

_SIDE = 64  # cells along a piece of the sample
_MOST_CELLS, _MOST_PIXELS, _MOST_VALUES = 20_000, 16_000_000, 60_000_000
_TRAINING_PIXELS = 20_000  # from each piece
_NEAR_KEEP, _RIM_KEEP = 0.27, 0.4  # what is left of a neighbour's weight after one pixel
_BESIDE = 1.5  # log-odds for a class that holds all the nearest pixels
_INSIDE = 2.5  # for a pixel's own class, if that holds everything within about a cell
# Scales the rims like a standardised band, since one ridge penalty applies to both.
_RIM_HEIGHT = 3.0
_MOSTLY = 0.8  # a cell counts only if this share of its signal comes from pixels with data


class FineSummary(NamedTuple):
    parts: Array  # for each part of each cell: the bands' sums, and last the share that is known
    pixels: Array  # (some pixels, bands)
    labels: Array  # the class of each of those pixels


class Piece:
    """A tile with its fine layers averaged over parts of cells. A `date` indexes its maps."""

    def __init__(self, tile: Tile):
        self.tile, self.groups = tile, Groups(tile)
        self.layouts = [_layout(tile, *pair) for pair in zip(tile.maps, tile.map_counts)]
        self.fine = {
            date: _summary(image, labels, tile.scale)
            for date, (labels, image, _) in enumerate(tile.dated)
            if image is not None
        }
        self._rim_parts: dict[int, Array] = {}
        self._leanings: dict[int, Array] = {}

    def fine_of(self, date: int) -> Array:
        return np.asarray(self.tile.dated[date].fine_image)

    def coarse_of(self, date: int) -> Array:
        """The coarse image of that map's date; all NaN if it is not given."""
        image = self.tile.dated[date].coarse_image
        return np.full_like(self.tile.coarse, np.nan) if image is None else image

    @property
    def layout(self) -> Array:
        """The maps' class shares in each part of each cell, interpolated in time."""
        first, last = self.layouts[0], self.layouts[-1]
        return first + np.float32(self.tile.elapsed) * (last - first)

    def seen_classes(self, date: int, sensor: Sensor) -> Array:
        seen = sensor.observe(self.layouts[date], PARTS)
        return seen / seen.sum(axis=2, keepdims=True).clip(min=1e-6)

    def class_planes(self, date: int) -> Array:
        classes = np.arange(self.tile.classes, dtype=np.uint8)[:, None, None]
        return np.asarray(self.tile.maps[date] == classes, np.float32)

    def leaning(self, date: int) -> Array:
        """(classes, rows, cols): the log-odds that the map around a pixel gives each class."""
        if date not in self._leanings:
            mapped, shares = self.class_planes(date), engine.meanfield.local_shares
            found = shares(mapped, np.exp(-1.6 / self.tile.scale))
            found *= mapped
            found *= np.float32(_INSIDE / _BESIDE)
            found += shares(mapped, _NEAR_KEEP)
            found *= np.float32(_BESIDE)
            self._leanings[date] = found
        return self._leanings[date]

    def rims(self, date: int) -> Array:
        """(classes, rows, cols): high within a pixel or two of a class's edge, on either side."""
        around = engine.meanfield.local_shares(self.class_planes(date), _RIM_KEEP)
        return np.float32(4 * _RIM_HEIGHT) * around * (1 - around)

    def seen_rims(self, date: int, sensor: Sensor) -> Array:
        if date not in self._rim_parts:
            self._rim_parts[date] = _parts(np.dstack(list(self.rims(date))), self.tile.scale)
        return sensor.observe(self._rim_parts[date], PARTS)

    def seen_fine(self, date: int, sensor: Sensor) -> Array:
        """The fine image as this sensor would see it; NaN where much of it is missing."""
        seen = sensor.observe(self.fine[date].parts, PARTS).astype(float)
        return seen[..., :-1] / np.where(seen[..., -1:] > _MOSTLY, seen[..., -1:], np.nan)


def sample_of(survey: Survey) -> list[Tile]:
    """Tiles that hold both a map and coarse values, spread over the scene.

    Samples play no part in the fit, and are left out, unless some show a class that no map has.
    """
    scene, found, cells = survey.scene, [], 0
    if scene.samples:
        mapped = sum(counts.sum(axis=(0, 1)) for tile in survey.tiles for counts in tile.map_counts)
        if np.asarray(mapped)[scene.samples.labels].all():
            scene = replace(scene, samples=None)
    pixels = min(_MOST_PIXELS, _MOST_VALUES / (len(scene.legend) + 2 * scene.fine_bands))
    most = min(_MOST_CELLS, pixels / scene.scale**2)
    side = int(min(_SIDE, max(most**0.5 / 2, 12)))
    windows = scene.cells.tiles(side)
    sampled = _with_samples(windows, scene, max(int(most / side**2 / 2), 1))
    others = survey.spread([window for window in windows if window not in sampled])
    for window, values in chain(((window, None) for window in sampled), others):
        if cells >= most and window not in sampled:
            break
        tile = scene.tile(window, coarse=values)
        usable = np.count_nonzero(tile.observed & (tile.room > 0))
        if usable:
            found.append(tile)
            cells += max(usable, window.size // 4)
    return found


def _with_samples(windows: list[Window], scene: Scene, most: int) -> list[Window]:
    """About this many of the windows that hold the most samples, and one or more of each class."""
    if scene.samples is None:
        return []
    tops, lefts = (np.unique([window[axis] for window in windows]) for axis in (0, 1))
    rows, cols = (scene.samples.places // scene.scale).T
    index = (np.searchsorted(tops, rows, "right") - 1) * len(lefts)
    index += np.searchsorted(lefts, cols, "right") - 1
    classes, found = np.unique(scene.samples.labels), set()
    for label in classes:
        counts = Counter(index[scene.samples.labels == label].tolist())
        found |= {number for number, _ in counts.most_common(-(-most // len(classes)))}
    return [windows[number] for number in sorted(found)]


def _layout(tile: Tile, labels: Array, counts: Array) -> Array:
    step = -(-tile.scale // PARTS)
    rows, cols = (
        ((np.arange(cells * PARTS * step) + 0.5) * tile.scale / (PARTS * step)).astype(np.int64)
        for cells in tile.observed.shape
    )
    found = engine.counting.count_labels(labels[rows].take(cols, axis=1), step, tile.classes)
    parts = found.astype(np.float32) / np.float32(step**2)
    # The parts come from a sample of the pixels, so they are shifted to average to the cell's exact
    # shares. That also fills the parts that lie outside the map.
    blocks = parts.reshape(len(counts), PARTS, -1, PARTS, tile.classes)
    blocks += (tile.shares(counts) - blocks.sum(axis=1).sum(axis=2) / PARTS**2)[:, None, :, None]
    return parts


def _summary(image: Array, labels: Array, scale: int) -> FineSummary:
    known = np.isfinite(image[..., 0]) & (labels != NO_CLASS)
    values = np.dstack([image, known])
    values[~known] = 0
    places = np.flatnonzero(known)
    places = places[:: len(places) // _TRAINING_PIXELS | 1]  # an odd step visits every column
    return FineSummary(
        _parts(values, scale),
        image.reshape(-1, image.shape[2])[places],
        labels.ravel()[places],
    )


def _parts(values: Array, scale: int) -> Array:
    """The means of (rows, cols, bands) over each part of each cell."""
    means = np.eye(scale, dtype=np.float32).repeat(PARTS, 0).reshape(PARTS, scale, scale).mean(1)
    rows = means @ values.reshape(len(values) // scale, scale, -1)
    parts = means @ rows.reshape(len(rows) * PARTS, -1, scale, values.shape[2])
    return np.asarray(parts.reshape(len(parts), -1, values.shape[2]))
