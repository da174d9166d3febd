"""Joins the files of one date: a file for each band, tiles side by side, or both."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

from ...bands import wavelength_of
from ...products import INDEX, is_auxiliary, recognised, words
from ..source import Source
from .opening import natural, stem
from .raster import Raster

# Two files show the same place if each covers the first share of the other. They are not tiles if
# one covers the second share: tiles overlap a little, and Landsat scenes by up to about half.
_SAME_PLACE, _NESTED = 0.9, 0.7
_BAND = rf"\b(b|band ?|[im](?=\d))\d+a?\b|{INDEX}"


def joined_files(sources: list[Source], has_bands: bool) -> Source | None:
    """Joins the sources into one. None if they are not the bands or tiles of a single image."""
    if len(sources) == 1:
        return sources[0]
    places: list[list[Raster]] = []
    for raster in map(Raster, sorted(sources, key=lambda source: natural(source.name))):
        same = next((place for place in places if _coincide(place[0], raster)), None)
        if same is None:
            places.append([raster])
        else:
            same.append(raster)
    rivals = any(_covers(a[0], b[0], _NESTED) for a, b in permutations(places, 2))
    if rivals or len({len(place) for place in places}) > 1:
        return None
    if len(places[0]) > 1 and not (has_bands and all(map(_are_bands, places))):
        return None
    # The finest band that shows the ground comes first, since it gives the grid.
    layers = sorted(zip(*places), key=lambda t: (is_flags(t[0]), -t[0].grid.cols))
    if not all(len({_band_of(tile) for tile in tiles}) == 1 for tiles in layers):
        return None
    first, *more = (
        replace(tiles[0].source, tiles=[tile.source.uri for tile in tiles[1:]]) for tiles in layers
    )
    return replace(first, more=more)


def with_tiles_joined(sources: Sequence[Source]) -> Sequence[Source]:
    """The files of one image as they are, unless some of them lie side by side."""
    grids = [Raster(source).grid for source in sources] if len(sources) > 1 else []
    if all(grid.overlap(grids[0]).size > grid.window.size / 2 for grid in grids):
        return sources
    whole = joined_files(list(sources), has_bands=True)
    return [replace(whole, date=sources[0].date, flags=sources[0].flags)] if whole else sources


def by_satellite(sources: list[Source]) -> list[list[Source]]:
    """Terra's files and Aqua's, or those of two VIIRS or of HLS. Any other files are one group."""
    groups: dict[str, list[Source]] = {}
    for source in sources:
        name = f"{stem(source.path)} {source.name}"
        pattern = recognised(name).satellite
        found = re.search(pattern, words(name)) if pattern else None
        if not found:
            return [sources]
        groups.setdefault(found[1], []).append(source)
    # Terra passes in the morning, before most cloud forms, and its band 6 is whole.
    return [groups[key] for key in sorted(groups, key=lambda key: (key != "np", key))]


def are_one_place(rasters: list[Raster]) -> bool:
    return all(_coincide(rasters[0], other) for other in rasters[1:])


def _covers(one: Raster, other: Raster, share: float) -> bool:
    return other.grid.overlap(one.grid).size > share * other.grid.window.size


def _coincide(one: Raster, other: Raster) -> bool:
    return _covers(one, other, _SAME_PLACE) and _covers(other, one, _SAME_PLACE)


def is_flags(raster: Raster) -> bool:
    return len(raster.bands) == 1 and any(
        is_auxiliary(name, raster.product) for name in (raster.name, raster.descriptions[0])
    )


def _band_of(raster: Raster) -> object:
    """What tells one band's file from another's; empty if nothing does."""
    if len(raster.bands) > 1 or is_flags(raster):
        return ""
    name = raster.descriptions[0] or raster.name
    found = re.search(_BAND, words(name))
    colour = wavelength_of(name, raster.product)
    return found[0] if found else colour if colour > 0 else raster.descriptions[0]


def _are_bands(rasters: list[Raster]) -> bool:
    bands = [_band_of(raster) for raster in rasters if not is_flags(raster)]
    return len(bands) == 1 or (all(bands) and len(set(bands)) == len(bands) > 0)
