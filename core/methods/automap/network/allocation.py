"""The network's layers on the fine grid: from each cell's fractions to each pixel's probabilities.

Most classes are absent from most cells, and most cells have not changed. So the layers run only on
*slots*: the pixels of one cell for one class that the cell may hold.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .... import engine
from ....cells import Array, Window, to_fine
from ....engine.scheduler import checkpoint
from .inputs import Observation
from .layers import flat, gaussian, gelu, one_hot, scale_fact, spreader, weights
from .unmixing import Unmixed

REACH = 4  # cells from which a value is interpolated
_SLIGHT_CHANGE, _SLIGHT_SHARE = 0.06, 0.02  # of a cell; less turns no pixel
_SLOT_PIXELS = 1 << 15  # at once, which then stay in the processor's cache


class _Slots(NamedTuple):
    """Of some whole cells, after the first of the two stages."""

    at: Array  # (slots, 3): the cell's row and column, and the class
    first: Array  # each cell's first slot, and last their number
    mapped: Array  # (slots, pixels): 1 where the map has the class
    hidden: Array  # (width, slots, pixels)
    logits: Array

    @property
    def probabilities(self) -> Array:
        odds = np.exp(self.logits.clip(-40, 40))
        return odds / engine.network.cell_sums(odds[None], np.ones_like(odds), self.first)[0]

    def write(self, planes: Array, values: Array, scale: int) -> None:
        rows, cols, labels = self.at.T
        by_cell = planes.reshape(len(planes), -1, scale, planes.shape[2] // scale, scale)
        by_cell[labels, rows, :, cols] = values.reshape(-1, scale, scale)


def allocated(scene: Observation, coarse: Unmixed, fine: Array | None, cells: Window) -> Array:
    """(classes, rows, cols): the probabilities within these cells of the scene's first piece.

    `fine` are the features of the pixels, if there is a fine image.
    """
    scale, known, fractions = scene.scale, scene.known[:, 0], coarse.fractions[:, 0]
    mapped, other = one_hot(scene.labels[0], len(known)), None
    gained, wanted = (fractions - known).clip(min=0), np.zeros(known.shape[1:], bool)
    wanted[cells.grown(2).clipped(Window(0, 0, *wanted.shape)).slices] = True
    held, is_open = (known > 0) | (fractions > _SLIGHT_SHARE), gained.sum(axis=0) > _SLIGHT_CHANGE
    if scene.other_labels is not None:
        other = one_hot(scene.other_labels[0], len(known))
        held |= np.asarray(scene.other)[:, 0] > 0
        is_open |= (np.asarray(scene.other)[:, 0] != known).any(axis=0)
    is_open &= wanted
    handed = np.concatenate([coarse.handed[:, :, 0], [3 * (fractions - known), fractions]])
    moved, lacking = np.zeros(mapped.shape, np.float32), np.zeros_like(known)
    planes = np.zeros_like(moved)
    for plane, gain in zip(planes, gained * ~is_open):  # slight change is spread evenly
        plane[:] = to_fine(gain, scale)
    kept = to_fine(1 - gained.sum(axis=0), scale)
    planes += mapped * kept

    def finish(slots: _Slots) -> None:
        around = engine.network.patches(moved, slots.at, scale, _reach(scale, 0.35))
        features = [
            *_blurred(around, scale, (0, 1, 0.35 * scale)),
            2 * _enlarged(lacking, slots.at, scale),
        ]
        done = _stage("place.1", 3 * np.array(features), slots)
        done.write(planes, done.probabilities, scale)

    # The second stage looks at the first one's result nearby, so it follows some rows behind.
    waiting: list[_Slots] = []
    for at, first in _batches(held & is_open, scale):
        checkpoint()
        features = _features(scene, at, handed, mapped, other, fine)
        slots = _stage(
            "place.0", features, _Slots(at, first, features[8], np.float32(0), 3 * features[8])
        )
        chances, cell = slots.probabilities, (at[:, 2], at[:, 0], at[:, 1])
        slots.write(moved, chances - slots.mapped, scale)
        lacking[cell] = fractions[cell] - chances.mean(axis=1)
        waiting.append(slots._replace(mapped=slots.mapped.copy()))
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


def _features(
    scene: Observation,
    at: Array,
    handed: Array,
    mapped: Array,
    other: Array | None,
    fine: Array | None,
) -> Array:
    """(24, slots, pixels), for the first stage."""
    scale, patches = scene.scale, engine.network.patches
    found = np.zeros((24, len(at), scale**2), np.float32)
    found[:8] = [_enlarged(values, at, scale) for values in handed]
    around = patches(mapped, at, scale, _reach(scale, 0.6))
    found[8:12] = _blurred(around, scale, (0, 0.8, 0.25 * scale, 0.6 * scale))
    found[12] = scale_fact(scale)
    if other is not None:
        differs = patches(other, at, scale, _reach(scale, 0.6)) - around
        found[13:16], found[16] = _blurred(differs, scale, (0, 0.8, 0.3 * scale)), scene.way + 1
    if fine is not None:
        around = patches(fine[0, :, 0], at, scale, _reach(scale, 0.6))
        found[17], smooth = _blurred(around, scale, (0, 0.6 * scale))
        found[19] = 2 * (found[17] - smooth)
        found[[18, 20, 21, 22, 23]] = [flat(patches(own[:, 0], at, scale, 0)) for own in fine[1:]]
        found[17:] *= np.asarray(scene.has_fine)[0, at[:, 0], at[:, 1], None]
    return found


def _stage(name: str, features: Array, slots: _Slots) -> _Slots:
    """Two small layers, of which the second also sees the state of the map's own class."""

    def layer(number: int, values: Array) -> Array:
        out = weights()[f"{name}.{number}.weight"] @ flat(values)
        if (bias := weights().get(f"{name}.{number}.bias")) is not None:
            out += bias[:, None]
        return out.reshape(-1, *values.shape[1:])

    hidden = layer(0, features)
    hidden += slots.hidden
    update = layer(1, gelu(hidden))
    update += layer(2, engine.network.cell_sums(hidden, slots.mapped, slots.first))
    hidden += gelu(update)
    return slots._replace(hidden=hidden, logits=slots.logits + 2 * layer(3, hidden)[0])


