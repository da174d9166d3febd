"""The network: unmixing in rounds with learned steps, then allocation, and the range of change.

All classes share its weights and it never sees a band, so it takes any legend, bands and units.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import gelu, rms_norm, softplus

from .earlier import Earlier, earlier_evidence
from .evidence import Mixture, as_seen, clusters, likeness, regress, whitener
from .grids import blur, enlarge, flat, shrink
from .scenes import Scenes

FLOOR = 0.001  # is added to a share of the area before its logarithm is taken


class Result(NamedTuple):
    present: Tensor  # the classes that the maps have enough of
    estimates: list[Tensor]  # the fractions after each round
    logits: Tensor  # of the pixels within the window
    # The 5, 50 and 95 % points of the logarithm of all change, and of each class's gain and loss.
    amount: Tensor
    by_class: Tensor


def _half(like: Tensor) -> torch.autocast:
    return torch.autocast(like.device.type, torch.bfloat16, enabled=like.is_cuda)


def _normalised(state: Tensor) -> Tensor:
    return rms_norm(state, state.shape[-1:])


class Round(nn.Module):
    """Updates a class's state in a cell from the evidence, its neighbours, rivals and the scene."""

    def __init__(self, inputs: int, width: int):
        super().__init__()
        self.enter, self.mix = nn.Linear(inputs, width), nn.Linear(2 * width, width)
        self.near = nn.Conv2d(width, width, 3, padding=1)
        self.far = nn.Conv2d(width, width, 3, padding=2, dilation=2)
        self.scene = nn.Sequential(
            nn.Linear(6 * width, 2 * width), nn.GELU(), nn.Linear(2 * width, 2 * width)
        )
        self.back, self.leave = nn.Linear(width, width), nn.Linear(width, 2)
        for values in (*self.leave.parameters(), *self.scene[2].parameters()):
            nn.init.zeros_(values)

    def forward(
        self, state: Tensor, evidence: Tensor, known: Tensor, fractions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The new (scenes, classes, rows, cols, width), its read-out, and the scene's means."""

        def convolved(layer: nn.Conv2d, values: Tensor) -> Tensor:
            return layer(values.flatten(0, 1).movedim(3, 1)).movedim(1, 3).view_as(values)

        state = state + self.enter(evidence)
        hidden = gelu(convolved(self.near, _normalised(state)))
        where = [torch.ones_like(known), known, (fractions - known).abs() + 0.003]
        weights = torch.stack(where, 2).flatten(3)
        pooled = flat(weights / (weights.sum(3, keepdim=True) + 0.1) @ hidden.flatten(2, 3))
        share = known.mean((2, 3))[..., None].sqrt()
        overall = (pooled * share).sum(1, keepdim=True) / share.sum(1, keepdim=True)
        pooled = torch.cat([pooled, overall.expand_as(pooled)], 2)
        gain, offset = self.scene(pooled)[:, :, None, None].chunk(2, -1)
        mean = (hidden * fractions[..., None].to(hidden.dtype)).sum(1)
        others = self.mix(torch.cat([mean, hidden.amax(1)], -1))[:, None]
        hidden = gelu((convolved(self.far, hidden) + others) * (1 + gain) + offset)
        state = state + self.back(hidden)
        return state, self.leave(_normalised(state)).float(), pooled


class Network(nn.Module):
    def __init__(self, width: int = 48, rounds: int = 4, fine: int = 16):
        super().__init__()
        self.start, self.hand_down = nn.Linear(33, width), nn.Linear(width, 6)
        self.rounds = nn.ModuleList(Round(24, width) for _ in range(rounds))
        self.amount = nn.Sequential(nn.Linear(6 * width + 3, width), nn.GELU(), nn.Linear(width, 9))
        self.place = nn.ModuleList(
            nn.ModuleList(
                [
                    nn.Linear(inputs, fine),
                    nn.Linear(fine, fine),
                    nn.Linear(fine, fine, bias=False),
                    nn.Linear(fine, 1),
                ]
            )
            for inputs in (24, 4)
        )

    def load(self, path: Path) -> None:
        self.load_state_dict({name: torch.tensor(own) for name, own in np.load(path).items()})

    def save(self, path: Path) -> None:
        np.savez(path, **{name: own.cpu().numpy() for name, own in self.state_dict().items()})

    def forward(self, scenes: Scenes, window: tuple[slice, slice] | None = None) -> Result:
        """Training allocates only a `window` of the cells."""
        known, other = shrink(scenes.before, scenes.scale), shrink(scenes.other, scenes.scale)
        present = ((known + other).sum((2, 3), keepdim=True) > 0.4).float()
        start = known.lerp(other, scenes.way[:, None, None, None])
        scenes = scenes._replace(image=_filled(scenes, start))
        image, earlier = whitener(scenes.image)(scenes.image), earlier_evidence(scenes, known)
        described, facts = clusters(image)(image), _facts(scenes, known, other, earlier)
        with _half(known):
            state = self.start(facts)
        fractions, trust, estimates = start, torch.ones_like(known), []
        for step in self.rounds:
            seen = as_seen(fractions, image)
            so_far = [seen, 3 * (fractions - known), trust, 3 * (fractions - other)]
            so_far.append(3 * blur(fractions - known, 3))
            for own in _turnover(fractions - known):
                so_far.append((0.4 * (own + 0.002).log() + 1.5)[..., None, None].expand_as(known))
            evidence = _evidence(image, described, earlier, scenes.clear, fractions, seen, trust)
            evidence = torch.cat([evidence.view(*known.shape, -1), torch.stack(so_far, -1)], -1)
            with _half(known):
                state, out, pooled = step(state, evidence, known, fractions.detach())
            fractions = softplus(start + 0.3 * out[..., 0], beta=40) * present + 1e-6
            fractions = fractions / fractions.sum(1, keepdim=True)
            trust = (out[..., 1] + 1).sigmoid()
            estimates.append(fractions)

        handed = self.hand_down(_normalised(state.float())).movedim(-1, 2)
        handed = torch.cat([handed, torch.stack([3 * (fractions - known), fractions], 2)], 2)
        window = window or (slice(0, known.shape[2]), slice(0, known.shape[3]))
        logits = self._allocated(scenes, earlier, handed, present, window)
        gained, lost = _turnover((fractions - known).detach())
        found = torch.stack([gained, lost, gained.sum(1, keepdim=True).expand_as(lost)], 2)
        found = (found + FLOOR).log()
        spread = self.amount(torch.cat([pooled.float(), 0.4 * found + 1.5], 2))
        amounts = spread.unflatten(2, (3, 3)) + found[..., None]
        return Result(present, estimates, logits, amounts[:, :, 2].mean(1), amounts[:, :, :2])

    def _allocated(
        self,
        scenes: Scenes,
        earlier: Earlier,
        handed: Tensor,
        present: Tensor,
        window: tuple[slice, slice],
    ) -> Tensor:
        scale, inside = scenes.scale, pixels_of(window, scenes.scale)
        before, handed = scenes.before[inside], handed[(..., *window)]
        differs, way = scenes.other[inside] - before, scenes.way[:, None, None, None]
        features = [
            before,
            *(blur(before, sigma) for sigma in (0.8, 0.25 * scale, 0.6 * scale)),
            torch.full_like(before, math.log(scale / 8)),
            differs,
            *(blur(differs, sigma) for sigma in (0.8, 0.3 * scale)),
            (way + (way > 0)).expand_as(before),
            *(own[inside] for own in earlier.pixels),
        ]
        inputs = torch.cat([enlarge(handed, scale), torch.stack(features, 2)], 2).movedim(2, -1)
        hidden, logits = torch.zeros(()), 3 * before
        for number, (enter, own, others, leave) in enumerate(self.place):
            if number:
                moved = logits.softmax(1) - before
                lacking = enlarge(handed[:, :, -1] - shrink(logits.softmax(1), scale), scale)
                features = [moved, blur(moved, 1), blur(moved, 0.35 * scale), 2 * lacking]
                inputs = 3 * torch.stack(features, -1)
            with _half(before):
                hidden = gelu(hidden + enter(inputs))
                of_map = (hidden * before[..., None].to(hidden.dtype)).sum(1)
                hidden = hidden + gelu(own(hidden) + others(of_map)[:, None])
                logits = logits + 2 * leave(hidden)[..., 0].float() - 15 * (1 - present)
        return logits


def pixels_of(window: tuple[slice, slice], scale: int) -> tuple[object, ...]:
    """The index of a window of cells into a fine raster."""
    return (..., *(slice(own.start * scale, own.stop * scale) for own in window))


def _filled(scenes: Scenes, start: Tensor) -> Tensor:
    """The image, with what the maps would show in its gaps."""
    image, clear, expected = flat(scenes.image), flat(scenes.clear), flat(blur(start, 0.5))
    mean = (image * clear).sum(2, keepdim=True) / clear.sum(2, keepdim=True)
    filling = mean + regress(expected, image - mean, clear, 0.02) @ expected
    return filling.lerp(image, clear).view_as(scenes.image)


def _turnover(moved: Tensor) -> list[Tensor]:
    """The share of the scene that each class has gained, and lost."""
    return [own.clamp(min=0).mean((2, 3)) for own in (moved, -moved)]


def _facts(scenes: Scenes, known: Tensor, other: Tensor, earlier: Earlier) -> Tensor:
    """(scenes, classes, rows, cols, 33): what the state starts from."""
    before, scale, way = scenes.before, scenes.scale, scenes.way
    of_scene = way + (way > 0), scenes.look, scenes.has_earlier, scenes.has_fine
    facts = [
        *(own.view_as(known) * scenes.clear for own in earlier.cells.unbind(2)),
        known,
        4 * shrink(before * (1 - blur(before, 1)), scale),
        0.3 * (known.mean((2, 3), keepdim=True) + 1e-3).log(),
        scenes.spreading[..., None, None],
        scenes.tendency[..., None, None],
        scenes.clear,
        3 * (other - known),
        3 * shrink(before * (1 - scenes.other), scale),
        *(own[:, None, None, None] for own in of_scene),
        torch.full_like(known, math.log(scale / 8)),
        torch.full_like(known, 0.7 * math.log(scenes.image.shape[1] / 3)),
    ]
    return torch.stack([own.expand_as(known) for own in facts], -1)


def _evidence(
    image: Tensor,
    described: Tensor,
    earlier: Earlier,
    clear: Tensor,
    fractions: Tensor,
    seen: Tensor,
    trust: Tensor,
) -> Tensor:
    """(scenes, classes, cells, 17), from spectra that are fitted to the cells that are trusted."""
    weights = flat(((trust * fractions).sum(1, keepdim=True) + 1e-3) * clear)
    weights = weights / weights.mean(2, keepdim=True)
    both, found = torch.cat([seen, earlier.traits], 1), []
    fits = (image, seen), (image, both), (image - blur(image, 2), both - blur(both, 2))
    for values, design in fits:
        found += Mixture.of(flat(values), flat(design), weights).towards_classes(flat(fractions))
    found += likeness(flat(image), flat(seen), flat(trust * clear))
    read = regress(described, flat(seen), weights, 0.3) @ described
    return torch.stack([*found, read, 3 * (read - flat(seen))], -1) * flat(clear)[..., None]
