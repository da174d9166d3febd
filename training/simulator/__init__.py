"""Invents scenes whose truth is known. It needs no data."""

from __future__ import annotations

import random

import torch
from torch import Tensor

from ..grids import blur, standard
from ..scenes import Scenes
from .chance import chance, uniform
from .fields import Textures, window_of
from .ground import Ground
from .landscapes import histories
from .sensor import observed


class World:
    """A bank of so many `chunks` of landscapes, from which any number of scenes are cut."""

    def __init__(self, chunks: int, chunk: int = 32):
        self.textures = Textures(max(chunks // 3, 1), chunk)
        parts = zip(*(histories(chunk) for _ in range(chunks)))
        self.maps, self.ways, self.basins = map(torch.cat, parts)

    def scenes(
        self, n: int, classes: int, bands: int, cells: int, scale: int, two_maps: bool = False
    ) -> Scenes:
        one, which = (n, 1, 1, 1), torch.randint(len(self.maps), (n,))
        kinds = window_of(self.maps[:, : 2 + two_maps], cells * scale)[which].long()
        kinds = kinds.flip(random.choice([(), (2,), (3,), (2, 3)]))
        ground = Ground(kinds, self.basins[which], classes, bands)
        maps, images = ground.maps_and_images(self.textures)
        earlier, image, fine = observed(images, ground, self.textures, scale)
        spreading, tendency, look = _hints(maps[0], maps[1], ground.same)
        cloud = standard(blur(self.textures.draw(cells, n, 1), 1))
        clear = cloud < uniform(0.3, 2, *one) + 99 * chance(0.8, *one)
        image = torch.lerp(image, image.roll(1, 0), chance(0.015, *one))  # of another place
        noise = torch.randn_like(image) * image.std((2, 3), keepdim=True)
        image = torch.lerp(image, noise, chance(0.007, *one))
        has_earlier = chance(0.62, n)
        return Scenes(
            scale=scale,
            before=maps[0],
            other=maps[2] if two_maps else maps[0],
            way=self.ways[which] * two_maps,
            truth=maps[1],
            image=image,
            clear=clear.float(),
            earlier=earlier,
            has_earlier=has_earlier,
            fine=fine,
            has_fine=has_earlier * chance(0.6, n),
            look=look,
            tendency=tendency,
            spreading=spreading,
        )


def _hints(before: Tensor, truth: Tensor, same: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """What the analyst, the legend and the dates may say. The last two are right only as a rule."""
    n, classes = before.shape[:2]
    gains, losses = (truth * (1 - before)).mean((2, 3)), (before * (1 - truth)).mean((2, 3))
    may_gain = gains > 0.13 * gains.sum(1, keepdim=True)
    is_told = chance(0.25, n, 1) * ~may_gain.all(1, keepdim=True) * may_gain.any(1, keepdim=True)
    net = (gains - losses) / (gains + losses + 1e-4)
    tendency = (net + 0.35 * torch.randn_like(net)).sign() * chance(0.5, n, 1)
    tendency = tendency * chance(0.2 + 0.45 * net.abs(), n, classes)
    knows_look, sign = chance(0.3, n), 2 * same.flatten() - 1
    by_dates = 0.5 * sign * (2 * chance(0.77, n) - 1) * chance(0.7, n)
    return (2 * may_gain.float() - 1) * is_told, tendency, torch.lerp(by_dates, sign, knows_look)
