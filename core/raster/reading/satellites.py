"""Joins two satellites' images of one day, such as those of Terra and Aqua."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ... import products
from ...bands import SAME_COLOUR
from ...cells import OTHER_UNITS, Array
from ...errors import InputError, listed
from .records import Record

# Cloud that no flag marks adds this much to the bluest band, or takes this much off an index.
_BRIGHTER, _LESS_GREEN = 0.03, 0.1


def paired_bands(first: Sequence[Record], second: Sequence[Record]) -> list[tuple[Record, Record]]:
    """The two images' bands, by their wavelengths or indices where both images have them.

    Of two different sensors, only the colours that both see are kept.
    """
    partners = [_partner(record, second) for record in first]
    pairs = [(own, other) for own, other in zip(first, partners) if other]
    are_one_to_one = len({other for _, other in pairs}) == len(pairs) > 0
    is_one_sensor = first[0].product.wavelengths == second[0].product.wavelengths
    if are_one_to_one and (len(pairs) == len(first) == len(second) or not is_one_sensor):
        return pairs
    kinds = [_index(record) or record.wavelength > 0 for record in (*first, *second)]
    if len(first) != len(second) or (all(kinds) and len(pairs) < len(first)):
        titles = [listed(record.title for record in image) for image in (first, second)]
        raise InputError(
            f"'{first[0].raster.name}' and '{second[0].raster.name}' are of one day, but have "
            f"other bands ({titles[0]}; {titles[1]}). Give both with the same bands, or leave one "
            "out."
        )
    return list(zip(first, second))


def _partner(record: Record, others: Sequence[Record]) -> Record | None:
    if index := _index(record):
        return next((other for other in others if _index(other) == index), None)
    gaps = {other: abs(other.wavelength / record.wavelength - 1) for other in others}
    alike = [other for other, gap in gaps.items() if gap < SAME_COLOUR and not _index(other)]
    return min(alike, key=gaps.__getitem__, default=None)


def _index(record: Record) -> str:
    match = re.search(products.INDEX, products.words(record.name))
    return match[0] if match else ""


def require_same_units(first: Array, second: Array, name: str, other_name: str) -> None:
    """Refuses two images of one day whose values are far apart."""
    seen = [
        np.abs(v[np.isfinite(v) & (v != 0) & ~np.isin(v, products.FILLS)]) for v in (first, second)
    ]
    if all(map(len, seen)) and np.ptp([np.log(np.median(v)) for v in seen]) > np.log(OTHER_UNITS):
        raise InputError(
            f"'{name}' and '{other_name}' are of one day, but in other units. Export both alike, "
            "or leave one out."
        )


def clearer(first: Array, second: Array, records: Sequence[Record], unit: float) -> Array:
    """The first image, except where it has a gap or is plainly the cloudier.

    `unit` is the value that stands for a reflectance or an index of one.
    """
    colours = np.array([record.wavelength for record in records])
    indices = [n for n, r in enumerate(records) if products.matches(r"\b(ndvi|evi)", r.name)]
    if indices and np.isnan(colours).all():
        haze = (second - first)[..., indices[0]] / _LESS_GREEN
    elif np.isnan(colours).all():
        haze = (first - second).mean(axis=2) / _BRIGHTER
    else:
        haze = (first - second)[..., np.nanargmin(colours)] / _BRIGHTER
    is_worse = np.isnan(first).any(axis=2) | ((haze > unit) & (not records[0].cover))
    return np.where((is_worse & np.isfinite(second).all(axis=2))[..., None], second, first)
