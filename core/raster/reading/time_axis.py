"""The dates of the bands of a NetCDF variable, by the CF conventions."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

from osgeo import gdal

from ...dates import Date

_DAYS = {"day": 1, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
_ORIGIN = r"(day|hour|minute|second)s? since (\d+)-(\d+)-(\d+)(?:[ T](\d+):(\d+))?"


def axis_dates(dataset: gdal.Dataset, bands: list[gdal.Band]) -> list[Date]:
    """Empty unless every band lies on a time axis."""
    tags = dataset.GetMetadata()
    for axis in re.findall(r"\w+", tags.get("NETCDF_DIM_EXTRA", "")):
        units = re.match(_ORIGIN, tags.get(f"{axis}#units", ""), re.I)
        steps = [band.GetMetadataItem(f"NETCDF_DIM_{axis}") for band in bands]
        if units and all(steps):
            calendar = tags.get(f"{axis}#calendar", "standard").lower()
            with suppress(ValueError, OverflowError):
                days = [_day(units, float(step), calendar) for step in steps]
                return [Date(day, day) for day in days]
    return []


def _day(units: re.Match[str], step: float, calendar: str) -> date:
    year, month, day, hour, minute = (int(part or 0) for part in units.groups()[1:])
    days = step * _DAYS[units[1].lower()] + (hour + minute / 60) / 24 + 1e-6
    if calendar == "360_day":
        years, rest = divmod(int(30 * (month - 1) + day - 1 + days), 360)
        return date(year + years, rest // 30 + 1, min(rest % 30 + 1, 28 if rest // 30 == 1 else 30))
    if calendar in ("noleap", "365_day"):
        years, rest = divmod(int((date(2001, month, day) - date(2001, 1, 1)).days + days), 365)
        return (date(2001, 1, 1) + timedelta(rest)).replace(year=year + years)
    # The standard calendar is Julian at year 1, where it runs two days behind Python's.
    julian = 2 if year == 1 and calendar != "proleptic_gregorian" else 0
    return (datetime(year, month, day) + timedelta(days - julian)).date()
