"""Reads table files as people save them, and writes tables as CSV, GeoPackage or XLSX."""

from __future__ import annotations

import codecs
import csv
import io
import numbers
import os
import re
from collections import Counter
from typing import Any

from osgeo import gdal, ogr

from ..errors import InputError
from ..table import Table
from .guard import guarded
from .outputs import Outputs, writing

_DRIVERS = {".gpkg": "GPKG", ".xlsx": "XLSX", ".ods": "ODS"}
TABLES = (".csv", *_DRIVERS)
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def read_rows(path: str) -> tuple[list[tuple[int, list[str]]], str]:
    """Each row that holds anything, with its line number, and the separator of a text file."""
    path, _, layer = path.partition("|layername=")
    problem = f"The table '{os.path.basename(path)}' cannot be read"
    with guarded(problem, "Save it as CSV or XLSX, and choose that."):
        with open(path, "rb") as file:
            content = file.read(20_000_000)
        if content.startswith((b"PK\x03\x04", b"SQLite", b"\xd0\xcf")) or path.lower().endswith(
            ".dbf"
        ):
            rows, separator = _sheet(path, layer), ""
        else:
            rows, separator = _split(_decoded(content))
    cleaned = [[re.sub("[\ufeff\u200b\x1a]", "", cell).strip() for cell in row] for row in rows]
    # An apostrophe in front is how spreadsheets, and we, keep text from being a formula.
    cleaned = [[cell.removeprefix("'") for cell in row] for row in cleaned]
    return [(line, row) for line, row in enumerate(cleaned, 1) if any(row)], separator


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    if content.count(0) > len(content) / 4:
        return content.decode(
            "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be",
            "replace",
        )
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Only class names differ between code pages, and one that fails to match is reported.
        return content.decode("cp1252", errors="replace")


def _split(text: str) -> tuple[list[list[str]], str]:
    """By the separator that cuts most rows alike. A comma comes last, as it may be decimal."""
    best: tuple[int, list[list[str]], str] = (-1, [], ",")
    for separator in "\t;|, ":
        try:
            lines = io.StringIO(text.replace("\0", ""), newline=None)
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if sum(bool(cell.strip()) for cell in row) > 1)
        alike = max(widths.values(), default=0)
        if alike > best[0] and (separator != " " or best[0] < 2):
            best = (alike, rows, separator)
    return best[1], best[2]


def _sheet(path: str, name: str) -> list[list[str]]:
    dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
    layers = [dataset.GetLayer(n) for n in range(dataset.GetLayerCount())] if dataset else []
    layers = [
        layer for layer in layers if name in ("", layer.GetName()) and layer.GetFeatureCount()
    ]
    if not layers:
        return []
    header = [field.name for field in layers[0].schema]
    rows = [[feature.GetFieldAsString(n) for n in range(len(header))] for feature in layers[0]]
    # OGR makes up names for the columns of a sheet whose first row is no header.
    return [[re.sub(r"^Field\d+$", "", cell) for cell in header], *rows]


def write_table(outputs: Outputs, path: str, table: Table) -> None:
    rows = [[None if cell != cell else cell for cell in row] for row in table.rows]
    kinds = [_kind([row[column] for row in rows]) for column in range(len(table.header))]
    stem, ending = os.path.splitext(path)
    staged = outputs.staged(path, TABLES)
    if ending.lower() == ".csv":
        text = io.StringIO()
        csv.writer(text).writerows(
            [list(map(_inert, table.header))] + [list(map(_inert, row)) for row in rows]
        )
        # The mark tells Excel that this is UTF-8, and the .csvt tells QGIS the columns' types.
        outputs.write(path, codecs.BOM_UTF8 + text.getvalue().encode())
        outputs.write(stem + ".csvt", ",".join(kinds))
        return
    if ending.lower() == ".gpkg" and os.path.isfile(path):
        _require_only_table(path)
    types = {"Integer64": ogr.OFTInteger64, "Real": ogr.OFTReal, "String": ogr.OFTString}
    with writing(path):
        dataset = ogr.GetDriverByName(_DRIVERS[ending.lower()]).CreateDataSource(staged)
        if dataset is None:
            raise OSError("it cannot be created")
        layer = dataset.CreateLayer("table", geom_type=ogr.wkbNone)
        for name, kind in zip(table.header, kinds):
            layer.CreateField(ogr.FieldDefn(name, types[kind]))
        layer.StartTransaction()
        for row in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            for column, cell in enumerate(row):
                if cell is not None:
                    feature.SetField(column, cell.item() if hasattr(cell, "item") else cell)
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        layer = dataset = None


def _require_only_table(path: str) -> None:
    with writing(path):
        existing = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_RASTER)
    if existing and (
        existing.GetLayerCount() != 1 or existing.GetLayer(0).GetGeomType() != ogr.wkbNone
    ):
        raise InputError(
            f"The output '{path}' holds other layers, which would be lost. Choose a new file."
        )


def _kind(cells: list[Any]) -> str:
    given = [cell for cell in cells if cell is not None]
    if given and all(isinstance(cell, numbers.Integral) for cell in given):
        return "Integer64"
    return "Real" if all(isinstance(cell, numbers.Real) for cell in given) else "String"


def _inert(cell: Any) -> Any:
    if isinstance(cell, str):
        return "'" + cell if cell.startswith(_FORMULA) else cell
    return cell if cell is None or isinstance(cell, numbers.Integral) else f"{cell:.10g}"
