"""Opens a raster: a file, a URL, a mosaic of tiles, or the layers of a granule."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from osgeo import gdal

from ... import products
from ...dates import date_in_name
from ...errors import InputError, listed
from ...feedback import Feedback
from ...products import words
from ..aligning.grid import same_crs
from ..drivers import require_driver
from ..guard import guarded, quiet
from ..source import Features, Source
from .remote import UNREACHABLE, forget_downloads, gdal_path, is_remote, server_of

DAMAGED = "If the file is incomplete or damaged, copy or download it again."
RASTER_ENDINGS = (
    ".tif", ".tiff", ".vrt", ".img", ".hdf", ".h5", ".nc", ".asc", ".dat", ".bsq", ".jp2",
)  # fmt: skip
_CONTAINERS = (".hdf", ".h5", ".he5", ".nc", ".nc4")
# Words for a resolution or a product, which do not tell one scene from another.
_SIZES = r"\b(\d+ ?k?m|16 days|1|sur refl|surfreflect|sr)\b"


def web_layer(name: str) -> InputError:
    return InputError(
        f"'{name}' is a web layer, or not a file. Save the area that you need as a GeoTIFF "
        "(Export > Save As), and choose that."
    )


def remedy_for(source: Source) -> str:
    """If it cannot be read."""
    return UNREACHABLE if any(map(is_remote, (source.uri, *source.tiles))) else DAMAGED


def reach_servers(sources: Iterable[Source | Features | str], feedback: Feedback) -> None:
    """Fails at once if a server does not answer, rather than after a wait for each of its files."""
    forget_downloads()
    remote = [source for source in sources if isinstance(source, Source) and is_remote(source.uri)]
    for server, source in {server_of(source.uri): source for source in remote}.items():
        feedback.info(f"Reading from {server}.")
        try:
            open_dataset(Source(source.uri, source.name))
        except InputError as error:
            if "404" not in str(error):  # a series goes on without a file that is missing
                raise


def open_dataset(source: Source) -> gdal.Dataset:
    if re.match(r"(wms|wmts|wcs):|<GDAL_WM|(?!/vsi).*\burl=|.*\bservice=w", source.uri, re.I):
        raise web_layer(source.name)
    if source.tiles:
        return _mosaic(source)
    uri = gdal_path(source.uri)
    try:
        problem = f"'{source.name}' cannot be opened as a raster"
        with guarded(problem, remedy_for(source)):
            dataset = gdal.OpenEx(uri, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
    except InputError:
        if os.path.isfile(source.path):
            require_driver(source.path)
        with quiet(), suppress(RuntimeError):
            if not is_remote(uri) and gdal.OpenEx(uri.split("|")[0], gdal.OF_VECTOR):
                raise InputError(
                    f"'{source.name}' is a vector layer, but a raster is needed. Turn polygons "
                    "into a map with 'Align to a fine map'."
                ) from None
        raise
    return _placed(dataset, source)


def _placed(dataset: gdal.Dataset, source: Source) -> gdal.Dataset:
    """Before version 3.8, GDAL does not find where a VIIRS tile lies. Its name tells."""
    tile = re.search(r"\.h(\d\d)v(\d\d)\.", os.path.basename(source.path))
    if not (tile and source.layer and dataset.RasterCount) or dataset.GetProjection():
        return dataset
    west, north = (int(tile[1]) - 18) * products.TILE_SIDE, (9 - int(tile[2])) * products.TILE_SIDE
    bounds = [west, north, west + products.TILE_SIDE, north - products.TILE_SIDE]
    with guarded(f"'{source.name}' cannot be placed", DAMAGED):
        return gdal.Translate(
            "", source.uri, format="VRT", outputSRS=products.SINUSOIDAL, outputBounds=bounds
        )


def _mosaic(source: Source) -> gdal.Dataset:
    """In the first tile's CRS, and with its names and colours."""
    alone = replace(source, tiles=[])
    parts = [open_dataset(replace(alone, uri=uri)) for uri in (source.uri, *source.tiles)]
    first, band = parts[0], parts[0].GetRasterBand(1)
    problem = f"'{source.name}' cannot be joined with the other tiles of its date"
    if len({(p.RasterCount, p.RasterCount and p.GetRasterBand(1).DataType) for p in parts}) > 1:
        raise InputError(f"{problem}, since their bands or data types differ. Leave one out.")
    # Without a no-data value, the space between the tiles would pass for a class or for black.
    empty = band.GetNoDataValue()
    fill = (
        {gdal.GDT_Byte: 255, gdal.GDT_UInt16: 65535}.get(band.DataType, -32768)
        if empty is None
        else empty
    )
    with guarded(problem, "Merge them first (Raster > Miscellaneous > Merge)."):
        crs, (_, width, _, _, _, height) = first.GetProjection(), first.GetGeoTransform()
        placed = [
            part
            if same_crs(part.GetProjection(), crs)
            else gdal.Warp(
                "", part, format="VRT", dstSRS=crs, xRes=width, yRes=abs(height), dstNodata=fill
            )
            for part in parts
        ]
        options = {"xRes": width, "yRes": abs(height), "allowProjectionDifference": True}
        if empty is None and band.DataType == gdal.GDT_UInt16 and not band.GetColorTable():
            options["srcNodata"] = 0  # an image's black border must not hide its neighbour
        mosaic = gdal.BuildVRT("", placed, VRTNodata=fill, **options)
    mosaic.parts = parts, placed  # the mosaic reads from these, so they must stay open
    mosaic.SetMetadata(first.GetMetadata())
    for number in range(1, first.RasterCount + 1):
        old, new = first.GetRasterBand(number), mosaic.GetRasterBand(number)
        new.SetDescription(old.GetDescription())
        new.SetMetadata(old.GetMetadata())
        if old.GetCategoryNames():
            new.SetCategoryNames(old.GetCategoryNames())
    return mosaic


