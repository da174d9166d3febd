"""The layers that belong to a raster: those of its granule, and the quality files beside it."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from osgeo import gdal

from ... import products
from ...bands import wavelength_of
from ...dates import date_in_name
from ...errors import InputError, listed
from ...products import words
from ..guard import quiet
from ..source import Features, Source
from .opening import RASTER_ENDINGS, is_remote, natural, open_dataset, stem

CONTAINERS = (".hdf", ".h5", ".he5", ".nc", ".nc4")
# Words for a resolution or a product, which do not tell one scene from another.
_SIZES = r"\b(\d+ ?k?m|16 days|monthly|1|sur refl|surfreflect|sr)\b"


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
            files += files_of(*source.more, *source.masks, *source.others)
    return files


def _beside_vectors(path: str) -> list[str]:
    """A shapefile's attributes and CRS, or a GeoPackage's latest edits."""
    journal = f"{path}-wal"
    sidecars = [journal] if os.path.isfile(journal) and os.path.getsize(journal) else []
    with quiet(), suppress(RuntimeError, AttributeError):
        sidecars += [
            file for file in gdal.OpenEx(path, gdal.OF_VECTOR).GetFileList() or [] if file != path
        ]
    return sidecars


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


def _product_of(source: Source, layers: list[Source]) -> products.Product:
    return products.recognised(stem(source.path), [layer.layer for layer in layers])


def expand(source: Source) -> list[Source]:
    """The source itself, or for an HDF or NetCDF container the subdatasets that make an image."""
    if open_dataset(replace(source, tiles=[])).RasterCount:
        return [source]
    parts = _layers(source)
    product = _product_of(source, parts)
    ground = [part for part in parts if not products.is_auxiliary(part.layer, product)] or parts
    chosen = [part for part in ground if products.matches(product.image, part.layer)]
    chosen = chosen or [part for part in ground if _is_a_band(part.layer, product)]
    if not chosen and len(ground) != 1:
        raise InputError(
            f"'{source.name}' holds {len(parts)} separate rasters "
            f"({listed(part.layer or part.uri for part in parts)}). "
            "Add the one that you need to the project, and choose that layer."
        )
    return chosen or ground


def _is_a_band(name: str, product: products.Product) -> bool:
    is_numbered = products.matches(rf"^(b|band ?)\d+a?$|{products.INDEX}", name)
    return is_numbered or wavelength_of(name, product) > 0


def finest(parts: list[Source]) -> Source:
    """Of a granule's layers, the first that lies on its finest grid."""
    if len(parts) == 1:
        return parts[0]
    return max(parts, key=lambda part: open_dataset(replace(part, tiles=[])).RasterXSize)


def quality_layers(source: Source) -> list[Source]:
    """The subdatasets, or the files beside it, that are named as this raster's quality flags."""
    if source.flags == "none" or products.is_auxiliary(source.layer or stem(source.path)):
        return []
    if source.path.lower().endswith(CONTAINERS):
        parts = _layers(source)
        product = _product_of(source, parts)
        qualities = [part for part in parts if products.is_quality(part.layer, product)]
        return [replace(part, bands=source.bands if source.layer else []) for part in qualities]
    beside = [_beside(path) for path in (source.path, *source.tiles)]
    # A mosaic takes a kind of layer only if every tile has it.
    return [
        Source(first, tiles=others, crs=source.crs, date=source.date, step=source.step)
        for first, *others in (zip(*beside) if len(set(map(len, beside))) == 1 else ())
    ]


def _beside(path: str) -> list[str]:
    """The quality files in this file's folder, or its product's, that belong to the same scene.

    Such a file has the same date, and every word of its name, apart from those that name the layer,
    is also in this file's name.
    """
    if is_remote(path):  # a server seldom lists its folders
        return []
    folder = os.path.dirname(path if path.startswith("/vsi") else os.path.abspath(path))
    own, place = set(words(stem(path)).split()), products.recognised(stem(path)).quality_folder
    other = f"{os.path.dirname(folder)}/{place[3:]}" if place.startswith("../") else folder
    with suppress(InputError):
        when = date_in_name(stem(path))
        for inner in dict.fromkeys((folder, other)) if when else ():
            if siblings := [
                f"{inner}/{name}"
                for name, scene in _quality_files(_names_in(inner))
                if len(scene) > 1 and scene <= own and date_in_name(stem(name)) == when
            ]:
                return siblings
    return []


def _names_in(folder: str) -> tuple[str, ...]:
    """It may lie in an archive."""
    with quiet(), suppress(RuntimeError):
        return tuple(gdal.ReadDir(folder) or ())
    return ()


@lru_cache(maxsize=8)
def _quality_files(names: tuple[str, ...]) -> list[tuple[str, set[str]]]:
    """Each one's name, and the words of it that tell the scene."""
    quality_files = []
    for name in sorted(name for name in names if name.lower().endswith(RASTER_ENDINGS)):
        patterns = [products.QUALITY_NAME, *products.recognised(stem(name)).qualities]
        rest, count = re.subn("|".join(patterns), "", words(stem(name)))
        if count:
            quality_files.append((name, set(re.sub(_SIZES, "", rest).split())))
    return quality_files
