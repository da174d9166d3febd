"""Runs the Hopfield network of Tatem et al. 2001: one neuron for each pixel and class."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..cells import NO_CLASS, Array, to_fine
from .jit import hot, inline
from .scheduler import checkpoint

_STEPS_AT_ONCE = 25
_LIMIT = 4.0  # on gain × input; beyond it a neuron is saturated and would only be slow to return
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

    around = np.pad(sliding_window_view(inside, (3, 3)).sum(axis=(2, 3)), 1) - inside
    own = blocks(inside)[tuple(cells.T)] * np.pad(np.ones((scale, scale), np.float32), 1)
    outputs = blocks(planes)[slots[:, 2], slots[:, 0], slots[:, 1]].reshape(len(slots), -1)
    network = _Network(
        planes,
        cells.copy(),
        np.append(0, np.cumsum(free.sum(axis=2)[tuple(cells.T)])),
        slots[:, 2].copy(),
        (counts / np.maximum(counts.sum(axis=2, keepdims=True), 1))[free],
        np.arctanh(2 * outputs.clip(0.01, 0.99) - 1),
        outputs,
        own.reshape(len(cells), -1),
        blocks(1 / np.maximum(around, 1))[tuple(cells.T)].reshape(len(cells), -1),
    )
    rates = np.array([gain, *(weight * step * gain for weight in weights)], np.float32)
    work = np.zeros((2, outputs.shape[1]), np.float32)
    for done in range(0, steps, _STEPS_AT_ONCE):
        checkpoint()
        _run(network, scale, rates, min(_STEPS_AT_ONCE, steps - done), work)

    by_cell = planes[:, 1:-1, 1:-1].reshape(classes, rows, scale, -1, scale)
    by_cell[slots[:, 2], slots[:, 0], :, slots[:, 1]] = outputs.reshape(-1, scale + 2, scale + 2)[
        :, 1:-1, 1:-1
    ]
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
def _run(network: _Network, scale: int, rates: Array, steps: int, work: Array) -> None:
    """Euler steps over each mixed cell in turn."""
    side, total, push = scale + 2, work[0], work[1]
    for _ in range(steps):
        for cell in range(len(network.cells)):
            top, left = network.cells[cell, 0] * scale, network.cells[cell, 1] * scale
            own, slots = network.own[cell], range(network.first[cell], network.first[cell + 1])
            total[:] = -1
            for slot in slots:
                _add(total, network.outputs[slot])
            for slot in slots:
                plane, block = network.planes[network.kinds[slot]], network.outputs[slot]
                for k in range(side):
                    block[k], block[k - side] = (
                        plane[top, left + k],
                        plane[top + side - 1, left + k],
                    )
                    block[k * side], block[k * side + side - 1] = (
                        plane[top + k, left],
                        plane[top + k, left + side - 1],
                    )
                excess = np.float32(_share_on(block, own, rates[0]) - network.shares[slot])
                middle = slice(side + 1, len(block) - side - 1)
                _goals(
                    push[middle],
                    block,
                    block[side:],
                    block[2 * side :],
                    network.per_neighbour[cell, middle],
                    rates[0],
                )
                _step(network.inputs[slot], block, own, push, total, excess, rates)
                for k in range(1, side - 1):
                    plane[top + 1, left + k], plane[top + scale, left + k] = (
                        block[side + k],
                        block[scale * side + k],
                    )
                    plane[top + k, left + 1], plane[top + k, left + scale] = (
                        block[k * side + 1],
                        block[k * side + scale],
                    )


@hot
def _add(total: Array, values: Array) -> None:
    for i in range(len(total)):
        total[i] += values[i]


@hot
def _share_on(block: Array, own: Array, gain: Array) -> float:
    """The share of the cell's neurons that are on. Sums of whole numbers vectorise."""
    on = pixels = 0
    for i in range(len(block)):
        on += np.int32(np.float32(1024) * own[i] * _switch(gain * (block[i] - _HALF)))
        pixels += np.int32(own[i])
    return on / 1024 / pixels


@hot
def _goals(
    push: Array, above: Array, level: Array, below: Array, per_neighbour: Array, gain: Array
) -> None:
    """The two goals, which raise and lower a neuron, add up to this difference."""
    for i in range(len(push)):
        near = above[i] + above[i + 1] + above[i + 2] + below[i] + below[i + 1] + below[i + 2]
        mean = (near + level[i] + level[i + 2]) * per_neighbour[i]
        push[i] = level[i + 1] - _switch(gain * (mean - _HALF))


@hot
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
        inputs[i], block[i] = value, _switch(value) * own[i]