def files_of(*sources: Source | Features | str) -> list[str]:
    """Every file that these inputs read, which no output may overwrite."""
    files = []
    for source in sources:
        files.append(source if isinstance(source, str) else source.path)
        if isinstance(source, Features):
            files += _beside_vectors(source.path)
        if isinstance(source, Source):
            with suppress(InputError):  # the error is reported when the input is read
                for uri in (source.uri, *source.tiles):
                    files += open_dataset(Source(uri)).GetFileList() or []
                files += [layer.path for layer in quality_layers(source)]
            files += files_of(*source.more, *source.masks)
    return files


def _beside_vectors(path: str) -> list[str]:
    """A shapefile's attributes and CRS, or a GeoPackage's latest edits."""
    journal = f"{path}-wal"
    found = [journal] if os.path.isfile(journal) and os.path.getsize(journal) else []
    with quiet(), suppress(RuntimeError, AttributeError):
        found += [
            file for file in gdal.OpenEx(path, gdal.OF_VECTOR).GetFileList() or [] if file != path
        ]
    return found


def _layers(source: Source) -> list[Source]:
    """Every subdataset of the source's file, in natural order. Tiles have the same ones."""
    with quiet():
        uris = [uri for uri, _ in open_dataset(Source(source.path, source.name)).GetSubDatasets()]
    others = [Source(uri).path for uri in source.tiles]
    return [
        replace(
            source, uri=uri, tiles=[uri.replace(source.path, other) for other in others], more=[]
        )
        for uri in sorted(uris, key=natural)
    ]


def natural(text: str) -> list[object]:
    """A key that sorts B2 before B10."""
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", text.lower())]


def expand(source: Source) -> list[Source]:
    """The source itself, or for an HDF or NetCDF container the subdatasets that make an image."""
    if open_dataset(replace(source, tiles=[])).RasterCount:
        return [source]
    parts = _layers(source)
    chosen = [part for part in parts if re.search(products.GRANULE_BAND, words(part.layer))]
    ground = [part for part in parts if not products.is_auxiliary(part.layer)] or parts
    if not chosen and len(ground) != 1:
        raise InputError(
            f"'{source.name}' holds {len(parts)} separate rasters "
            f"({listed(part.layer for part in parts)}). "
            "Add the one that you need to the project, and choose that layer."
        )
    return chosen or ground


def quality_layers(source: Source) -> list[Source]:
    """The subdatasets, or the files beside it, that are named as this raster's quality flags."""
    if source.flags == "none" or products.is_auxiliary(source.layer or _stem(source.path)):
        return []
    if source.path.lower().endswith(_CONTAINERS):
        found = [p for p in _layers(source) if re.search(products.QUALITY_NAME, words(p.layer))]
        return [replace(part, bands=source.bands if source.layer else []) for part in found]
    beside = [_beside(path) for path in (source.path, *source.tiles)]
    # A mosaic takes a kind of layer only if every tile has it.
    return [
        Source(first, tiles=others, crs=source.crs, date=source.date, step=source.step)
        for first, *others in (zip(*beside) if len(set(map(len, beside))) == 1 else ())
    ]


def _stem(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0]


def _beside(path: str) -> list[str]:
    """The quality files in this file's folder that belong to the same scene.

    Such a file has the same date, and every word of its name, apart from those that name the layer,
    is also in this file's name.
    """
    folder, own = os.path.dirname(os.path.abspath(path)), set(words(_stem(path)).split())
    with suppress(OSError, InputError):
        when, found = date_in_name(_stem(path)), _quality_files(folder, os.stat(folder).st_mtime_ns)
        return [
            os.path.join(folder, name)
            for name, scene in found
            if len(scene) > 1 and scene <= own and when and date_in_name(_stem(name)) == when
        ]
    return []


@lru_cache(maxsize=8)
def _quality_files(folder: str, _changed: int) -> list[tuple[str, set[str]]]:
    """Each one's name, and the words of it that tell the scene."""
    found = []
    for name in sorted(os.listdir(folder)):
        rest, count = re.subn(products.QUALITY_NAME, "", words(_stem(name)))
        if count and name.lower().endswith(RASTER_ENDINGS):
            found.append((name, set(re.sub(_SIZES, "", rest).split())))
    return found
