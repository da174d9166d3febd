"""The network under each assumption and from each map, and the mixture of its probabilities."""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ...cells import Array, recode, to_fine
from .assumptions import Assumption, Prior
from .covers import with_new_classes
from .network.allocation import allocated
from .network.earlier import earlier_evidence
from .network.layers import Observation, Statistics, one_hot
from .network.unmixing import FLOOR, Unmixed, filled, unmixed
from .observing import Observer, Prepared

_LITTLE = 0.01  # a share of the area under which less change says nothing more
_DISPUTED = 0.2  # the share of a cell on which the fractions from two maps may differ
_SLIGHT, _OF_THE_LARGEST = 0.003, 0.15  # a smaller net change has no clear direction


class CoarseRun(NamedTuple):
    """A member's result on the coarse grid, with what its allocation needs."""

    scene: Observation
    fine: Array | None  # the features of the pixels
    coarse: Unmixed


@dataclass
class Member:
    """The network under one assumption, from the map of one side, fitted to a scene."""

    assumption: Assumption
    side: int
    prior: Prior
    recorded: list[Any]  # the scene's statistics
    gains: Array  # the share of the sample that each of the network's classes gains
    net: Array  # that by which each grows from the first map
    spread: Array  # as in `Unmixed`
    uses_fine_image: bool
    whole: Unmixed | None  # the result, where the sample is the whole scene
    weight: float = 0.0  # in the mixture

    @property
    def changed(self) -> float:
        """The share of the sample that has most likely changed."""
        return max(float((self.gains.sum() + FLOOR) * np.exp(self.spread[1]) - FLOOR), 0.0)

    @classmethod
    def fitted(
        cls,
        observer: Observer,
        sample: list[Prepared],
        assumption: Assumption,
        side: int,
        prior: Prior,
    ) -> Member:
        """A tile without a `core` is the whole scene."""
        scene = observer.observation(sample, side, prior, assumption, statistics := Statistics())
        image = filled(scene, statistics)
        result = unmixed(scene, image, earlier_evidence(scene, image, statistics), statistics)
        gains = (result.fractions - scene.known).clip(min=0)[:, statistics.inside].mean(axis=1)
        net = (result.fractions - (scene.other if side else scene.known))[:, statistics.inside]
        whole = result if sample[0].tile.core is None else None
        learned = statistics.recorded, gains, net.mean(axis=1), result.spread
        return cls(assumption, side, prior, *learned, scene.fine is not None, whole)

    def run(self, observer: Observer, piece: Prepared) -> CoarseRun:
        statistics = Statistics(self.recorded)
        scene = observer.observation([piece], self.side, self.prior, self.assumption, statistics)
        earlier = earlier_evidence(scene, image := filled(scene, statistics), statistics)
        known = self.known(piece)
        return CoarseRun(scene, earlier.pixels, known or unmixed(scene, image, earlier, statistics))

    def known(self, piece: Prepared) -> Unmixed | None:
        """The fractions of the tile's cells, if the fit has already found them."""
        at, whole = (..., *piece.tile.cells.slices), self.whole
        return whole and Unmixed(whole.fractions[at], whole.handed[at], self.spread)

    def probabilities(
        self, observer: Observer, piece: Prepared, run: CoarseRun, only: Array | None = None
    ) -> Array:
        """(classes, rows, cols), within the tile's core; `only` is as in `allocated`."""
        tile, core = piece.tile, piece.tile.core_cells
        planes = allocated(run.scene, run.coarse, run.fine, core, only)
        labels = tile.maps[self.side][core.scaled(tile.scale).slices]
        if len(planes) < tile.classes:
            planes, placed = np.zeros((tile.classes, *labels.shape), np.float32), planes
            planes[observer.classes] = placed
        # What is ruled out stays in the map's class, and so does a class that the network lacks.
        allowed = np.zeros((tile.classes, 256), bool)
        allowed[:, : tile.classes] = self.prior.allowed.T
        allowed[:, ~np.isin(range(256), observer.classes)] = False
        is_free = allowed[observer.classes].all(axis=0).view(np.uint8)
        rows, cols = np.nonzero(recode(np.ascontiguousarray(labels), is_free) == 0)
        own = labels[rows, cols]
        kept = planes[:, rows, cols] * allowed[:, own]
        planes[:, rows, cols] = kept + one_hot(own, tile.classes) * (1 - kept.sum(axis=0))
        return planes


