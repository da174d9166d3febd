"""Finds among a series' own images the coarse image of each map's date."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

from ....dates import parse_date
from ....errors import InputError
from ....raster.reading.dated import Dated
from ....raster.reading.stack import Stack
from ....raster.source import Source
from ...opening.inputs import Inputs
from .clarity import Clarities
from .timeline import standing_for

_OTHER_SEASON = 45  # days
_CANDIDATES, _CLEAR_ENOUGH = 4, 0.7


@dataclass
class Pairs:
    coarse: list[Dated]
    clarities: Clarities
    _found: dict[tuple[str, str], Source | None] = field(default_factory=dict)

    def added(self, inputs: Inputs) -> Inputs:
        """Each map gets the coarse image that stands for it, if there is one."""
        return replace(
            inputs,
            before_coarse=self._pair(inputs, inputs.before, inputs.before_image),
            after_coarse=self._pair(inputs, inputs.after, inputs.after_image),
        )

    def _pair(self, inputs: Inputs, fine_map: Source | None, image: Source | None) -> Source | None:
        if fine_map is None:
            return None
        key = fine_map.uri, fine_map.date
        if key not in self._found:
            when = parse_date((image or fine_map).date)
            clear = self._clear(inputs, fine_map, standing_for(when, self.coarse))
            if not clear and not image:  # a fine image needs the coarse one of its own days
                wider = standing_for(when, self.coarse, _OTHER_SEASON)
                near = standing_for(when, wider)
                clear = self._clear(inputs, fine_map, [item for item in wider if item not in near])
            self._found[key] = clear[0] if clear else None
        found = self._found[key]
        return found if found and _bands(found) == _bands(inputs.coarse[0]) else None

    def _clear(self, like: Inputs, fine_map: Source, items: list[Dated]) -> list[Source]:
        """Those among the first items that are about as clear as the clearest."""
        found: list[tuple[Source, float]] = []
        for _, source in items[: 3 * _CANDIDATES]:
            measured = self.clarities.of(_at_the_map(like, fine_map, source))
            if measured.clarity:  # under its clouds, an image tells the other dates nothing
                found.append((source, measured.clarity * measured.seen))
            if len(found) == _CANDIDATES:
                break
        best = max((clarity for _, clarity in found), default=0)
        return [source for source, clarity in found if clarity >= _CLEAR_ENOUGH * best]


def _at_the_map(like: Inputs, fine_map: Source, coarse: Source) -> Inputs:
    """The image takes the map's date, since it may be a little earlier than the map."""
    alone = replace(like, before=fine_map, after=None, before_image=None, after_image=None)
    return replace(alone, coarse=[replace(coarse, date=fine_map.date)], mask=None, frame=None)


def _bands(source: Source) -> int:
    """The number of bands, which can differ between dates if a series mixes sensors."""
    with suppress(InputError):
        return len(Stack([source]).bands)
    return 0
