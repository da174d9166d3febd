"""Opens a vector layer, or a table whose rows have coordinates."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np
from osgeo import gdal, ogr

from ...errors import InputError, listed
from ...feedback import Feedback
from ..aligning.grid import DEGREES, spatial_reference
from ..guard import guarded, quiet, require_driver, vectors_in_memory
from ..source import Features
from ..tables.files import read_rows

SHEETS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
SAME_CRS = "as the map"  # for coordinates that have no CRS and are not degrees
_UNDEFINED = r"Undefined (geographic|[Cc]artesian) SRS"  # how a GeoPackage spells no CRS
_X = r"lon(g|gitude)?|lng", r"x|east(ing)?"
_Y = r"lat(itude)?", r"y|north(ing)?"
_PREFIX = "point|center|centre|coord|utm|decimal|gps|pl|location"
_AFFIX = rf"(({_PREFIX})[ _]?)?({{}})([ _]?\(?(coord|dd|deg|m)\)?)?"
_TOTAL = r"((grand|sub) ?)?(tota(l[es]?|al|is|ux)|sum[ma]?|summe|som[ma]+|gesamt|итого|合计|合計):?"


def open_layer(
    features: Features, feedback: Feedback | None = None
) -> tuple[gdal.Dataset, ogr.Layer, str]:
    """The layer lives only as long as its dataset. The last value is its CRS."""
    name = features.name or features.path
    if features.path.lower().endswith(SHEETS):
        return _from_table(features, name, feedback or Feedback())
    require_driver(features.path)
    with guarded(f"'{name}' cannot be opened as a vector layer", "Save it as a GeoPackage."):
        dataset = gdal.OpenEx(features.path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layer = dataset.GetLayerByName(features.layer) if features.layer else dataset.GetLayer(0)
        if layer is None:
            raise OSError(f"it has no layer {features.layer}")
    if layer.GetGeomType() == ogr.wkbNone:
        return _from_table(features, name, feedback or Feedback())
    reference = layer.GetSpatialRef()
    crs = features.crs or (reference.ExportToWkt() if reference else "")
    return dataset, layer, "" if re.search(_UNDEFINED, crs[:80]) else crs


def _column(header: list[str], patterns: tuple[str, ...]) -> int | None:
    for pattern in patterns:
        for number, text in enumerate(header):
            if re.fullmatch(_AFFIX.format(pattern), text, re.I):
                return number
    return None


def _from_table(
    features: Features, name: str, feedback: Feedback
) -> tuple[gdal.Dataset, ogr.Layer, str]:
    rows = [
        row for _, row in read_rows(f"{features.path}|layername={features.layer}", feedback).rows
    ]
    order = -1 if features.crs and not spatial_reference(features.crs).IsGeographic() else 1
    for first, header in enumerate(rows):  # noqa: B007  (a title may stand above it)
        x, y, text = (
            _column(header, names)
            for names in (_X[::order], _Y[::order], (r"wkt|geom(etry)?|\.geo",))
        )
        if text is not None or None not in (x, y):
            break
    else:
        raise InputError(
            f"'{name}' has no columns of coordinates, only {listed(rows[0] if rows else [])}. Name "
            "them lon and lat, or x and y."
        )
    dataset = vectors_in_memory()
    layer, places = dataset.CreateLayer("points"), []
    for number, title in enumerate(header):
        layer.CreateField(ogr.FieldDefn(title or f"column {number + 1}", ogr.OFTString))
    body = [row for row in rows[first + 1 :] if row != header]
    for row in _without_totals(body, x):
        feature, cells = ogr.Feature(layer.GetLayerDefn()), row + [""] * len(header)
        for number in range(len(header)):
            feature.SetField(number, re.sub(r"^(\d+)[.,]0*$", r"\1", cells[number]))
        with quiet(), suppress(ValueError, RuntimeError):  # it is counted as lacking a place
            if x is None or y is None:
                spelled = cells[text or 0]
                is_json = spelled.startswith("{")  # as Earth Engine writes it
                shape = (ogr.CreateGeometryFromJson if is_json else ogr.CreateGeometryFromWkt)(
                    spelled
                )
            else:
                shape = ogr.CreateGeometryFromWkt(f"POINT({_number(cells[x])} {_number(cells[y])})")
            if shape:
                feature.SetGeometry(shape)
                places.append(shape.GetEnvelope())
        layer.CreateFeature(feature)
    stated = {
        row[n] for n, t in enumerate(header) if t == "location_srs" for row in body if row[n:]
    }
    if not features.crs and len(stated) == 1 and re.fullmatch(r"EPSG:\d+", crs := stated.pop()):
        with guarded(f"The CRS {crs} of '{name}' is unknown", "Correct its 'location_srs'."):
            return dataset, layer, spatial_reference(crs).ExportToWkt()  # Collect Earth's
    in_degrees = bool(places) and np.median(np.abs(places), axis=0).max() <= 360
    degrees = spatial_reference(DEGREES).ExportToWkt()
    return dataset, layer, features.crs or (degrees if in_degrees else SAME_CRS)


def _without_totals(rows: list[list[str]], x: int | None) -> list[list[str]]:
    """A row of totals is called so, or comes last and holds the sum of the column `x`."""
    rows = [row for row in rows if not re.fullmatch(_TOTAL, next(filter(None, row)), re.I)]
    with suppress(ValueError, IndexError):
        if x is not None and len(rows) > 3:
            *others, last = (_number(row[x]) for row in rows)
            if np.isclose(sum(others), last, 1e-4) and abs(last) > 2 * np.abs(others).max():
                return rows[:-1]
    return rows


def _number(cell: str) -> float:
    text = re.sub(r"[\s'’°]", "", cell.replace("−", "-"))
    marks = re.findall("[.,]", text)
    if len(marks) > 1:  # the first mark separates thousands
        text = text.replace(marks[0], "")
    return float(text.replace(",", "."))
