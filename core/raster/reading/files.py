"""Lists the rasters in a folder or archive, and joins the band files and tiles of one image."""

from __future__ import annotations

import os
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import permutations

from osgeo import gdal

from ... import products
from ...bands import wavelength_of
from ...errors import InputError, listed
from ...feedback import Feedback
from ...products import INDEX, is_auxiliary, recognised, words
from ...products.sensors import SENTINEL_2_METADATA
from ..guard import quiet
from ..source import Source
from .opening import RASTER_ENDINGS, natural, stem
from .raster import Raster

_ARCHIVES = {".zip": "/vsizip/", ".tar": "/vsitar/", ".tar.gz": "/vsitar/", ".tgz": "/vsitar/"}
_LANDSAT_METADATA = r"(.+)_MTL\.(txt|xml|json)"
_DEEPEST = 6  # folders
_TAR_BLOCK = 512  # bytes

# Two files show the same place if each covers the first share of the other. They are not tiles if
# one covers the second share: tiles overlap a little, and Landsat scenes by up to about half.
_SAME_PLACE, _NESTED = 0.9, 0.7
_BAND = rf"\b(b|band ?|[im](?=\d))\d+a?\b|{INDEX}"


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
    inner_rasters = [path for inner in folders for path in _in_folder(inner, feedback, depth - 1)]
    if inner_rasters and depth == _DEEPEST:
        inner = dict.fromkeys(
            os.path.relpath(os.path.dirname(path), folder) for path in inner_rasters
        )
        feedback.warn(
            f"'{own_name}' holds no raster itself, so the {len(inner_rasters)} in its subfolders "
            f"{listed(inner, 6)} are used. Check that they all belong."
        )
    unpacked = set(map(os.path.basename, inner_rasters))
    if cut := list(filter(_is_cut_short, archives)):
        names = list(map(os.path.basename, cut))
        feedback.warn(f"These are incomplete, and left out: {listed(names)}. Download them again.")
    whole = (_archive(path) for path in archives if path not in cut)
    packed = (path for archive in whole for path in _of_one_product(_within(archive)))
    return inner_rasters + [path for path in packed if os.path.basename(path) not in unpacked]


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


def joined_files(sources: list[Source], has_bands: bool) -> Source | None:
    """Joins the sources into one. None if they are not the bands or tiles of a single image."""
    if len(sources) == 1:
        return sources[0]
    places: list[list[Raster]] = []
    for raster in map(Raster, sorted(sources, key=lambda source: natural(source.name))):
        same = next((place for place in places if _coincide(place[0], raster)), None)
        if same is None:
            places.append([raster])
        else:
            same.append(raster)
    rivals = any(_covers(a[0], b[0], _NESTED) for a, b in permutations(places, 2))
    if rivals or len({len(place) for place in places}) > 1:
        return None
    if len(places[0]) > 1 and not (has_bands and all(map(_are_bands, places))):
        return None
    # The finest band that shows the ground comes first, since it gives the grid.
    layers = sorted(zip(*places), key=lambda t: (is_flags(t[0]), -t[0].grid.cols))
    if not all(len({_band_of(tile) for tile in tiles}) == 1 for tiles in layers):
        return None
    first, *more = (
        replace(tiles[0].source, tiles=[tile.source.uri for tile in tiles[1:]]) for tiles in layers
    )
    return replace(first, more=more)


def with_tiles_joined(sources: Sequence[Source]) -> Sequence[Source]:
    """The files of one image as they are, unless some of them lie side by side."""
    grids = [Raster(source).grid for source in sources] if len(sources) > 1 else []
    if all(grid.overlap(grids[0]).size > grid.window.size / 2 for grid in grids):
        return sources
    whole = joined_files(list(sources), has_bands=True)
    return [replace(whole, date=sources[0].date, flags=sources[0].flags)] if whole else sources


def by_satellite(sources: list[Source]) -> list[list[Source]]:
    """Terra's files and Aqua's, or those of two VIIRS or of HLS. Any other files are one group."""
    groups: dict[str, list[Source]] = {}
    for source in sources:
        name = f"{stem(source.path)} {source.name}"
        pattern = recognised(name).satellite
        match = re.search(pattern, words(name)) if pattern else None
        if not match:
            return [sources]
        groups.setdefault(match[1], []).append(source)
    # Terra passes in the morning, before most cloud forms, and its band 6 is whole.
    return [groups[key] for key in sorted(groups, key=lambda key: (key != "np", key))]


def are_one_place(rasters: list[Raster]) -> bool:
    """Whether all the rasters cover about the same ground."""
    return all(_coincide(rasters[0], other) for other in rasters[1:])


def _covers(one: Raster, other: Raster, share: float) -> bool:
    return other.grid.overlap(one.grid).size > share * other.grid.window.size


def _coincide(one: Raster, other: Raster) -> bool:
    return _covers(one, other, _SAME_PLACE) and _covers(other, one, _SAME_PLACE)


def is_flags(raster: Raster) -> bool:
    """Whether the raster is a lone layer of quality flags, angles or the like."""
    return len(raster.bands) == 1 and any(
        is_auxiliary(name, raster.product) for name in (raster.name, raster.descriptions[0])
    )


def _band_of(raster: Raster) -> object:
    """What tells one band's file from another's; empty if nothing does."""
    if len(raster.bands) > 1 or is_flags(raster):
        return ""
    name = raster.descriptions[0] or raster.name
    match = re.search(_BAND, words(name))
    colour = wavelength_of(name, raster.product)
    return match[0] if match else colour if colour > 0 else raster.descriptions[0]


def _are_bands(rasters: list[Raster]) -> bool:
    bands = [_band_of(raster) for raster in rasters if not is_flags(raster)]
    return len(bands) == 1 or (all(bands) and len(set(bands)) == len(bands) > 0)
