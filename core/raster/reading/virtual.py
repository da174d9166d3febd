"""Looks through a virtual raster (VRT), which drops the names of the bands that it joins."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from html import unescape

from osgeo import gdal

from ...errors import InputError
from ..source import Source
from .opening import open_dataset

_ALTERED = r"<(ScaleRatio|ScaleOffset|LUT|Exponent|ColorTableComponent)>"
_DEEPEST = 4  # virtual rasters within each other


def behind(vrt_path: str, number: int, depth: int = _DEEPEST) -> list[Source]:
    """The bands, one for each tile, whose values it shows unaltered. Empty for any other band."""
    found: list[Source] = []
    if depth and vrt_path.lower().endswith(".vrt"):
        with suppress(InputError):  # it is reported when the pixels are read
            for source in _shown(vrt_path, open_dataset(Source(vrt_path)), number):
                found += behind(source.path, source.bands[0], depth - 1) or [source]
    return found


def _shown(vrt_path: str, dataset: gdal.Dataset, number: int) -> list[Source]:
    band, found = dataset.GetRasterBand(number), []
    texts = list(((band and band.GetMetadata("vrt_sources")) or {}).values())
    if not texts:  # a warped one names its file once
        whole = "".join(dataset.GetMetadata_List("xml:VRT") or [])
        if mapping := re.search(rf'<BandMapping src="(\d+)" dst="{number}"', whole):
            texts = [f"{whole}<SourceBand>{mapping[1]}<"]
    for text in texts:
        file = re.search(
            r'<Source(?:Filename|Dataset)(?: relativeToVRT="(\d)")?[^>]*>(.*?)<', text, re.S
        )
        shown = re.search(r"<SourceBand>(\d+)<", text)
        if not (file and shown) or re.search(_ALTERED, text):
            return []
        folder = os.path.dirname(vrt_path) if file[1] == "1" else ""
        found.append(Source(os.path.join(folder, unescape(file[2])), bands=[int(shown[1])]))
    return found
