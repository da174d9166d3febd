"""Operations on batches of rasters, which are (scenes, planes, rows, cols)."""

from __future__ import annotations

import functools

import torch
from torch import Tensor


def flat(values: Tensor) -> Tensor:
    return values.flatten(2)


def standard(values: Tensor) -> Tensor:
    mean, spread = values.mean((-1, -2), keepdim=True), values.std((-1, -2), keepdim=True)
    return (values - mean) / (spread + 1e-6)


def blur(values: Tensor, sigma: Tensor | float) -> Tensor:
    def along(size: int) -> Tensor:
        at = torch.arange(size).float()
        return (-0.5 * ((at[:, None] - at) / sigma) ** 2).softmax(-1)

    return along(values.shape[-2]) @ values @ along(values.shape[-1]).mT


def footprints(cells: int, scale: int, sigma: Tensor | float, shift: Tensor | float = 0) -> Tensor:
    """Along one axis, each cell's weights on the pixels. `sigma` and `shift` are in cells."""
    pixels, centres = (torch.arange(cells * scale) + 0.5) / scale, torch.arange(cells) + 0.5
    apart, width = pixels - centres[:, None] - shift, sigma * 1.414
    weights = torch.erf((apart + 0.5) / width) - torch.erf((apart - 0.5) / width) + 1e-9
    return weights / weights.sum(-1, keepdim=True)


@functools.cache
def _spreader(cells: int, scale: int) -> Tensor:
    smooth = footprints(cells, scale, 0.45).mT
    smooth = smooth / smooth.sum(1, keepdim=True)
    return smooth @ torch.linalg.inv(smooth.view(cells, scale, cells).mean(1))


def enlarge(cells: Tensor, scale: int) -> Tensor:
    """A smooth interpolation that keeps each cell's mean."""
    return _spreader(cells.shape[-2], scale) @ cells @ _spreader(cells.shape[-1], scale).mT


def shrink(pixels: Tensor, scale: int) -> Tensor:
    return torch.nn.functional.avg_pool2d(pixels, scale)


def one_hot(labels: Tensor, count: int) -> Tensor:
    return (labels[:, None] == torch.arange(count)[:, None, None]).float()


def best(planes: Tensor) -> Tensor:
    """The position of the highest plane. On a CPU, `argmax` across planes is many times slower."""
    return planes.max(1).indices


def paint(planes: Tensor, table: Tensor) -> Tensor:
    """Mixes the rows of each scene's (planes, bands) table."""
    return (table.mT @ flat(planes)).view(len(planes), -1, *planes.shape[2:])
