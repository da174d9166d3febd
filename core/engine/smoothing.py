"""Temporal smoothing: a forward and a backward pass through the dates of each pixel.

A *message* holds a likelihood for each class, of which the largest is 1. All ones says nothing.
A pixel considers only the classes that some date gives it, and one more that stands for the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from .jit import inner, kernel

_RULED_OUT = 1e-26  # by a fine map
# A draft is far surer of the map's class, where it sees nothing, than of a change that it sees.
# With this limit on either, a final change stands if about half of the later dates show it.
_LEAST_IF_FINAL = 0.135
_OWN, _EARLIER, _LATER = 0, 1, 2


class Timeline(NamedTuple):
    """What holds for all pixels. Arrays start with the dates, unless they say otherwise."""

    likelihood: Array  # (dates, 2, 256): by whether a draft repeats a map, and its probability
    maps_around: Array  # (dates, 2): the dates of the maps that a draft starts from
    kept: Array  # the share of a message that lasts until the next date
    is_map: Array
    is_clear: Array
    uses_neighbour: (
        Array  # (dates, 2): whether a clear pixel takes the earlier and the later message
    )
    lacks: Array  # (dates, classes): the draft is no evidence against these
    possible: Array  # (classes, classes): the changes that can happen
    has_finals: bool  # some change is not possible
    overrules: bool  # an observed pixel may lose its draft's class
    certain: int  # the byte of a probability of 1


@kernel
def smoothed(drafts: Array, is_free: Array, dates: Timeline) -> tuple[Array, Array]:
    """Each pixel's likeliest class and its confidence on each date.

    `drafts` is (pixels, dates, 4): a class, its probability, its nearest rival and that one's. The
    first probability is NO_CLASS in a gap. Any change is possible where a pixel `is_free`. Returns
    (pixels, dates, 2) of the class and its confidence in per cent, and (dates, 2, classes) of the
    pixels that each class may yet lose and gain.
    """
    count, classes = drafts.shape[1], len(dates.possible)
    out, uncertainty = np.empty((len(drafts), count, 2), np.uint8), np.zeros((count, 2, classes))
    messages, own = np.empty((3, count, classes + 1)), np.empty(classes + 1, np.uint8)
    rows, results = drafts.reshape(len(drafts), -1).view(np.uint32), out.reshape(len(out), -1)
    joint, first = np.empty(classes + 1), 0
    for end in range(1, len(drafts) + 1):  # a scene is mostly runs of pixels with one history
        if end < len(drafts) and is_free[end] == is_free[first] and _equal(rows[end], rows[first]):
            continue
        is_bound = dates.has_finals and not is_free[first]
        among = own[: _list_classes(drafts[first], own)]
        _evidence(drafts[first], among, dates, messages[_OWN])
        _pass_on(messages, among, dates, is_bound, _EARLIER, joint)
        _pass_on(messages, among, dates, is_bound, _LATER, joint)
        previous = NO_CLASS
        for t in range(count):
            previous = _decide(
                drafts[first, t], t, messages, among, dates, joint, previous, is_bound
            )
            sure = _confidence(drafts[first, t], t, messages, among, dates, joint, previous)
            out[first, t, 0], out[first, t, 1] = previous, np.uint8(100 * sure + 0.5)
            for c in range(len(among)):
                is_chosen = among[c] == previous
                share = 1 - joint[c] if is_chosen else joint[c]
                uncertainty[t, 0 if is_chosen else 1, among[c]] += share * (end - first)
        for pixel in range(first + 1, end):
            for n in range(2 * count):
                results[pixel, n] = results[first, n]
        first = end
    return out, uncertainty


@inner
def _equal(one: Array, other: Array) -> bool:
    differs = np.uint32(0)
    for n in range(len(one)):
        differs |= one[n] ^ other[n]
    return bool(differs == 0)


@inner
def _list_classes(drafts: Array, among: Array) -> int:
    count = 0
    for t in range(len(drafts)):
        for label in (drafts[t, 0], drafts[t, 2]):
            is_new = label != NO_CLASS
            for c in range(count):
                is_new &= among[c] != label
            if is_new:
                among[count] = label
                count += 1
    return count


@inner
def _evidence(drafts: Array, among: Array, dates: Timeline, out: Array) -> None:
    """Each date's own message."""
    for t in range(len(drafts)):
        label, sure, rival, second = drafts[t, 0], drafts[t, 1], drafts[t, 2], drafts[t, 3]
        rest = max(dates.certain - np.int64(sure) - second, 0) // max(len(dates.possible) - 2, 1)
        # The draft's class comes first even where it won only by the margin.
        earlier, later = drafts[dates.maps_around[t, 0], 0], drafts[dates.maps_around[t, 1], 0]
        repeats = np.int64((label == earlier) | (label == later))
        most = dates.likelihood[t, repeats, max(sure, second)]
        for c in range(len(among) + 1):
            own = among[c] if c < len(among) else NO_CLASS
            if sure == NO_CLASS or own == label or (own != NO_CLASS and dates.lacks[t, own]):
                out[t, c] = 1
            elif dates.is_map[t]:
                out[t, c] = _RULED_OUT
            else:
                is_rival = own == rival and own != NO_CLASS
                out[t, c] = dates.likelihood[t, repeats, second if is_rival else rest] / most


