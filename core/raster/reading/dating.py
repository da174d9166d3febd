"""Finds a raster's date, from all that may state one."""

from __future__ import annotations

import os
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING

from ...dates import Date, date_in_name, parse_date, product_date, with_round_days
from ...errors import InputError

if TYPE_CHECKING:
    from .raster import Raster

_TAGS = (
    "SUBPIXEL_DATE",
    "RANGEBEGINNINGDATE",
    "DATE_ACQUIRED",
    "PRODUCT_START_TIME",
    "ACQUISITION_DATE",
    "DATE",
)
_HANDS_ON_A_DATE = ("recode", "align", "degrade")  # their result has the tag of their input


def band_dates(raster: Raster) -> list[Date]:
    """From a time axis, or else from the bands' names. Empty unless every band has one.

    So one hyperspectral band called "2010 nm" is no year.
    """
    if raster.axis:
        return raster.axis
    with suppress(InputError):
        dates = list(filter(None, map(date_in_name, raster.descriptions)))
        if len(dates) == len(raster.bands):
            return with_round_days(raster.descriptions, dates)
    return []


def stated_date(raster: Raster) -> tuple[Date | None, str]:
    """From the user, the bands, the metadata or the name; with a remark if they disagree."""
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
    found = named if is_inherited else inner
    return found, (
        f"'{raster.name}' is of {inner} by its {where}, but of {named} by the name of its file. It "
        f"is taken as {found}. If that is wrong, type its date."
    )


def _tagged(raster: Raster) -> Date | None:
    tags = {name.upper(): value for name, value in raster.dataset.GetMetadata().items()}
    start, days = date_in_name(tags.get("RANGEBEGINNINGDATE", "")), raster.product.nominal_day
    if start and days and not raster.tag("DATE"):
        day = start.first + timedelta(days)
        return product_date(os.path.basename(raster.source.path)) or Date(day, day)
    return next(filter(None, (date_in_name(tags.get(tag, "")) for tag in _TAGS)), None)
