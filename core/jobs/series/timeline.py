"""Puts the layers of a series in order of date, and finds what goes with each date."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from ...dates import Date, date_in_name, parse_date
from ...errors import InputError, listed
from ...feedback import Feedback
from ...raster.reading.grouping import is_flags, joined
from ...raster.reading.opening import RASTER_ENDINGS
from ...raster.reading.raster import Raster, stored_tag
from ...raster.source import Source


class Dated(NamedTuple):
    date: Date
    source: Source


def in_folder(folder: str, feedback: Feedback) -> list[Source]:
    if not folder:
        return []
    if not os.path.isdir(folder):
        raise InputError(f"'{folder}' is not a folder. Choose the one that holds the rasters.")
    names = sorted(name for name in os.listdir(folder) if name.lower().endswith(RASTER_ENDINGS))
    paths = [os.path.join(folder, name) for name in names if not name.startswith(".")]
    if not paths:
        raise InputError(
            f"'{folder}' holds no raster. Choose the folder in which the files themselves lie, "
            f"unpacked. They must end in {listed(RASTER_ENDINGS)}."
        )
    results = [path for path in paths if stored_tag(path, "ROLE") == "series"]
    if results:
        feedback.info(
            f"{listed(map(os.path.basename, results), 5)} in '{folder}' came from a series, and "
            "are left out. To use one, choose it as a layer."
        )
    return [Source(path) for path in paths if path not in results]


def dated(
    sources: Sequence[Source],
    typed: Sequence[str] | None,
    what: str,
    feedback: Feedback,
    skipped: list[str] | None = None,
    has_bands: bool = False,
) -> list[Dated]:
    """In order of date, with stacks split up. Unreadable files go to `skipped`, if it is given.

    `typed` is None where the dialog has no field for the dates. Tiles of one date are joined, and
    with `has_bands` so are the files of its bands.
    """
    or_list = "" if typed is None else f", or list the dates of the {what} under Advanced"
    found: list[Dated] = []
    failure = ""
    for position, source in enumerate(sources):
        try:
            raster = Raster(source)
        except InputError as error:
            if skipped is None:
                raise
            skipped.append(source.name)
            failure = str(error)
            feedback.warn(f"Skipped: {error}")
            continue
        if typed and len(typed) == len(sources):
            found.append(Dated(parse_date(typed[position], f"The date of '{source.name}'"), source))
        elif typed:
            found += _typed_stack(raster, typed, len(sources), what)
        else:
            found += _by_band(raster) or [Dated(_date_of(raster, or_list), source)]
    if sources and not found:
        raise InputError(f"None of the {len(sources)} {what} can be read. {failure}")
    found.sort(key=lambda item: (item.date.middle, item.date))
    found = [
        _one(list(same), what, or_list, has_bands)
        for _, same in groupby(found, lambda item: item.date)
    ]
    if joined_files := sum(
        (1 + len(s.more)) * (1 + len(s.tiles)) for _, s in found if s.more or s.tiles
    ):
        feedback.info(
            f"{joined_files} files are joined by date, as the bands or tiles of the {what}."
        )
    lone = [item for item in found if skipped is not None and is_flags(Raster(item.source))]
    if lone and len(lone) < len(found):
        feedback.warn(
            f"Quality layers without an image are left out: {listed(i.source.name for i in lone)}."
        )
        found = [item for item in found if item not in lone]
    if found:
        feedback.info(
            f"{len(found)} {what}: {listed((f'{when} ({s.name})' for when, s in found), 400)}."
        )
    # Each date is settled now, so that a single run does not judge it again.
    return [
        Dated(when, replace(s, date=str(when), more=[replace(m, date=str(when)) for m in s.more]))
        for when, s in found
    ]


def _one(same: list[Dated], what: str, or_list: str, has_bands: bool) -> Dated:
    if len(same) == 1:
        return same[0]
    source = joined([item.source for item in same], has_bands)
    if source is None:
        raise InputError(
            f"'{same[0].source.name}' and '{same[1].source.name}' are both of {same[0].date}, but "
            f"the {len(same)} {what} of that date are not the tiles or bands of one. Leave one "
            f"out{or_list}."
        )
    return Dated(same[0].date, source)


def _date_of(raster: Raster, or_list: str) -> Date:
    when = raster.stated_date()
    if when is None:
        raise InputError(
            f"'{raster.name}' has no date in its name or metadata. Put one in its name, such as "
            f"2006 or 2006-07-10{or_list}."
        )
    return when


def _by_band(raster: Raster) -> list[Dated]:
    """The parts of a stack whose bands are of several dates; otherwise nothing."""
    if len(set(raster.axis)) > 1:
        return [_step(raster, when, n) for n, when in enumerate(dict.fromkeys(raster.axis), 1)]
    try:
        dates = [date_in_name(text) for text in raster.descriptions]
    except InputError:
        return []
    # Every band must have a date, so that one hyperspectral band called "2010 nm" is not a year.
    if None in dates or len(set(dates)) < 2:
        return []
    numbers = raster.source.bands or range(1, len(dates) + 1)
    return [
        _part(raster, when, [n for n, own in zip(numbers, dates) if own == when])
        for when in set(dates)
        if when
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


def around(when: Date, items: Sequence[Dated]) -> tuple[Dated | None, Dated | None]:
    """The last item up to this date, and the first after it."""
    earlier = [item for item in items if item.date.middle <= when.middle]
    return earlier[-1] if earlier else None, next(iter(items[len(earlier) :]), None)


def nearest(when: Date, items: Sequence[Dated]) -> Dated:
    return min(items, key=lambda item: abs(item.date.middle - when.middle))


def within(when: Date, items: Sequence[Dated]) -> list[Dated]:
    """The items whose span of days meets this one."""
    return [item for item in items if item.date.first <= when.last and when.first <= item.date.last]


def closest_within(when: Date, items: Sequence[Dated]) -> Dated | None:
    """Of the items that meet this span, the one most like it: a day's own before its year's."""
    return min(
        within(when, items),
        key=lambda item: abs(item.date.first - when.first) + abs(item.date.last - when.last),
        default=None,
    )
