"""Steps of training, on lessons of several shapes, in lanes that a GPU runs side by side."""

from __future__ import annotations

import random
from functools import partial
from typing import Callable

import torch
from torch import Tensor

from .loss import loss_of
from .model import Network
from .muon import Muon
from .simulator import World

ON_GPU = torch.cuda.is_available()
# Lesson k takes the k-th of each, going round.
_SCALES = 3, 8, 5, 8, 12, 6, 8, 4, 10, 16
_CLASSES = 2, 3, 2, 4, 2, 3, 6, 2, 3, 5, 2, 3, 8
_BANDS = 3, 1, 6, 3, 2, 4, 7
_CELLS = 28, 56, 40, 36
_LESSONS, _LEAST_CELLS = 44, 22
_MOST_PIXELS = 352 if ON_GPU else 256  # along a side
Work = Callable[[], None]


class Trainer:
    def __init__(self, network: Network, world: World, batch: int, lanes: int):
        self.network, self.world, self.batch = network, world, batch
        self.weights, self.rate = list(network.parameters()), torch.tensor(0.0)
        sizes = [own.numel() for own in self.weights]
        self.gradients, self.errors = torch.zeros(lanes, sum(sizes)), torch.zeros(lanes, 2)
        self.streams = [torch.cuda.Stream() if ON_GPU else None for _ in range(lanes)]
        self.lessons = [
            _recorded([partial(self._learn, k, lane) for k in range(lane, _LESSONS, lanes)], stream)
            for lane, stream in enumerate(self.streams)
        ]
        self.total = torch.zeros(sum(sizes))
        for own, part in zip(self.weights, self.total.split(sizes)):
            own.grad = part.view_as(own)
        self.muon = Muon([own for own in self.weights if _is_matrix(own)])
        others = [own for own in self.weights if not _is_matrix(own)]
        self.adam = torch.optim.Adam(others, self.rate, (0.9, 0.98), capturable=ON_GPU)
        [self.update] = _recorded([self._update], self.streams[0])

    def step(self, rate: float) -> None:
        self.rate.fill_(rate)
        _wait()
        for stream, lessons in zip(self.streams, self.lessons):
            with torch.cuda.stream(stream):
                random.choice(lessons)()
        _wait()
        self.update()

    def gain(self) -> float:
        """The per cent fewer wrong pixels than in a copy, since it was last asked."""
        ours, copied = self.errors.sum(0).tolist()
        self.errors.zero_()
        return float(100 * (1 - ours / max(copied, 1e-9)))

    def _learn(self, lesson: int, lane: int) -> None:
        scale, classes, bands, cells = (
            own[lesson % len(own)] for own in (_SCALES, _CLASSES, _BANDS, _CELLS)
        )
        cells = min(cells, max(_MOST_PIXELS // scale, _LEAST_CELLS))
        two_maps = lesson % 11 in (2, 6, 7)
        with torch.no_grad():
            scenes = self.world.scenes(self.batch, classes, bands, cells, scale, two_maps)
        loss, errors = loss_of(self.network, scenes)
        parts = torch.autograd.grad(loss, self.weights)
        gradient = torch.cat([own.flatten() for own in parts]).nan_to_num(0, 0, 0)
        self.gradients[lane].copy_(gradient / (gradient.norm() / 0.5).clamp(min=1))
        self.errors[lane].add_(errors.nan_to_num())

    def _update(self) -> None:
        self.total.copy_(self.gradients.sum(0))
        self.muon.step(self.rate)
        self.adam.step()


def _is_matrix(weights: Tensor) -> bool:
    return bool(weights.ndim > 1 and min(weights.shape[:2]) > 9)


def _wait() -> None:
    if ON_GPU:
        torch.cuda.synchronize()


def _recorded(works: list[Work], stream: torch.cuda.Stream | None) -> list[Work]:
    """On a GPU a step is bound by its thousands of launches, so each is recorded once."""
    if not ON_GPU:
        return works
    pool, graphs = torch.cuda.graph_pool_handle(), [torch.cuda.CUDAGraph() for _ in works]
    for work, graph in zip(works, graphs):
        _wait()
        with torch.cuda.stream(stream):
            work()
        with torch.cuda.graph(graph, pool, stream):
            work()
    return [graph.replay for graph in graphs]
