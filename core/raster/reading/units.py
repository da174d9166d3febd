"""Finds the value that stands for a whole pixel in fraction bands, and flags among the values."""

from __future__ import annotations

import numpy as np

from ...cells import Array
from ...errors import listed
from ...feedback import Feedback, Notice
from .stack import Stack

UNITS = (1, 100, 255, 1000, 10000)
_CLOUD, _MOST_FLAGS = 250, 10  # as in the snow products of MODIS and VIIRS


def summed_unit(sample: Array) -> float:
    """What the bands of a pixel usually sum to."""
    totals = np.nan_to_num(sample).sum(axis=1)
    typical = float(np.median(totals[totals > 0])) if (totals > 0).any() else 1.0
    return min(UNITS, key=lambda unit: abs(np.log(typical / unit)))


def lone_unit(stack: Stack, sample: Array, feedback: Feedback) -> float:
    """The value of a pure pixel in a lone band, where no sum over bands reveals it."""
    if stack.kept[0].cover:
        return stack.kept[0].cover
    values = sample[:, :1]
    values = values[(values > 0) & ~np.isin(values, flags_in(values))]
    top = float(np.percentile(values, 99)) if values.size else 0.0
    if 0.1 < top * stack.unapplied_scale <= 1.2 and stack.unapplied_scale < 1:
        return 1 / stack.unapplied_scale
    # Fractions may exceed their unit by a fifth, and those from 0 to 1 may reach 2.
    unit = next((unit for unit in UNITS if top <= max(1.2 * unit, 2)), UNITS[-1])
    if unit != 1 and values.max() < 0.75 * unit:
        feedback.warn(
            Notice(
                "low_share",
                f"'{stack.name}' reaches only {values.max():g}, which is taken as a share of "
                f"{values.max() / unit:.0%}. If that is wrong, rescale the raster to run from 0 to "
                "1.",
            )
        )
    return unit


def flags_in(sample: Array) -> list[float]:
    """The few values far above 100 by which a lone band of per cent marks water or cloud."""
    if sample.shape[1] > 1:
        return []
    values = np.unique(sample[np.isfinite(sample)])
    cover, above = values[values <= 120], values[values > 120]
    is_cover = len(cover) >= 8 or 100 in cover or _CLOUD in above
    return (
        list(map(float, above))
        if is_cover and len(above) <= _MOST_FLAGS and all(above >= 200)
        else []
    )


def reported_flags(stack: Stack, sample: Array, feedback: Feedback) -> list[float]:
    flags = flags_in(sample)
    if flags:
        texts = listed(f"{flag:g}" for flag in flags)
        feedback.info(f"In '{stack.name}', {texts} lies far above the rest, and counts as no data.")
    return flags
