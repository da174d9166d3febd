"""Evidence in closed form, through which gradients flow. The plugin has its twin in NumPy.

Unless they are rasters, values are (scenes, bands or classes, cells).
"""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import torch
from torch import Tensor

from .grids import blur, flat

_CLUSTERS = 12


class _Inverse(torch.autograd.Function):
    """Gauss-Jordan for small positive definite matrices. A CUDA graph cannot hold the library's."""

    @staticmethod
    def forward(context: Any, matrix: Tensor) -> Tensor:
        size = matrix.shape[-1]
        both = torch.cat([matrix, torch.eye(size).expand_as(matrix)], -1)
        for k in range(size):
            row = both[..., k : k + 1, :] / both[..., k : k + 1, k : k + 1]
            both = torch.addcmul(both, both[..., k : k + 1], row, value=-1)
            both[..., k : k + 1, :] = row
        context.save_for_backward(found := both[..., size:].contiguous())
        return found

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        found = context.saved_tensors[0].mT
        return -found @ gradient @ found


def inverse(matrix: Tensor, ridge: float) -> Tensor:
    return _Inverse.apply(matrix + ridge * torch.eye(matrix.shape[-1]))


def regress(features: Tensor, targets: Tensor, weights: Tensor | float, ridge: float) -> Tensor:
    weighted = features * weights
    return targets @ weighted.mT @ inverse(weighted @ features.mT, ridge)


def whitener(image: Tensor) -> Callable[[Tensor], Tensor]:
    """Gives rasters the mean 0 and about the covariance 1, as it does this one."""
    mean, spread = image.mean((2, 3), keepdim=True), image.std((2, 3), keepdim=True) + 1e-6
    values = flat((image - mean) / spread)
    rest, rows = inverse(values @ values.mT / values.shape[-1], 0.003), []
    for k in range(values.shape[1]):  # Cholesky
        rows.append(rest[:, k : k + 1] / rest[:, k : k + 1, k : k + 1].clamp(min=1e-3).sqrt())
        rest = rest - rows[-1].mT * rows[-1]
    turn = torch.cat(rows, 1)
    return lambda other: (turn @ flat((other - mean) / spread)).view(other.shape).clamp(-30, 30)


def clusters(image: Tensor) -> Callable[[Tensor], Tensor]:
    """Describes a raster's cells by their bands and their memberships of this one's clusters."""
    own = flat(image)
    ranks = (torch.linspace(0.03, 0.997, _CLUSTERS).sqrt() * own.shape[-1]).long()
    seeds = own.square().sum(1).argsort(1)[:, ranks]
    centres = own.gather(2, seeds[:, None].expand(-1, own.shape[1], -1))

    def distances(cells: Tensor) -> Tensor:
        lengths = cells.square().sum(1)[:, None] + centres.square().sum(1)[..., None]
        return (lengths - 2 * centres.mT @ cells).clamp(min=0)

    def describe(raster: Tensor) -> Tensor:
        cells = flat(raster)
        member = (-distances(cells) / width).softmax(1)
        return torch.cat([0.3 * cells, member, torch.ones_like(cells[:, :1])], 1)

    for _ in range(4):
        member = (-30 * distances(own)).softmax(1)
        centres = (own @ member.mT + 1e-3 * centres) / (member.sum(2)[:, None] + 1e-3)
    width = distances(own).amin(1).mean(1)[:, None, None] + 0.02
    return describe


class Mixture(NamedTuple):
    """image = spectra × design + residual. The design's first rows are the classes' fractions."""

    spectra: Tensor
    residual: Tensor
    precision: Tensor

    @classmethod
    def of(cls, image: Tensor, design: Tensor, weights: Tensor) -> Mixture:
        spectra = regress(design, image, weights, 0.02)
        residual = image - spectra @ design
        noise = (residual * weights) @ residual.mT / weights.sum(2, keepdim=True)
        return cls(spectra, residual, inverse(noise, 0.004))

    def towards_classes(self, fractions: Tensor) -> list[Tensor]:
        """How far and how surely a cell's residual points from its other classes to each."""
        spectra, (_, residual, precision) = self.spectra[..., : fractions.shape[1]], self
        others = fractions + 0.03 * fractions.mean(2, keepdim=True) + 1e-4
        others = others / others.sum(1, keepdim=True)
        gram, pull = spectra.mT @ precision @ spectra, spectra.mT @ precision @ residual
        mixed, rest = gram @ others, (1 - others).clamp(min=1e-3)
        length = gram.diagonal(dim1=1, dim2=2)[..., None] - 2 * mixed
        length = (length + (others * mixed).sum(1, keepdim=True)).clamp(min=0) / rest**2
        pull = (pull - (others * pull).sum(1, keepdim=True)) / rest
        score = pull / (length + 0.01).sqrt()
        misfit = (residual * (precision @ residual)).sum(1, keepdim=True)
        return [
            0.7 * score.asinh(),
            (3 * pull / (length + 1)).asinh(),
            0.3 * length.log1p(),
            0.5 * (misfit - score**2).clamp(min=0).log1p(),
        ]


def likeness(image: Tensor, fractions: Tensor, weights: Tensor) -> list[Tensor]:
    """How each cell lies in the cloud of each class's purest cells."""
    purity = (fractions / (fractions.amax(2, keepdim=True) + 1e-4)).clamp(min=0) ** 4
    purity = purity * weights + 1e-7
    purity = purity / purity.sum(2, keepdim=True)
    apart = image[:, None] - (purity @ image.mT)[..., None]
    precision = inverse((apart * purity[:, :, None]) @ apart.mT, 0.03)
    far = (apart * (precision @ apart)).mean(2).clamp(min=0).log1p()
    plain = (apart.square().mean(2) + 0.02).log()
    return [0.7 * far, (far.amin(1, keepdim=True) - far).exp(), 0.5 * plain]


def as_seen(fractions: Tensor, image: Tensor) -> Tensor:
    """The raster of fractions under the sensor's blur and shift, fitted to first order."""
    middle = blur(fractions, 0.5)
    padded = torch.nn.functional.pad(middle, (1, 1, 1, 1), "replicate")
    up, down = padded[..., :-2, 1:-1], padded[..., 2:, 1:-1]
    left, right = padded[..., 1:-1, :-2], padded[..., 1:-1, 2:]
    terms = torch.stack([down - up, right - left, up + down + left + right - 4 * middle], 1)
    with torch.no_grad():
        design, detail = flat(middle - blur(middle, 2)), flat(image - blur(image, 2))
        spectra, residual, precision = Mixture.of(detail, design, torch.ones_like(detail[:, :1]))
        effects = spectra[:, None] @ terms.flatten(3)
        weighted = flat(precision[:, None] @ effects)
        pull = weighted @ residual.flatten(1)[..., None]
        amounts = inverse(weighted @ flat(effects).mT, 30) @ pull
    return middle + (terms * amounts.clamp(-0.35, 0.35)[..., None, None]).sum(1)
