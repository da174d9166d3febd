"""The learned layers on the coarse grid, which hold a state for each class in each cell."""

from __future__ import annotations

import numpy as np

from .... import engine
from ....cells import Array
from .inputs import Statistics
from .layers import flat, gelu, linear, matrices, weights

_LOWEST = -0.17  # of what GELU gives


class State:
    """A row of values for each class and cell that is `active`. The others count as zeros."""

    def __init__(self, active: Array, facts: list[Array | float]):
        self.active, self.rows = active, np.flatnonzero(active)
        self.labels, cells = np.divmod(self.rows, active[0].size)
        self.cells = (np.cumsum(active.any(axis=0)) - 1)[cells]  # counted among the active ones
        self.itself = np.arange(len(self.rows), dtype=np.int32)[None]
        index = np.full(np.add(active.shape, (0, 0, 4, 4)), -1, np.int32)
        index[..., 2:-2, 2:-2][active] = self.itself[0]
        taps = np.add.outer(np.arange(-1, 2) * index.shape[-1], np.arange(-1, 2)).reshape(9, 1)
        self.around = [index.take(np.flatnonzero(index >= 0) + step * taps) for step in (1, 2)]
        # A tap of −1 finds the last row, which stays zero.
        shape = 3, len(self.rows) + 1, len(weights()["start.bias"])
        values, self.normalised, self.hidden = np.zeros(shape, np.float32)
        self.values = values[:-1]
        self._enter("start", facts)

    def _enter(self, name: str, features: list[Array | float]) -> None:
        """Adds a layer over features that broadcast to each class and cell."""
        stacked = np.empty((len(features), len(self.rows)), np.float32)
        for row, feature in zip(stacked, features):
            values = np.broadcast_to(feature, self.active.shape)
            row[:] = values.take(self.rows) if np.ndim(feature) else feature
        self.values += weights()[f"{name}.bias"]
        engine.network.convolve(stacked.T, self.itself, matrices(name), self.values)

    def _normalise(self) -> None:
        squares = np.einsum("nk,nk->n", self.values, self.values)
        engine.network.normalise(self.values, squares, self.normalised)

    def read_out(self, name: str) -> Array:
        """(outputs, classes, pieces, rows, cols): a layer over the normalised state."""
        found = linear(name, self.normalised[:-1]).T
        out = np.zeros((len(found), self.active.size), np.float32)
        out[:, self.rows] = found
        return out.reshape(-1, *self.active.shape)

    def update(
        self,
        name: str,
        evidence: list[Array | float],
        known: Array,
        fractions: Array,
        statistics: Statistics,
    ) -> Array:
        """From the evidence, the neighbours, the other classes and the scene's means (returned)."""
        kernels, hidden, width = engine.network, self.hidden[:-1], self.values.shape[1]
        self._enter(f"{name}.enter", evidence)
        self._normalise()
        hidden[:] = weights()[f"{name}.near.bias"]
        kernels.convolve(self.normalised, self.around[0], matrices(f"{name}.near"), hidden)
        kernels.gelu(hidden)

        def pool() -> Array:  # while it records, all are active
            where = np.stack([np.ones_like(known), known, np.abs(fractions - known) + 0.003], 1)
            where = (where * statistics.inside).reshape(len(known), 3, -1)
            share, total = np.sqrt(where[:, 1].mean(axis=1)), where.sum(axis=2, keepdims=True)
            pooled = flat(where / (total + 0.1) @ hidden.reshape(len(known), -1, width))
            return np.hstack([pooled, np.broadcast_to(share @ pooled / share.sum(), pooled.shape)])

        pooled = statistics(pool)
        steering = linear(f"{name}.scene.2", gelu(linear(f"{name}.scene.0", pooled)))
        others = np.tile(np.float32([0, _LOWEST]).repeat(width), (self.cells.max(initial=0) + 1, 1))
        kernels.across_classes(hidden, self.cells, fractions.take(self.rows), others)
        others = linear(f"{name}.mix", others) + weights()[f"{name}.far.bias"]
        update = others.take(self.cells, axis=0, out=self.normalised[:-1], mode="clip")
        kernels.convolve(self.hidden, self.around[1], matrices(f"{name}.far"), update)
        kernels.steer(update, self.labels, 1 + steering[:, :width], steering[:, width:].copy())
        self.values += weights()[f"{name}.back.bias"]
        kernels.convolve(update, self.itself, matrices(f"{name}.back"), self.values)
        self._normalise()
        return pooled
