"""How much has changed, with 90 % ranges: one estimate for the verdict, the tables and the tags."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...cells import Array
from ...pipeline.tally import Estimate, Range, Tally
from .network.unmixing import FLOOR

_UNDER_GAPS = 1.5  # times as much change as elsewhere may lie there
_OF_NEW_CLASS = np.array([0.8, 1, 1.25])  # the range of its area
_OF_EXACT = np.array([0.85, 1, 1.18])  # fractions do not show what swaps within a cell
_UNPLACED = 10  # a range starts at no more than this many times the change that the map shows
_UNSEEN_GROWTH = 0.3  # beyond that, a class likely grows by at most this share of its area


def estimate(tally: Tally, spread: Array | None, new: Sequence[int] = ()) -> Estimate:
    """The change and the classes' areas, as shares with 90 % ranges.

    `spread` is the network's, and None for exact fractions. `new` are the classes of no map. The
    probabilities say which classes change into which, and the network how much that is in all.
    """
    total, flows = tally.flows.sum(), tally.flows[:-1] / max(tally.flows.sum(), 1)
    moves, areas = flows * (1 - np.eye(len(flows))), tally.flows.sum(axis=0) / total
    is_new, placeable = np.isin(range(len(flows)), new), _UNPLACED * tally.shown / total
    if spread is None:
        usual = moves.sum() * _OF_EXACT
    else:
        usual = (
            np.exp(np.log(tally.gained[~is_new].sum() / total + FLOOR) + np.sort(spread)) - FLOOR
        ).clip(min=0)
        scaled = moves * np.where(is_new, 1, usual[1] / max(moves[:, ~is_new].sum(), 1e-12))
        # The network leaves a little doubt everywhere, which would double a rare class.
        most = placeable + _UNSEEN_GROWTH * flows.sum(axis=1)
        scaled *= np.minimum(most / (scaled.sum(axis=0) + 1e-12), 1)
        scaled *= np.minimum(flows.sum(axis=1) / (scaled.sum(axis=1) + 1e-12), 1)[:, None]
        areas, moves = areas + _net(scaled) - _net(moves), scaled
    low, _, high = usual + moves[:, is_new].sum() * _OF_NEW_CLASS
    changed, hidden = float(moves.sum()), tally.unobserved / max(total - tally.unobserved, 1)
    high = high * (1 + _UNDER_GAPS * hidden) + tally.unknown / total
    if spread is not None:  # by the rule of three, n cells can all miss a change of up to 3 / n
        low, high = min(low, placeable.sum()), max(high, 3 / max(tally.cells, 1))
    whole = Range(min(low, changed), changed, float(np.clip(high, changed, 1)))

    # Each gain and loss is as uncertain as the whole. Exact fractions leave only the gaps in doubt.
    less, more = (abs(end / max(changed, 1e-12) - 1) for end in (whole.low, whole.high))
    if spread is None:
        less, more = min(hidden, 1), _UNDER_GAPS * hidden
    gain, loss = moves.sum(axis=0), moves.sum(axis=1)
    uncertain = less * gain if spread is None else np.maximum(less * gain, gain - placeable)
    below, above = np.hypot(uncertain, more * loss), np.hypot(more * gain, less * loss)
    ends = np.transpose([areas - below, areas, areas + above]).clip(0, 1)
    return Estimate(whole, [Range(*shares) for shares in ends.tolist()], moves)


def _net(moves: Array) -> Array:
    return moves.sum(axis=0) - moves.sum(axis=1)
