"""Joins the files of one date: a file for each band, tiles side by side, or both."""

from __future__ import annotations

import re
from dataclasses import replace

from ...bands import Bands
from ...products import INDEX, is_auxiliary, words
from ...raster.opening import natural
from ...raster.reading import Raster
from ...raster.source import Source

_SAME_PLACE = 0.9  # of a file's area
_BAND = rf"\b(b|band ?|[im](?=\d))\d+a?\b|{INDEX}"


def joined(sources: list[Source], has_bands: bool) -> Source | None:
    """One source for all. None if they are no parts of a whole, but rivals for one date."""
    places: list[list[Raster]] = []
    for raster in map(Raster, sorted(sources, key=lambda source: natural(source.name))):
        same = next((place for place in places if _coincide(place[0], raster)), None)
        if same is None:
            places.append([raster])
        else:
            same.append(raster)
    if len({len(place) for place in places}) > 1:
        return None
    if len(places[0]) > 1 and not (has_bands and all(map(_are_bands, places))):
        return None
    # The finest band that shows the ground comes first, since it gives the grid.
    layers = sorted(zip(*places), key=lambda t: (_is_flags(t[0]), -t[0].grid.cols))
    if not all(len({_band_of(tile) for tile in tiles}) == 1 for tiles in layers):
        return None
    first, *more = (
        replace(tiles[0].source, tiles=[tile.source.uri for tile in tiles[1:]]) for tiles in layers
    )
    return replace(first, more=more)


def _coincide(one: Raster, other: Raster) -> bool:
    return all(
        a.grid.overlap(b.grid).size > _SAME_PLACE * a.grid.window.size
        for a, b in ((one, other), (other, one))
    )


def _is_flags(raster: Raster) -> bool:
    return len(raster.bands) == 1 and is_auxiliary(f"{raster.name} {raster.descriptions[0]}")


def _band_of(raster: Raster) -> object:
    """What tells one band's file from another's; empty if nothing does."""
    if len(raster.bands) > 1 or _is_flags(raster):
        return ""
    name = raster.descriptions[0] or raster.name
    found = re.search(_BAND, words(name))
    colour = Bands("", [name]).wavelengths()[0]
    return found[0] if found else colour if colour > 0 else raster.descriptions[0]


def _are_bands(rasters: list[Raster]) -> bool:
    bands = [_band_of(raster) for raster in rasters if not _is_flags(raster)]
    return len(bands) == 1 or (all(bands) and len(set(bands)) == len(bands) > 0)
