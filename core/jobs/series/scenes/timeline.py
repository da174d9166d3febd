"""Finds what goes with each date of a series."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ....dates import Date
from ....errors import InputError, listed
from ....feedback import Feedback
from ....raster.reading.containers import files_in
from ....raster.reading.dated import Dated, items_within
from ....raster.reading.raster import stored_tag
from ....raster.source import Source

SAME_DAYS = 16  # an image this near to a date stands for it


def in_folder(folder: str, feedback: Feedback) -> list[Source]:
    if not folder:
        return []
    if not os.path.isdir(folder):
        raise InputError(f"'{folder}' is not a folder. Choose the one that holds the rasters.")
    files = files_in(Source(folder), feedback)
    results = [file for file in files if stored_tag(file.uri, "ROLE") == "series"]
    if results:
        feedback.info(
            f"{listed((os.path.basename(file.uri) for file in results), 5)} came "
            "from a series, and are left out. To use one, choose it as a layer."
        )
    return [file for file in files if file not in results]


def either_side(when: Date, items: Sequence[Dated]) -> tuple[Dated | None, Dated | None]:
    """The last item up to this date, and the first after it."""
    earlier = [item for item in items if item.date.middle <= when.middle]
    return earlier[-1] if earlier else None, next(iter(items[len(earlier) :]), None)


def nearest_in_time(when: Date, items: Sequence[Dated]) -> Dated:
    return min(items, key=lambda item: abs(item.date.middle - when.middle))


def standing_for(when: Date, items: list[Dated], days: float = SAME_DAYS) -> list[Dated]:
    """Those that may stand for this date, the nearest first."""
    same = items_within(when, items)
    found = [i for i in items if i in same or abs(i.date.middle - when.middle) <= days]
    return sorted(found, key=lambda item: abs(item.date.middle - when.middle))


def closest_within(when: Date, items: Sequence[Dated]) -> Dated | None:
    """Of the items that meet this span, the one most like it: a day's own before its year's."""
    return min(
        items_within(when, items),
        key=lambda item: abs(item.date.first - when.first) + abs(item.date.last - when.last),
        default=None,
    )
