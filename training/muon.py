"""The Muon optimiser of Jordan et al. 2024.

PyTorch's own takes no convolutions, and steps one matrix at a time.
"""

from __future__ import annotations

import torch
from torch import Tensor


class Muon:
    """Momentum, orthogonalised. Matrices of one shape step together."""

    def __init__(self, matrices: list[Tensor]):
        self.groups: dict[tuple[int, ...], list[Tensor]] = {}
        for matrix in matrices:
            self.groups.setdefault(matrix.flatten(1).shape, []).append(matrix)
        self.momenta = {shape: torch.zeros(len(own), *shape) for shape, own in self.groups.items()}

    @torch.no_grad()
    def step(self, rate: Tensor) -> None:
        for shape, matrices in self.groups.items():
            gradients = torch.stack([matrix.grad.flatten(1) for matrix in matrices])
            steps = gradients.lerp(self.momenta[shape].lerp_(gradients, 0.05), 0.95)
            steps = steps / (steps.norm(dim=(1, 2), keepdim=True) + 1e-9)
            for _ in range(5):  # Newton-Schulz
                gram = steps @ steps.mT
                polynomial = torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                steps = torch.baddbmm(steps, polynomial, steps, beta=3.4445)
            steps = steps * (-rate * 0.2 * max(shape) ** 0.5)
            torch._foreach_mul_(matrices, 1 - 0.02 * rate)
            torch._foreach_add_(matrices, [s.view_as(own) for s, own in zip(steps, matrices)])
