"""Writes tiled, compressed rasters from the top down, with their legend and style."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from types import TracebackType
from typing import Any, Callable

import numpy as np
from osgeo import gdal, gdal_array

from ...cells import NO_CLASS, Array, recode, runs
from ...errors import InputError
from ...legend import Legend
from ..aligning.grid import Grid
from ..guard import quiet
from ..reading.raster import TAG
from ..reading.stack import Stack
from .outputs import RASTER_DRIVERS, RASTERS, Outputs, sidecars, writing
from .styles import class_style, fraction_style

_BLOCK = 256


class RasterWriter:
    """Takes rows in order, and hands GDAL whole rows of blocks, so none is compressed twice."""

    def __init__(
        self,
        outputs: Outputs,
        path: str,
        grid: Grid,
        dtype: Any = np.float32,
        no_data: float | None = np.nan,
        band_names: Sequence[str] = ("",),
        style: str = "",
    ):
        self.path, self.outputs, self.grid, self.style = path, outputs, grid, style
        self.metadata: dict[str, str] = {}
        self._final = self._staged = outputs.staged(path, RASTERS)
        self._driver = RASTER_DRIVERS.get(os.path.splitext(path)[1].lower())
        if self._driver:  # it is converted from a GeoTIFF at the end
            self._staged += ".tif"
        if self._driver == "GPKG":
            _require_fit_for_geopackage(path, grid, len(band_names))
        outputs.outdate(*sidecars(path))
        self.convert: Callable[[Array], Array] = np.asarray  # applied as late as possible
        self._row = 0
        self._held: list[Array] = []
        options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=2", "BIGTIFF=IF_SAFER"]
        # Otherwise closing a cancelled file would first fill in every missing block.
        options += ["SPARSE_OK=YES"]
        if len(band_names) > 1:
            options += ["INTERLEAVE=BAND", "PHOTOMETRIC=MINISBLACK"]
        kind = gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(dtype).type)
        outputs.writers.push(self._finish)
        self.dataset: Any = None
        with writing(self.path):
            self.dataset = gdal.GetDriverByName("GTiff").Create(
                self._staged, grid.cols, grid.rows, len(band_names), kind, options
            )
        self.dataset.SetGeoTransform(grid.transform)
        self.dataset.SetProjection(grid.crs)
        for number, name in enumerate(band_names, 1):
            self.dataset.GetRasterBand(number).SetDescription(name)
            if no_data is not None:
                self.dataset.GetRasterBand(number).SetNoDataValue(float(no_data))

    def append(self, rows: Array) -> None:
        """The next rows: (rows, cols) or (rows, cols, bands)."""
        self._held.append(rows)
        held = sum(map(len, self._held))
        ready = held if self._row + held == self.grid.rows else held // _BLOCK * _BLOCK
        if not ready:
            return
        joined = np.concatenate(self._held) if len(self._held) > 1 else rows
        self._held = [joined[ready:].copy()]
        with writing(self.path):
            for index in range(self.dataset.RasterCount):
                values = joined[:ready, :, index] if joined.ndim == 3 else joined[:ready]
                band = self.dataset.GetRasterBand(index + 1)
                band.WriteArray(self.convert(values), 0, self._row)
                band.FlushCache()
        self._row += ready

    def _describe(self) -> None:
        """Adds whatever is known only once every row is written."""

    def _finish(
        self,
        kind: type[BaseException] | None,
        _error: BaseException | None,
        _trace: TracebackType | None,
    ) -> None:
        if kind is not None:
            with quiet():
                self.dataset = None
            return
        with writing(self.path):
            self._describe()
            if self.path in self.outputs.titles:
                self.metadata[TAG + "TITLE"] = self.outputs.titles[self.path]
            self.dataset.SetMetadata({**self.outputs.metadata, **self.metadata})
            self.dataset.FlushCache()
            if self._driver:
                self._convert()
            self.dataset = None
            if self._driver:
                gdal.GetDriverByName("GTiff").Delete(self._staged)
            self._require_crs()
        if self.style:
            self.outputs.write(sidecars(self.path)[0], self.style)

    def _require_crs(self) -> None:
        if self.grid.crs and not gdal.Open(self._final).GetProjection():
            raise InputError(
                f"The output '{self.path}' would lose its CRS, which this format cannot hold. "
                "Choose a GeoTIFF, and leave GDAL_PAM_ENABLED unset, or reproject the fine map."
            )

    def _convert(self) -> None:
        band, options = self.dataset.GetRasterBand(1), {"creationOptions": ["COMPRESSED=YES"]}
        if self._driver == "GPKG":
            # Bytes would be stored as pictures, which lose their no-data value.
            if (
                band.DataType == gdal.GDT_Int32
                and max(map(abs, band.ComputeRasterMinMax())) > 2**24
            ):
                raise OSError("its codes are too long for a GeoPackage; choose a GeoTIFF")
            is_short = band.DataType in (gdal.GDT_Byte, gdal.GDT_Int16)
            options = {"outputType": gdal.GDT_Int16 if is_short else gdal.GDT_Float32}
        gdal.Translate(self._final, self.dataset, format=self._driver, **options).FlushCache()


def _require_fit_for_geopackage(path: str, grid: Grid, bands: int) -> None:
    if bands > 1 or any(grid.transform[2::2]):
        raise InputError(f"A GeoPackage holds one band of upright pixels. Make '{path}' a GeoTIFF.")
    if os.path.isfile(path):
        with writing(path):
            dataset = gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VECTOR)
        if dataset.GetLayerCount() or dataset.GetSubDatasets():
            raise InputError(
                f"The output '{path}' holds other layers, which would be lost. Choose a new file."
            )


def _storage(codes: Sequence[int]) -> tuple[Any, float]:
    """The smallest type that holds the codes and a no-data value that is none of them."""
    for dtype in (np.uint8, np.uint16, np.int16, np.int32):
        limits = np.iinfo(dtype)
        if limits.min <= min(codes) and max(codes) <= limits.max:
            no_data = limits.min or limits.max
            if no_data not in codes:
                return dtype, no_data
    return np.float64, np.nan


class _CodeWriter(RasterWriter):
    def _attach(self, legend: Legend) -> None:
        """Stores the legend for QGIS (style), for other programs (tables) and for us (tag)."""
        self.style = class_style(legend)
        self.metadata[TAG + "LEGEND"] = json.dumps(legend.entries, ensure_ascii=False)
        band = self.dataset.GetRasterBand(1)
        if band.DataType in (gdal.GDT_Byte, gdal.GDT_UInt16):
            names = dict(zip(legend.codes, legend.names))
            band.SetCategoryNames([names.get(code, "") for code in range(max(names) + 1)])

    def _colour(self, legend: Legend) -> None:
        """A GeoTIFF takes its colour table only before its first pixel."""
        band = self.dataset.GetRasterBand(1)
        if band.DataType in (gdal.GDT_Byte, gdal.GDT_UInt16):
            table = gdal.ColorTable()
            for code, _, colour in legend.entries:
                table.SetColorEntry(code, (*bytes.fromhex(colour[1:]), 255))
            band.SetColorTable(table)


class MapWriter(_CodeWriter):
    """Takes labels, and stores the user's codes."""

    def __init__(
        self, outputs: Outputs, path: str, grid: Grid, legend: Legend, no_data: float | None = None
    ):
        dtype, free = _storage(legend.codes)
        no_data = free if no_data is None else no_data
        super().__init__(outputs, path, grid, dtype, no_data)
        codes = np.full(256, no_data, dtype)
        codes[: len(legend)] = legend.codes
        self.convert = lambda labels: recode(labels, codes)
        self._colour(legend)
        self._attach(legend)


