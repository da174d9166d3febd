"""Looks through a virtual raster (VRT), which drops the names of the bands that it joins."""

from __future__ import annotations

import os
import re
from html import unescape

from osgeo import gdal

from ..source import Source

_ALTERED = r"<(ScaleRatio|ScaleOffset|LUT|Exponent|ColorTableComponent)>"


def behind(vrt_path: str, band: gdal.Band) -> list[Source]:
    """The bands, one for each tile, whose values it shows unaltered. Empty for any other band."""
    found = []
    for text in (band.GetMetadata("vrt_sources") or {}).values():
        file = re.search(r'<SourceFilename(?: relativeToVRT="(\d)")?[^>]*>(.*?)<', text, re.S)
        number = re.search(r"<SourceBand>(\d+)<", text)
        if not (file and number) or re.search(_ALTERED, text):
            return []
        folder = os.path.dirname(vrt_path) if file[1] == "1" else ""
        found.append(Source(os.path.join(folder, unescape(file[2])), bands=[int(number[1])]))
    return found
