"""Dates as people type them and as satellite products spell them in file names."""

from __future__ import annotations

import re
from calendar import isleap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from .errors import InputError
from .products import recognised, words

_YEAR = r"((?:19|20)\d\d)"
_COMPOSITE_DAYS = 35  # the most between the two ends of one
_DATUMS = r"(epsg|sirgas|gda|mga|cgcs|nzgd|nztm|jgd|itrf|etrf|nad83)[ _:(-]?\d{4,5}"
# As in lc_2020_10_m. In 2020-07-10_m, the number belongs to the date.
_PIXEL_SIZE = r"([-_ ])\d{1,3}(\1| |)(k?m|met(er|re)s?)(?![a-z\d])"
_DAY_OF_YEAR = rf"(?<!\d){_YEAR}[-_. ]((?:doy|day|d)[-_ ]?)?([0-3]\d\d)(?![^\W_])"
_ROUND_SIZES = ("100", "250", "300")  # after a year, these are more often metres than days


@dataclass(frozen=True, order=True)
class Date:
    """A day, or the span of a month or a year where that is all that is known."""

    first: date
    last: date

    def __str__(self) -> str:
        days = (self.last - self.first).days
        return self.first.isoformat()[: 10 if days == 0 else 7 if days < 31 else 4]

    def meets(self, other: Date) -> bool:
        return self.first <= other.last and other.first <= self.last

    @property
    def middle(self) -> float:
        """In days, for weighing intervals."""
        return (self.first.toordinal() + self.last.toordinal()) / 2


def spans_in_order(dates: Sequence[Date]) -> list[tuple[date, date]]:
    """Each date's first and last day. A year or month that holds a neighbour is its middle day."""
    spans = []
    for position, when in enumerate(dates):
        near = dates[max(position - 1, 0) : position + 2]
        holds = any(o != when and when.first <= o.first and o.last <= when.last for o in near)
        middle = date.fromordinal(int(when.middle))
        spans.append((middle, middle) if holds else (when.first, when.last))
    return spans


def parse_date(text: str, what: str = "The date") -> Date:
    """A typed date. Raises InputError if it cannot be read, or can be read two ways."""
    text = text.strip()
    try:
        named = date_in_name(text)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    # A bare year must not be picked out of text that says more, such as 2006-13-45.
    if named is None or (len(str(named)) < 10 and re.sub("[_/.]", "-", text) != str(named)):
        raise InputError(f"{what} '{text}' cannot be read. Type it as 2006 or as 2006-07-10.")
    return named


def date_in_name(name: str) -> Date | None:
    """The date in a layer, band or file name. Raises InputError if it reads two ways."""
    # QGIS names temporary files with random hexadecimal digits, which may look like a year.
    name = re.sub(r"[0-9a-f]{8}([-_]?[0-9a-f]{4}){3}[-_]?[0-9a-f]{12}", "", name)
    name = re.sub(_DATUMS, "", name, flags=re.I)
    if pattern := recognised(name).year:  # such a name also carries the date of its release
        year = re.search(pattern, words(name))
        return year and _years(year[1])[0]
    name = re.sub(_PIXEL_SIZE, "", name, flags=re.I)
    stated = product_date(name) or _whole_span(name)
    for read in (_days, _days_of_year, _months, _years, _joined_months):
        stated = stated or _only(name, read(name))
    return stated


def with_round_days(names: Sequence[str], dates: list[Date]) -> list[Date]:
    """Reads "2010_250" as a day where other names of the same form are days of the year."""
    forms = [re.sub(r"\d", "0", name) for name in names]
    daily = {form for form, name in zip(forms, names) if _days_of_year(name)}
    return [
        (_days_of_year(name, ()) or [when])[0] if form in daily and len(str(when)) == 4 else when
        for name, form, when in zip(names, forms, dates)
    ]


def without_tile_numbers(names: Sequence[str], dates: list[Date]) -> list[Date]:
    """The dates without such numbers, for files of different places: "2010_001" and "2010_002"
    count tiles, and not days.
    """
    days = [when.first.timetuple().tm_yday for when in dates]
    are_counted = all(map(_days_of_year, names)) and set(days) == set(range(1, max(days) + 1))
    return [_years(str(when.first.year))[0] for when in dates] if are_counted else dates


def with_unpadded_months(names: Sequence[str], dates: list[Date]) -> list[Date]:
    """Reads "2010_9" as a month where the other names show that it is no mere copy or version."""
    corrected = list(dates)
    for position, (name, when) in enumerate(zip(names, dates)):
        month = re.search(rf"(?<!\d){when}[-_.]([1-9])(?![\dA-Za-z.]|[-_]\d)", name)
        if month and len(str(when)) == 4:
            corrected[position] = _month(str(when), month[1])
    are_all_months = all(len(str(when)) == 7 for when in corrected)
    return (
        corrected if are_all_months and len({when.first.month for when in corrected}) > 1 else dates
    )


def elapsed_share(before: Date | None, now: Date | None, after: Date | None) -> float:
    """How far `now` lies from `before` (0) towards `after` (1); midway if any is unknown."""
    named = [("the earlier map", before), ("the coarse raster", now), ("the later map", after)]
    known = [(name, when) for name, when in named if when]
    for (name, when), (next_name, next_when) in zip(known, known[1:]):
        if when.first > next_when.last:
            raise InputError(
                f"The dates are out of order: {name} is of {when}, but {next_name} is of "
                f"{next_when}. Swap the layers, or type the right dates."
            )
    if not (before and now and after) or after.middle <= before.middle:
        return 0.5
    return min(max((now.middle - before.middle) / (after.middle - before.middle), 0.0), 1.0)


