"""Joins two satellites' images of one day, such as those of Terra and Aqua."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import products
from ...cells import Array
from .records import Record

# Cloud that no flag marks adds this much to the bluest band, or takes this much off an index.
_BRIGHTER, _LESS_GREEN = 0.03, 0.1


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
