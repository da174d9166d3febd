"""Class names and colours as raster files store them."""

from __future__ import annotations

import json
import os
from typing import Any

from osgeo import gdal, ogr

from ...legend import Entry
from ..guard import quiet
from .raster import Raster

_NAME_FIELDS = (
    "class_name", "classname", "class_names", "name", "label", "land_cover", "landcover",
    "nlcd_land", "nlcd land cover class", "legend", "category", "class", "description",
)  # fmt: skip


def stored_entries(raster: Raster) -> list[Entry]:
    """All that is known of the classes, the most trusted first."""
    band = raster.bands[0]
    entries = [Entry(*entry) for entry in raster.source.classes]
    entries += [Entry(*entry) for entry in json.loads(raster.tag("LEGEND") or "[]")]
    entries += _from_rows(_attribute_table(band)) + _from_rows(_arcgis_table(raster.source.path))
    entries += [
        Entry(code, name)
        for code, name in enumerate(band.GetCategoryNames() or [])
        if name not in ("", f"Class {code}")
    ]
    table = band.GetColorTable()
    colours = [table.GetColorEntry(code)[:3] for code in range(table.GetCount())] if table else []
    # A GeoTIFF pads its colour table with black, so black is a real colour only if it occurs once.
    padded = colours.count((0, 0, 0)) > 1
    return entries + [
        Entry(code, "", "#" + bytes(rgb).hex())
        for code, rgb in enumerate(colours)
        if any(rgb) or not padded
    ]


def _attribute_table(band: gdal.Band) -> list[dict[str, Any]]:
    table = band.GetDefaultRAT()
    if not table:
        return []
    by_use = {gdal.GFU_MinMax: "value", gdal.GFU_Name: "class_name"}
    fields = [
        by_use.get(table.GetUsageOfCol(col), table.GetNameOfCol(col).lower())
        for col in range(table.GetColumnCount())
    ]
    # Erdas tables have no value column: a row's number is its code.
    return [
        {
            "value": row,
            **{name: table.GetValueAsString(row, col) for col, name in enumerate(fields)},
        }
        for row in range(min(table.GetRowCount(), 65536))
    ]


def _arcgis_table(path: str) -> list[dict[str, Any]]:
    if not os.path.isfile(path + ".vat.dbf"):
        return []
    with quiet():
        try:
            table = ogr.Open(path + ".vat.dbf")
        except RuntimeError:
            table = None
    rows = table.GetLayer(0) if table else []
    return [{name.lower(): value for name, value in row.items().items()} for row in rows]


def _from_rows(rows: list[dict[str, Any]]) -> list[Entry]:
    if not rows or "value" not in rows[0]:
        return []
    name_field = next((field for field in _NAME_FIELDS if field in rows[0]), "")
    try:
        codes = [int(float(row["value"])) for row in rows]
        parts = [[float(row.get(part) or 0) for part in ("red", "green", "blue")] for row in rows]
    except (TypeError, ValueError):
        return []
    brightest = max(map(max, parts))
    unit = 255 if brightest <= 1 else 1
    return [
        Entry(
            code,
            # OGR hands on bytes that are not UTF-8 as surrogates, which no file can store.
            str(row.get(name_field) or "").encode(errors="replace").decode(),
            "#" + bytes(min(max(round(p * unit), 0), 255) for p in rgb).hex() if brightest else "",
        )
        for code, row, rgb in zip(codes, rows, parts)
    ]
