"""The network's rounds on the coarse grid: expectation-maximisation with learned steps."""

from __future__ import annotations

from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from .... import engine
from ....cells import Array
from ....engine.scheduler import checkpoint
from .earlier import CELL_FEATURES, Earlier
from .evidence import (
    Clusters,
    Mixture,
    Whitener,
    as_seen,
    clouds,
    likeness,
    mean_of,
    per_row,
    regress,
    rivals_of,
    times,
)
from .layers import (
    Observation,
    Statistics,
    blur,
    flat,
    gaussian,
    gelu,
    linear,
    matrices,
    scale_fact,
    weights,
)

_LOWEST = -0.17  # of what GELU gives

FLOOR = 0.001  # is added to a share of the area before its logarithm is taken
_ROUNDS = 4
_HINT = 0.6  # about a fifth of a cell


class State:
    """A row of values for each class and cell that is `active`. The others count as zeros."""

    def __init__(self, active: Array, facts: list[Array | float]):
        self.active, self.rows = active, np.flatnonzero(active)
        self.labels, cells = np.divmod(self.rows, active[0].size)
        self.occupied = np.flatnonzero(active.any(axis=0))
        self.cells = (np.cumsum(active.any(axis=0)) - 1)[cells]  # counted among the occupied ones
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

    def among_active(self, values: Array) -> Array:
        """(planes, cells): of values on all cells, those on which any class is active."""
        return flat(values).take(self.occupied, axis=1)

    def _enter(self, name: str, features: list[Array | float]) -> None:
        """Adds a layer over features: of each class and cell, or as `among_active` gives them."""
        stacked = np.empty((len(features), len(self.rows)), np.float32)
        compact = self.labels * len(self.occupied) + self.cells
        for row, feature in zip(stacked, features):
            if np.size(feature) == 1:
                row[:] = np.ravel(feature)
            elif np.ndim(feature) == 2:
                np.take(np.float32(feature), compact, out=row, mode="clip")
            elif np.shape(feature) == (len(self.active), 1, 1, 1):
                row[:] = np.take(feature, self.labels)
            else:  # wrapping makes a feature of the cell alone serve each class
                np.take(np.float32(feature), self.rows, out=row, mode="wrap")
        self.values += weights()[f"{name}.bias"]
        engine.network.convolve(stacked.T, self.itself, matrices(name), self.values)

    def _normalise(self) -> None:
        squares = np.einsum("nk,nk->n", self.values, self.values)
        engine.network.normalise(self.values, squares, self.normalised)

    def read_out(self, name: str) -> Array:
        """(outputs, classes, pieces, rows, cols): a layer over the normalised state."""
        outputs = linear(name, self.normalised[:-1]).T
        out = np.zeros((len(outputs), self.active.size), np.float32)
        out[:, self.rows] = outputs
        return out.reshape(-1, *self.active.shape)

    def update(
        self,
        name: str,
        evidence: list[Array | float],
        known: Array,
        fractions: Array,
        statistics: Statistics,
    ) -> Array:
        """Runs one round, from the evidence, the neighbours and the other classes.

        Returns the scene's means.
        """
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
        mixed = np.empty((len(others), width), np.float32)
        mixed[:] = weights()[f"{name}.mix.bias"] + weights()[f"{name}.far.bias"]
        in_order = np.arange(len(others), dtype=np.int32)[None]
        kernels.convolve(others, in_order, matrices(f"{name}.mix"), mixed)
        update = mixed.take(self.cells, axis=0, out=self.normalised[:-1], mode="clip")
        kernels.convolve(self.hidden, self.around[1], matrices(f"{name}.far"), update)
        kernels.steer(update, self.labels, 1 + steering[:, :width], steering[:, width:].copy())
        self.values += weights()[f"{name}.back.bias"]
        kernels.convolve(update, self.itself, matrices(f"{name}.back"), self.values)
        self._normalise()
        return pooled


class Unmixed(NamedTuple):
    """The network's result on the coarse grid. Fractions are (classes, pieces, rows, cols)."""

    fractions: Array
    handed: Array  # (6, classes, pieces, rows, cols): what the allocation is told besides
    spread: Array  # log-factors from the fractions' change to the 5, 50 and 95 % of all change


def filled(scene: Observation, statistics: Statistics) -> Array:
    """The image, with what the maps would show in its gaps."""
    expected = blur(_between(scene), 0.5)

    def fit(image: Array, expected: Array, clear: Array) -> Array:
        mean = (
            image[:, clear].mean(axis=1, keepdims=True, dtype=float)
            if clear.any()
            else image[:, :1]
        )
        return np.float32(mean) + regress(expected, image - mean, clear, 0.02)

    spectra = statistics(fit, scene.image, expected, scene.clear)
    return np.where(scene.clear, scene.image, times(spectra, expected))


def _between(scene: Observation) -> Array:
    return (
        scene.known
        if scene.other is None
        else scene.known + scene.way * (scene.other - scene.known)
    )


