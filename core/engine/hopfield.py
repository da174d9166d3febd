"""Runs the Hopfield network of Tatem et al. 2001: one neuron for each pixel and class."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..cells import NO_CLASS, Array, to_fine
from .jit import hot, inline, inner, summing
from .scheduler import checkpoint
from .scoring import neighbourhood_any

_STEPS_AT_ONCE = 12
_STEPS_ALONE = 3  # that a cell takes between two looks at its neighbours, while it is in the cache
_LIMIT = 4.0  # on gain × input; beyond it a neuron is saturated and would only be slow to return
# A cell rests once no output moves by this much in a step, until a neighbour's moves by that.
_AT_REST, _WAKING = 6e-3, 4e-2
_LANES = 32  # values that a vectorised loop takes at once
_HALF = np.float32(0.5)


class _Network(NamedTuple):
    """The free neurons. A *block* is a cell with a rim of one pixel, flattened."""

    planes: Array  # (classes, rows, cols) with a rim: where blocks hand each other their edges
    cells: Array  # (row, col) of each mixed cell
    first: Array  # where each cell's slots start; a slot is one class of one cell
    kinds: Array  # the class of each slot
    shares: Array  # its fraction
    inputs: Array  # its block of gain × u
    outputs: Array  # its block of v
    own: Array  # each cell's block: 1 at its pixels
    pixels: Array  # their number
    per_neighbour: Array  # each cell's block: 1 / the number of neighbours


def relax(
    labels: Array,
    counts: Array,
    gain: float,
    weights: tuple[float, float, float],
    step: float,
    steps: int,
) -> Array:
    """The winning class at each pixel, from neurons that start leaning towards `labels`.

    `weights` are those of the neighbourhood goals, the fractions, and the sum over classes.
    Neurons of pure cells, and of classes that a cell lacks, are clamped.
    """
    rows, _, classes = counts.shape
    scale = len(labels) // rows
    free = (counts > 0) & ((counts > 0).sum(axis=2, keepdims=True) > 1)
    cells, slots = np.argwhere(free.any(axis=2)), np.argwhere(free)
    if not len(cells):
        return labels
    inside = np.pad(labels != NO_CLASS, 1).astype(np.float32)
    planes = np.zeros((classes, *inside.shape), np.float32)
    for c in range(classes):
        leaning = 0.45 + 0.1 * (labels == c)
        planes[c, 1:-1, 1:-1] = np.where(to_fine(free[..., c], scale), leaning, labels == c)
    planes *= inside

    def blocks(values: Array) -> Array:
        return sliding_window_view(values, (scale + 2,) * 2, (-2, -1))[..., ::scale, ::scale, :, :]

    # From a block's first pixel to its last, and on until no loop leaves a scalar remainder.
    span = -(-(scale * (scale + 2) - 2) // _LANES) * _LANES

    def flat(values: Array) -> Array:
        spare = span + 2 * (scale + 3) - (scale + 2) ** 2
        return np.pad(values.reshape(len(values), -1), ((0, 0), (0, spare)))

    around = np.pad(sliding_window_view(inside, (3, 3)).sum(axis=(2, 3)), 1) - inside
    own = blocks(inside)[tuple(cells.T)] * np.pad(np.ones((scale, scale), np.float32), 1)
    outputs = flat(blocks(planes)[slots[:, 2], slots[:, 0], slots[:, 1]])
    network = _Network(
        planes,
        cells.copy(),
        np.append(0, np.cumsum(free.sum(axis=2)[tuple(cells.T)])),
        slots[:, 2].copy(),
        (counts / np.maximum(counts.sum(axis=2, keepdims=True), 1))[free],
        np.arctanh(2 * outputs.clip(0.01, 0.99) - 1),
        outputs,
        flat(own),
        own.sum(axis=(1, 2)),
        flat(blocks(1 / np.maximum(around, 1))[tuple(cells.T)]),
    )
    rates = np.array([gain, *(weight * step * gain for weight in weights)], np.float32)
    work = np.zeros((3, span), np.float32)
    awake, at = np.arange(len(cells)), tuple(cells.T)
    for done in range(0, steps, _STEPS_AT_ONCE):
        checkpoint()
        moved = np.zeros(counts.shape[:2], np.float32)
        _run(network, awake, scale, rates, min(_STEPS_AT_ONCE, steps - done), work, moved)
        awake = np.flatnonzero(((moved > _AT_REST) | neighbourhood_any(moved > _WAKING, 1))[at])

    by_cell = planes[:, 1:-1, 1:-1].reshape(classes, rows, scale, -1, scale)
    settled = outputs[:, : (scale + 2) ** 2].reshape(-1, scale + 2, scale + 2)
    by_cell[slots[:, 2], slots[:, 0], :, slots[:, 1]] = settled[:, 1:-1, 1:-1]
    winners = by_cell.argmax(axis=0).astype(np.uint8).reshape(labels.shape)
    return np.where(labels == NO_CLASS, labels, winners)


@inline
def _switch(x: Array) -> Array:
    """(1 + tanh x) / 2 by a Padé approximant, which vectorises; it is within 0.001."""
    x = min(max(x, np.float32(-3.6)), np.float32(3.6))
    square = x * x
    top = x * (np.float32(945) + square * (np.float32(105) + square))
    return _HALF + top / (np.float32(1890) + square * (np.float32(840) + np.float32(30) * square))


@hot
def _run(
    network: _Network, awake: Array, scale: int, rates: Array, steps: int, work: Array, moved: Array
) -> None:
    """Euler steps over these cells in turn. `moved` gets each one's greatest change in the last."""
    side, total, push, former = scale + 2, work[0], work[1], work[2]
    span = slice(side + 1, side + 1 + len(total))
    for done in range(0, steps, _STEPS_ALONE):
        for cell in awake:
            row, col = network.cells[cell, 0], network.cells[cell, 1]
            own, per_neighbour = network.own[cell, span], network.per_neighbour[cell, span]
            slots = range(network.first[cell], network.first[cell + 1])
            for slot in slots:
                plane = network.planes[network.kinds[slot]]
                _take_rim(plane, row * scale, col * scale, side, network.outputs[slot])
            for number in range(done, min(done + _STEPS_ALONE, steps)):
                _fill(total, np.float32(-1))
                for slot in slots:
                    _add(total, network.outputs[slot, span])
                for slot in slots:
                    block, watched = network.outputs[slot], len(total) if number == steps - 1 else 0
                    outputs = block[span]
                    share = _count_on(outputs, own, rates[0]) / network.pixels[cell]
                    excess = np.float32(share - network.shares[slot])
                    _goals(push, block, block[side:], block[2 * side :], per_neighbour, rates[0])
                    for i in range(watched):
                        former[i] = outputs[i]
                    _step(network.inputs[slot, span], outputs, own, push, total, excess, rates)
                    for i in range(watched):
                        moved[row, col] = max(moved[row, col], abs(outputs[i] - former[i]))
            for slot in slots:
                plane = network.planes[network.kinds[slot]]
                _give_edge(plane, row * scale, col * scale, side, network.outputs[slot])


