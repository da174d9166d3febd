"""Places the change of a cloudy or hazy date in the order that the fine maps suggest.

A shore that has retreated a little has left the pixels that are dry in some map, or that lie on
the rim in all of them. So the images say how much has changed, and the maps help to say where.
"""

from __future__ import annotations

import numpy as np

from ....cells import Array
from . import messages

BLOCK = 128  # pixels; area is only traded within such a block
REACH = 4  # pixels of context that `usual_shares` needs
_SMOOTHING = 1.0  # pixels
_PULL = 20.0  # in a message's units: a class that all maps have there, against one that none has
_FAIR_SHARE = 0.49
_NEGLIGIBLE = 0.1  # a smaller chance of change moves no pixel
_BARELY = 1e-3


def usual_shares(maps: list[Array], classes: int) -> Array:
    """(rows, cols, classes): each class's share of a pixel and its neighbours, over all maps."""
    from scipy.ndimage import gaussian_filter

    counts = messages.silence(maps[0].shape, classes)
    for labels in maps:
        counts += messages.one_hot(labels, classes)
    # The pixel outweighs its neighbours, or a cloudy spell would wear thin features away.
    counts += gaussian_filter(counts, (_SMOOTHING, _SMOOTHING, 0), truncate=REACH / _SMOOTHING)
    return np.asarray(counts / (counts.sum(axis=2, keepdims=True) + np.float32(1e-9)))


def ordered(said: list[Array], usual: Array, trust: Array) -> Array:
    """The joint message of a date and its neighbours, after doubtful pixels have traded their odds.

    They are ranked by their own odds and by the maps, which count the less, the greater the `trust`
    in the date's image. Each class keeps its area. But an unseen pixel on which the earlier and
    later dates disagree adds only its chance to it, so that the area moves steadily under cloud.
    The date's own message comes first, and the arrays start at the corner of a block.
    """
    message, in_transit = messages.joined(*said), messages.disputed(said[1:])
    classes, best = message.shape[2], message.argmax(axis=2)[..., None]
    # A pixel may only take a class that some date, or a fair share of the maps, gives it.
    rivals = messages.favoured(said) | (usual > _FAIR_SHARE * np.take_along_axis(usual, best, 2))
    np.put_along_axis(rivals, best, False, 2)
    row, col = np.nonzero(rivals.any(axis=2) & (in_transit | (message.min(axis=2) < 0)))
    scores = message[row, col] + _PULL * (1 - trust[row, col, None]) * usual[row, col]
    best, rival = best[row, col, 0], np.where(rivals[row, col], scores, -np.inf).argmax(axis=1)
    first, second = np.minimum(best, rival), np.maximum(best, rival)
    odds = message[row, col, first] - message[row, col, second]

    block = (row // BLOCK).astype(np.int64) * message.shape[1] + col // BLOCK
    group = np.unique((block * classes + first) * classes + second, return_inverse=True)[1]
    pull = _PULL * (1 - np.bincount(group, trust[row, col]) / np.bincount(group))
    rank = odds + pull[group] * (usual[row, col, first] - usual[row, col, second])
    shares, moving = (best == first).astype(float), in_transit[row, col]
    leads = [(own[row, col, first] - own[row, col, second])[moving] for own in said]
    shares[moving] += (1 - trust[row, col][moving]) * (_chance(leads) - shares[moving])
    wins = _foremost(rank, group, np.bincount(group, shares))
    odds[np.lexsort((rank, group))] = odds[np.lexsort((odds, group))]
    odds = np.where(wins, odds.clip(min=_BARELY), odds.clip(max=-_BARELY))

    found = message.copy("K")
    found[row, col, first], found[row, col, second] = np.minimum(odds, 0), np.minimum(-odds, 0)
    return found


def _chance(leads: list[Array]) -> Array:
    """Of the first class, from its lead in each message. Any unseen day may hold the change."""
    own, earlier, later = leads[0], leads[min(1, len(leads) - 1)], leads[-1]
    since, until = messages.age(earlier), messages.age(later)
    odds = own + np.sign(earlier - later) * np.log(until / since)
    return np.asarray(((1 + np.tanh(odds / 2) / (1 - 2 * _NEGLIGIBLE)) / 2).clip(0, 1))


def _foremost(rank: Array, group: Array, wanted: Array) -> Array:
    """About the `wanted` number of each group, from the highest rank down. Equals stay together."""
    order = np.lexsort((-rank, group))
    ranks, groups = rank[order], group[order]
    starts = np.flatnonzero(
        (np.diff(ranks, prepend=np.inf) != 0) | (np.diff(groups, prepend=-1) != 0)
    )
    lengths = np.diff(starts, append=len(order))
    middles = np.repeat(starts + lengths / 2, lengths) - np.searchsorted(groups, groups)
    found = np.empty(len(order), bool)
    found[order] = middles < wanted[groups]
    return found
