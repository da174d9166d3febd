"""Allows for change that the model misses, in each pixel's confidence and in the areas' ranges."""

from __future__ import annotations

import numpy as np

from ... import engine
from ...cells import Array
from ...pipeline.tally import Estimate, Range, Tally
from .histories import Groups
from .learning import Learned
from .reading import credence

# By the number of maps: the chance that a pixel has taken a neighbouring class without the image
# showing it.
_UNSEEN = {1: 0.5, 2: 0.15}
_MOST_UNDECIDED = 0.25
_AROUND = 0.7  # what is left of a neighbour's weight after one pixel
# The chance of unseen change is halved if the two dates' images differ by only this share of their
# variance.
_ALIKE = 0.02
# The half-width of an area's 90 % range combines these shares of the area in doubt and of the area
# that changed.
_OF_DOUBT, _OF_CHANGE = 0.4, 0.25
_OF_CLASS_DOUBT = 0.7
# Exact fractions narrow the ranges of the change and of a class's area by these factors.
_IF_EXACT, _OF_COUNTS = 0.6, 0.05
_UNDER_GAPS = 1.5


def unseen(groups: Groups, known: Array, learned: Learned) -> Array:
    """For each group, the chance of a change that the image would not show."""
    if learned.parcels is None:
        return np.zeros((len(groups.cell), 1))
    seen = (credence(learned.parcels, learned.events) * learned.transitions.towards).sum(axis=1)
    seen = seen[groups.histories // 256] * known.ravel()[groups.cell]
    distance = min((look.fusion.distance for look in learned.looks), default=1.0)
    chance = _UNSEEN[len(groups.tile.maps)] * (1 - seen) * distance / (distance + _ALIKE)
    if 0 < learned.class_look.same < 1:  # undecided, so the other CLASS_LOOK may be the right one
        chance += min(2 * max(learned.other_look, 0), _MOST_UNDECIDED)
    return chance[:, None]


def doubted(planes: Array, chance: Array) -> Array:
    """Mixes in the surrounding probabilities, since unseen change mostly moves an edge a little."""
    return planes + chance * (engine.meanfield.local_shares(planes, _AROUND) - planes)


def estimate(tally: Tally, learned: Learned) -> Estimate:
    """Sums the probabilities into areas, with 90 % ranges.

    The model's errors do not cancel in a sum, so the ranges are not sampling errors.
    """
    exact, flows, total = learned.parcels is None, tally.flows[:-1], tally.flows.sum()
    changed = float(1 - flows.trace() / flows.sum()) if flows.sum() else 0.0
    half = np.hypot(_OF_DOUBT * tally.wrong / total, _OF_CHANGE * changed) * (_IF_EXACT**exact)
    # Change cannot be negative, so its range runs from changed / factor to changed × factor. The
    # factor makes that range 2 × half wide.
    factor = np.exp(np.arcsinh(half / max(changed, 1e-9)))
    other = min(max(changed + learned.other_look, 0.0), 1.0)
    # Under a gap the maps are kept, but there may be as much change as elsewhere, or more.
    hidden = tally.unobserved / max(total - tally.unobserved, 1)
    reach = [changed / factor, changed * factor * (1 + _UNDER_GAPS * hidden)]
    # By the rule of three, n cells can all miss a change that affects up to 3 / n of the area.
    if not exact:
        reach.append(max(3 / max(tally.cells, 1), changed))
    if learned.looks and 0 < learned.class_look.same < 1:
        reach.append(other)

    areas, moved = tally.flows.sum(axis=0), flows.sum(axis=0) - flows.sum(axis=1)
    halves = np.hypot(_OF_CLASS_DOUBT * tally.variance, 2 * _OF_CHANGE * moved)
    halves = halves * _OF_COUNTS**exact + _UNDER_GAPS * hidden * np.abs(moved)
    halves += changed * tally.unobserved * areas / total
    # Missed change mostly has the direction of the change that was found, so that end widens.
    ends = [areas - halves, areas, areas + halves]
    ends[0] += _OF_CHANGE * moved.clip(max=0) * (not exact)
    ends[2] += _OF_CHANGE * moved.clip(min=0) * (not exact)
    name = "same" if learned.class_look.same < 0.5 else "different"
    return Estimate(
        Range(min(reach), changed, min(max(reach), 1.0)),
        [Range(*shares) for shares in (np.transpose(ends) / total).clip(0, 1).tolist()],
        (name, other) if learned.looks else None,
    )