@inner
def _take_rim(plane: Array, top: int, left: int, side: int, block: Array) -> None:
    # Unsigned indices spare the test for negative ones.
    y, x, width, last = np.uint64(top), np.uint64(left), np.uint64(side), np.uint64(side - 1)
    for k in range(width):
        block[k], block[last * width + k] = plane[y, x + k], plane[y + last, x + k]
        block[k * width], block[k * width + last] = plane[y + k, x], plane[y + k, x + last]


@inner
def _give_edge(plane: Array, top: int, left: int, side: int, block: Array) -> None:
    y, x, width = np.uint64(top), np.uint64(left), np.uint64(side)
    first, last = np.uint64(1), np.uint64(side - 2)
    for k in range(first, last + first):
        plane[y + first, x + k], plane[y + last, x + k] = block[width + k], block[last * width + k]
        plane[y + k, x + first] = block[k * width + first]
        plane[y + k, x + last] = block[k * width + last]


@inner
def _fill(values: Array, value: Array) -> None:
    for i in range(len(values)):
        values[i] = value


@inner
def _add(total: Array, values: Array) -> None:
    for i in range(len(total)):
        total[i] += values[i]


@summing
def _count_on(outputs: Array, own: Array, gain: Array) -> float:
    """How many of the cell's neurons are on."""
    on = np.float32(0)
    for i in range(len(outputs)):
        on += own[i] * _switch(gain * (outputs[i] - _HALF))
    return on


@inner
def _goals(
    push: Array, above: Array, level: Array, below: Array, per_neighbour: Array, gain: Array
) -> None:
    """The two goals, which raise and lower a neuron, add up to this difference."""
    for i in range(len(push)):
        near = above[i] + above[i + 1] + above[i + 2] + below[i] + below[i + 1] + below[i + 2]
        mean = (near + level[i] + level[i + 2]) * per_neighbour[i]
        push[i] = level[i + 1] - _switch(gain * (mean - _HALF))


@inner
def _step(
    inputs: Array, block: Array, own: Array, push: Array, total: Array, excess: Array, rates: Array
) -> None:
    goal_rate, share_push, sum_rate, limit = (
        rates[1],
        rates[2] * excess,
        rates[3],
        np.float32(_LIMIT),
    )
    for i in range(len(inputs)):
        value = inputs[i] - (goal_rate * push[i] + share_push + sum_rate * total[i])
        value = min(max(value, -limit), limit)
        inputs[i], block[i] = value, block[i] + own[i] * (_switch(value) - block[i])