def weighed(members: list[Member]) -> list[Member]:
    """The members with their weights.

    Of two maps, the one from which less has changed is the better start.
    """
    weights = np.ones(len(members))
    for side in {member.side for member in members}:
        own = [member.side == side for member in members]
        changed = np.mean([member.gains.sum() for member in members if member.side == side])
        weights[own] = (changed + _LITTLE) ** -2 / sum(own)
    return [replace(m, weight=float(w)) for m, w in zip(members, weights / weights.sum())]


class Ensemble(NamedTuple):
    observer: Observer
    members: list[Member]  # without any that has a weight, the map stays as it is
    unnamed: float = 0.0  # the share of the sample that resembles no class

    def probabilities(self, piece: Prepared, with_all_members: bool) -> tuple[Array, Array]:
        """The mixture within the core, and `with_all_members` each member's fractions of every
        cell.

        The members from one map share one allocation, of the mean of their fractions.
        """
        tile, observer, rivals = piece.tile, self.observer, []
        sides: list[tuple[float, Member, CoarseRun]] = []
        for side in range(len(tile.maps)):
            own = [m for m in self.members if m.side == side and (m.weight or with_all_members)]
            if not own:
                continue
            run = own[0].run(observer, piece)
            others = (m.known(piece) or m.run(observer, piece).coarse for m in own[1:])
            results = [run.coarse, *others]
            rivals += [result.fractions[:, 0] for result in results]
            if weight := sum(member.weight for member in own):
                shares = [member.weight / weight for member in own]
                mean = (sum(map(mul, shares, part)) for part in zip(*results))
                sides.append((weight, own[0], run._replace(coarse=Unmixed(*mean))))
        if sides:
            planes = self._allocated(piece, sides)
        else:
            nearer = tile.nearer[tile.core_cells.scaled(tile.scale).slices]
            planes = one_hot(nearer, tile.classes).astype(np.float32)
        each = np.zeros(
            (len(rivals) + 1 if with_all_members else 0, tile.classes, *tile.room.shape), "f"
        )
        if with_all_members:
            each[:, observer.classes] = [*rivals, observer.covers.plainly_unmixed(tile)]
        return with_new_classes(planes, piece.new, tile), each

    def _allocated(self, piece: Prepared, sides: list[tuple[float, Member, CoarseRun]]) -> Array:
        """Where two maps lead to like fractions, only the weightier one allocates their mean.

        Elsewhere each allocates its own, since a mean would turn doubt into a mixed cell.
        """
        (weight, leader, run), *others = sorted(sides, key=lambda side: -side[0])
        if not others:
            return leader.probabilities(self.observer, piece, run)
        _, follower, other = others[0]
        own, theirs = run.coarse.fractions, other.coarse.fractions
        disputed = np.abs(own - theirs).sum(axis=0)[0] / 2 > _DISPUTED
        fractions = np.where(disputed, own, weight * own + (1 - weight) * theirs)
        run = run._replace(coarse=run.coarse._replace(fractions=fractions))
        planes = leader.probabilities(self.observer, piece, run)
        in_core = disputed[piece.tile.core_cells.slices]
        if in_core.any():
            rival = follower.probabilities(self.observer, piece, other, disputed)
            at = (slice(None), *np.nonzero(to_fine(in_core, piece.tile.scale)))
            planes[at] = weight * planes[at] + (1 - weight) * rival[at]
        return planes

    def undecided(self) -> list[int]:
        """The classes that clearly grow by one member that counts, and shrink by another."""
        nets = np.array([member.net for member in self.members if member.weight])
        if len(nets) < 2:
            return []
        lesser = np.minimum(nets.max(axis=0), -nets.min(axis=0))
        is_clear = lesser > max(_SLIGHT, _OF_THE_LARGEST * np.abs(nets).max())
        return list(self.observer.classes[is_clear].tolist())

    @property
    def spread(self) -> Array:
        """As in `Unmixed`, for the change from the first map."""
        own = [m.spread for m in self.members if m.weight and not m.side]
        return np.mean(own, axis=0) if own else np.zeros(3)
