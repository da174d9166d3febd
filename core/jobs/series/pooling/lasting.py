"""Change that cannot be undone, and so happens once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .... import class_names
from ....cells import NO_CLASS, Array
from ....errors import listed
from ....legend import Legend
from . import messages

_NO_REGROWTH, _NO_HEALING = 5 * 366, 2 * 366  # days, of a cleared forest and of a burn scar
# A draft is far surer of the map's class, where it sees nothing, than of a change that it sees.
# With this limit on either, a clearing stands if about half of the later dates show it.
_LOUDEST = 2.0


def possible_changes(legend: Legend, spreading: Sequence[int], days: float) -> Array:
    """(earlier class, later class), within a series of this length. Water and snow can recede."""
    passing = class_names.passing(legend)
    if spreading:
        barred = np.outer(~passing, ~np.isin(range(len(legend)), spreading))
    else:
        forest = class_names.forests(legend) & (days <= _NO_REGROWTH)
        burned = class_names.burned(legend) & (days <= _NO_HEALING)
        barred = np.outer(~forest & ~passing, forest)
        for stays in (class_names.built(legend), burned):
            barred |= np.outer(stays, ~stays & ~passing)
    return np.asarray(~barred | np.eye(len(legend), dtype=bool))


def described(possible: Array, legend: Legend) -> str:
    final = possible & ~possible.T
    moves = (f"{legend.names[a]} → {legend.names[b]}" for a, b in np.argwhere(final))
    return f"These changes are taken as final, and dated once: {listed(moves, 6)}." * bool(
        final.any()
    )


def contradicted(possible: Array, earlier: Array, later: Array) -> Array:
    """The pixels whose two labels show a change that is not possible."""
    table = np.ones((256, 256), bool)
    table[: len(possible), : len(possible)] = possible
    return np.asarray(~table[earlier, later] & (earlier != NO_CLASS))


def muted(message: Array) -> Array:
    return np.maximum(message, np.float32(-_LOUDEST))


def carried(message: Array, days: float, memory: float, possible: Array, free: Array) -> Array:
    """As `messages.carried`, but a class fades only towards the best that can turn into it.

    So what speaks against a class that nothing turns into is never forgotten. For a message that
    runs back in time, `possible` is transposed. It does not bind the `free` pixels.
    """
    best = messages.silence(message.shape[:2], message.shape[2])
    for label in np.flatnonzero(~possible.all(axis=0)):
        best[..., label] = message[..., possible[:, label]].max(axis=2) * ~free
    return np.asarray(best + messages.carried(message - best, days, memory))