def _reach(scale: int, sigma: float) -> int:
    """The pixels that a blur of so many cells needs on each side."""
    return max(round(2.7 * sigma * scale), 3)


def _blurred(patches: Array, scale: int, sigmas: tuple[float, ...]) -> list[Array]:
    """The middle cell of each patch, as (slots, pixels), under each blur."""
    side, found = patches.shape[1], []
    for sigma in sigmas:
        reach = min(round(4 * sigma), (side - scale) // 2)
        inner = slice((side - scale) // 2 - reach, (side + scale) // 2 + reach)
        values = patches[:, inner, inner]
        if sigma:
            matrix = _blurring(scale, reach, sigma)
            values = (matrix @ values).reshape(-1, matrix.shape[1]) @ matrix.T
        found.append(values.reshape(len(patches), -1))
    return found


@lru_cache(maxsize=32)
def _blurring(scale: int, reach: int, sigma: float) -> Array:
    return gaussian(np.arange(scale), np.arange(-reach, scale + reach), sigma)


def _enlarged(cells: Array, at: Array, scale: int) -> Array:
    """(slots, pixels): values of (classes, rows, cols), interpolated within each slot's cell."""
    return flat(engine.network.patches(cells, at, 1, REACH)) @ _interpolation(scale)


@lru_cache(maxsize=4)
def _interpolation(scale: int) -> Array:
    middle = 3 * REACH
    along = spreader(2 * middle + 1, scale)[middle * scale :][:scale, 2 * REACH : 4 * REACH + 1]
    along = along / along.sum(axis=1, keepdims=True)
    return np.ascontiguousarray(np.kron(along, along).T)
