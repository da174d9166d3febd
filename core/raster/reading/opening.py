"""Opens a raster: a file, a URL, a mosaic of tiles, or the bands behind a virtual raster."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from urllib.parse import urlsplit
from xml.etree.ElementTree import XML  # nosec B405: it parses only what GDAL itself has written

from osgeo import gdal

from ...errors import InputError, blaming
from ...feedback import Feedback
from ...products import matches
from ...products.sensors import ON_SINUSOIDAL_TILES, ON_TILES_OF_DEGREES, SINUSOIDAL, TILE_SIDE
from ..aligning.grid import DEGREES, same_crs
from ..guard import guarded, quiet, require_driver
from ..source import Features, Source

UNREACHABLE = (
    "Check the address, the network and the proxy, and run again. The address must name a "
    "cloud-optimised GeoTIFF; or else download the file."
)

DAMAGED = "If the file is incomplete or damaged, copy or download it again."
RASTER_ENDINGS = (
    ".tif", ".tiff", ".vrt", ".img", ".hdf", ".h5", ".nc", ".asc", ".dat", ".bsq", ".jp2",
)  # fmt: skip

_ALTERING = ("ScaleRatio", "ScaleOffset", "LUT", "Exponent", "ColorTableComponent")
_DEEPEST = 4  # virtual rasters within each other


def gdal_path(uri: str) -> str:
    """The path by which GDAL reads a URL. Any other address stays as it is."""
    return re.sub(r"^(https?|ftp)://", r"/vsicurl/\g<0>", uri, flags=re.I)


def is_remote(uri: str) -> bool:
    """Whether the address is on a server."""
    return bool(re.search(r"/vsi(curl|s3|gs|az)", gdal_path(uri)))


def server_of(uri: str) -> str:
    """The host of an address, without any login or token."""
    address = re.search(r"\w+://.*", uri)
    return (address and urlsplit(address[0]).hostname) or "the cloud storage"


def forget_downloads() -> None:
    """Clears GDAL's cache of remote files.

    GDAL would keep the bytes of a file that has been replaced, and the memory of a failure.
    """
    gdal.VSICurlClearCache()


def version_of(uri: str) -> list[object]:
    """Changes when the file is replaced. Empty for an ordinary file."""
    path = gdal_path(uri)
    if not path.startswith("/vsi"):
        return []
    with quiet(), suppress(RuntimeError):
        if status := gdal.VSIStatL(path):
            headers = (gdal.GetFileMetadata(path, "HEADERS") or {}) if is_remote(path) else {}
            marks = [value for name, value in headers.items() if name.lower() == "etag"]
            return [status.size, status.mtime, *marks]
    return []


def web_layer(name: str) -> InputError:
    """The error for a layer that is no file."""
    return InputError(
        f"'{name}' is a web layer, or not a file. Save the area that you need as a GeoTIFF "
        "(Export > Save As), and choose that."
    )


def _remedy_for(source: Source) -> str:
    """What the user can do about a source that cannot be read."""
    return UNREACHABLE if any(map(is_remote, (source.uri, *source.tiles))) else DAMAGED


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """Turns GDAL's failure to read pixels into an InputError that blames this source."""
    with blaming(source.name), guarded(f"'{source.name}' cannot be read", _remedy_for(source)):
        yield


def reach_servers(sources: Iterable[Source | Features | str], feedback: Feedback) -> None:
    """Fails at once if a server does not answer, rather than after a wait for each of its files."""
    forget_downloads()
    remote = [source for source in sources if isinstance(source, Source) and is_remote(source.uri)]
    for server, source in {server_of(source.uri): source for source in remote}.items():
        feedback.info(f"Reading from {server}.")
        try:
            open_dataset(Source(source.uri, source.name))
        except InputError as error:
            if not re.search(r"(code|error)\W*404\b", str(error), re.I):  # a series skips that
                raise


