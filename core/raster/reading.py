"""Opens a raster, and reads windows of it on its own grid with every kind of no-data resolved."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import gdal

from ..cells import MAX_BANDS, Array, Window
from ..dates import Date, date_in_name, parse_date
from ..errors import InputError, listed
from ..feedback import Feedback
from .grid import Grid
from .guard import guarded, quiet
from .source import Features, Source

TAG = "SUBPIXEL_"  # the prefix of the metadata that we write
_DATE_TAGS = (TAG + "DATE", "RANGEBEGINNINGDATE", "DATE_ACQUIRED", "ACQUISITION_DATE", "DATE")
_DAMAGED = "If the file is incomplete or damaged, copy or download it again."


def web_layer(name: str) -> InputError:
    return InputError(
        f"'{name}' is a web layer, or not a file. Save the area that you need as a GeoTIFF "
        "(Export > Save As), and choose that."
    )


def open_dataset(source: Source) -> gdal.Dataset:
    if re.match(
        r"(https?|ftp|wms|wmts|wcs):|/vsi(curl|s3|gs|az)|<GDAL_WM|.*\burl=", source.uri, re.I
    ):
        raise web_layer(source.name)
    try:
        with guarded(f"'{source.name}' cannot be opened as a raster", _DAMAGED):
            dataset = gdal.OpenEx(source.uri, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
    except InputError:
        with quiet(), suppress(RuntimeError):
            if gdal.OpenEx(source.uri.split("|")[0], gdal.OF_VECTOR):
                raise InputError(
                    f"'{source.name}' is a vector layer, but a raster is needed. Turn polygons "
                    "into a map with 'Align to a fine map'."
                ) from None
        raise
    return dataset


def files_of(*sources: Source | Features | str) -> list[str]:
    """Every file that these inputs read, which no output may overwrite."""
    files = []
    for source in sources:
        files.append(source if isinstance(source, str) else source.path)
        if isinstance(source, Source):
            with suppress(InputError):  # whoever reads it will say so
                files += open_dataset(source).GetFileList() or []
    return files


def expand(source: Source) -> list[Source]:
    """The source itself, or for an HDF or NetCDF container the subdatasets that make an image."""
    dataset = open_dataset(source)
    if dataset.RasterCount:
        return [source]
    parts = [uri for uri, _ in dataset.GetSubDatasets()]
    chosen = [uri for uri in parts if re.search(r"(sur_refl_b|Reflectance_Band)\d", uri)] or parts
    if len(chosen) != 1 and chosen is parts:
        raise InputError(
            f"'{source.name}' holds {len(parts)} separate rasters "
            f"({listed(uri.rsplit(':', 1)[-1] for uri in parts)}). "
            "Add the one that you need to the project, and choose that layer."
        )
    return [replace(source, uri=uri) for uri in sorted(chosen)]


def require_band_limit(name: str, count: int) -> None:
    if count > MAX_BANDS:
        raise InputError(
            f"'{name}' has {count} bands; the limit is {MAX_BANDS}. Choose a subset of them."
        )


class Raster:
    """The chosen bands of one dataset. Not for use from two threads at once."""

    def __init__(self, source: Source):
        self.source, self.name = source, source.name
        self.dataset = dataset = open_dataset(source)
        if not dataset.RasterCount:
            self.dataset = dataset = open_dataset(expand(source)[0])
        every = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
        alpha = every[-1] if len(every) > 1 and _ends_in_alpha(every) else None
        self.alpha, usable = alpha, every[:-1] if alpha else every
        missing = [number for number in source.bands if not 1 <= number <= len(usable)]
        if missing:
            raise InputError(
                f"'{self.name}' has no band {listed(missing)}. Choose from 1 to {len(usable)}."
            )
        self.bands = [usable[number - 1] for number in source.bands] or usable
        require_band_limit(self.name, len(self.bands))
        if gdal.DataTypeIsComplex(self.bands[0].DataType):
            raise InputError(f"'{self.name}' holds complex numbers. Convert it to real ones.")
        transform = tuple(dataset.GetGeoTransform())
        crs = source.crs or dataset.GetProjection()
        self.grid = Grid(transform, dataset.RasterYSize, dataset.RasterXSize, crs)

    @property
    def descriptions(self) -> list[str]:
        """What each band is called; a lone subdataset is called by its variable."""
        variable = self.source.uri.rsplit(":", 1)[-1] if self.source.path != self.source.uri else ""
        return [band.GetDescription().strip() or variable for band in self.bands]

    def tag(self, name: str) -> str:
        return str(self.dataset.GetMetadataItem(TAG + name) or "")

    def read_band(self, index: int, window: Window) -> tuple[Array, Array | None]:
        """A band's stored values, and which are no-data (None if none can be)."""
        band = self.bands[index]
        area = (window.col, window.row, window.cols, window.rows)
        with guarded(f"'{self.name}' cannot be read", _DAMAGED):
            values = band.ReadAsArray(*area)
            flags = band.GetMaskFlags()
            own_mask = not flags & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA | gdal.GMF_ALPHA)
            mask = band.GetMaskBand() if own_mask else self.alpha
            hidden = mask.ReadAsArray(*area) == 0 if mask else None
        if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
            values = values.view(np.int8)
        return values, hidden

    def is_no_data(self, index: int, values: Array) -> Array:
        """Which of these stored values the file or the user declares as no-data."""
        # Beyond 1e38 lie only the float fill values, which headers often round wrongly.
        found = (
            ~(np.abs(values) < 1e38) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
        )
        declared, number = self.bands[index].GetNoDataValue(), self.bands[index].GetBand()
        if declared is not None and abs(declared) < 1e38 and number not in self.source.all_data:
            found |= values == (
                values.dtype.type(declared) if values.dtype.kind == "f" else declared
            )
        for low, high, *only in self.source.no_data:
            if not only or number in only:
                found |= (values >= low) & (values <= high)
        return found

    def read(self, window: Window) -> Array:
        """The stored values as float32 (rows, cols, bands), with NaN for no-data."""
        result = np.empty((len(self.bands), *window.shape), np.float32)
        for index in range(len(self.bands)):
            values, hidden = self.read_band(index, window)
            missing = self.is_no_data(index, values)
            with np.errstate(over="ignore"):
                result[index] = values
            result[index][missing if hidden is None else missing | hidden] = np.nan
        return np.moveaxis(result, 0, -1)

    def stated_date(self) -> Date | None:
        """From the layer, a lone band, the metadata or the name, in that order."""
        if self.source.date:
            return parse_date(self.source.date, f"The date of '{self.name}'")
        of_bands = {date_in_name(text) for text in self.descriptions}
        if len(of_bands) == 1 and None not in of_bands and self.dataset.RasterCount > 1:
            return of_bands.pop()
        tags: dict[str, Any] = {k.upper(): v for k, v in self.dataset.GetMetadata().items()}
        names = [*(tags.get(tag, "") for tag in _DATE_TAGS), self.name]
        names += [os.path.basename(self.source.path), *self.descriptions[: len(of_bands) == 1]]
        return next(filter(None, map(date_in_name, names)), None)

    def date(self, feedback: Feedback) -> Date | None:
        """The stated date; one that reads two ways is reported and not used."""
        try:
            return self.stated_date()
        except InputError as error:
            if self.source.date:
                raise
            feedback.warn(f"No date is taken from '{self.name}': {error}")
            return None


def stored_tag(path: str, name: str) -> str:
    """Empty if the file is missing or damaged."""
    with suppress(InputError):
        if os.path.isfile(path):
            return str(open_dataset(Source(path)).GetMetadataItem(TAG + name) or "")
    return ""


def _ends_in_alpha(bands: list[gdal.Band]) -> bool:
    """GDAL calls the fourth of four byte bands alpha even where it holds data."""
    last = bands[-1]
    if last.GetColorInterpretation() != gdal.GCI_AlphaBand or last.GetDescription():
        return False
    size = {"buf_xsize": min(last.XSize, 256), "buf_ysize": min(last.YSize, 256)}
    with guarded("An alpha band cannot be read", _DAMAGED):
        seen = np.array([band.ReadAsArray(**size) for band in bands])
    shown = seen[-1] != 0
    opaque = np.isin(seen[-1], (255, 32767, 65535))
    # A pure pixel of a last class is 255 too, but then the other bands are empty.
    return bool((opaque & seen[:-1].any(axis=0)).sum() > 0.5 * shown.sum()) or (
        len(bands) != 4 and bool((opaque | ~shown).mean() > 0.98)
    )
