"""Writes one layer through OGR, as a file of its own or into a GeoPackage that has others."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ...errors import InputError
from ..aligning.grid import spatial_reference
from ..guard import driver_of, quiet, require_driver
from ..writing.outputs import table_file, writing

POINTS, POLYGONS = ogr.wkbPoint, ogr.wkbPolygon
_OURS = "Made by Sub-pixel Mapper"
_TYPES = {"Integer64": ogr.OFTInteger64, "Real": ogr.OFTReal, "String": ogr.OFTString}
_OPTIONS = {
    "GPKG": ["OVERWRITE=YES", f"DESCRIPTION={_OURS}"],
    "ESRI Shapefile": ["ENCODING=UTF-8"],
    "GeoJSON": ["RFC7946=YES"],  # in degrees, which is all that web maps read
}


class Shapes(NamedTuple):
    """The geometries of a table's rows."""

    name: str  # of the layer
    kind: int  # OGR's type
    crs: str
    geometries: Sequence[ogr.Geometry]
    metadata: Mapping[str, str] = {}  # only a GeoPackage keeps it


def holds_other_layers(path: str, own: str = "table") -> bool:
    """Whether it is a GeoPackage that holds more than the lone layer which we may replace."""
    if not (path.lower().endswith(".gpkg") and os.path.isfile(path)):
        return False
    require_driver(path)
    with writing(path):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_RASTER)
    if dataset.RasterCount or dataset.GetSubDatasets() or dataset.GetLayerCount() != 1:
        return True
    layer = dataset.GetLayer(0)
    is_ours = layer.GetGeomType() == ogr.wkbNone or layer.GetMetadataItem("DESCRIPTION") == _OURS
    return not (is_ours and layer.GetName() == own)


def require_free(file: str, name: str) -> None:
    """Refuses to replace a layer that we did not write."""
    if os.path.isfile(file):
        with writing(file):
            dataset = gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_RASTER)
            rows = dataset.ExecuteSQL("SELECT table_name, description FROM gpkg_contents")
            taken = {row.GetField(0).casefold() for row in rows if row.GetField(1) != _OURS}
            dataset.ReleaseResultSet(rows)
        if name.casefold() in taken:
            raise InputError(
                f"'{file}' already has a layer '{name}', which would be lost. Choose another name."
            )


def stored_metadata(path: str) -> dict[str, str]:
    """The metadata of a layer. Empty if it cannot be opened."""
    file, name = table_file(path)
    with quiet(), suppress(RuntimeError, AttributeError):
        dataset = gdal.OpenEx(file, gdal.OF_VECTOR, ["GPKG"])
        return dict((dataset.GetLayerByName(name) if name else dataset.GetLayer(0)).GetMetadata())
    return {}


def write_layer(
    shown: str,
    file: str,
    name: str,
    fields: list[tuple[str, str]],
    rows: list[list[Any]],
    shapes: Shapes | None,
) -> None:
    """Writes rows, and any shapes, as one layer. `shown` names the file in a message."""
    driver = driver_of(file)
    with writing(shown):
        if os.path.isfile(file):
            dataset = gdal.OpenEx(file, gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
        else:
            dataset = ogr.GetDriverByName(driver).CreateDataSource(file)
        if dataset is None:
            raise OSError("it cannot be created")
        crs = spatial_reference(shapes.crs) if shapes and shapes.crs else None
        kind = shapes.kind if shapes else ogr.wkbNone
        layer = dataset.CreateLayer(name, crs, kind, _OPTIONS.get(driver, []))
        if layer is None:
            raise OSError("its layer cannot be created")
        for key, text in shapes.metadata.items() if shapes and driver == "GPKG" else ():
            layer.SetMetadataItem(key, text)
        for title, kind in fields:
            layer.CreateField(ogr.FieldDefn(title, _TYPES[kind]))
        layer.StartTransaction()
        for number, row in enumerate(rows):
            feature = ogr.Feature(layer.GetLayerDefn())
            for column, cell in enumerate(row):
                if cell is None or cell == "":
                    feature.SetFieldNull(column)  # GeoJSON would drop a field that is just unset
                else:
                    feature.SetField(column, cell.item() if hasattr(cell, "item") else cell)
            if shapes:
                feature.SetGeometry(shapes.geometries[number])
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        layer = dataset = None
