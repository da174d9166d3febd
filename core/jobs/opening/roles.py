"""Tells from pixel sizes, dates and names which of a project's rasters plays which part in a run.

A part for which two rasters would do equally well is left empty.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...dates import Date
from ...errors import InputError
from ...products import is_auxiliary, words
from ...raster.aligning.grid import Grid
from ...raster.reading.map_checks import MOST_CLASSES, middle_of
from ...raster.reading.raster import Raster
from ...raster.source import Source

_SIDES = {"BEFORE": r"\b(before|earlier|pre)\b", "AFTER": r"\b(after|later|post)\b"}
_HELD_BACK = r"\b(truth|reference|validation|mask|dem|elevation)\b"
_LEAST_SCALE = 1.9  # a coarse pixel is at least two fine ones wide, give or take a projection
_SAME_DAYS = 16  # an image this near to a map's date is of that date


class _Layer(NamedTuple):
    key: str
    grid: Grid
    date: Date | None
    side: str  # of _SIDES, if its name tells
    is_map: bool
    is_fractions: bool
    is_result: bool  # a map of ours

    def goes_with(self, fine_map: _Layer) -> bool:
        if self.side or not (self.date and fine_map.date):
            return bool(self.side) and self.side == fine_map.side
        apart = max(self.date.first - fine_map.date.last, fine_map.date.first - self.date.last)
        return apart.days <= _SAME_DAYS


def for_one_date(sources: Mapping[str, Source]) -> dict[str, str]:
    """The keys of `sources`, by the name of the parameter that each should fill."""
    maps, fine, coarse = _sorted(sources)
    free = [layer for layer in coarse if not any(map(layer.goes_with, maps))] or coarse
    wanted = _only(_images_first([layer for layer in free if not layer.side]))
    chosen = {"INPUT": wanted, **_around(maps, wanted and wanted.date)}
    if before := chosen["BEFORE"]:
        chosen["BEFORE_IMAGE"] = _only([layer for layer in fine if layer.goes_with(before)])
        if wanted and not wanted.is_fractions:
            others = [layer for layer in coarse if layer is not wanted and not layer.is_fractions]
            chosen["BEFORE_COARSE"] = _only([layer for layer in others if layer.goes_with(before)])
    return {name: layer.key for name, layer in chosen.items() if layer}


def for_series(sources: Mapping[str, Source]) -> dict[str, list[str]]:
    """The keys of `sources` for INPUTS and MAPS, in order of date."""
    maps, _, coarse = _sorted(sources)
    chosen = {"INPUTS": _images_first(coarse), "MAPS": maps}
    dated = {
        name: sorted((layer.date, layer.key) for layer in layers if layer.date)
        for name, layers in chosen.items()
    }
    return {name: [key for _, key in in_order] for name, in_order in dated.items() if in_order}


def for_change(sources: Mapping[str, Source]) -> dict[str, str]:
    """The latest result of ours with its known map, or else the first and the last map."""
    layers = (_described(key, source, with_results=True) for key, source in sources.items())
    maps = [layer for layer in layers if layer and layer.is_map]
    if results := [layer for layer in maps if layer.is_result]:
        known = _around([layer for layer in maps if not layer.is_result], results[-1].date)
        ends = (
            [known["BEFORE"], results[-1]]
            if known["BEFORE"] or not known["AFTER"]
            else [results[-1], known["AFTER"]]
        )
    elif len(dated := sorted((m for m in maps if m.date), key=lambda m: m.date or 0)) > 1:
        ends = [dated[0], dated[-1]]
    else:
        ends = [_only([layer for layer in maps if layer.side == side]) for side in _SIDES]
    return {name: layer.key for name, layer in zip(_SIDES, ends) if layer}


def images_among(sources: list[Source]) -> list[Source]:
    """The sources that are images of the ground, on a stated date."""
    layers = ((source, _described("", source)) for source in sources)
    return [s for s, own in layers if own and own.date and not (own.is_map or own.is_fractions)]


def _sorted(sources: Mapping[str, Source]) -> tuple[list[_Layer], list[_Layer], list[_Layer]]:
    """The fine maps, the fine images and the coarse rasters."""
    layers = [layer for item in sources.items() if (layer := _described(*item))]
    maps = [layer for layer in layers if layer.is_map]
    if not maps:
        return [], [], []
    spans = {}
    for layer in layers:
        with suppress(InputError, ZeroDivisionError), np.errstate(all="ignore"):
            if maps[0].grid.overlap(layer.grid).size:
                spans[layer.key] = maps[0].grid.pixel_span(layer.grid)
    limit = _LEAST_SCALE * min(spans.get(layer.key, 1) for layer in maps)
    fine = [layer for layer in layers if spans.get(layer.key, np.nan) < limit]
    coarse = [layer for layer in layers if spans.get(layer.key, np.nan) >= limit]
    return (
        [layer for layer in fine if layer.is_map],
        [layer for layer in fine if not layer.is_map],
        [layer for layer in coarse if not layer.is_map],
    )


def _described(key: str, source: Source, with_results: bool = False) -> _Layer | None:
    """None for what is no input: a truth, a mask, a result of ours, or what is slow to open."""
    name = words(source.name)
    if re.search(_HELD_BACK, name) or is_auxiliary(source.name) or not os.path.isfile(source.path):
        return None
    try:
        raster = Raster(source)
        is_result = bool(raster.tag("SCALE") and raster.tag("INPUT_KIND"))
        if raster.tag("ROLE") or (is_result and not (with_results and raster.tag("LEGEND"))):
            return None
        if raster.tag("METHOD") in ("change", "accuracy") or raster.tag("COVER"):
            return None
        values = raster.read(middle_of(raster.grid.window)) if len(raster.bands) == 1 else []
        date = raster.stated_date()
    except InputError:
        return None
    codes = np.unique(np.asarray(values)[np.isfinite(values)])
    is_map = 0 < len(codes) <= MOST_CLASSES and not (codes % 1).any()
    side = next((side for side, pattern in _SIDES.items() if re.search(pattern, name)), "")
    is_fractions = bool(raster.tag("LEGEND") or re.search(r"\bfractions?\b", name))
    return _Layer(key, raster.grid, date, side, is_map, is_fractions, is_result)


def _only(layers: list[_Layer]) -> _Layer | None:
    return layers[0] if len(layers) == 1 else None


def _images_first(coarse: list[_Layer]) -> list[_Layer]:
    """Fractions beside an image were usually made from it, or from the truth."""
    return [layer for layer in coarse if not layer.is_fractions] or coarse


def _around(maps: list[_Layer], date: Date | None) -> dict[str, _Layer | None]:
    """The nearest map on either side of the date."""
    named = {side: _only([layer for layer in maps if layer.side == side]) for side in _SIDES}
    days = {layer.key: layer.date.middle for layer in maps if layer.date}
    if any(named.values()):
        return named
    if not date or not days:
        return {"BEFORE": _only(maps), "AFTER": None}
    earlier = max((day for day in days.values() if day <= date.middle), default=None)
    later = min((day for day in days.values() if day > date.middle), default=None)
    return {
        side: _only([layer for layer in maps if days.get(layer.key, np.nan) == day])
        for side, day in zip(_SIDES, (earlier, later))
    }
