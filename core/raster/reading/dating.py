"""Finds a raster's date, from all that may state one."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from osgeo import gdal

from ...dates import Date, date_in_name, parse_date, product_date, with_round_days
from ...errors import InputError

if TYPE_CHECKING:
    from .raster import Raster


_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1.0}

_TAGS = (
    "SUBPIXEL_DATE",
    "RANGEBEGINNINGDATE",
    "DATE_ACQUIRED",
    "PRODUCT_START_TIME",
    "ACQUISITION_DATE",
    "DATE",
)
_HANDS_ON_A_DATE = ("recode", "align", "degrade")  # their result has the tag of their input

_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_ORIGIN = rf"({'|'.join(_SECONDS)})s? since (\d+)-(\d+)-(\d+)(?:[ T](\d+):(\d+)(?::(\d+))?)?"


def axis_dates(dataset: gdal.Dataset, bands: list[gdal.Band]) -> list[Date]:
    """Each band's date. Empty unless every band lies on a time axis."""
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
    """A band's label on an axis of band names, as xarray writes one. Otherwise empty."""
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


def band_dates(raster: Raster) -> list[Date]:
    """Each band's date, from a time axis, or else from the bands' names.

    Empty unless every band has one. So one hyperspectral band called "2010 nm" is no year.
    """
    if raster.axis:
        return raster.axis
    with suppress(InputError):
        dates = list(filter(None, map(date_in_name, raster.descriptions)))
        if len(dates) == len(raster.bands):
            return with_round_days(raster.descriptions, dates)
    return []


def stated_date(raster: Raster) -> tuple[Date | None, str]:
    """The raster's date, from the user, the bands, the metadata or the name; with a remark if they
    disagree.
    """
    source = raster.source
    if source.date:
        return parse_date(source.date, f"The date of '{raster.name}'"), ""
    of_bands = set(band_dates(raster))
    is_of_bands = len(of_bands) == 1 and (raster.axis or raster.dataset.RasterCount > 1)
    inner, where = (min(of_bands), "bands") if is_of_bands else (_tagged(raster), "metadata")
    file = os.path.basename(source.path)
    if inner is None:
        inner, where = date_in_name(raster.name), "layer's name"
    if inner is None:
        others = [date_in_name(file), *of_bands] if len(of_bands) == 1 else [date_in_name(file)]
        return next(filter(None, others), None), ""
    named = None
    with suppress(InputError):
        named = date_in_name(file)
    if not named or named.meets(inner) or source.bands or source.step or raster.axis:
        return inner, ""
    is_inherited = where == "metadata" and raster.tag("METHOD") in _HANDS_ON_A_DATE
    taken = named if is_inherited else inner
    return taken, (
        f"'{raster.name}' is of {inner} by its {where}, but of {named} by the name of its file. It "
        f"is taken as {taken}. If that is wrong, type its date."
    )


def _tagged(raster: Raster) -> Date | None:
    tags = {name.upper(): value for name, value in raster.dataset.GetMetadata().items()}
    start, days = date_in_name(tags.get("RANGEBEGINNINGDATE", "")), raster.product.nominal_day
    if start and days and not raster.tag("DATE"):
        day = start.first + timedelta(days)
        return product_date(os.path.basename(raster.source.path)) or Date(day, day)
    return next(filter(None, (date_in_name(tags.get(tag, "")) for tag in _TAGS)), None)
