"""What every fusion method is, and the images that it sees.

These are planes (bands, rows, cols) in *working units*, from 0 to TOP like reflectance × 10000,
which the published constants assume. A pixel is NaN in all bands or in none.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...cells import Array, Window
from ...pipeline.method import Options

TOP = 10_000.0
_MOST_PIXELS = 100_000  # the most that a statistic is computed from


class Pair(NamedTuple):
    """The images of one date."""

    fine: Array
    coarse: Array  # on the cells
    labels: Array | None = None  # of a fine map, if the user wants its classes used


class Images(NamedTuple):
    """The pairs of a tile, and its coarse image of the wanted date, in working units."""

    pairs: list[Pair]
    wanted: Array  # the coarse image of the date to predict
    scale: int

    def on_pixels(self, cells: Array) -> Array:
        return cells.repeat(self.scale, axis=-1).repeat(self.scale, axis=-2)


@dataclass
class Fuser(Options):
    """A subclass's fields are its options."""

    fewest_pairs: ClassVar[int] = 1
    most_pairs: ClassVar[int] = 2
    takes_classes: ClassVar[bool] = False  # whether it can use a fine map's classes

    def fit(self, pieces: list[Images]) -> Any:
        """The statistics of the whole scene. They are passed to `fuse`."""
        return np.array([fine_pixels(pieces, n).std(axis=0) for n in range(len(pieces[0].pairs))])

    def fuse(self, images: Images, statistics: Any, pixels: Window) -> Array:
        """The predicted planes of these pixels."""
        raise NotImplementedError


def fine_pixels(pieces: list[Images], pair: int) -> Array:
    """(pixels, bands): an even sample of those that have data."""
    step = sum(piece.pairs[pair].fine[0].size for piece in pieces) // _MOST_PIXELS | 1
    planes = [piece.pairs[pair].fine for piece in pieces]
    sampled = np.hstack([fine.reshape(len(fine), -1)[:, ::step] for fine in planes])
    return sampled[:, np.isfinite(sampled[0])].T.astype(float)


def around(planes: Array, pixels: Window, side: int, fill: float = np.nan) -> Array:
    """All that the windows of these pixels reach, with `fill` beyond the image."""
    wanted = Window(pixels.row - side // 2, pixels.col - side // 2, *np.add(pixels.shape, side - 1))
    there = wanted.clipped(Window(0, 0, *planes.shape[-2:]))
    padded = np.full((*planes.shape[:-2], *wanted.shape), fill, planes.dtype)
    padded[(..., *there.relative_to(wanted).slices)] = planes[(..., *there.slices)]
    return padded


def distances(side: int) -> Array:
    """Each pixel's distance from a window's own pixel.

    An even window reaches further up and left.
    """
    return np.hypot(*(np.indices((side, side)) - side // 2)).astype(np.float32)
