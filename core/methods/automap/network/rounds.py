"""The learned layers on the coarse grid, which hold a state for each class in each cell."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .... import engine
from ....cells import Array
from .inputs import Statistics
from .layers import flat, gelu, linear, weights

_CHUNK = 512  # rows, whose neighbours then stay in the processor's cache
_LOWEST = -0.17  # of what GELU gives


class State:
    """A row of values for each class and cell that is `active`. The others count as zeros."""

    def __init__(self, active: Array, facts: list[Array | float]):
        self.active, self.rows = active, np.flatnonzero(active)
        self.cells = self.rows % active[0].size
        ends = np.append(0, np.cumsum(flat(active).sum(axis=1))).tolist()
        self.by_class = list(map(slice, ends, ends[1:]))
        index = np.full(np.add(active.shape, (0, 0, 4, 4)), -1, np.int32)
        index[..., 2:-2, 2:-2][active] = np.arange(len(self.rows), dtype=np.int32)
        taps = np.add.outer(np.arange(-1, 2) * index.shape[-1], np.arange(-1, 2)).ravel()
        self.around = [index.take(np.flatnonzero(index >= 0)[:, None] + s * taps) for s in (1, 2)]
        self.values = self._entered("start", facts)

    def _entered(self, name: str, features: list[Array | float]) -> Array:
        """A layer over features that broadcast to each class and cell."""
        stacked = np.ones((len(features) + 1, len(self.rows)), np.float32)  # the last is the bias's
        for row, feature in zip(stacked, features):
            row[:] = (
                np.broadcast_to(feature, self.active.shape).take(self.rows)
                if np.ndim(feature)
                else feature
            )
        return stacked.T @ np.vstack([weights()[f"{name}.weight"].T, weights()[f"{name}.bias"]])

    def read_out(self, name: str, elsewhere: float) -> Array:
        """(outputs, classes, pieces, rows, cols): a layer over the normalised state."""
        found = linear(name, self._normalised()).T
        out = np.full((len(found), self.active.size), elsewhere, np.float32)
        out[:, self.rows] = found
        return out.reshape(-1, *self.active.shape)

    def _normalised(self) -> Array:
        engine.network.normalise(self.values, out := np.empty_like(self.values))
        return out

    def update(
        self,
        name: str,
        evidence: list[Array | float],
        known: Array,
        fractions: Array,
        statistics: Statistics,
    ) -> Array:
        """From the evidence, the neighbours, the other classes and the scene's means (returned)."""
        self.values += self._entered(f"{name}.enter", evidence)
        hidden, width = np.empty_like(self.values), self.values.shape[1]
        for rows, values in self._convolved(
            f"{name}.near", self._normalised(), 0, slice(0, len(hidden))
        ):
            values += weights()[f"{name}.near.bias"]
            hidden[rows] = gelu(values)

        def pool() -> Array:  # while it records, all are active
            where = np.stack([np.ones_like(known), known, np.abs(fractions - known) + 0.003], 1)
            where = (where * statistics.inside).reshape(len(known), 3, -1)
            share, total = np.sqrt(where[:, 1].mean(axis=1)), where.sum(axis=2, keepdims=True)
            pooled = flat(where / (total + 0.1) @ hidden.reshape(len(known), -1, width))
            return np.hstack([pooled, np.broadcast_to(share @ pooled / share.sum(), pooled.shape)])

        pooled = statistics(pool)
        steering = linear(f"{name}.scene.2", gelu(linear(f"{name}.scene.0", pooled)))
        others = np.tile(np.float32([[0], [_LOWEST]]), (known[0].size, 1, width))
        engine.network.across_classes(hidden, self.cells, fractions.take(self.rows), others)
        others = linear(f"{name}.mix", flat(others)) + weights()[f"{name}.far.bias"]
        for own, steer in zip(self.by_class, steering):
            for rows, values in self._convolved(f"{name}.far", hidden, 1, own):
                engine.network.steer(
                    values, others, self.cells[rows], 1 + steer[:width], steer[width:]
                )
                self.values[rows] += linear(f"{name}.back", gelu(values))
        return pooled

    def _convolved(
        self, name: str, values: Array, gap: int, rows: slice
    ) -> Iterator[tuple[slice, Array]]:
        """A 3 × 3 convolution, with a `gap` between its taps and no bias, some rows at a time."""
        width = values.shape[1]
        matrix = weights()[f"{name}.weight"].transpose(2, 3, 1, 0).reshape(-1, width)
        buffer = np.empty((9 * _CHUNK, width), np.float32)
        for first in range(rows.start, rows.stop, _CHUNK):
            part = slice(first, min(first + _CHUNK, rows.stop))
            taps = self.around[gap][part].ravel()
            engine.network.gather(values, taps, buffer)
            yield part, buffer[: len(taps)].reshape(-1, 9 * width) @ matrix
