"""Lists the raster files in a folder, an archive, or the product that a metadata file describes."""

from __future__ import annotations

import os
import re
import zipfile
from contextlib import suppress
from dataclasses import replace

from osgeo import gdal

from ... import products
from ...errors import InputError, listed
from ...feedback import Feedback
from ...products.sentinel import SENTINEL_2_METADATA
from ..guard import quiet
from ..source import Source
from .opening import RASTER_ENDINGS, natural, stem

_ARCHIVES = {".zip": "/vsizip/", ".tar": "/vsitar/", ".tar.gz": "/vsitar/", ".tgz": "/vsitar/"}
_LANDSAT_METADATA = r"(.+)_MTL\.(txt|xml|json)"
_DEEPEST = 6  # folders
_TAR_BLOCK = 512  # bytes


def files_in(source: Source, feedback: Feedback) -> list[Source]:
    """The source itself, unless it only holds rasters. They keep what the user said of it."""
    paths = _listed(source.uri, feedback)
    if paths is None:
        return [source]
    if not paths:
        raise InputError(
            f"'{source.uri}' holds no raster. Choose the folder or the archive in which they lie. "
            f"They must end in {listed(RASTER_ENDINGS)}."
        )
    if len(paths) == 1 and not os.path.isdir(source.uri):
        return [replace(source, uri=paths[0], name=source.name if source.classes else "")]
    return [replace(source, uri=path, name="", bands=[], more=[]) for path in paths]


def _listed(uri: str, feedback: Feedback) -> list[str] | None:
    folder, name = os.path.split(uri)
    if re.fullmatch(SENTINEL_2_METADATA, name):
        return _of_one_product(_within(folder or "."))
    if scene := re.fullmatch(_LANDSAT_METADATA, name):
        return _of_one_product([p for p in _within(folder or ".") if stem(p).startswith(scene[1])])
    if _archive(uri):
        if _is_cut_short(uri):
            raise InputError(f"'{name}' is incomplete. Download it again.")
        return _of_one_product(_within(_archive(uri)))
    return _in_folder(uri, feedback, _DEEPEST) if _is_plain_folder(uri) else None


def _archive(uri: str) -> str:
    """The path by which GDAL looks into it; empty for any other file."""
    prefix = next((p for ending, p in _ARCHIVES.items() if uri.lower().endswith(ending)), "")
    return uri if prefix and uri.startswith(prefix) else prefix and prefix + uri


def _is_cut_short(archive: str) -> bool:
    """GDAL would list the files that it still holds. A tar ends in a block of zeros."""
    with suppress(OSError), open(archive, "rb") as file:
        if archive.lower().endswith(".tar"):
            file.seek(max(size := file.seek(0, os.SEEK_END), _TAR_BLOCK) - _TAR_BLOCK)
            return bool(size % _TAR_BLOCK or any(file.read()))
        return archive.lower().endswith(".zip") and not zipfile.is_zipfile(file)
    return False


def _is_plain_folder(path: str) -> bool:
    """An ArcInfo grid is a folder too."""
    if not os.path.isdir(path):
        return False
    with quiet(), suppress(RuntimeError):
        return not gdal.OpenEx(path, gdal.OF_RASTER, ["AIG", "Zarr"])
    return True


def _is_raster(path: str) -> bool:
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in path.split("/"))
    return path.lower().endswith(RASTER_ENDINGS) and not is_hidden


def _within(folder: str) -> list[str]:
    with quiet(), suppress(RuntimeError):
        names = filter(_is_raster, gdal.ReadDirRecursive(folder) or [])
        return [f"{folder}/{name}" for name in sorted(names, key=natural)]
    return []


def _in_folder(folder: str, feedback: Feedback, depth: int) -> list[str]:
    """Subfolders and archives count only where no raster lies beside them."""
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError as error:
        raise InputError(f"'{folder}' cannot be read: {error.strerror}. Choose another.") from None
    if any(re.fullmatch(SENTINEL_2_METADATA, name) for name in names):
        return _of_one_product(_within(folder))
    paths = [os.path.join(folder, name) for name in names]
    rasters = [path for path, name in zip(paths, names) if _is_raster(name)]
    own_name = os.path.basename(os.path.abspath(folder))
    folders = [path for path in paths if os.path.isdir(path)]
    if rasters and folders:
        feedback.info(f"'{own_name}' holds rasters itself, so its subfolders are not read.")
    archives = [path for path in paths if _archive(path)]
    if rasters and archives:
        feedback.info(f"'{own_name}' holds rasters itself, so its archives are not read.")
    if rasters or not depth:
        return rasters
    found = [path for inner in folders for path in _in_folder(inner, feedback, depth - 1)]
    if found and depth == _DEEPEST:
        inner = dict.fromkeys(os.path.relpath(os.path.dirname(path), folder) for path in found)
        feedback.warn(
            f"'{own_name}' holds no raster itself, so the {len(found)} in its subfolders "
            f"{listed(inner, 6)} are used. Check that they all belong."
        )
    unpacked = set(map(os.path.basename, found))
    if cut := list(filter(_is_cut_short, archives)):
        names = list(map(os.path.basename, cut))
        feedback.warn(f"These are incomplete, and left out: {listed(names)}. Download them again.")
    whole = (_archive(path) for path in archives if path not in cut)
    packed = (path for archive in whole for path in _of_one_product(_within(archive)))
    return found + [path for path in packed if os.path.basename(path) not in unpacked]


def _of_one_product(paths: list[str]) -> list[str]:
    """Its image and quality layers, each at the finest of the sizes in which it comes."""
    image = [p for p in paths if products.matches(products.recognised(stem(p)).image, stem(p))]
    if not image:
        return paths
    families = {"", *(products.recognised(stem(path)).source for path in image)}
    image += [path for path in paths if products.recognised(stem(path)).source not in families]
    finest: dict[str, str] = {}
    for path in paths:  # in natural order, which has 10m before 20m
        if path in image or products.is_quality(stem(path)):
            finest.setdefault(re.sub(r"_\d0m$", "", stem(path)), path)
    return sorted(finest.values(), key=lambda path: natural(stem(path)))
