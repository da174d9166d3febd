"""The network's layers on the fine grid: from each cell's fractions to each pixel's probabilities.

Most classes are absent from most cells, and most cells have not changed. So the layers run only on
*slots*: the pixels of one cell for one class that the cell may hold.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from .... import engine
from ....cells import Array, Window
from ....engine.scheduler import checkpoint
from .layers import Observation, flat, gaussian, gelu, one_hot, scale_fact, spreader, weights
from .unmixing import Unmixed

REACH = 4  # cells from which a value is interpolated
_SLIGHT_CHANGE, _SLIGHT_SHARE = 0.06, 0.02  # of a cell; less turns no pixel
_WIDTH, _PADDING = 16, 48  # values in a pixel's state; a multiple of any processor's lanes
_SLOT_PIXELS = 1 << 14  # at once, which then stay in the processor's cache


class _Slots(NamedTuple):
    """Of some whole cells, after the first of the two stages."""

    at: Array  # (slots, 3): the cell's row and column, and the class
    first: Array  # each cell's first slot, and last their number
    mapped: Array  # (slots, pixels): 1 where the map has the class
    state: Array  # a `_table` of each pixel's own values, and then those of the map's class
    logits: Array

    @property
    def probabilities(self) -> Array:
        odds = np.exp(self.logits.clip(-40, 40))
        return odds / np.add.reduceat(odds, self.first[:-1]).repeat(np.diff(self.first), axis=0)

    def write(self, planes: Array, values: Array, scale: int) -> None:
        engine.network.put_cells(values, self.at, scale, planes)


def allocated(
    scene: Observation,
    coarse: Unmixed,
    fine: Array | None,
    cells: Window,
    only: Array | None = None,
) -> Array:
    """(classes, rows, cols): the probabilities within these cells of the scene's first piece.

    `fine` are the features of the pixels, if there is a fine image. Given the mask `only`, the
    change of all other cells is spread evenly.
    """
    scale, known, fractions = scene.scale, scene.known[:, 0], coarse.fractions[:, 0]
    mapped, differs = one_hot(scene.labels[0], len(known)).view(np.int8), None
    gained, wanted = (fractions - known).clip(min=0), np.zeros(known.shape[1:], bool)
    wanted[cells.grown(2).clipped(Window(0, 0, *wanted.shape)).slices] = True
    held, is_open = (known > 0) | (fractions > _SLIGHT_SHARE), gained.sum(axis=0) > _SLIGHT_CHANGE
    if scene.other_labels is not None:
        differs = one_hot(scene.other_labels[0], len(known)).view(np.int8) - mapped
        held |= np.asarray(scene.other)[:, 0] > 0
        is_open |= (np.asarray(scene.other)[:, 0] != known).any(axis=0)
    is_open &= wanted if only is None else wanted & only
    handed = np.concatenate([coarse.handed[:, :, 0], [3 * (fractions - known), fractions]])
    moved, lacking = np.zeros(mapped.shape, np.float32), np.zeros_like(known)
    planes = np.empty_like(moved)  # slight change is spread evenly
    kept, slight = (own.repeat(scale, -1) for own in (1 - gained.sum(axis=0), gained * ~is_open))
    engine.network.spread_evenly(scene.labels[0], kept, slight, planes)

    def finish(slots: _Slots) -> None:
        table, features = _table(4, len(slots.at), scale)
        _blur(moved, slots.at, scale, 0.35, (0, 1, 0.35 * scale), table[:3])
        features[3] = 2 * _enlarged(lacking, slots.at, scale)
        features *= 3
        done = _stage("place.1", table, slots)
        done.write(planes, done.probabilities, scale)

    # The second stage looks at the first one's result nearby, so it follows some rows behind.
    waiting: list[_Slots] = []
    for at, first in _batches(held & is_open, scale):
        checkpoint()
        table, features = _table(24, len(at), scale)
        _describe(scene, at, handed, mapped, differs, fine, table, features)
        state, own = _table(2 * _WIDTH, len(at), scale)[0], features[8].copy()
        slots = _stage("place.0", table, _Slots(at, first, own, state, 3 * own))
        chances, cell = slots.probabilities, (at[:, 2], at[:, 0], at[:, 1])
        slots.write(moved, chances - slots.mapped, scale)
        lacking[cell] = fractions[cell] - chances.mean(axis=1)
        waiting.append(slots)
        while waiting[0].at[-1, 0] + REACH < at[-1, 0]:
            finish(waiting.pop(0))
    for slots in waiting:
        finish(slots)
    return planes[(..., *cells.scaled(scale).slices)]


def _batches(held: Array, scale: int) -> Iterator[tuple[Array, Array]]:
    """The slots of some whole cells at a time, row by row, with each cell's first slot."""
    at = np.ascontiguousarray(np.argwhere(np.moveaxis(held, 0, -1)), np.int64)
    first = np.append(np.flatnonzero(np.diff(at[:, :2], axis=0, prepend=-1).any(axis=1)), len(at))
    step = max(_SLOT_PIXELS * len(first) // (max(len(at), 1) * scale**2), 1)
    for start in range(0, len(first) - 1, step):
        own = first[start : start + step + 1]
        yield at[own[0] : own[-1]], own - own[0]


def _describe(
    scene: Observation,
    at: Array,
    handed: Array,
    mapped: Array,
    differs: Array | None,
    fine: Array | None,
    table: Array,
    features: Array,
) -> None:
    """Writes the 24 features of the first stage into a `_table`, whose view is `features`."""
    scale = scene.scale
    for feature, values in zip(features, handed):
        feature[:] = _enlarged(values, at, scale)
    _blur(mapped, at, scale, 0.6, (0, 0.8, 0.25 * scale, 0.6 * scale), table[8:12])
    features[12] = scale_fact(scale)
    if differs is not None:
        _blur(differs, at, scale, 0.6, (0, 0.8, 0.3 * scale), table[13:16])
        features[16] = scene.way + 1
    if fine is not None:
        _blur(fine[0, :, 0], at, scale, 0.6, (0, 0.6 * scale), table[17:19])
        features[19] = 2 * (features[17] - features[18])
        for row, own in zip((18, 20, 21, 22, 23), fine[1:]):
            features[row] = flat(engine.network.patches(own[:, 0], at, scale, 0))
        features[17:] *= np.asarray(scene.has_fine)[0, at[:, 0], at[:, 1], None]


def _table(features: int, slots: int, scale: int) -> tuple[Array, Array]:
    """Zeros over a row of ones, padded for the kernels, and a view as (features, slots, pixels)."""
    table = np.zeros((features + 1, -(-slots * scale**2 // _PADDING) * _PADDING), np.float32)
    table[-1] = 1
    return table, table[:-1, : slots * scale**2].reshape(features, slots, -1)


def _stage(name: str, features: Array, slots: _Slots) -> _Slots:
    """Two small layers, of which the second also sees the state of the map's own class."""
    kernels, (first, second, last) = engine.network, _stage_weights(name)
    hidden, of_map, rows = slots.state[:_WIDTH], slots.state[_WIDTH:-1], np.arange(_WIDTH)
    kernels.add_product(first, rows, features, hidden)
    kernels.gelu(hidden)
    kernels.cell_sums(hidden, slots.mapped, slots.first, of_map)
    kernels.add_product(second, rows, slots.state, update := np.zeros_like(hidden))
    hidden += gelu(update)
    step = (last[:-1] @ hidden + last[-1])[: slots.logits.size]
    return slots._replace(logits=slots.logits + 2 * step.reshape(slots.logits.shape))


@cache
def _stage_weights(name: str) -> list[Array]:
    """Of the two layers and the read-out, each with its bias as the last column."""
    own = [weights()[f"{name}.{n}.weight"] for n in range(4)]
    first, second, last = (weights()[f"{name}.{n}.bias"] for n in (0, 1, 3))
    columns = [own[0], first], [own[1], own[2], second]
    return [*(np.column_stack(layer).copy() for layer in columns), np.append(own[3], last)]


def _blur(
    planes: Array, at: Array, scale: int, widest: float, sigmas: tuple[float, ...], rows: Array
) -> None:
    """Fills a table's `rows` with blurs of so many pixels, cut off as one of `widest` cells is."""
    most = max(round(2.7 * widest * scale), 3)
    taps = [_taps(min(round(4 * sigma), most), sigma) for sigma in sigmas]
    engine.network.blur_slots(np.ascontiguousarray(planes), at, scale, taps, rows)


@lru_cache(maxsize=32)
def _taps(reach: int, sigma: float) -> Array:
    return gaussian(np.zeros(1), np.arange(-reach, reach + 1), sigma or 1)[0]


def _enlarged(cells: Array, at: Array, scale: int) -> Array:
    """(slots, pixels): values of (classes, rows, cols), interpolated within each slot's cell."""
    return flat(engine.network.patches(cells, at, 1, REACH)) @ _interpolation(scale)


@lru_cache(maxsize=4)
def _interpolation(scale: int) -> Array:
    middle = 3 * REACH
    along = spreader(2 * middle + 1, scale)[middle * scale :][:scale, 2 * REACH : 4 * REACH + 1]
    along = along / along.sum(axis=1, keepdims=True)
    return np.ascontiguousarray(np.kron(along, along).T)