def unmixed(scene: Observation, image: Array, earlier: Earlier, statistics: Statistics) -> Unmixed:
    """Each cell's fractions, by four rounds of the network.

    `image` is the scene's, with its gaps filled.
    """
    known, start, white = scene.known, _between(scene), statistics(Whitener.of, image)
    other, image = known if scene.other is None else scene.other, white(image)
    described, detail = statistics(Clusters.of, image)(image), image - blur(image, 2)
    given = None if scene.endmembers is None else white(scene.endmembers.T)
    facts = _facts(scene, earlier, len(image), statistics)
    fractions, trust = start, np.ones_like(known)
    # The first round finds the active cells, and the others need evidence only for those.
    pick: Callable[[Array], Array] = np.asarray
    for number in range(_ROUNDS):
        checkpoint()
        seen, moved = as_seen(fractions, detail, statistics), fractions - known
        weight = ((trust * fractions).sum(axis=0) + 1e-3) * scene.clear
        weight = (weight + 1e-9) / (mean_of(weight[None], statistics)[0] + 1e-9)
        rivals, both = (
            pick(rivals_of(fractions, statistics)),
            np.concatenate([seen, earlier.traits]),
        )
        fits = (image, seen, given), (image, both, None), (detail, both - blur(both, 2), None)
        evidence: list[Array] = []
        for values, design, spectra in fits:
            mixture = statistics(partial(Mixture.of, given=spectra), values, design, weight)
            if len(evidence) == 4 and both.shape == seen.shape and given is None:
                evidence += evidence  # without traits or given spectra, it repeats the first fit
                continue
            if not number and len(evidence) == 8:
                state = State(_active(scene, evidence, earlier, statistics), facts)
                pick, rivals = state.among_active, state.among_active(rivals)
                evidence = list(map(pick, evidence))
            residual = mixture.residual(pick(values), pick(design))
            evidence += mixture.towards_classes(residual, rivals)
        evidence += likeness(pick(image), statistics(clouds, image, seen, trust * scene.clear))
        reading = statistics(partial(regress, ridge=0.3), described, seen, weight)
        read = times(reading, pick(described))
        evidence += [read, 3 * (read - pick(seen))]
        if not scene.clear.all():
            clear = pick(scene.clear[None])
            evidence = [feature * clear for feature in evidence]
        evidence += [seen, 3 * moved, trust, 3 * (fractions - other), 3 * blur(moved, 3)]
        evidence += [0.4 * np.log(own + 0.002) + 1.5 for own in _turnover(moved, statistics)]
        pooled = state.update(f"rounds.{number}", evidence, known, fractions, statistics)
        out = state.read_out(f"rounds.{number}.leave")
        out[0] -= ~state.active & (start == 0)
        steep = 40 * (start + 0.3 * out[0])  # a softplus keeps the fractions positive
        fractions = (
            steep.clip(min=0) + np.log(1 + np.exp(-np.abs(steep).clip(max=30)))
        ) / 40 + 1e-6
        fractions, trust = fractions / fractions.sum(axis=0), 0.5 + 0.5 * np.tanh((out[1] + 1) / 2)

    gained, lost = map(np.ravel, _turnover(fractions - known, statistics))
    turnover = np.log(np.transpose([gained, lost, np.full_like(lost, gained.sum())]) + FLOOR)
    spread = linear("amount.2", gelu(linear("amount.0", np.hstack([pooled, 0.4 * turnover + 1.5]))))
    return Unmixed(fractions, state.read_out("hand_down"), spread[:, 6:].mean(axis=0))


def _turnover(moved: Array, statistics: Statistics) -> list[Array]:
    """The share of the scene that each class has gained, and lost."""
    return [mean_of(own.clip(min=0), statistics) for own in (moved, -moved)]


def _facts(
    scene: Observation, earlier: Earlier, bands: int, statistics: Statistics
) -> list[Array | float]:
    """What the state starts from."""
    known, scale, classes = scene.known, scene.scale, len(scene.known)
    taps, counting = gaussian(np.zeros(1), np.arange(-3, 4), 1)[0], engine.counting.count_labels
    padded = (np.pad(labels, 3, "symmetric") for labels in scene.labels)
    edges = np.stack([engine.network.border_shares(own, taps, scale, classes) for own in padded], 1)
    of_other: list[Array | float] = [0.0] * 3
    if scene.other_labels is not None:
        left = np.where(scene.labels == scene.other_labels, np.uint8(255), scene.labels)
        gone = np.moveaxis([counting(own, scale, classes) for own in left], -1, 0) / np.float32(
            scale**2
        )
        of_other = [3 * (scene.other - known), 3 * gone, scene.way + 1]
    return [
        *(feature * scene.clear for feature in earlier.cells),
        *[0.0] * (CELL_FEATURES - len(earlier.cells)),
        known,
        4 * edges,
        0.3 * np.log(mean_of(known, statistics) + 1e-3),
        per_row(scene.spreading, known),
        per_row(scene.tendency, known),
        scene.clear,
        *of_other,
        scene.stability,
        scene.has_earlier,
        scene.has_fine,
        scale_fact(scale),
        0.7 * np.log(min(bands, 7) / 3),
    ]


def _active(
    scene: Observation, evidence: list[Array], earlier: Earlier, statistics: Statistics
) -> Array:
    """The classes that each cell may hold: those that a map or the image shows nearby.

    A cell that can hold only one is left out altogether.
    """
    from scipy.ndimage import maximum_filter

    if statistics.is_recording:
        return np.ones(scene.known.shape, bool)
    # Of each way to unmix, and of the change since the map's date: how far it moves to the class.
    hints = [np.minimum(evidence[1], evidence[5]) * scene.clear, *earlier.cells[7:8]]
    shown = (_between(scene) > 0) | (blur(np.max(hints, axis=0), 0.7) > _HINT)
    near = maximum_filter(shown, (1, 1, 3, 3))
    return near & (near.sum(axis=0) > 1)
