"""From any files, folders and stacks to one source for each date, or for the one date that is
meant.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from ...dates import (
    Date,
    parse_date,
    season_gap,
    with_round_days,
    with_unpadded_months,
    without_tile_numbers,
)
from ...errors import InputError, listed
from ...feedback import Feedback
from ..source import Source
from .dating import band_dates, stated_date
from .files import are_one_place, by_satellite, files_in, is_flags, joined_files
from .raster import Raster

_NEAR_DAYS = 32  # an image this near to a map's date may stand for it


class Dated(NamedTuple):
    """A source with its date."""

    date: Date
    source: Source


def sources_by_date(
    sources: Sequence[Source],
    typed: Sequence[str] | None,
    what: str,
    feedback: Feedback,
    skipped: dict[str, str] | None = None,
    has_bands: bool = False,
) -> list[Dated]:
    """One source for each date, in order of date, with stacks split up.

    Unreadable files go to `skipped`, if it is given. `typed` is None where the dialog has no field
    for the dates. Tiles of one date are joined, and with `has_bands` so are the files of its bands.
    """
    or_list = "" if typed is None else f", or list the dates of the {what} under Advanced"
    items: list[Dated] = []
    failure = ""
    undivided: list[Raster] = []
    for position, source in (
        (position, file)
        for position, given in enumerate(sources)
        for file in files_in(given, feedback)
    ):
        try:
            raster = Raster(source)
        except InputError as error:
            if skipped is None:
                raise
            skipped[source.name] = failure = str(error)
            feedback.warn(f"Skipped: {error}")
            continue
        if typed and len(typed) == len(sources):
            items.append(Dated(parse_date(typed[position], f"The date of '{source.name}'"), source))
        elif typed:
            items += _typed_stack(raster, typed, len(sources), what)
        elif parts := by_band(raster):
            items += parts
        else:
            undivided.append(raster)
    dates = _read_together(undivided, [_date_of(each, or_list, feedback) for each in undivided])
    items += map(Dated, dates, (raster.source for raster in undivided))
    if sources and not items:
        raise InputError(f"None of the {len(sources)} {what} can be read. {failure}")
    items.sort(key=lambda item: (item.date.middle, item.date))
    items = [
        _one(list(same), what, or_list, has_bands)
        for _, same in groupby(items, lambda item: item.date)
    ]
    if joined_files := sum(
        (1 + len(s.more)) * (1 + len(s.tiles)) for _, s in items if s.more or s.tiles
    ):
        feedback.info(
            f"{joined_files} files are joined by date, as the bands or tiles of the {what}."
        )
    if twins := sum(bool(source.others) for _, source in items):
        feedback.info(f"On {twins} dates, two satellites' images are joined, cell by clearer cell.")
    lone = [item for item in items if skipped is not None and is_flags(Raster(item.source))]
    if lone and len(lone) < len(items):
        feedback.warn(
            f"Quality layers without an image are left out: {listed(i.source.name for i in lone)}."
        )
        items = [item for item in items if item not in lone]
    if items:
        feedback.info(
            f"{len(items)} {what}: {listed((f'{when} ({s.name})' for when, s in items), 400)}."
        )
    # Each date is settled now, so that a single run does not judge it again.
    return [Dated(when, _settled(source, str(when))) for when, source in items]


def _read_together(rasters: list[Raster], dates: list[Date]) -> list[Date]:
    """A number after the year is a month or a day at one place, and counts tiles at several."""
    if len(rasters) < 2:
        return dates
    names = [raster.name for raster in rasters]
    at_one_place = with_round_days(names, with_unpadded_months(names, dates))
    as_tiles = without_tile_numbers(names, dates)
    return at_one_place if at_one_place == as_tiles or are_one_place(rasters) else as_tiles


def _settled(source: Source, date: str) -> Source:
    more, others = ([_settled(s, date) for s in own] for own in (source.more, source.others))
    return replace(source, date=date, more=more, others=others)


def _one(same: list[Dated], what: str, or_list: str, has_bands: bool) -> Dated:
    if len(same) == 1:
        return same[0]
    sources = [item.source for item in same]
    groups = by_satellite(sources) if has_bands else [sources]
    images = [image for group in groups if (image := joined_files(group, has_bands))]
    if len(images) < len(groups):
        raise InputError(
            f"'{same[0].source.name}' and '{same[1].source.name}' are both of {same[0].date}, but "
            f"the {len(same)} {what} of that date are not the tiles or bands of one. Leave one "
            f"out{or_list}."
        )
    return Dated(same[0].date, replace(images[0], others=images[1:]))


def _date_of(raster: Raster, or_list: str, feedback: Feedback) -> Date:
    when, remark = stated_date(raster)
    if when is None:
        raise InputError(
            f"'{raster.name}' has no date in its name or metadata. Put one in its name, such as "
            f"2006 or 2006-07-10{or_list}."
        )
    if remark:
        feedback.warn(remark)
    return when


def by_band(raster: Raster) -> list[Dated]:
    """The parts of a stack whose bands are of several dates; otherwise nothing."""
    dates = band_dates(raster)
    if len(set(dates)) < 2:
        return []
    if raster.axis:
        return [_step(raster, when, n) for n, when in enumerate(dict.fromkeys(dates), 1)]
    numbers = raster.source.bands or range(1, len(dates) + 1)
    return [
        _part(raster, when, [n for n, own in zip(numbers, dates) if own == when])
        for when in dict.fromkeys(dates)
    ]


def _typed_stack(raster: Raster, typed: Sequence[str], layers: int, what: str) -> list[Dated]:
    if layers == 1 and len(set(raster.axis)) == len(typed) and not raster.source.bands:
        return [_step(raster, parse_date(text), n) for n, text in enumerate(typed, 1)]
    each, rest = divmod(len(raster.bands), len(typed))
    if layers > 1 or rest:
        raise InputError(
            f"{len(typed)} dates are listed for {layers} {what}. List one for each layer, or for a "
            "single stack one for each band."
        )
    return [
        _part(raster, parse_date(text), list(range(n * each + 1, (n + 1) * each + 1)))
        for n, text in enumerate(typed)
    ]


def _step(raster: Raster, when: Date, step: int) -> Dated:
    source = raster.source
    chosen = (
        [b.GetBand() for b, own in zip(raster.bands, raster.axis) if own == when]
        if source.bands
        else []
    )
    return Dated(when, replace(source, name=f"{raster.name} {when}", step=step, bands=chosen))


def _part(raster: Raster, when: Date, bands: list[int]) -> Dated:
    return Dated(when, replace(raster.source, name=f"{raster.name} {when}", bands=bands))


def items_within(when: Date, items: Sequence[Dated]) -> list[Dated]:
    """The items whose span of days meets this one."""
    return [item for item in items if item.date.meets(when)]


def date_of(source: Source | None) -> Date | None:
    """The date that a source states; None without one, or if it cannot be opened."""
    with suppress(InputError):  # it is reported when the input is read
        return Raster(source).stated_date() if source else None
    return None


def of_one_date(
    given: Sequence[Source],
    feedback: Feedback,
    near: Date | None = None,
    season: Date | None = None,
    may_stay_stacked: bool = False,
) -> list[Source]:
    """The files and bands of the one date that is meant.

    Ordinary files come back as they are. The first may have a typed date, which chooses. Without
    one, the date nearest to `near` is taken; of several within it, that nearest to the `season`.
    """
    first = given[0]
    typed = parse_date(first.date, f"The date of '{first.name}'") if first.date else None
    choice = _Choice(first.name, typed, near, season, feedback)
    listing = [replace(part, more=[]) for source in given for part in (source, *source.more)]
    files = [file for source in listing for file in files_in(source, feedback)]
    if len(files) > len(listing):
        return [_unpacked(first, files, choice)]
    parts = [choice.of_stack(file, may_stay_stacked) for file in choice.of_files(files)]
    if len(groups := by_satellite(parts)) > 1:
        main, *others = (replace(group[0], more=group[1:]) for group in groups)
        return [replace(main, others=others, date=first.date)]
    return list(given) if parts == listing else parts


def _unpacked(container: Source, files: list[Source], choice: _Choice) -> Source:
    files = [replace(file, date="") for file in files]
    if any(date_of(file) or by_band(Raster(file)) for file in files):
        items = sources_by_date(
            files, None, f"rasters in '{container.name}'", choice.feedback, has_bands=True
        )
        item = items[0] if len(items) == 1 else choice.among(items)
        if item is None:
            raise choice.undecided(items)
        whole: Source | None = replace(item.source, date=container.date or item.source.date)
    else:
        whole = joined_files(files, has_bands=True)
    if whole is None:
        raise InputError(
            f"'{container.name}' holds {listed((file.name for file in files), 6)}, which are not "
            "the bands or tiles of one raster. Choose the file that you need."
        )
    parts = [replace(whole, more=[]), *whole.more]
    choice.feedback.info(f"'{container.name}' is read as {listed(p.name for p in parts)}.")
    if container.bands and max(container.bands) <= len(parts) > 1:
        parts = [parts[number - 1] for number in container.bands]
        return replace(parts[0], more=parts[1:], date=whole.date)
    return replace(whole, bands=container.bands or whole.bands)


class _Choice:
    def __init__(
        self,
        name: str,
        typed: Date | None,
        near: Date | None,
        season: Date | None,
        feedback: Feedback,
    ):
        self.name, self.typed, self.near, self.season = name, typed, near, season
        self.feedback = feedback

    def among(self, items: Sequence[Dated]) -> Dated | None:
        fitting = items_within(self.typed, items) if self.typed else []
        if self.near and not self.typed:
            near, fitting = self.near, items_within(self.near, items)
            closest = min(items, key=lambda item: abs(item.date.middle - near.middle))
            if not fitting and abs(closest.date.middle - near.middle) <= _NEAR_DAYS:
                fitting = [closest]
            if len(fitting) > 1 and season_gap(self.season, fitting[0].date) is not None:
                fitting = [min(fitting, key=lambda item: season_gap(self.season, item.date) or 0)]
        if len(fitting) == 1:
            self.feedback.info(
                f"Of the {len(items)} dates of '{self.name}', {fitting[0].date} is used."
            )
        return fitting[0] if len(fitting) == 1 else None

    def undecided(self, items: Sequence[Dated]) -> InputError:
        wanted = self.typed or self.near
        return InputError(
            f"'{self.name}' holds {len(items)} dates ({listed((i.date for i in items), 6)})"
            f"{f', and {wanted} does not pick one' if wanted else ''}. Type one of them as its "
            "date, or its map's, under Advanced; or use 'Map a time series'."
        )

    def of_stack(self, source: Source, may_stay_stacked: bool) -> Source:
        """Dated bands may be meant as one image, as the NDVI of a year's seasons is."""
        try:
            raster = Raster(replace(source, date=""))
        except InputError:  # it is reported when the input is read
            return source
        items = by_band(raster)
        own = set(band_dates(raster))
        if self.typed and source.bands and len(own) == 1 and not self.typed.meets(min(own)):
            self.feedback.warn(
                f"The chosen bands of '{self.name}' are named as of {min(own)}, but {self.typed} "
                "was typed, and is used. Check the bands."
            )
        if len(items) < 2 or source.step:
            return source
        if item := self.among(items):
            date = source.date or str(item.date)
            return replace(item.source, name=source.name, date=date)
        if raster.axis:
            raise self.undecided(items)
        if not source.bands and (self.typed or not may_stay_stacked):
            self._warn_of_mixed_dates(items)
        return source

    def of_files(self, files: list[Source]) -> list[Source]:
        """The files of the date that is meant. Untyped, that must have several of them."""
        dates = [date_of(replace(file, date="")) for file in files] if len(files) > 1 else []
        items = [Dated(when, files[0]) for when in sorted(set(filter(None, dates)))]
        if len(items) < 2 or None in dates:
            return files
        if (self.typed or len(items) < len(files)) and (item := self.among(items)):
            kept = [file for file, when in zip(files, dates) if when == item.date]
            return [replace(kept[0], date=files[0].date), *kept[1:]]
        self._warn_of_mixed_dates(items)
        return files

    def _warn_of_mixed_dates(self, items: Sequence[Dated]) -> None:
        self.feedback.warn(
            f"'{self.name}' holds {len(items)} dates ({listed((i.date for i in items), 6)}), which "
            "are read together as the bands of one image. If that is not meant, type one of them "
            "as its date, or choose its bands, under Advanced."
        )