class ChangeWriter(_CodeWriter):
    """Takes pairs of labels, and stores from-to codes. Its legend lists only what occurs."""

    def __init__(self, outputs: Outputs, path: str, grid: Grid, legend: Legend):
        self._legend, count = legend, len(legend)
        codes = np.array(legend.codes, np.int64)
        from_to = codes[:, None] * legend.change_factor() + codes
        np.fill_diagonal(from_to, 0)
        dtype, no_data = _storage(np.unique(from_to).tolist())
        super().__init__(outputs, path, grid, dtype, no_data)
        self._codes = np.full((256, 256), no_data, dtype)
        self._codes[:count, :count] = from_to
        self._pixels = np.zeros(256 * 256)
        self.convert = self._from_to

    def append_pair(self, earlier: Array, later: Array) -> None:
        self.append(earlier.astype(np.uint16) << 8 | later)

    def _from_to(self, values: Array) -> Array:
        pairs, lengths = runs(values)
        self._pixels += np.bincount(pairs, lengths, 256 * 256)
        return self._codes.take(pairs).repeat(lengths).reshape(values.shape)

    def _describe(self) -> None:
        self.metadata[TAG + "COVER"] = json.dumps(self._legend.entries, ensure_ascii=False)
        self._attach(self._legend.changes(self._pixels.reshape(256, 256)[:NO_CLASS, :NO_CLASS]))


class FractionWriter(RasterWriter):
    """One band a class, each carrying its code, name and colour."""

    def __init__(self, outputs: Outputs, path: str, grid: Grid, legend: Legend):
        names = [entry.name or str(entry.code) for entry in legend.entries]
        super().__init__(outputs, path, grid, band_names=names, style=fraction_style(legend))
        self.metadata[TAG + "LEGEND"] = json.dumps(legend.entries, ensure_ascii=False)
        for number, code in enumerate(legend.codes, 1):
            self.dataset.GetRasterBand(number).SetMetadataItem("CLASS_CODE", str(code))


class ImageWriter(RasterWriter):
    """Float bands that keep what the bands of a stack say about themselves."""

    def __init__(
        self, outputs: Outputs, path: str, grid: Grid, stack: Stack, kept: Sequence[int] = ()
    ):
        """`kept` are the positions of its bands that are written; all by default."""
        kept = kept or range(len(stack.bands))
        super().__init__(outputs, path, grid, band_names=[stack.descriptions[n] for n in kept])
        if stack.entries:
            self.metadata[TAG + "LEGEND"] = json.dumps(stack.entries, ensure_ascii=False)
        for number, band in enumerate((stack.bands[n] for n in kept), 1):
            if stack.unapplied_scale != 1:
                self.dataset.GetRasterBand(number).SetScale(stack.unapplied_scale)
            for name, value in band.GetMetadata().items():
                if name.upper() in (
                    "CLASS_CODE",
                    "CLASS",
                    "CODE",
                    "WAVELENGTH",
                    "WAVELENGTH_UNITS",
                ):
                    self.dataset.GetRasterBand(number).SetMetadataItem(name, value)
