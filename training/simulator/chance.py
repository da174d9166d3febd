"""Random draws of a given shape."""

from __future__ import annotations

import math

import torch
from torch import Tensor


def uniform(low: float, high: float, *shape: int) -> Tensor:
    return low + (high - low) * torch.rand(shape)


def log_uniform(low: float, high: float, *shape: int) -> Tensor:
    return uniform(math.log(low), math.log(high), *shape).exp()


def chance(probability: Tensor | float, *shape: int) -> Tensor:
    """Ones and zeros."""
    return (torch.rand(shape) < probability).float()
