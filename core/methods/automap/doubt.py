"""Confidence and ranges, from each reading's own doubt and from their disagreement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import engine
from ...cells import Array, to_fine
from ...pipeline.tally import Estimate, Range, Tally
from ...pipeline.tile import Tile
from .ensemble import Ensemble
from .evidence import Evidence
from .readings import READINGS, FineImage
from .weighing import shares_of

# By the number of maps: the chance that a pixel has taken a neighbouring class, if no reading of
# it is trusted.
_UNSEEN = {1: 1.0, 2: 0.25}
# The fine image's reading has no doubt of its own along edges, so it removes only half of that.
_BY_FINE_IMAGE = 0.5
_SLIGHT = 0.02  # a smaller chance alters no confidence by a step that shows
_AROUND = 0.7  # what is left of a neighbour's weight after one pixel
# The half-width of an area's 90 % range combines these shares of the area in doubt, of the area
# that changed, and of the readings' standard deviation.
_OF_DOUBT, _OF_CHANGE, _OF_DISAGREEMENT = 0.4, 0.25, 0.6
_OF_CLASS_DOUBT = 0.7
# Exact fractions narrow the ranges of the change and of a class's area by these factors.
_IF_EXACT, _OF_COUNTS = 0.6, 0.05
_UNDER_GAPS = 1.5  # times as much change as elsewhere may lie there


class Doubt(NamedTuple):
    unseen: Array  # for each class of the nearer map, and last under a gap
    # (class in the map, new class): the readings' standard deviation, as a share of the area
    disagreement: Array

    @classmethod
    def of(cls, ensemble: Ensemble, evidence: Evidence) -> Doubt:
        maps, moves = ensemble.weights
        # A class mostly turns into one of the common ones.
        towards = (evidence.areas[:, 0].swapaxes(1, 2) + 0.01) * (1 - np.eye(moves.shape[2]))[
            ..., None
        ]
        # What the analyst rules out is not in doubt.
        removes = [_BY_FINE_IMAGE if kind is FineImage else 1 for kind in READINGS]
        settled = (moves[:, 0] * removes).sum(axis=3, keepdims=True) + 1 - evidence.allowed[:, 0]
        trusted = maps @ ((settled * towards).sum(axis=(2, 3)) / (towards.sum(axis=(2, 3)) + 1e-9))
        shares, found = shares_of(evidence), evidence.found * evidence.areas * evidence.allowed
        apart = found - (shares * found).sum(axis=4, keepdims=True)
        spread = np.sqrt((shares * apart**2).sum(axis=4))[:, 0]
        unseen = _UNSEEN[len(maps)] * (1 - np.append(trusted, 0)).clip(min=0)
        return cls(unseen.astype(np.float32), np.tensordot(maps, spread, 1))

    def lessened(self, factor: float) -> Doubt:
        """For samples, which decide between the readings."""
        return self._replace(disagreement=self.disagreement * factor)

    def of_pixels(self, tile: Tile, known: Array) -> Array:
        by_class = self.unseen.take(tile.nearer, mode="clip")
        return np.where(to_fine(known, tile.scale), by_class, self.unseen[-1])


def doubted(planes: Array, chance: Array) -> Array:
    """Mixes in the surrounding probabilities, since unseen change mostly moves an edge a little."""
    if chance.max() < _SLIGHT:
        return planes
    found = planes + chance * (engine.meanfield.local_shares(planes, _AROUND) - planes)
    return found * planes.any(axis=0)


def estimate(tally: Tally, doubt: Doubt | None) -> Estimate:
    """Sums the probabilities into areas, with 90 % ranges. Exact fractions have no `doubt`.

    The model's errors do not cancel in a sum, so the ranges are not sampling errors.
    """
    exact, flows, total = doubt is None, tally.flows[:-1], tally.flows.sum()
    apart = _OF_DISAGREEMENT * (np.zeros_like(flows) if doubt is None else doubt.disagreement)
    changed = float(1 - flows.trace() / flows.sum()) if flows.sum() else 0.0
    parts = _OF_DOUBT * tally.wrong / total, _OF_CHANGE * changed, apart.sum()
    half = np.linalg.norm(parts) * _IF_EXACT**exact
    # Change cannot be negative, so its range runs from changed / factor to changed × factor. The
    # factor makes that range 2 × half wide.
    factor = np.exp(np.arcsinh(half / max(changed, 1e-9)))
    hidden = tally.unobserved / max(total - tally.unobserved, 1)
    high = changed * factor * (1 + _UNDER_GAPS * hidden)
    if not exact:  # by the rule of three, n cells can all miss a change of up to 3 / n of the area
        high = max(high, 3 / max(tally.cells, 1))

    areas, moved = tally.flows.sum(axis=0), flows.sum(axis=0) - flows.sum(axis=1)
    halves = np.hypot(_OF_CLASS_DOUBT * tally.variance, 2 * _OF_CHANGE * moved)
    halves = np.hypot(halves, total * (apart.sum(axis=0) + apart.sum(axis=1)))
    halves = halves * _OF_COUNTS**exact + _UNDER_GAPS * hidden * np.abs(moved)
    halves += changed * tally.unobserved * areas / total
    # Missed change mostly has the direction of the change that was found, so that end widens.
    ends = [areas - halves, areas, areas + halves]
    ends[0] += _OF_CHANGE * moved.clip(max=0) * (not exact)
    ends[2] += _OF_CHANGE * moved.clip(min=0) * (not exact)
    return Estimate(
        Range(changed / factor, changed, min(high, 1.0)),
        [Range(*shares) for shares in (np.transpose(ends) / total).clip(0, 1).tolist()],
        disagreement=0.0 if doubt is None else float(doubt.disagreement.sum()),
    )
