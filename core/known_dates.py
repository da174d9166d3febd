"""The layers of the earlier and of the later date, between which a coarse date lies."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

BEFORE, AFTER = SIDES = ("before", "after")
Holder = TypeVar("Holder", bound="BetweenDates")


class KnownDate(NamedTuple):
    """A fine map, and the fine and the coarse image of its date. Each may be None.

    They are sources in a job's inputs, readers in a scene, and arrays in a tile.
    """

    map: Any = None
    fine: Any = None
    coarse: Any = None

    @property
    def layers(self) -> list[Any]:
        """Those of the three that are given."""
        return [layer for layer in self if layer is not None]


class BetweenDates:
    """Gives a dataclass with these six fields its two known dates."""

    before: Any
    before_image: Any
    before_coarse: Any
    after: Any
    after_image: Any
    after_coarse: Any

    def known(self, side: str) -> KnownDate:
        """The layers of the date on this side, BEFORE or AFTER."""
        if side == BEFORE:
            return KnownDate(self.before, self.before_image, self.before_coarse)
        return KnownDate(self.after, self.after_image, self.after_coarse)

    def with_known(self: Holder, side: str, date: KnownDate) -> Holder:
        """A copy that has these layers on this side."""
        own: Any = self
        if side == BEFORE:
            return replace(own, before=date.map, before_image=date.fine, before_coarse=date.coarse)
        return replace(own, after=date.map, after_image=date.fine, after_coarse=date.coarse)