def open_dataset(source: Source) -> gdal.Dataset:
    """GDAL's dataset for a source, or an InputError that says why there is none."""
    if re.match(r"(wms|wmts|wcs):|<GDAL_WM|(?!/vsi).*\burl=|.*\bservice=w", source.uri, re.I):
        raise web_layer(source.name)
    if source.tiles:
        return _mosaic(source)
    uri = gdal_path(source.uri)
    try:
        problem = f"'{source.name}' cannot be opened as a raster"
        with guarded(problem, _remedy_for(source)):
            dataset = gdal.OpenEx(uri, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)
    except InputError:
        if os.path.isfile(source.path):
            require_driver(source.path)
        with quiet(), suppress(RuntimeError):
            if not is_remote(uri) and gdal.OpenEx(uri.split("|")[0], gdal.OF_VECTOR):
                raise InputError(
                    f"'{source.name}' is a vector layer, but a raster is needed. If these are "
                    "training areas, make a map with 'Classify a fine image'. If they cover the "
                    "whole area, use 'Align to a fine map'."
                ) from None
        raise
    return _placed(dataset, source)


def _placed(dataset: gdal.Dataset, source: Source) -> gdal.Dataset:
    """Before version 3.8, GDAL does not find where a VIIRS tile lies. Its name tells."""
    tile = re.search(r"\.h(\d\d)v(\d\d)\.", os.path.basename(source.path))
    if not (tile and source.layer and dataset.RasterCount) or dataset.GetProjection():
        return dataset
    if matches(ON_TILES_OF_DEGREES, f"{stem(source.path)} {source.uri.split(source.path)[-1]}"):
        crs, side = DEGREES, 10.0
    elif matches(ON_SINUSOIDAL_TILES, stem(source.path)):
        crs, side = SINUSOIDAL, TILE_SIDE
    else:  # other products number other grids alike
        return dataset
    west, north = (int(tile[1]) - 18) * side, (9 - int(tile[2])) * side
    bounds = [west, north, west + side, north - side]
    with guarded(f"'{source.name}' cannot be placed", DAMAGED):
        return gdal.Translate("", source.uri, format="VRT", outputSRS=crs, outputBounds=bounds)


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


def natural(text: str) -> list[object]:
    """A key that sorts B2 before B10."""
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", text.lower())]


def stem(path: str) -> str:
    """The name of a file, without its folder and ending."""
    return os.path.splitext(os.path.basename(path))[0]


def bands_behind(vrt_path: str, number: int, depth: int = _DEEPEST) -> list[Source]:
    """The bands, one for each tile, whose values it shows unaltered. Empty for any other band."""
    sources: list[Source] = []
    if depth and vrt_path.lower().endswith(".vrt"):
        with suppress(InputError):  # it is reported when the pixels are read
            for source in _shown(vrt_path, open_dataset(Source(vrt_path)), number):
                sources += bands_behind(source.path, source.bands[0], depth - 1) or [source]
    return sources


def _shown(vrt_path: str, dataset: gdal.Dataset, number: int) -> list[Source]:
    vrt = XML("".join(dataset.GetMetadata_List("xml:VRT") or ["<none/>"]))
    tiles = [
        (tile, tile.find("SourceFilename"), tile.findtext("SourceBand", ""))
        for tile in vrt.iterfind(f"VRTRasterBand[@band='{number}']/*[SourceFilename]")
        if tile.tag != "Overview"
    ]
    for warp in vrt.iterfind("GDALWarpOptions"):  # a warped one names its file once
        for band in warp.iterfind(f"BandList/BandMapping[@dst='{number}']"):
            tiles.append((warp, warp.find("SourceDataset"), band.get("src", "")))
    sources = []
    for tile, file, shown in tiles:
        if file is None or not shown.isdigit() or any(part.tag in _ALTERING for part in tile):
            return []
        folder = os.path.dirname(vrt_path) if file.get("relativeToVRT") == "1" else ""
        sources.append(Source(os.path.join(folder, file.text or ""), bands=[int(shown)]))
    return sources
