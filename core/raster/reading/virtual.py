"""Looks through a virtual raster (VRT), which drops the names of the bands that it joins."""

from __future__ import annotations

import os
from contextlib import suppress
from xml.etree.ElementTree import XML  # nosec B405: it parses only what GDAL itself has written

from osgeo import gdal

from ...errors import InputError
from ..source import Source
from .opening import open_dataset

_ALTERING = ("ScaleRatio", "ScaleOffset", "LUT", "Exponent", "ColorTableComponent")
_DEEPEST = 4  # virtual rasters within each other


def bands_behind(vrt_path: str, number: int, depth: int = _DEEPEST) -> list[Source]:
    """The bands, one for each tile, whose values it shows unaltered. Empty for any other band."""
    found: list[Source] = []
    if depth and vrt_path.lower().endswith(".vrt"):
        with suppress(InputError):  # it is reported when the pixels are read
            for source in _shown(vrt_path, open_dataset(Source(vrt_path)), number):
                found += bands_behind(source.path, source.bands[0], depth - 1) or [source]
    return found


def _shown(vrt_path: str, dataset: gdal.Dataset, number: int) -> list[Source]:
    vrt = XML("".join(dataset.GetMetadata_List("xml:VRT") or ["<none/>"]))
    tiles = [
        (tile, tile.find("SourceFilename"), tile.findtext("SourceBand", ""))
        for tile in vrt.iterfind(f"VRTRasterBand[@band='{number}']/*[SourceFilename]")
        if tile.tag != "Overview"
    ]
    for warp in vrt.iterfind("GDALWarpOptions"):  # a warped one names its file once
        for band in warp.iterfind(f"BandList/BandMapping[@dst='{number}']"):
            tiles.append((warp, warp.find("SourceDataset"), band.get("src", "")))
    sources = []
    for tile, file, shown in tiles:
        if file is None or not shown.isdigit() or any(part.tag in _ALTERING for part in tile):
            return []
        folder = os.path.dirname(vrt_path) if file.get("relativeToVRT") == "1" else ""
        sources.append(Source(os.path.join(folder, file.text or ""), bands=[int(shown)]))
    return sources
