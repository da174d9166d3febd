"""Change that cannot be undone, and so happens once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....cells import NO_CLASS, Array, Window
from ....errors import listed
from ....legend import Legend
from ....raster.aligning.resampling import Reader
from ....raster.reading.raster import Raster, stored_tag
from ....raster.vectors.points import guides_of
from ..storing.folder import Step
from . import messages
from .evidence import offered_by
from .sources import Sources

# A draft is far surer of the map's class, where it sees nothing, than of a change that it sees.
# With this limit on either, a clearing stands if about half of the later dates show it.
_LOUDEST = 2.0
_PASSING = ("water", "snow")  # they cover the ground for a while, and leave it as it was


def possible_changes(kinds: Sequence[str], spreading: Sequence[int]) -> Array:
    """(earlier class, later class). Only the analyst rules one out, by saying what spreads."""
    gains = np.isin(range(len(kinds)), spreading or range(len(kinds)))
    barred = np.outer(~np.isin(kinds, _PASSING), ~gains)
    return np.asarray(~barred | np.eye(len(kinds), dtype=bool))


def described(possible: Array, legend: Legend, kinds: Sequence[str]) -> str:
    """Empty if no change is final."""
    final = possible & ~possible.T & ~np.isin(kinds, _PASSING)[:, None]
    moves = listed((f"{legend.names[a]} → {legend.names[b]}" for a, b in np.argwhere(final)), 6)
    return f"These changes are taken as final, and dated once: {moves}." if moves else ""


def contradicted(possible: Array, earlier: Array, later: Array) -> Array:
    """The pixels whose two labels show a change that is not possible."""
    table = np.zeros((256, 256), bool)
    table[: len(possible), : len(possible)] = ~possible
    return np.asarray(table.take(earlier.astype(np.uint16) << 8 | later))


def carried(message: Array, days: float, memory: float, possible: Array, free: Array) -> Array:
    """As `messages.carried`, but a class fades only towards the best that can turn into it.

    So what speaks against a class that nothing turns into is never forgotten. For a message that
    runs back in time, `possible` is transposed. It does not bind the `free` pixels.
    """
    best = messages.silence(message.shape[:2], message.shape[2])
    for label in np.flatnonzero(~possible.all(axis=0)):
        best[..., label] = message[..., possible[:, label]].max(axis=2) * ~free
    return np.asarray(best + messages.carried(message - best, days, memory))


def joined(own: Array, received: list[Array], is_map: bool) -> Array:
    """A fine map overrules all that came before it, and a draft's evidence is capped."""
    if is_map:
        return messages.joined(own, *(m * (own.min(axis=2, keepdims=True) == 0) for m in received))
    return messages.joined(np.maximum(own, np.float32(-_LOUDEST)), *received)


class Finality:
    """Where and when the `possible` changes bind a series. If all are possible, nothing is."""

    def __init__(self, possible: Array, steps: list[Step], sources: Sources):
        self.possible, self.sources, self.binds = possible, sources, not possible.all()
        self._maps = [step for step in steps if step.given]
        offered = np.logical_or.accumulate([offered_by(step, sources.legend) for step in steps])
        stays = (~possible & possible.T).any(axis=1)
        self._lasting = {step.path: own & stays for step, own in zip(steps, offered)}
        self._sampled: set[Window] = set()
        for draft in (Raster(s.draft) for s in steps if self.binds and s.draft and not s.given):
            for row, col in guides_of(draft, sources.grid).tolist():
                self._sampled.add(Window(row, col, 1, 1).grown(int(draft.tag("SCALE"))))

    def lasting(self, step: Step) -> Array:
        """The classes that this or an earlier draft had, and that cannot be undone."""
        return self._lasting[step.path]

    def free(self, one: Step, other: Step) -> Reader:
        """Between two neighbours: the pixels around a sample, and those undone on the maps."""
        maps = self._between(one, other) if self.binds else []
        readers = [self.sources.labels(step.draft) for step in maps] if len(maps) == 2 else []

        def read(window: Window) -> Array:
            found = np.zeros(window.shape, bool)
            if readers:
                found = contradicted(self.possible, *(labels(window) for labels in readers))
            for around in (own.clipped(window) for own in self._sampled):
                if around.size:
                    found[around.relative_to(window).slices] = True
            return found

        return read

    def previous(self, step: Step, earlier: Step | None) -> Reader:
        """The earlier date's labels, where they limit what this date's can be."""
        if not self.binds or earlier is None:
            return self.sources.labels(None)
        read, free = self.sources.pooled(earlier), self.free(earlier, step)
        return lambda window: np.where(free(window), np.uint8(NO_CLASS), read(window))

    def state(self, one: Step, other: Step, with_labels: bool = False) -> list[Any]:
        """For a fingerprint: all that the above rest on, for `previous` with the first's labels."""
        if not self.binds:
            return []
        maps = [step.stamp for step in self._between(one, other)]
        found = [self.possible.tolist(), maps, sorted(self._sampled)]
        found += [self.lasting(step).tolist() for step in (one, other)]
        return [*found, with_labels and stored_tag(one.working("pooled"), "CHECKSUM")]

    def _between(self, one: Step, other: Step) -> list[Step]:
        """The fine maps on either side of two neighbours, as far as there are any."""
        first, last = sorted(step.date.middle for step in (one, other))
        before = [step for step in self._maps if step.date.middle <= first]
        return [*before[-1:], *[step for step in self._maps if step.date.middle >= last][:1]]
