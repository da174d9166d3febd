"""The dates of the bands of a NetCDF variable, by the CF conventions."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

from osgeo import gdal

from ...dates import Date

_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1.0}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_ORIGIN = rf"({'|'.join(_SECONDS)})s? since (\d+)-(\d+)-(\d+)(?:[ T](\d+):(\d+)(?::(\d+))?)?"


def axis_dates(dataset: gdal.Dataset, bands: list[gdal.Band]) -> list[Date]:
    """Empty unless every band lies on a time axis."""
    return [Date(day, day) for day, _ in time_steps(dataset, bands)]


def time_steps(dataset: gdal.Dataset, bands: list[gdal.Band]) -> list[tuple[date, str]]:
    """Each band's day, and its value on the axis."""
    tags = dataset.GetMetadata()
    for axis in re.findall(r"\w+", tags.get("NETCDF_DIM_EXTRA", "")):
        units = re.match(_ORIGIN, tags.get(f"{axis}#units", ""), re.I)
        steps = [band.GetMetadataItem(f"NETCDF_DIM_{axis}") for band in bands]
        if units and all(steps):
            calendar = tags.get(f"{axis}#calendar", "standard").lower()
            with suppress(ValueError, OverflowError):
                return [(_day(units, float(step), calendar), step) for step in steps]
    return []


def axis_name(dataset: gdal.Dataset, band: gdal.Band) -> str:
    """Its label on an axis of band names, as xarray writes one. Otherwise empty."""
    position = band.GetBand() - 1
    for axis in reversed(re.findall(r"\w+", dataset.GetMetadataItem("NETCDF_DIM_EXTRA") or "")):
        labels = dataset.GetMetadataItem(f"NETCDF_DIM_{axis}_VALUES") or ""
        names = labels.strip("{}").split(",")
        if re.search(r"[a-df-zA-DF-Z]", labels):  # a number may hold an e
            return str(names[position % len(names)])
        position //= len(names)
    return ""


def _day(units: re.Match[str], step: float, calendar: str) -> date:
    year, month, day, hour, minute, second = (int(part or 0) for part in units.groups()[1:])
    days = (step * _SECONDS[units[1].lower()] + 3600 * hour + 60 * minute + second) / 86400 + 1e-6
    if calendar == "360_day":
        years, rest = divmod(int(30 * (month - 1) + day - 1 + days), 360)
        return date(year + years, rest // 30 + 1, min(rest % 30 + 1, 28 if rest // 30 == 1 else 30))
    if calendar in ("noleap", "365_day"):
        years, rest = divmod(int((date(2001, month, day) - date(2001, 1, 1)).days + days), 365)
        return (date(2001, 1, 1) + timedelta(rest)).replace(year=year + years)
    # The standard calendar is Julian at year 1, where it runs two days behind Python's.
    julian = 2 if year == 1 and calendar != "proleptic_gregorian" else 0
    return (datetime(year, month, day) + timedelta(days - julian)).date()
