"""The network's inputs and shipped weights, and the plain operations on grids."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Callable, TypeVar

import numpy as np

from .... import engine
from ....cells import Array

Value = TypeVar("Value")

TRAINED_SCALES = (3, 16)
_BLOCK = 32  # rows of a blur's matrix that are multiplied at once


@dataclass
class Observation:
    """Pieces of equal size, seen from one map. Nothing in it is NaN or NO_CLASS."""

    scale: int
    labels: Array  # (pieces, rows, cols): the map
    known: Array  # its fractions
    image: Array
    clear: Array  # (pieces, rows, cols): where the image has no gap
    spreading: Array  # for each class: 1 if it may gain, −1 if not, and 0 if nothing is said
    tendency: Array  # for each class: 1 if it usually gains, −1 if it loses
    stability: float = (
        0.0  # 1 if the spectra are stable, −1 if not; half that if the dates suggest it
    )
    other_labels: Array | None = None  # the map on the other side of the image's date
    other: Array | None = None  # its fractions
    way: float = 0.0  # how far the image's date lies towards it
    earlier: Array | None = None  # the coarse image of the map's date
    has_earlier: Array | float = 0.0  # for each cell
    fine: Array | None = None  # the fine image of the map's date
    has_fine: Array | float = 0.0
    to_fine: Array | None = None  # (fine bands, coarse bands): turns a change into the fine units
    endmembers: Array | None = None  # (classes, bands), if the analyst gave them


class Statistics:
    """All that the network takes from the scene as a whole, in the order in which it asks.

    They are recorded on the cells `inside` of a sample, and replayed on each tile. What is left
    for a tile to compute is local, so tiles with a halo meet without seams.
    """

    inside: Array  # (pieces, rows, cols); only while recording

    def __init__(self, recorded: list[Any] | None = None):
        self.is_recording, self.recorded = recorded is None, recorded or []
        self._replay = iter(self.recorded)

    def __call__(self, compute: Callable[..., Value], *cells: Array) -> Value:
        """`compute` gets each of the `cells` as (..., cells inside)."""
        if not self.is_recording:
            return next(self._replay)  # type: ignore[no-any-return]
        self.recorded.append(value := compute(*(values[..., self.inside] for values in cells)))
        return value


@cache
def weights() -> dict[str, Array]:
    """The shipped weights, by the names of the PyTorch model."""
    with np.load(Path(__file__).with_name("weights.npz")) as file:
        return {name: file[name].astype(np.float32) for name in file.files}


def linear(name: str, values: Array) -> Array:
    """The layer of this name, over the last axis."""
    out = values.reshape(-1, values.shape[-1]) @ weights()[f"{name}.weight"].T
    out += weights()[f"{name}.bias"]
    return out.reshape(*values.shape[:-1], out.shape[1])


@cache
def matrices(name: str) -> Array:
    """(taps, inputs, outputs): the weights of a convolution or a linear layer, for the kernels."""
    weight = weights()[f"{name}.weight"]
    by_tap = weight.reshape(*weight.shape[:2], -1).T
    room = np.empty(by_tap.size + 16, np.float32)
    # Vectors load twice as fast where they do not straddle two lines of the cache.
    aligned = room[-room.ctypes.data % 64 // 4 :][: by_tap.size].reshape(by_tap.shape)
    aligned[:] = by_tap
    return aligned


def gelu(table: Array) -> Array:
    """Applies GELU in place, on rows of a multiple of 48 values."""
    engine.network.gelu(table)
    return table


def softmax(scores: Array) -> Array:
    """Over the first axis."""
    odds = np.exp(np.maximum(scores - scores.max(axis=0), -40))
    return odds / odds.sum(axis=0)


def scale_fact(scale: int) -> float:
    """What the network is told of the scale. It has seen none beyond its training."""
    return float(np.log(np.clip(scale, *TRAINED_SCALES) / 8))


def flat(values: Array) -> Array:
    """The array with all axes after the first joined into one."""
    return values.reshape(len(values), math.prod(values.shape[1:]))


def gaussian(to: Array, at: Array, sigma: float) -> Array:
    """(to, at): weights that sum to one, without the tiny ones, whose products would be slow."""
    taps = np.exp(-0.5 * ((to[:, None] - at) / sigma) ** 2)
    taps[taps < 1e-7] = 0
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@lru_cache(maxsize=64)
def _blurring(size: int, sigma: float) -> list[tuple[slice, slice, Array]]:
    """A blur along one axis, as the rows, columns and values of its matrix's non-zero blocks."""
    matrix, blocks = gaussian(np.arange(size), np.arange(size), sigma), []
    for first in range(0, size, _BLOCK):
        to = slice(first, first + _BLOCK)
        used = np.flatnonzero(matrix[to].any(axis=0))
        at = slice(used[0], used[-1] + 1)
        blocks.append((to, at, matrix[to, at].copy()))
    return blocks


def both_ways(values: Array, down: Array, across: Array) -> Array:
    """Applies a matrix along each of the last two axes."""
    wide = values.reshape(-1, values.shape[-1]) @ across.T
    return down @ wide.reshape(*values.shape[:-1], -1)


def blur(cells: Array, sigma: float) -> Array:
    """A Gaussian blur over the last two axes. `sigma` is in cells."""
    cells = cells.astype(np.result_type(cells, np.float32), copy=False)
    wide, blurred = np.empty((2, *cells.shape), cells.dtype)
    lines, wide_lines = (own.reshape(-1, cells.shape[-1]) for own in (cells, wide))
    for to, at, matrix in _blurring(cells.shape[-1], sigma):
        np.matmul(lines[:, at], matrix.T, out=wide_lines[:, to])
    for to, at, matrix in _blurring(cells.shape[-2], sigma):
        np.matmul(matrix, wide[..., at, :], out=blurred[..., to, :])
    return blurred


@lru_cache(maxsize=16)
def spreader(cells: int, scale: int) -> Array:
    """(pixels, cells): along one axis, a smooth interpolation that keeps each cell's mean."""
    from scipy.special import erf

    apart = (np.arange(cells * scale)[:, None] + 0.5) / scale - np.arange(cells) - 0.5
    smooth = erf((apart + 0.5) / 0.636) - erf((apart - 0.5) / 0.636)
    smooth /= smooth.sum(axis=0)
    smooth /= smooth.sum(axis=1, keepdims=True)
    matrix = smooth @ np.linalg.inv(smooth.reshape(cells, scale, cells).mean(axis=1))
    return np.where(np.abs(matrix) > 1e-6, matrix, 0).astype(np.float32)


def enlarge(cells: Array, scale: int) -> Array:
    """Interpolates the last two axes from cells to pixels, keeping each cell's mean."""
    return both_ways(cells, *(spreader(size, scale) for size in cells.shape[-2:]))


def shrink(pixels: Array, scale: int) -> Array:
    """The mean of each cell."""
    *outer, rows, cols = pixels.shape
    mean = np.full(scale, 1 / scale, np.float32)
    by_rows = mean @ pixels.reshape(-1, scale, cols)
    return (by_rows.reshape(-1, scale) @ mean).reshape(*outer, rows // scale, cols // scale)


def one_hot(labels: Array, classes: int) -> Array:
    """Planes of zeros and ones, in bytes."""
    return (labels == np.arange(classes, dtype=np.uint8).reshape(-1, *[1] * labels.ndim)).view(
        np.uint8
    )
