"""What each band of a file is. Every image is read by these records, and `inspect` lists them."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from osgeo import gdal

from ... import products
from ...bands import wavelength_of
from ...cells import Array
from ...errors import InputError
from ...products import Encoding, Product
from ...products.entry import Span
from ...products.sensors import (
    BASELINE_4,
    BASELINE_4_START,
    BEFORE_BASELINE_4,
    REFLECTANCE,
    SENTINEL_2_METADATA,
)
from .map_checks import middle_of
from .raster import Raster

_SAFE_DEPTH = 5  # folders between a band of Sentinel-2 and its product's metadata
_DARKEST_COUNT = 6500
_HAND_MADE = r"\bmask|cloud|\bbad\b|binary"


@dataclass(frozen=True, eq=False)
class Record:
    """What one band is, and how its stored values are read."""

    raster: Raster
    index: int  # among its bands
    name: str  # empty if nothing names it
    product: Product
    left_out: str  # why it is no part of the image; empty for a band that shows the ground
    is_quality: bool
    wavelength: float  # in nanometres, or NaN
    encoding: Encoding | None  # that of the product, where the file states none
    fills: tuple[Span, ...]  # those of the product
    cover: int | None  # if it holds a class's share, its value for all of a pixel

    @property
    def band(self) -> gdal.Band:
        return self.raster.bands[self.index]

    @property
    def title(self) -> str:
        return self.name or f"band {self.band.GetBand()}"

    @property
    def scale(self) -> float:
        return self.encoding.scale if self.encoding else self.band.GetScale() or 1.0

    @property
    def offset(self) -> float:
        return self.encoding.offset if self.encoding else self.band.GetOffset() or 0.0


def records_of(rasters: list[Raster]) -> list[Record]:
    """A record for each band, for the files of one image.

    A file that holds one band or class is often named after it.
    """
    names = [
        [text or (raster.name if len(rasters) > 1 else "") for text in raster.descriptions]
        for raster in rasters
    ]
    # Where a file's own name does not tell its product, the other files may.
    shared = products.recognised("", [name for own in names for name in own])
    return [
        _record(raster, index, name, _product(raster, index, shared))
        for raster, own in zip(rasters, names)
        for index, name in enumerate(own)
    ]


def _product(raster: Raster, index: int, shared: Product) -> Product:
    candidates = [raster.origin(index).product, raster.product, shared]
    known = [product for product in candidates if product.title] or candidates
    return next((p for p in known if p.wavelengths and p.source == known[0].source), known[0])


def _record(raster: Raster, index: int, name: str, product: Product) -> Record:
    band, known_as = raster.bands[index], name or raster.known_as(index)
    left_out = _why_left_out(raster, index, name, product)
    return Record(
        raster,
        index,
        name,
        product,
        left_out,
        bool(left_out) and products.is_quality(name, product),
        wavelength_of(known_as, product, stated_wavelength(band)),
        _encoding(raster, index, known_as, product),
        products.stated_for(product.fills, known_as) or (),
        products.stated_for(product.covers, known_as),
    )


def stated_wavelength(band: gdal.Band) -> str:
    """The wavelength in a band's metadata, as text; empty without one."""
    return str({name.lower(): v for name, v in band.GetMetadata().items()}.get("wavelength", ""))


def _why_left_out(raster: Raster, index: int, name: str, product: Product) -> str:
    band = raster.bands[index]
    good = re.findall(r"[\d.]+", raster.dataset.GetMetadataItem("bbl", "ENVI") or "")
    if len(good) == raster.dataset.RasterCount and not float(good[band.GetBand() - 1]):
        return "on the header's list of bad bands"
    if not products.is_auxiliary(name, product) or band.GetMetadataItem("CLASS_CODE"):
        return ""
    # A class may be called "Pasture of poor quality", but flags and angles are no fractions.
    values = raster.reader([index])(middle_of(raster.grid.window))
    if not (values > 1).any() and (np.nan_to_num(values) % 1).any():
        return ""
    return "quality flags" if products.is_quality(name, product) else "not the ground"


def _encoding(raster: Raster, index: int, name: str, product: Product) -> Encoding | None:
    """For a band that is still as it was downloaded."""
    band, stated = raster.bands[index], products.stated_for(product.encodings, name)
    if not stated or band.GetOffset():
        return None
    if band.DataType != gdal.GDT_UInt16:
        return stated if stated is REFLECTANCE and _holds_counts(raster, index) else None
    if stated is BASELINE_4:
        return _of_sentinel_2(raster.origin(index))
    return stated if stated.offset or band.GetScale() in (None, 1) else None


def _holds_counts(raster: Raster, index: int) -> bool:
    """Of Landsat in another type. Black is stored as 7273, where reflectance × 10000 is bright."""
    values = raster.reader([index])(middle_of(raster.grid.window))
    values = values[values > 0]
    return bool(
        values.size and np.percentile(values, 5) > _DARKEST_COUNT and not (values % 1).any()
    )


def _of_sentinel_2(raster: Raster) -> Encoding | None:
    """Exports have mostly lost the offset, so only ESA's own files count."""
    baseline = raster.dataset.GetMetadataItem("PROCESSING_BASELINE")
    if not (baseline or raster.source.path.lower().endswith(".jp2")):
        return None
    has_offset = str(baseline) >= "04" if baseline else _has_baseline_4(raster)
    return BASELINE_4 if has_offset else BEFORE_BASELINE_4


def _has_baseline_4(raster: Raster) -> bool:
    """By the metadata of its product, by the name of that folder, or else by its date."""
    path = raster.source.path
    for _ in range(_SAFE_DEPTH):
        path = os.path.dirname(path)
        for name in gdal.ReadDir(path or ".") or []:
            if re.fullmatch(SENTINEL_2_METADATA, name):
                metadata = _bytes_of(f"{path or '.'}/{name}")
                if re.search(rb"ADD_OFFSET[^>]*>\s*-1000", metadata):
                    return True
                if stated := re.search(rb"PROCESSING_BASELINE>\s*(\d\d)", metadata):
                    return stated[1] >= b"04"
        if named := re.search(r"_MSIL.._.*_N(\d\d)\d\d_", os.path.basename(path)):
            return named[1] >= "04"
    with suppress(InputError):
        when = raster.stated_date()
        return bool(when and when.first >= BASELINE_4_START)
    return False


def _bytes_of(path: str) -> bytes:
    """It may lie in an archive."""
    file = gdal.VSIFOpenL(path, "rb")
    try:
        return bytes((file and gdal.VSIFReadL(1, 1 << 20, file)) or b"")
    finally:
        if file:
            gdal.VSIFCloseL(file)


def quality_kind(name: str, product: Product, values: Array) -> str:
    """The key of QUALITIES for a layer of this name and these values, or "" if it is none."""
    highest = values[(values != 255) & (values != 65535)].max(initial=0)
    stated = products.stated_for(product.qualities, name)
    named = (
        key for key, kind in products.QUALITIES.items() if products.matches(kind.pattern, name)
    )
    keys = (key for key in (stated, *named) if key and highest <= products.QUALITIES[key].highest)
    key = next(keys, "")
    # Zeros and ones are a mask that someone made from it, unless a clear day can look so.
    if key == "synergy_cloud":  # its 1 is cloud, as in such a mask
        return key
    may_be_clear = key.endswith("reliability") or (key.endswith("fmask") and bool(product.title))
    return key if highest > 1 or (may_be_clear and not products.matches(_HAND_MADE, name)) else ""
