"""What the sensors make of the ground: blur, shift, haze, noise, other units and cloud."""

from __future__ import annotations

import torch
from torch import Tensor

from ..grids import blur, footprints, standard
from .chance import chance, log_uniform, uniform
from .fields import Textures
from .ground import Ground


def observed(images: list[Tensor], ground: Ground, textures: Textures, scale: int) -> list[Tensor]:
    """The coarse images of the two dates, and the fine one of the first."""
    n, bands, size, _ = images[0].shape
    one, cells, spread = (n, 1, 1, 1), size // scale, ground.basis.norm(dim=1)[..., None, None]
    is_sharp = torch.rand(one) < 0.12
    sigma = torch.where(is_sharp, 0.02, (0.5 + 0.17 * torch.randn(one)).clamp(0.15, 1.1))
    astray, hazy = chance(0.5, *one) * log_uniform(0.05, 0.4, *one), chance(0.5, *one)
    noise = log_uniform(0.002, 0.1, *one) * ground.calm[..., None]
    in_logarithms = chance(0.35 * ground.is_basin, *one)
    bend = chance(0.35 - 0.2 * ground.is_basin, *one) * (torch.randn(n, bands, 1, 1) * 0.7).clamp(
        -1.6, 1.6
    )
    units = (1 - ground.same[..., None]) * chance(0.6, *one) * log_uniform(0.1, 1, *one)
    units = units + log_uniform(0.005, 0.1, *one)
    stray_light = chance(0.15, *one) * uniform(-0.5, 0.6, *one)

    def bent(image: Tensor) -> Tensor:
        """An index or a stretch is not linear in the light."""
        return image + bend * (image.square() + 0.1).sqrt() * 0.5

    found = []
    for t, fine in enumerate(images):
        down, across = (footprints(cells, scale, sigma, astray * torch.randn(one)) for _ in "yx")
        image = down @ fine @ across.mT
        image = image.lerp(blur(image, 1.5), stray_light)
        haze = textures.draw(size, n, 1)[..., ::scale, ::scale]
        haze = standard(blur(haze, log_uniform(0.7, 10, *one)))
        image = image + hazy * log_uniform(0.01, 0.3, *one) * haze * ground.tint()
        image = bent(image + noise * torch.randn_like(image) * spread)
        if t:
            image = image * (0.5 * units * torch.randn(n, bands, 1, 1)).exp()
            image = image + units * ground.tint()
        # Cloud that no mask has.
        cloud = standard(blur(textures.draw(cells, n, 1), 1)) - uniform(1.5, 3, *one)
        cloud = chance(0.08, *one) * cloud.clamp(0, 0.5) * log_uniform(2, 15, *one)
        found.append(image + cloud * ground.tint())
    fine = bent(images[0])
    found.append(fine + torch.randn_like(fine) * log_uniform(0.005, 0.2, *one) * spread)
    return [a.lerp(b, in_logarithms) for a, b in zip(found, _logarithms(found, ground.black))]


def _logarithms(images: list[Tensor], black: Tensor) -> list[Tensor]:
    """As the plugin takes them for its second assumption."""
    coarse = torch.cat(images[:2], 2)
    sign = (coarse.mean((2, 3), keepdim=True) - black).sign()
    light = sign * (coarse - black)
    zero = light.amin((2, 3), keepdim=True).clamp(max=0)
    offset = 0.1 * (light.mean((2, 3), keepdim=True) - zero) + 1e-6
    return [((sign * (own - black) - zero).clamp(min=0) + offset).log() for own in images]
