"""What the network is judged by: its fractions, its pixels and its ranges."""

from __future__ import annotations

import random

import torch
from torch import Tensor

from .grids import best, shrink
from .model import FLOOR, Network, pixels_of
from .scenes import Scenes


def loss_of(network: Network, scenes: Scenes) -> tuple[Tensor, Tensor]:
    """Also returns the shares of wrong pixels: the network's, and a copy's."""
    cells, before = scenes.image.shape[-1], scenes.before
    side = min(cells, max(112 // scenes.scale, 10))
    top, left = (random.randint(0, cells - side) for _ in "yx")
    out = network(scenes, window := (slice(top, top + side), slice(left, left + side)))
    # A class that the maps lack cannot be learned, so those pixels count as unchanged.
    after = scenes.truth * out.present
    after = after + before * (1 - after.sum(1, keepdim=True))
    amount, truth = 1 - (before * after).sum(1).mean((1, 2)), shrink(after, scenes.scale)
    misses = [(own - truth).square().sum(1).mean((1, 2)) for own in out.estimates]
    coarse = 0.3 * sum(misses[:-1]) + misses[-1]
    turnover = torch.stack([after * (1 - before), before * (1 - after)], 2).mean((3, 4))
    ranged = _pinball(amount, out.amount) + _pinball(turnover, out.by_class)
    after, before = (own[pixels_of(window, scenes.scale)] for own in (after, before))
    fine = -(out.logits.log_softmax(1) * after).sum(1).mean((1, 2))
    weight = (0.12 / (amount + 0.04)) ** 0.5  # or scenes with much change would rule
    wrong = (best(out.logits) != best(after)).float().mean()
    errors = torch.stack([wrong, 1 - (before * after).sum(1).mean()])
    return (weight * (2 * coarse + fine) + 0.06 * ranged).mean(), errors


def _pinball(shares: Tensor, quantiles: Tensor) -> Tensor:
    miss = (shares + FLOOR).log()[..., None] - quantiles
    return (miss * (torch.linspace(0.05, 0.95, 3) - (miss < 0).float())).flatten(1).mean(1)
