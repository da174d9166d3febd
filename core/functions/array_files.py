"""Saves a caller's arrays as files, so that they take the same way as layers do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

from ..cells import Array
from ..errors import InputError

_EQUAL_AREA = 6933  # the EPSG code given to arrays with a pixel size, so that hectares are true


@dataclass
class Ground:
    """The rectangle that every array of a call covers, each with its own number of pixels."""

    transform: tuple[float, ...]  # GDAL's, of the finest raster
    shape: tuple[int, int]
    crs: str

    @classmethod
    def of_file(cls, path: str) -> Ground:
        raster = gdal.Open(path)
        shape = raster.RasterYSize, raster.RasterXSize
        return cls(raster.GetGeoTransform(), shape, raster.GetProjection())

    @classmethod
    def invented(cls, shape: tuple[int, int], pixel_size: float | None) -> Ground:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(_EQUAL_AREA)
        size = pixel_size or 1.0
        transform = (0.0, size, 0.0, shape[0] * size, 0.0, -size)
        return cls(transform, shape, crs.ExportToWkt() if pixel_size else "")

    def save(self, values: Any, name: str, path: str, no_data: float | None = None) -> None:
        """An array of (rows, cols) or (bands, rows, cols). Masked values and NaN are no data."""
        values = np.ma.masked_invalid(values)
        if values.ndim not in (2, 3) or not values.size:
            raise InputError(f"`{name}` must be a path, or an array of ([bands,] rows, cols).")
        rows, cols = values.shape[-2:]
        scale = self.shape[0] // rows
        if (rows * scale, cols * scale) != self.shape:
            raise InputError(
                f"`{name}` has {rows} by {cols} pixels, which do not divide the fine grid of "
                f"{self.shape[0]} by {self.shape[1]} by one scale. All arrays must cover one area."
            )
        if values.dtype.kind == "f":
            values, no_data = values.astype(np.float32).filled(np.nan), np.nan
        else:
            values = values.astype(np.int32)
            if no_data is None and np.ma.is_masked(values):
                no_data = np.iinfo(np.int32).min
            values = values.filled(no_data or 0)
        raster = gdal.GetDriverByName("GTiff").CreateCopy(path, gdal_array.OpenArray(values))
        steps = np.multiply(self.transform, [1, scale, scale, 1, scale, scale])
        raster.SetGeoTransform(steps.tolist())
        raster.SetProjection(self.crs)
        for number in range(raster.RasterCount * (no_data is not None)):
            raster.GetRasterBand(number + 1).SetNoDataValue(float(no_data or 0))

    def save_points(self, codes: Array, path: str, no_data: float) -> None:
        """A point with the field `class` for each pixel of a fine array that has a code."""
        if np.shape(codes) != self.shape:
            raise InputError(f"An array of samples must have the fine grid's shape, {self.shape}.")
        known = np.ma.masked_equal(np.ma.masked_invalid(codes), no_data)
        file = ogr.GetDriverByName("GPKG").CreateDataSource(path)
        crs = osr.SpatialReference(self.crs) if self.crs else None
        layer = file.CreateLayer("samples", crs, ogr.wkbPoint)
        layer.CreateField(ogr.FieldDefn("class", ogr.OFTInteger))
        file.StartTransaction()
        for row, col in np.argwhere(~np.ma.getmaskarray(known)).tolist():
            point, feature = ogr.Geometry(ogr.wkbPoint), ogr.Feature(layer.GetLayerDefn())
            point.AddPoint_2D(*gdal.ApplyGeoTransform(self.transform, col + 0.5, row + 0.5))
            feature.SetGeometry(point)
            feature.SetField("class", int(known[row, col]))
            layer.CreateFeature(feature)
        file.CommitTransaction()
