"""Joins the downloaded parts into one GeoTIFF for each date, which says what it holds."""

from __future__ import annotations

import os

import numpy as np

from ..cells import NO_CLASS, Array
from ..errors import InputError
from ..legend import Legend
from ..products.land_cover import LEGENDS
from ..raster.aligning.grid import Grid
from ..raster.reading.raster import stored_tag
from ..raster.writing.outputs import Outputs
from ..raster.writing.writers import MapWriter, RasterWriter
from .choosing import Choice, is_hidden
from .collections import Band
from .downloads import Downloads, digest, strips
from .scenes import Acquisition, Asset

_SCALE, _NO_DATA = 1e-4, -28672  # of every clip, since scenes of one product may differ in theirs


def image_clip(choice: Choice, downloads: Downloads, keeps_snow: bool) -> str:
    """Writes a date's image, on the pixels of its first scene.

    After the bands come the flags, and each pixel's day.
    """
    collection, ids = choice.collection, [i["id"] for scene in choice.scenes for i in scene.tiles]
    name = f"{collection.key}_{choice.date}{'_filled' if choice.of_other_dates else ''}.tif"
    path = os.path.join(downloads.folder, name)
    recipe = digest(ids, keeps_snow)
    if stored_tag(path, "RECIPE") == recipe:
        return path
    grid = _grid_of(choice.scenes[0].assets(collection.bands[0].asset), downloads)
    names = [*(band.name for band in collection.bands), collection.flags, "day_of_year"]
    with Outputs([], downloads.feedback) as outputs:
        outputs.record(date=str(choice.date), recipe=recipe, items=ids)
        outputs.record(credit=collection.credit)
        writer = RasterWriter(outputs, path, grid, np.int32, _NO_DATA, names)
        for number, band in enumerate(collection.bands, 1):
            writer.dataset.GetRasterBand(number).SetScale(_SCALE)
            writer.dataset.GetRasterBand(number).SetMetadataItem("wavelength", f"{band.wavelength}")
        is_blank = True
        for strip in strips(grid):
            values, clear = _composite(choice.scenes, grid.part(strip), downloads, keeps_snow)
            writer.append(values)
            is_blank &= not clear.any()
        if is_blank:
            raise _blank(choice.scenes[0])
    return path


def _composite(
    scenes: list[Acquisition], grid: Grid, downloads: Downloads, keeps_snow: bool
) -> tuple[Array, Array]:
    """Each pixel's first clear view, or else its first view; and where that is clear."""
    collection = scenes[0].collection
    values = np.full((grid.rows, grid.cols, len(collection.bands) + 2), _NO_DATA, np.int32)
    is_seen, is_clear = np.zeros((2, grid.rows, grid.cols), bool)
    for tile in (scene._replace(tiles=[item]) for scene in scenes for item in scene.tiles):
        downloads.feedback.check()
        flags = downloads.read(tile.assets(collection.flags)[0], grid)
        clear = ~is_hidden(flags, collection, keeps_snow)
        wanted = (clear & ~is_clear) | (np.isfinite(flags) & ~is_seen)
        if not wanted.any():
            continue
        bands = [_reflectance(tile, band, grid, downloads) for band in collection.bands]
        wanted &= np.isfinite(sum(bands))
        for index, layer in enumerate((*bands, flags)):
            values[wanted, index] = layer[wanted]
        values[wanted, -1] = tile.date.timetuple().tm_yday
        is_seen |= wanted
        is_clear |= wanted & clear
    return values, is_clear


def _reflectance(tile: Acquisition, band: Band, grid: Grid, downloads: Downloads) -> Array:
    """As the clips store it."""
    (asset,) = tile.assets(band.asset)
    stored = downloads.read(asset, grid)
    stored[np.isin(stored, tile.collection.fills)] = np.nan
    return np.asarray(np.rint(stored * (asset.scale / _SCALE) + asset.offset / _SCALE))


def map_clip(scene: Acquisition, downloads: Downloads) -> str:
    """Writes a land-cover map with the product's codes, names and colours.

    Its cloud becomes no data.
    """
    collection, ids = scene.collection, [item["id"] for item in scene.tiles]
    path = os.path.join(downloads.folder, f"{collection.key}_{scene.date.year}.tif")
    if stored_tag(path, "RECIPE") == digest(ids):
        return path
    assets = scene.assets(collection.bands[0].asset)
    grid = _grid_of(assets, downloads)

    def codes_in(part: Grid) -> Array:
        codes = np.zeros((part.rows, part.cols), np.uint8)
        for asset in assets:
            own = downloads.read(asset, part)
            np.copyto(codes, own, "unsafe", (codes == 0) & np.isin(own, list(entries)))
        return codes

    entries = {entry.code: entry for entry, to in LEGENDS[collection.legend].rows() if to}
    present = {int(code) for part in strips(grid) for code in np.unique(codes_in(grid.part(part)))}
    if not present - {0}:
        raise _blank(scene)
    legend, labels = Legend.of(present - {0}, list(entries.values())), np.full(256, NO_CLASS, "u1")
    labels[list(legend.codes)] = range(len(legend))
    with Outputs([], downloads.feedback) as outputs:
        outputs.record(date=str(scene.date.year), recipe=digest(ids), items=ids)
        outputs.record(credit=collection.credit)
        writer = MapWriter(outputs, path, grid, legend)
        for strip in strips(grid):
            writer.append(labels[codes_in(grid.part(strip))])
    return path


def _grid_of(assets: list[Asset], downloads: Downloads) -> Grid:
    """That of the tile which covers most, since tiles of two UTM zones cannot share one."""
    glance = downloads.place.glance
    covered = [np.isfinite(downloads.read(asset, glance)).sum() for asset in assets]
    if not any(covered):
        raise InputError(f"{assets[0].name} has no data in this area. Choose another product.")
    return downloads.grid_of(assets[int(np.argmax(covered))])


def _blank(scene: Acquisition) -> InputError:
    return InputError(
        f"{scene.collection.title} of {scene} has no data in this area. Choose another date or "
        "product."
    )
