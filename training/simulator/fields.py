"""Random fields, parcels and textures, `n` at a time."""

from __future__ import annotations

import math
import random

import torch
from torch import Tensor

from ..grids import standard
from .chance import log_uniform, uniform

SIDE = 512  # pixels of a stored landscape
Limits = tuple[float, float]


def fields(n: int, inner: Limits = (0.3, 5), slope: Limits = (0.7, 2.2)) -> Tensor:
    """Gaussian, with a power-law spectrum above an `inner` length in pixels."""
    ky, kx = torch.fft.fftfreq(SIDE)[:, None], torch.fft.rfftfreq(SIDE)
    turn, stretch = uniform(0, math.pi, n, 1, 1), (0.25 * torch.randn(n, 1, 1)).exp()
    along, across = kx * turn.cos() + ky * turn.sin(), ky * turn.cos() - kx * turn.sin()
    k2 = (along * stretch) ** 2 + (across / stretch) ** 2
    power = (k2 + log_uniform(15, 600, n, 1, 1) ** -2) ** (-uniform(*slope, n, 1, 1) / 2)
    power = power * (-19.7 * log_uniform(*inner, n, 1, 1) ** 2 * k2).exp()
    return standard(torch.fft.irfft2(torch.fft.rfft2(torch.randn(n, SIDE, SIDE)) * power))


def parcels(n: int) -> Tensor:
    """For each pixel, the flat index of its parcel's centre."""
    bend, at = log_uniform(0.2, 8, n, 1, 1), torch.arange(SIDE)
    y, x = (straight + bend * fields(n, (3, 12)) for straight in (at[:, None], at))
    turn, width = uniform(0, math.pi, n, 1, 1), log_uniform(5, 70, n, 1, 1)
    length, cos, sin = width * log_uniform(1, 4, n, 1, 1), turn.cos(), turn.sin()
    u, v = x * cos + y * sin, y * cos - x * sin
    row = ((u + 0.4 * width * (u / width * 1.3).sin()) / width).floor()
    slide = (row * 12.99).sin() * 40 * length  # so that the rows do not line up
    u, v = (row + 0.5) * width, (((v + slide) / length).floor() + 0.5) * length - slide
    x, y = (u * cos - v * sin).long() % SIDE, (u * sin + v * cos).long() % SIDE
    return (y * SIDE + x).flatten(1)


def by_parcel(values: Tensor, centres: Tensor) -> Tensor:
    return values.flatten(1).gather(1, centres).view_as(values)


def window_of(bank: Tensor, size: int) -> Tensor:
    y, x = random.randint(0, SIDE - size), random.randint(0, SIDE - size)
    return bank[..., y : y + size, x : x + size]


def _textures(n: int) -> Tensor:
    smooth = fields(n)
    blocks = by_parcel(fields(n, (0.3, 0.5), (0, 1.4)), parcels(n))
    excess = fields(n, (1, 8)) - uniform(0.3, 2.2, n, 1, 1)
    patches = (excess * log_uniform(2, 12, n, 1, 1)).sigmoid()
    grain = fields(n, (0.3, 1), (0.2, 1))
    parts = torch.stack([smooth, standard(blocks), standard(patches), grain])
    shares = torch.rand(4, n, 1, 1) ** 2 * torch.tensor([1.3, 1, 0.8, 0.5])[:, None, None, None]
    return standard((parts * shares).sum(0)).clamp(-6, 6)


class Textures:
    """A bank of the ways in which ground varies: smoothly, by parcel, or in odd patches."""

    def __init__(self, chunks: int, chunk: int):
        self.bank = torch.cat([_textures(chunk).half() for _ in range(chunks)])

    def draw(self, size: int, *shape: int) -> Tensor:
        drawn = window_of(self.bank, size)[torch.randint(len(self.bank), shape)]
        return drawn.float() * torch.randn(*shape, 1, 1).sign()

    def through_time(self, size: int, count: int, kept: Tensor, dates: int = 2) -> list[Tensor]:
        """So many textures for each scene and date, correlated by `kept` with the date before."""
        found = [self.draw(size, len(kept), count)]
        for _ in range(dates - 1):
            fresh = (1 - kept**2).sqrt() * self.draw(size, len(kept), count)
            found.append(kept * found[-1] + fresh)
        return found