@inner
def _pass_on(
    messages: Array, among: Array, dates: Timeline, is_bound: bool, side: int, joint: Array
) -> None:
    """Writes what each date hears from all dates on one `side` of it.

    A class fades towards the best one that can turn into it. So what speaks against a class that
    nothing turns into is never forgotten.
    """
    count, size = messages.shape[1], len(among) + 1
    step, first = (1, 0) if side == _EARLIER else (-1, count - 1)
    messages[side, first, :size] = 1
    for t in range(first, first + step * (count - 1), step):
        is_certain, most = messages[_OWN, t, size - 1] == _RULED_OUT, 0.0
        for c in range(size):
            own = messages[_OWN, t, c]
            if is_certain:
                joint[c] = own
            else:
                joint[c] = max(own, _LEAST_IF_FINAL * is_bound) * messages[side, t, c]
            most = max(most, joint[c])
        kept = dates.kept[min(t, t + step)]
        for c in range(size):
            best = most
            if is_bound:
                best = joint[c]
                for other in range(size - 1 if c < size - 1 else 0):
                    a, b = (other, c) if side == _EARLIER else (c, other)
                    best = max(best, joint[other] * dates.possible[among[a], among[b]])
            messages[side, t + step, c] = max((best + kept * (joint[c] - best)) / most, 1e-100)


@inner
def _decide(
    draft: Array,
    t: int,
    messages: Array,
    among: Array,
    dates: Timeline,
    joint: Array,
    previous: int,
    is_bound: bool,
) -> int:
    """The likeliest class on date `t`. Leaves the product of the messages in `joint`."""
    is_clear = draft[1] != NO_CLASS and dates.is_clear[t]
    is_carried = draft[1] == NO_CLASS and previous != NO_CLASS
    usual = previous if is_carried else np.int64(draft[0])  # it wins a tie
    label, most = usual, 0.0
    for c in range(len(among) + 1):
        joint[c] = messages[_OWN, t, c]
        for side in (_EARLIER, _LATER):
            if dates.uses_neighbour[t, side - 1] or not is_clear:
                joint[c] *= messages[side, t, c]
        if c < len(among) and (joint[c] > most or (joint[c] == most and among[c] == usual)):
            label, most = np.int64(among[c]), joint[c]
    if dates.is_map[t] or (draft[1] != NO_CLASS and not dates.overrules):
        return np.int64(draft[0])
    if is_bound and max(previous, label) != NO_CLASS and not dates.possible[previous, label]:
        return previous
    return label


@inner
def _confidence(
    draft: Array, t: int, messages: Array, among: Array, dates: Timeline, joint: Array, label: int
) -> float:
    """Of the `label`. Leaves each class's probability in `joint`.

    The square root brings them to the scale of one date, since dates share most of their errors.
    Under cloud only the classes that some message puts first are in question, but the confidence
    fades towards a half.
    """
    is_clear, size = draft[1] != NO_CLASS and dates.is_clear[t], len(among) + 1
    own, rival, total = 0.0, 0.0, 1e-300
    for c in range(size):
        joint[c] = np.sqrt(joint[c]) * (label != NO_CLASS)
        if c < size - 1 and among[c] == label:
            own = joint[c]
        else:
            rival = max(rival, joint[c])
            is_favoured = False
            for side in range(3):
                is_favoured |= messages[side, t, c] == 1 > messages[side, t, size - 1]
            if not (is_clear or is_favoured) or size > len(dates.possible) == c:
                joint[c] = 0
        total += joint[c]
    for c in range(size):
        joint[c] /= total
    return own / total if is_clear else min(own / total, own / (own + rival + 1e-300))
