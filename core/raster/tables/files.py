"""Reads table files as people save them, and writes tables as CSV, GeoPackage or XLSX."""

from __future__ import annotations

import codecs
import csv
import io
import numbers
import os
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ...errors import InputError
from ...table import Table
from ..drivers import driver_of, require_driver
from ..guard import guarded, quiet
from ..writing.outputs import Outputs, table_file, writing
from .code_pages import decoded

TABLES = (".csv", ".gpkg", ".xlsx", ".ods")
_OURS = "Made by Sub-pixel Mapper"
_WIDE = {code: code - 0xFEE0 for code in range(0xFF0D, 0xFF1A)}  # East Asian digits and signs
_LARGEST = 64 << 20  # bytes of text
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


class Sheet(NamedTuple):
    rows: list[tuple[int, list[str]]]  # each that holds anything, with its line number
    separator: str  # of a text file
    guess: str  # says which code page was assumed, if one had to be


def read_rows(path: str) -> Sheet:
    path, layer = table_file(path)
    problem = f"The table '{os.path.basename(path)}' cannot be read"
    with guarded(problem, "Save it as CSV or XLSX, and choose that."):
        with open(path, "rb") as file:
            content = file.read(_LARGEST + 1)
        if content.startswith((b"PK\x03\x04", b"SQLite", b"\xd0\xcf")) or path.lower().endswith(
            ".dbf"
        ):
            require_driver(path)
            rows, separator, page = _sheet(path, layer), "", ""
        elif len(content) > _LARGEST:
            raise InputError(
                f"{problem}, since it has over {_LARGEST >> 20} MB. Save it as a GeoPackage."
            )
        else:
            text, page = decoded(content)
            rows, separator = _split(text)
    rows = [[unicodedata.normalize("NFC", cell).translate(_WIDE) for cell in row] for row in rows]
    cleaned = [[re.sub("[\ufeff\u200b\x1a]", "", cell).strip() for cell in row] for row in rows]
    # An apostrophe in front is how spreadsheets, and we, keep text from being a formula.
    cleaned = [[cell.removeprefix("'") for cell in row] for row in cleaned]
    guess = page and (
        f"'{os.path.basename(path)}' is not in UTF-8, and is read as {page}. If its names come out "
        "wrong, save it as CSV UTF-8."
    )
    return Sheet([(line, row) for line, row in enumerate(cleaned, 1) if any(row)], separator, guess)


def _split(text: str) -> tuple[list[list[str]], str]:
    """Splits by the separator that gives the most rows of equal length.

    A comma loses a tie with a tab, semicolon or bar, since it may be a decimal mark.
    """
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


def holds_other_layers(path: str) -> bool:
    """Whether it is a GeoPackage that holds more than the lone table which we may replace."""
    if not (path.lower().endswith(".gpkg") and os.path.isfile(path)):
        return False
    require_driver(path)
    with writing(path):
        found = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_RASTER)
    if found.RasterCount or found.GetSubDatasets() or found.GetLayerCount() != 1:
        return True
    return bool(
        found.GetLayer(0).GetGeomType() != ogr.wkbNone or found.GetLayer(0).GetName() != "table"
    )


def _holds_other_sheets(path: str) -> bool:
    if not (path.lower().endswith((".xlsx", ".ods")) and os.path.isfile(path)):
        return False
    with quiet(), suppress(RuntimeError):
        book = gdal.OpenEx(path, gdal.OF_VECTOR)
        return bool(book and book.GetLayerCount() > 1)
    return False


def write_table(outputs: Outputs, path: str, table: Table) -> None:
    rows = [[None if cell != cell else cell for cell in row] for row in table.rows]
    kinds = [_kind([row[column] for row in rows]) for column in range(len(table.header))]
    (file, layer), fields = table_file(path), list(zip(table.header, kinds))
    stem, ending = os.path.splitext(file)
    if layer:
        _require_free(file, layer)
        # In place, since QGIS may hold the file open with edits in its journal.
        outputs.at_the_end(lambda: _write_layer(file, file, layer, fields, rows))
    elif ending.lower() == ".csv":
        outputs.staged(path, TABLES)
        text = io.StringIO()
        csv.writer(text).writerows(
            [list(map(_inert, table.header))] + [list(map(_inert, row)) for row in rows]
        )
        # The mark tells Excel that this is UTF-8, and the .csvt tells QGIS the columns' types.
        outputs.write(path, codecs.BOM_UTF8 + text.getvalue().encode())
        outputs.write(stem + ".csvt", ",".join(kinds))
    elif _holds_other_sheets(path):
        raise InputError(
            f"The output '{path}' holds other sheets, which would be lost. Choose a new file."
        )
    elif holds_other_layers(path):
        raise InputError(
            f"The output '{path}' holds other layers, which would be lost. Choose a new file, or "
            "name a layer, as in file.gpkg|layername=areas."
        )
    else:
        _write_layer(path, outputs.staged(path, TABLES), "table", fields, rows)


def _require_free(file: str, name: str) -> None:
    """Only a table that we wrote is replaced."""
    if os.path.isfile(file):
        with writing(file):
            found = gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_RASTER)
            rows = found.ExecuteSQL("SELECT table_name, description FROM gpkg_contents")
            taken = {row.GetField(0).casefold() for row in rows if row.GetField(1) != _OURS}
            found.ReleaseResultSet(rows)
        if name.casefold() in taken:
            raise InputError(
                f"'{file}' already has a layer '{name}', which would be lost. Choose another name."
            )


def _write_layer(
    shown: str, file: str, name: str, fields: list[tuple[str, str]], rows: list[list[Any]]
) -> None:
    driver = driver_of(file)
    types = {"Integer64": ogr.OFTInteger64, "Real": ogr.OFTReal, "String": ogr.OFTString}
    with writing(shown):
        if os.path.isfile(file):
            dataset = gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
        else:
            dataset = ogr.GetDriverByName(driver).CreateDataSource(file)
        if dataset is None:
            raise OSError("it cannot be created")
        options = ["OVERWRITE=YES", f"DESCRIPTION={_OURS}"] if driver == "GPKG" else []
        layer = dataset.CreateLayer(name, geom_type=ogr.wkbNone, options=options)
        for title, kind in fields:
            layer.CreateField(ogr.FieldDefn(title, types[kind]))
        layer.StartTransaction()
        for row in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            for column, cell in enumerate(row):
                if cell is not None:
                    feature.SetField(column, cell.item() if hasattr(cell, "item") else cell)
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        layer = dataset = None


def _kind(cells: list[Any]) -> str:
    given = [cell for cell in cells if cell is not None]
    if given and all(isinstance(cell, numbers.Integral) for cell in given):
        return "Integer64"
    return "Real" if all(isinstance(cell, numbers.Real) for cell in given) else "String"


def _inert(cell: Any) -> Any:
    if isinstance(cell, str):
        return "'" + cell if cell.startswith(_FORMULA) else cell
    return cell if cell is None or isinstance(cell, numbers.Integral) else f"{cell:.10g}"