def days_between(one: Date | None, other: Date | None) -> float | None:
    """The days between two dates; None if either is unknown.

    Two days of one year or month lie a third of it apart, on average.
    """
    if not (one and other):
        return None
    longest = max((when.last - when.first).days for when in (one, other))
    return max(abs(one.middle - other.middle), longest / 3)


def is_long_past(when: Date | None) -> bool:
    """Whether a land-cover map of a later date may be published. They take about two years."""
    return bool(when and when.last.year < date.today().year - 2)


def season_gap(one: Date | None, other: Date | None) -> float | None:
    """The days between two dates, whole years aside. None unless both are known to the month."""
    if not (one and other) or any((when.last - when.first).days > 31 for when in (one, other)):
        return None
    days = abs(one.middle - other.middle) % 365.25
    return min(days, 365.25 - days)


def _day(year: str, month: str, day: str) -> Date | None:
    try:
        when = date(int(year), int(month), int(day))
    except ValueError:
        return None
    return Date(when, when)


def product_date(name: str) -> Date | None:
    """Product names carry a processing date as well; the acquisition date comes first."""
    # MODIS and VIIRS, AppEEARS, Harmonized Landsat Sentinel, and Landsat before the collections.
    before_day_of_year = r"(?<![A-Za-z])A|doy|\.T\d\d[A-Z]{3}\.|L[COTEM]\d{7}"
    match = (
        re.search(rf"(?:{before_day_of_year}){_YEAR}([0-3]\d\d)(?:\d{{6}})?(?!\d)", name)
        or re.search(rf"(?<![^\W_]){_YEAR}([0-3]\d\d)(?![^\W_])", name)
        or re.search(rf"(?:M[OYC]D|VNP)\d\d.*_{_YEAR}_([0-3]\d\d)(?![^\W_]|_m\b)", name)
    )
    if match and 1 <= int(match[2]) <= 366:
        when = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
        return Date(when, when)
    # Landsat collections and Sentinel-1, -2 and -3.
    match = re.search(rf"(?:L[COTEM]0\d_|S[123][A-D]_).*?(?<!\d){_YEAR}(\d\d)(\d\d)(?!\d)", name)
    return _day(*match.groups()) if match else None


def _whole_span(name: str) -> Date | None:
    """A calendar year, or the first day of a composite, from the two ends that its name gives."""
    day = rf"({_YEAR}[-_]?(\d\d)[-_]?(\d\d))"
    span = re.search(rf"(?<!\d){day}(?:[-_ ]|[-_ ]to[-_ ]){day}(?!\d)", name)
    start, end = (span and _day(*span.groups()[n + 1 : n + 4]) for n in (0, 4))
    if not (start and end):
        return None
    year = _years(str(start.first.year))[0]
    if start.first == year.first and 0 <= (end.last - year.last).days <= 1:
        return year
    return start if 0 <= (end.first - start.first).days <= _COMPOSITE_DAYS else None


def _days(name: str) -> list[Date]:
    found = [
        _day(*(group for group in match.groups() if group))
        for match in re.finditer(
            rf"(?<!\d){_YEAR}(?:(\d\d)(\d\d)(?:\d{{4}}|\d{{6}})?|[-_./](\d\d?)[-_./](\d\d?))(?!\d)",
            name,
        )
    ]
    for match in re.finditer(rf"(?<!\d)(\d\d?)([-./])(\d\d?)\2{_YEAR}(?!\d)", name):
        first, mark, second, year = match.groups()
        day_first, month_first = _day(year, second, first), _day(year, first, second)
        # Dots are written day first everywhere; slashes and hyphens are not.
        if mark == ".":
            month_first = None
        if day_first and month_first and day_first != month_first:
            raise InputError(
                f"'{match[0]}' could mean {day_first} or {month_first}. "
                "Write the year first, as in 2006-07-10."
            )
        found.append(day_first or month_first)
    days = [day for day in found if day]
    # A year beside a day of another year is as unclear as two days.
    return days and days + [y for y in _years(name) if y.first.year != days[0].first.year]


def _days_of_year(name: str, sizes: Sequence[str] = _ROUND_SIZES) -> list[Date]:
    days = [
        date(int(year), 1, 1) + timedelta(int(number) - 1)
        for year, word, number in re.findall(_DAY_OF_YEAR, name, re.I)
        if 1 <= int(number) <= 365 + isleap(int(year)) and (word or number not in sizes)
    ]
    return [Date(day, day) for day in days]


def _month(year: str, month: str) -> Date:
    first = date(int(year), int(month), 1)
    return Date(first, (first + timedelta(31)).replace(day=1) - timedelta(1))


def _months(name: str, separator: str = "[-_./]") -> list[Date]:
    months = re.findall(rf"(?<!\d){_YEAR}{separator}(0[1-9]|1[0-2])(?![\dA-Za-z])", name)
    return [_month(*parts) for parts in months]


def _joined_months(name: str) -> list[Date]:
    """Six digits may also be a Landsat path and row, so these are the last resort."""
    return _months(name, "")


def _years(name: str) -> list[Date]:
    # "2000m" is a pixel size.
    years = re.findall(rf"(?<!\d){_YEAR}(?!\d|m(?![a-z]))", name)
    return [Date(date(int(year), 1, 1), date(int(year), 12, 31)) for year in years]


def _only(name: str, candidates: list[Date]) -> Date | None:
    distinct = sorted(set(candidates))
    if len(distinct) > 1:
        raise InputError(f"'{name}' could mean {distinct[0]} or {distinct[1]}. Type the date.")
    return distinct[0] if distinct else None
