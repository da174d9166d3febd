"""Maps of the kinds of ground, and how they change over three dates."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..grids import best, blur, one_hot, standard
from .chance import chance, log_uniform, uniform
from .fields import by_parcel, fields, parcels

KINDS = 8  # of ground, which are later merged into classes
WATER, BED = KINDS - 1, KINDS - 2  # in a basin


def histories(n: int) -> tuple[Tensor, Tensor, Tensor]:
    """(n, dates, rows, cols), how far the second date lies between the others, and the basins."""
    first, suitability, centres = _landscapes(n)
    is_basin, way = chance(0.25, n, 1, 1), uniform(0.15, 0.85, n)
    later, active = [first, first], chance(0.97 - 0.6 * is_basin, n, 1, 1)
    for _ in range(3):
        later = _changed(later, centres, suitability, active, way)
        active = active * chance(0.5, n, 1, 1)
    maps, backwards = torch.stack(list(_with_lines([first, *later])), 1), chance(0.2, n) > 0
    maps = torch.where(is_basin[..., None] > 0, _flooded(maps, way), maps)
    maps = torch.where(backwards[:, None, None, None], maps.flip(1), maps)
    return maps.to(torch.uint8), torch.where(backwards, 1 - way, way), is_basin[..., None]


def _flooded(maps: Tensor, way: Tensor) -> Tensor:
    """Lakes whose level moves along the whole shore at once, and leaves a bare bed behind."""
    n = len(maps)
    valleys = fields(n, (6, 25), (1.8, 2.5)).abs() * uniform(0, 3, n, 1, 1)
    heights = valleys + fields(n, (1.5, 14), (1.7, 2.4))
    moved = torch.randn(n).sign() * log_uniform(0.08, 0.9, n) * chance(0.92, n)
    last = torch.lerp(0.15 * torch.randn(n), moved / way.sqrt(), chance(0.45, n))
    shares = log_uniform(0.05, 0.3, n, 1) * torch.stack([0 * moved, moved, last], 1).exp()
    brim = torch.lerp(shares[:, :1], shares.amax(1, keepdim=True), chance(0.6, n, 1))
    ordered = heights[:, ::4, ::4].flatten(1).sort()[0]
    ranks = (torch.cat([shares, brim], 1).clamp(max=0.7) * ordered.shape[1]).long()
    under = heights[:, None] < ordered.gather(1, ranks)[..., None, None]
    return (maps % BED).masked_fill(under[:, 3:], BED).masked_fill(under[:, :3], WATER)


def _landscapes(n: int) -> tuple[Tensor, Tensor, Tensor]:
    """The maps, each kind's suitability, and the parcels."""
    centres, farmed, common = parcels(n), chance(0.35, n, 1, 1), fields(n)
    zoned = chance(0.4, n, 1, 1) * uniform(0, 3, n, 1, 1)  # along one gradient, as round a lake
    inner = random.choice([(0.3, 1.0), (0.3, 3.0), (1.0, 6.0)])
    wild = [fields(n, inner) + zoned * common * torch.randn(n, 1, 1) for _ in range(KINDS)]
    scores = torch.stack([torch.lerp(s, by_parcel(s, centres) + 0.15 * s, farmed) for s in wild], 1)
    absent = torch.arange(KINDS) >= torch.randint(2, KINDS + 3, (n, 1))
    commonness = torch.randn(n, KINDS) * uniform(0.2, 1.5, n, 1) - 99 * absent
    scores = scores + commonness[..., None, None]
    return best(scores), scores - scores.amax(1, keepdim=True), centres


def _changed(
    maps: Sequence[Tensor], centres: Tensor, suitability: Tensor, active: Tensor, way: Tensor
) -> list[Tensor]:
    """One kind gains ground: along its edges, where it nearly was already, or in new patches.

    `maps` are of the middle date and the last, by which it has gone on or has drawn back.
    """
    middle, n, scenes = maps[0], len(way), torch.arange(len(way))
    shares = one_hot(middle[:, ::4, ::4], KINDS).mean((2, 3))
    gainer = torch.multinomial(shares**0.15, 1)[..., None]
    loser = torch.multinomial(shares.scatter(1, gainer[:, 0], 0) ** 0.7 + 1e-9, 1)[..., None]
    is_open = (middle != gainer) & ((middle == loser) | (chance(0.55, n, 1, 1) > 0))
    near = blur((middle == gainer).float(), log_uniform(1, 25, n, 1, 1)).add(1e-3).pow(0.4)
    want = standard(near) * log_uniform(0.1, 5, n, 1, 1) + fields(n, (0.4, 8))
    want = want + 0.3 * torch.rand(n, 1, 1) * fields(n, slope=(0.3, 1))
    suits = standard(suitability[scenes, gainer.flatten()].clamp(min=-6))
    want = want + suits * chance(0.5, n, 1, 1) * log_uniform(0.5, 12, n, 1, 1)
    room, farmed = is_open.float().mean((1, 2)), chance(0.3, n, 1, 1)
    area, later = _areas(room, way)
    found = []
    dates = (area * chance(0.93, n), 0), (later, log_uniform(0.03, 1, n, 1, 1))
    for labels, (share, stray) in zip(maps, dates):
        score = standard(want) + stray * fields(n, (0.4, 8))
        score = torch.lerp(score, by_parcel(score, centres) + 0.1 * score, farmed)
        score = score.masked_fill(~is_open, -1e4)
        ordered = score[:, ::4, ::4].flatten(1).sort(descending=True)[0]
        least = ordered[scenes, (share * ordered.shape[1]).long()][:, None, None]
        found.append(torch.where((score > least) & is_open & (active > 0), gainer, labels))
    return found


def _areas(room: Tensor, way: Tensor) -> tuple[Tensor, Tensor]:
    """The share of the scene that is taken by the middle date, and by the last."""
    n = len(room)
    is_sweeping, sweeping = torch.rand(n) < 0.12, uniform(0.3, 0.95, n) * room.clamp(max=0.5)
    area = torch.where(is_sweeping, sweeping, log_uniform(0.003, 0.3, n).minimum(0.6 * room))
    goes_on, growth = torch.rand(n) < 0.65, 1 + (1 / way - 1) * (0.6 * torch.randn(n)).exp()
    later = area * torch.where(goes_on, growth, uniform(0, 1.3, n) ** 2)
    later = torch.where(torch.rand(n) < 0.15, area * uniform(0.95, 1.15, n), later)
    return area, later.minimum(0.97 * room)


def _with_lines(maps: list[Tensor]) -> Iterator[Tensor]:
    """Roads, and a river that may wander."""
    n = len(maps[0])

    def contour(field: Tensor, level: Tensor | float, width: Tensor) -> Tensor:
        return (field - level).abs() < width * blur(
            torch.hypot(*torch.gradient(field, dim=(1, 2))), 6
        )

    network = fields(n, (8, 30), (1.2, 2))
    roads = contour(network, 0, log_uniform(0.4, 1.5, n, 1, 1) * chance(0.2, n, 1, 1))
    course = fields(n, (10, 40), (1.5, 2.2))
    pace = chance(0.5, n, 1, 1) * log_uniform(0.03, 0.4, n, 1, 1)
    width = log_uniform(0.7, 10, n, 1, 1) * chance(0.2, n, 1, 1)
    level, drift = torch.randn(n, 1, 1), fields(n, (10, 30))
    for labels in maps:
        river = contour(course, level, width)
        yield labels.masked_fill(roads, KINDS - 2).masked_fill(river, KINDS - 1)
        course = course + pace * (drift + 0.5 * fields(n, (10, 30)))
