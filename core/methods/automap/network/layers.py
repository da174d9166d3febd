"""The shipped weights, and the plain operations on grids."""

from __future__ import annotations

from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from .... import engine
from ....cells import Array

TRAINED_SCALES = (3, 16)


@cache
def weights() -> dict[str, Array]:
    """By the names of the PyTorch model."""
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
    found = weight.reshape(*weight.shape[:2], -1).T
    room = np.empty(found.size + 16, np.float32)
    # Vectors load twice as fast where they do not straddle two lines of the cache.
    aligned = room[-room.ctypes.data % 64 // 4 :][: found.size].reshape(found.shape)
    aligned[:] = found
    return aligned


def gelu(table: Array) -> Array:
    """In place, on rows of a multiple of 48 values."""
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
    return values.reshape(len(values), -1)


def gaussian(to: Array, at: Array, sigma: float) -> Array:
    """(to, at): weights that sum to one, without the tiny ones, whose products would be slow."""
    found = np.exp(-0.5 * ((to[:, None] - at) / sigma) ** 2)
    found[found < 1e-7] = 0
    return (found / found.sum(axis=1, keepdims=True)).astype(np.float32)


@lru_cache(maxsize=64)
def _blurring(size: int, sigma: float) -> Array:
    return gaussian(np.arange(size), np.arange(size), sigma)


def both_ways(values: Array, down: Array, across: Array) -> Array:
    """Applies a matrix along each of the last two axes."""
    wide = values.reshape(-1, values.shape[-1]) @ across.T
    return down @ wide.reshape(*values.shape[:-1], -1)


def blur(cells: Array, sigma: float) -> Array:
    return both_ways(cells, *(_blurring(size, sigma) for size in cells.shape[-2:]))


@lru_cache(maxsize=16)
def spreader(cells: int, scale: int) -> Array:
    """(pixels, cells): along one axis, a smooth interpolation that keeps each cell's mean."""
    from scipy.special import erf

    apart = (np.arange(cells * scale)[:, None] + 0.5) / scale - np.arange(cells) - 0.5
    smooth = erf((apart + 0.5) / 0.636) - erf((apart - 0.5) / 0.636)
    smooth /= smooth.sum(axis=0)
    smooth /= smooth.sum(axis=1, keepdims=True)
    found = smooth @ np.linalg.inv(smooth.reshape(cells, scale, cells).mean(axis=1))
    return np.where(np.abs(found) > 1e-6, found, 0).astype(np.float32)


def enlarge(cells: Array, scale: int) -> Array:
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
