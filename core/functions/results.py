"""What the functions return: arrays that are read when first asked for, and their files."""

from __future__ import annotations

import csv
import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from osgeo import gdal

from ..feedback import Feedback
from ..raster.writing.outputs import TIFF, Outputs, sidecars


class ScratchFolder:
    """Is deleted with the last result that holds it."""

    def __init__(self) -> None:
        self.name = tempfile.mkdtemp(prefix="subpixel-")
        weakref.finalize(self, shutil.rmtree, self.name, ignore_errors=True)


def read_raster(path: str | None) -> Any:
    """A masked array of (rows, cols) or (bands, rows, cols), in the units of the bands' values."""
    if not path:
        return None
    raster, bands = gdal.Open(path), []
    for band in map(raster.GetRasterBand, range(1, raster.RasterCount + 1)):
        values = np.ma.array(band.ReadAsArray(), mask=band.GetMaskBand().ReadAsArray() == 0)
        scale, offset = band.GetScale() or 1, band.GetOffset() or 0
        bands.append(values if (scale, offset) == (1, 0) else values * scale + offset)
    return bands[0] if len(bands) == 1 else np.ma.stack(bands)


def read_areas(path: str | None) -> list[dict[str, Any]]:
    """The rows of a CSV table of areas, with numbers as numbers."""

    def typed(column: str, cell: str) -> Any:
        if column in ("zone", "class", "date"):
            return cell
        return None if not cell else int(cell) if column == "code" else float(cell)

    if not path:
        return []
    with open(path, encoding="utf-8-sig", newline="") as file:
        return [{k: typed(k, cell) for k, cell in row.items()} for row in csv.DictReader(file)]


@dataclass
class Result(os.PathLike):  # type: ignore[type-arg]
    """A raster that a function made. Its temporary files last as long as it does."""

    outputs: dict[str, Any]  # the dialog's outputs, by name in lower case
    notices: list[str]  # the warnings of the run
    scratch: ScratchFolder | None = field(default=None, repr=False)
    protected: Sequence[str] = field(default=(), repr=False)  # the files of the inputs

    @property
    def path(self) -> str:
        return str(self.outputs["output"])

    def __fspath__(self) -> str:
        return self.path

    @cached_property
    def values(self) -> Any:
        """A masked array of (bands, rows, cols), or of (rows, cols) if it has one band."""
        return read_raster(self.path)

    def write(self, path: str | os.PathLike[str], output: str = "output") -> None:
        """Saves the raster as a GeoTIFF with its style, or another, such as "change"."""
        source, target = self.outputs[output], os.fspath(path)
        with Outputs(self.protected, Feedback()) as outputs:
            outputs.reserve(TIFF, target)
            outputs.outdate(*sidecars(target))
            staged = outputs.staged(target, TIFF)
            for old, new in zip([source, *sidecars(source)], [staged, *sidecars(staged)]):
                if os.path.isfile(old):
                    shutil.copyfile(old, new)


class MapResult(Result):
    """A fine map. Arrays are masked where they have no data, and None if the method has none."""

    @property
    def labels(self) -> Any:
        """(rows, cols) of class codes."""
        return self.values

    @cached_property
    def change(self) -> Any:
        """(rows, cols): 0 where unchanged, or else the earlier code × 100 + the later."""
        return read_raster(self.outputs.get("change"))

    @cached_property
    def confidence(self) -> Any:
        """(rows, cols): each pixel's probability of being right, from 0 to 1."""
        return read_raster(self.outputs.get("confidence"))

    @cached_property
    def probabilities(self) -> Any:
        """(classes, rows, cols), in the order of the codes."""
        return read_raster(self.outputs.get("probabilities"))

    @cached_property
    def areas(self) -> list[dict[str, Any]]:
        """automap's table AREAS: a dict for each zone and class. Empty for other methods."""
        return read_areas(self.outputs.get("areas"))


@dataclass
class SeriesResult:
    """What `map_series` returns. `maps` has a fine map for each date, by its ISO text."""

    maps: dict[str, MapResult]
    areas: list[dict[str, Any]]
    outputs: dict[str, Any]
    notices: list[str]
