"""Reads table files as people save them, and writes tables as CSV, GeoPackage or XLSX."""

from __future__ import annotations

import codecs
import csv
import io
import json
import numbers
import os
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...feedback import Feedback
from ...table import Table
from ..aligning.grid import DEGREES, is_on_earth, reproject
from ..guard import guarded, quiet, require_driver
from ..vectors.layers import Shapes, holds_other_layers, require_free, write_layer
from ..writing.outputs import Outputs, table_file

TABLES = (".csv", ".gpkg", ".xlsx", ".ods")
_SPATIAL = (".gpkg", ".shp", ".geojson")
FEATURES = tuple(dict.fromkeys((*_SPATIAL, *TABLES)))
_WIDE = {code: code - 0xFEE0 for code in range(0xFF0D, 0xFF1A)}  # East Asian digits and signs
_CODE_PAGE = "mbcs" if os.name == "nt" else "cp1252"  # in which Excel saves a plain CSV
_LARGEST = 64 << 20  # bytes of text
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


class Sheet(NamedTuple):
    """The rows of a table file, as text."""

    rows: list[tuple[int, list[str]]]  # each that holds anything, with its line number
    separator: str  # of a text file


def read_rows(path: str, feedback: Feedback) -> Sheet:
    """Reads a CSV, a spreadsheet, or a layer of a GeoPackage."""
    path, layer = table_file(path)
    problem = f"The table '{os.path.basename(path)}' cannot be read"
    with guarded(problem, "Save it as CSV or XLSX, and choose that."):
        with open(path, "rb") as file:
            content = file.read(_LARGEST + 1)
        if content.startswith((b"PK\x03\x04", b"SQLite", b"\xd0\xcf")) or path.lower().endswith(
            ".dbf"
        ):
            require_driver(path)
            rows, separator = _sheet(path, layer), ""
        elif len(content) > _LARGEST:
            raise InputError(
                f"{problem}, since it has over {_LARGEST >> 20} MB. Save it as a GeoPackage."
            )
        else:
            rows, separator = _split(_decoded(content, os.path.basename(path), feedback))
    rows = [[unicodedata.normalize("NFC", cell).translate(_WIDE) for cell in row] for row in rows]
    cleaned = [[re.sub("[\ufeff\u200b\x1a]", "", cell).strip() for cell in row] for row in rows]
    # An apostrophe in front is how spreadsheets, and we, keep text from being a formula.
    cleaned = [[cell.removeprefix("'") for cell in row] for row in cleaned]
    return Sheet([(line, row) for line, row in enumerate(cleaned, 1) if any(row)], separator)


def _decoded(content: bytes, name: str, feedback: Feedback) -> str:
    """Text is in Unicode, or else in the system's own code page."""
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        feedback.warn(
            f"'{name}' is not in UTF-8, and is read in this system's code page. If its names come "
            "out wrong, save it as CSV UTF-8."
        )
        return content.decode(_CODE_PAGE, "replace")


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


def _holds_other_sheets(path: str) -> bool:
    if not (path.lower().endswith((".xlsx", ".ods")) and os.path.isfile(path)):
        return False
    with quiet(), suppress(RuntimeError):
        book = gdal.OpenEx(path, gdal.OF_VECTOR)
        return bool(book and book.GetLayerCount() > 1)
    return False


def write_table(outputs: Outputs, path: str, table: Table, shapes: Shapes | None = None) -> None:
    """Writes a table in the format of its ending, with a shape for each row if given."""
    if shapes and not table_file(path)[0].lower().endswith(_SPATIAL):
        table, shapes = _with_coordinates(table, shapes), None
    if shapes and path.lower().endswith(".geojson") and not is_on_earth(shapes.crs):
        raise InputError(
            f"GeoJSON is in degrees, which this map lacks. Make '{path}' a GeoPackage."
        )
    own_name, endings = (shapes.name, FEATURES) if shapes else ("table", TABLES)
    rows = [[None if cell != cell else cell for cell in row] for row in table.rows]
    kinds = table.kinds or [_kind([row[n] for row in rows]) for n in range(len(table.header))]
    (file, layer), fields = table_file(path), list(zip(table.header, kinds))
    stem, ending = os.path.splitext(file)
    if layer:
        require_free(file, layer)
        # In place, since QGIS may hold the file open with edits in its journal.
        outputs.at_the_end(lambda: write_layer(file, file, layer, fields, rows, shapes))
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
    elif holds_other_layers(path, own_name):
        raise InputError(
            f"The output '{path}' holds other layers, which would be lost. Choose a new file, or "
            "name a layer, as in file.gpkg|layername=areas."
        )
    else:
        write_layer(path, outputs.staged(path, endings), own_name, fields, rows, shapes)
        if ending.lower() == ".shp":  # an index of the earlier file would hide features
            outputs.outdate(*(stem + end for end in (".qix", ".sbn", ".sbx", ".prj")))


def _with_coordinates(table: Table, shapes: Shapes) -> Table:
    """For a format without geometry: a place within each shape, in degrees if there is a CRS."""
    points = (shape.PointOnSurface().GetPoint_2D() for shape in shapes.geometries)
    (x, y), in_degrees = np.reshape(list(points), (-1, 2)).T, is_on_earth(shapes.crs)
    places = np.transpose(
        reproject(x, y, shapes.crs, DEGREES) if len(x) and in_degrees else (x, y)
    ).tolist()
    header = ["lon", "lat"] if in_degrees else ["x", "y"]
    rows = [row + own for row, own in zip(table.rows, places)]
    return Table([*table.header, *header], rows, table.kinds and [*table.kinds, "Real", "Real"])


def _kind(cells: list[Any]) -> str:
    given = [cell for cell in cells if cell is not None]
    if given and all(isinstance(cell, numbers.Integral) for cell in given):
        return "Integer64"
    return "Real" if all(isinstance(cell, numbers.Real) for cell in given) else "String"


def _inert(cell: Any) -> Any:
    if isinstance(cell, str):
        return "'" + cell if cell.startswith(_FORMULA) else cell
    return cell if cell is None or isinstance(cell, numbers.Integral) else f"{cell:.10g}"
