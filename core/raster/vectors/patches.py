"""Traces the patches of a raster of codes into polygons."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from typing import Callable

import numpy as np
from osgeo import gdal, ogr

from ...cells import Array, Window
from ...feedback import Feedback
from ..aligning.grid import Grid
from ..guard import guarded, vectors_in_memory

_REMEDY = "Check that the folder for temporary files has room."


def traced(
    read: Callable[[Window], Array], grid: Grid, least_pixels: float, feedback: Feedback
) -> Iterator[tuple[int, ogr.Geometry]]:
    """Each patch of one value but zero, whose pixels join along their sides.

    A noisy map has millions of specks, so they are held on disk until they are dropped.
    """
    _, a, b, _, d, e = grid.transform
    least = (least_pixels - 1e-3) * abs(a * e - b * d)
    with tempfile.TemporaryDirectory() as folder, guarded("The patches cannot be traced", _REMEDY):
        raster = gdal.GetDriverByName("GTiff").Create(
            os.path.join(folder, "values.tif"),
            *grid.window.shape[::-1],
            1,
            gdal.GDT_Int32,
            ["COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER"],
        )
        store = ogr.GetDriverByName("GPKG").CreateDataSource(os.path.join(folder, "all.gpkg"))
        try:
            raster.SetGeoTransform(grid.transform)
            band = raster.GetRasterBand(1)
            band.SetNoDataValue(0)
            for strip in grid.window.strips():
                feedback.check()
                band.WriteArray(read(strip), 0, strip.row)
            layer = store.CreateLayer("all", None, ogr.wkbPolygon, ["SPATIAL_INDEX=NO"])
            layer.CreateField(ogr.FieldDefn("value", ogr.OFTInteger))
            layer.StartTransaction()
            try:
                gdal.Polygonize(
                    band, band.GetMaskBand(), layer, 0, callback=lambda *_: not feedback.cancelled()
                )
            finally:
                feedback.check()
            layer.CommitTransaction()
            for row in layer:
                if row.GetGeometryRef().GetArea() >= least:
                    yield row.GetField(0), row.GetGeometryRef().Clone()
        finally:  # Windows cannot delete an open file
            band = raster = layer = store = None


def numbered(shapes: list[ogr.Geometry], grid: Grid) -> Callable[[Window], Array]:
    """A reader of the shape at each pixel, counted from 1; 0 for none. They have the grid's CRS."""
    top, bottom, left, right = np.reshape([_bounds(shape, grid) for shape in shapes], (-1, 4)).T

    def read(window: Window) -> Array:
        store = vectors_in_memory()
        layer = store.CreateLayer("shapes")
        layer.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
        near = (bottom > window.row) & (top < window.row + window.rows)
        near &= (right > window.col) & (left < window.col + window.cols)
        for position in np.flatnonzero(near).tolist():
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(shapes[position])
            feature.SetField(0, position + 1)
            layer.CreateFeature(feature)
        canvas = gdal.GetDriverByName("MEM").Create("", *window.shape[::-1], 1, gdal.GDT_Int32)
        canvas.SetGeoTransform(grid.part(window).transform)
        with guarded("The patches cannot be measured", _REMEDY):
            gdal.RasterizeLayer(canvas, [1], layer, options=["ATTRIBUTE=number"])
        return np.asarray(canvas.ReadAsArray())

    return read


def _bounds(shape: ogr.Geometry, grid: Grid) -> tuple[float, ...]:
    west, east, south, north = shape.GetEnvelope()
    cols, rows = grid.to_pixel(np.array([west, west, east, east]), np.array([south, north] * 2))
    return rows.min(), rows.max(), cols.min(), cols.max()
