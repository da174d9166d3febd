"""Finds among a series' own images the coarse image of each map's date."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ....dates import parse_date, season_gap
from ....errors import InputError
from ....feedback import Feedback
from ....raster.reading.dated import Dated
from ....raster.reading.stack import Stack
from ....raster.source import Source
from ...opening.inputs import Inputs
from .clarity import Clarities
from .composite import composite
from .timeline import SAME_DAYS, standing_for

_OTHER_SEASON = 45  # days
_CANDIDATES, _CLEAR_ENOUGH = 4, 0.7


@dataclass
class Pairs:
    coarse: list[Dated]
    clarities: Clarities
    folder: str  # for composites
    feedback: Feedback
    _found: dict[tuple[str, str], tuple[Source, Source] | None] = field(default_factory=dict)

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
            alike = [source for source in clear if _bands(source) == _bands(clear[0])]
            path = os.path.join(self.folder, f"pair_{fine_map.date}.tif")
            dates = [_at_the_map(inputs, fine_map, source) for source in alike]
            self._found[key] = (
                (clear[0], composite(alike, dates, path, self.feedback)) if clear else None
            )
        found = self._found[key]
        return found[1] if found and _bands(found[0]) == _bands(inputs.coarse[0]) else None

    def in_own_season(self, inputs: Inputs) -> Inputs:
        """Uses an image of the date's own season as the coarse image of its lone map.

        That image is from the year on the far side of the map. Comparing with it would hide a class
        that comes and goes each year, so CLASS_LOOK must be "different". A map with a fine image is
        left alone, since that needs the coarse image of its own day.
        """
        maps = [fine_map for fine_map in (inputs.before, inputs.after) if fine_map]
        has_image = inputs.before_image or inputs.after_image
        if inputs.class_look != "different" or len(maps) > 1 or has_image:
            return inputs
        when, mapped = parse_date(inputs.coarse[0].date), parse_date(maps[0].date)
        if (season_gap(when, mapped) or 0) < _OTHER_SEASON:
            return inputs

        def serves(item: Dated) -> bool:
            gap, days = season_gap(when, item.date), item.date.middle - mapped.middle
            beyond = -days if inputs.before else days
            return gap is not None and gap <= SAME_DAYS and 0 <= beyond <= 366

        alike = sorted(filter(serves, self.coarse), key=lambda c: season_gap(when, c.date) or 0)
        clear = self._clear(inputs, maps[0], alike)
        if not clear or _bands(clear[0]) != _bands(inputs.coarse[0]):
            return inputs
        if inputs.before:
            return replace(inputs, before_coarse=clear[0])
        return replace(inputs, after_coarse=clear[0])

    def _clear(self, like: Inputs, fine_map: Source, items: list[Dated]) -> list[Source]:
        """Those among the first items that are about as clear as the clearest."""
        found: list[tuple[Source, float]] = []
        for _, source in items[: 3 * _CANDIDATES]:
            if clarity := self.clarities.of(_at_the_map(like, fine_map, source)).clarity:
                found.append((source, clarity))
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
