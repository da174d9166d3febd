"""A function's keywords, read as a dialog's parameters are."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

from ..cells import Array
from ..engine.scheduler import Resources
from ..errors import InputError, listed
from ..feedback import Feedback, Stage
from ..jobs import Job
from ..pipeline.method import Options
from ..raster.source import Features, Source, StudyArea
from .results import Result, ScratchFolder

_EQUAL_AREA = 6933  # the EPSG code given to arrays with a pixel size, so that hectares are true

_MAPS = ("before", "after", "maps", "reference", "map")
_FINE = (*_MAPS, "before_image", "after_image", "fine_images")
_FEATURES = ("samples", "more_samples", "zones", "area")
_VECTOR_ENDINGS = (".gpkg", ".shp", ".geojson", ".json", ".csv", ".kml", ".fgb")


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
        """Equal-area ground for arrays that come without a place. The size is in metres."""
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


def _is_path(value: Any) -> bool:
    return isinstance(value, (str, os.PathLike))


def _as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, (list, tuple)) else [value]


class Keywords:
    """Meets `jobs.parameters.Parameters`. `first` is the function's own name for INPUT.

    A keyword that no job reads is refused, so that a misspelt one cannot pass unseen.
    """

    def __init__(self, first: str, given: Mapping[str, Any], **defaults: Any):
        self.given = {name: value for name, value in given.items() if value is not None}
        self.first, self.defaults = first, {"seed": 0, **defaults}
        self.read: set[str] = set()
        self.scratch = ScratchFolder()

    def value(self, name: str) -> Any:
        key = re.sub("^input$", self.first, name.lower())
        self.read.add(key)
        return self.given.get(key, self.defaults.get(key))

    integer = number = value

    def flag(self, name: str) -> bool:
        return bool(self.value(name))

    def text(self, name: str) -> str:
        return "" if self.value(name) is None else str(self.value(name))

    def items(self, name: str) -> list[str]:
        """A keyword as a list of text, from a list, a mapping or comma-separated text."""
        value = self.value(name)
        if isinstance(value, Mapping):
            value = [f"{code}={kind}" for code, kind in value.items()]
        parts = value.split(",") if isinstance(value, str) else [] if value is None else value
        return [str(item).strip() for item in np.atleast_1d(parts)]

    choices = items

    def choice(self, name: str) -> str:
        return self.text(name)

    def codes(self, name: str) -> list[int]:
        """A keyword as a list of whole numbers."""
        try:
            return [int(item) for item in self.items(name)]
        except ValueError:
            raise InputError(f"`{name.lower()}` takes whole numbers, as in [4, 8].") from None

    def options(self, method: type[Options]) -> dict[str, Any]:
        given_options = {item.name: self.value(item.name) for item in fields(method)}
        return {name: value for name, value in given_options.items() if value is not None}

    def temporary(self, file: str) -> str:
        return os.path.join(self.scratch.name, file)

    def output(self, name: str) -> Any:
        """The caller's path, or else the function's default file in the scratch folder."""
        path = self.value(name)
        if path is None or name.lower() in self.given:
            return path and os.fspath(path)
        return self.temporary(path)

    change_map = output

    def table(self, name: str) -> str:
        """A path, a mapping from code to spectrum, or an array with a row for each of `classes`."""
        value = self.value(name)
        if value is None or _is_path(value):
            return os.fspath(value or "")
        if not isinstance(value, Mapping):
            if len(codes := self.codes("CLASSES")) != len(value):
                raise InputError("Give `endmembers` as {code: spectrum}, or `classes` with them.")
            value = dict(zip(codes, value))
        rows = [[code, *spectrum] for code, spectrum in value.items()]
        np.savetxt(path := self.temporary(f"{name.lower()}.csv"), rows, "%.10g", ",")
        return path

    def study_area(self) -> StudyArea | None:
        polygons, extent = self.layer("AREA"), _as_list(self.value("EXTENT"))
        return StudyArea(polygons, extent) if polygons or extent else None

    def layer(self, name: str) -> Any:
        """The layer of this keyword, with the bands, date or field that other keywords choose.

        A list is a file a band.
        """
        first, *more = self.layers(name) or [None]
        if isinstance(first, Features):
            return replace(first, class_field=self.text(f"{name}_FIELD") or first.class_field)
        if first is None:
            return None
        bands = self.codes(f"{name}_BANDS") or self.codes(f"{name}_BAND") or first.bands
        date = self.text("DATE" if name == "INPUT" else f"{name}_DATE") or first.date
        return replace(first, bands=bands, date=date, more=more or first.more)

    def layers(self, name: str) -> list[Any]:
        """A mapping gives each raster's date by its key."""
        key, value = self.first if name == "INPUT" else name.lower(), self.value(name)
        if isinstance(value, Mapping):
            dated = value.items()
            return [replace(self._described(key, v, f" {d}"), date=str(d)) for d, v in dated]
        items = _as_list(value)
        return [self._described(key, v, f" {n}" if n > 1 else "") for n, v in enumerate(items, 1)]

    def _described(self, key: str, value: Any, suffix: str) -> Any:
        value = value.path if isinstance(value, Result) else value
        if isinstance(value, (Source, Features)):
            return value
        is_vector = key in _FEATURES
        if _is_path(value):
            path = os.fspath(value)
            if is_vector or (key == "reference" and path.lower().endswith(_VECTOR_ENDINGS)):
                return Features(path, name=os.path.basename(path))
            source = Source(path)
        else:
            no_data, name = self.given.get("no_data", 255), key + suffix
            path = self.temporary(re.sub(r"[^\w-]", "_", name) + (".gpkg" if is_vector else ".tif"))
            if is_vector:
                self._ground.save_points(value, path, no_data)
                return Features(path, "class", name=name)
            self._ground.save(value, key, path, no_data if key in _MAPS else None)
            source = Source(path, name)
        if key in _MAPS:
            names = self.given.get("names", {})
            source.classes = [(code, name, "") for code, name in names.items()]
        return source

    @cached_property
    def _ground(self) -> Ground:
        """Arrays lie on the first fine raster that is a file, or else on a grid of their own."""
        shapes = []
        for key in (*_FINE, self.first, "inputs"):
            value = self.given.get(key)
            for item in value.values() if isinstance(value, Mapping) else _as_list(value):
                if isinstance(item, (Source, Result)) or _is_path(item):
                    return Ground.of_file(getattr(item, "uri", None) or os.fspath(item))
                if np.ndim(item) >= 2:
                    scale = 1 if key in _FINE else self.given.get("scale", 1)
                    shapes.append((np.shape(item)[-2] * scale, np.shape(item)[-1] * scale))
        return Ground.invented(max(shapes, default=(1, 1)), self.given.get("pixel_size"))

    def run(self, job: Job) -> tuple[dict[str, Any], list[str]]:
        """The job's outputs by name in lower case, and its warnings."""
        log = Stage(self.value("feedback") or Feedback())
        resources = Resources(self.value("threads") or 0)
        if unread := set(self.given) - self.read - {"names", "no_data", "pixel_size"}:
            raise InputError(
                f"This call does not take {listed(sorted(unread))}. Check the spelling, and that "
                "the input or the method that it belongs to is given."
            )
        outcome = job.run(log, resources)
        return {name.lower(): value for name, value in outcome.values.items()}, log.warnings
