"""The folder of one place. Its searches and downloads are kept there, and no file comes twice."""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ..cells import Array, Window
from ..errors import InputError
from ..raster.aligning.grid import Grid
from ..raster.guard import guarded
from ..raster.reading.opening import forget_downloads
from ..raster.writing.outputs import Outputs
from ..raster.writing.writers import RasterWriter
from .collections import Collection
from .place import Place
from .scenes import Acquisition, Asset, Item, assets_of, scenes_of
from .search import search
from .service import TRIES, Refused, Service, Unreachable, without_tokens

_FRESH = 6 * 3600  # seconds for which a search holds; the catalogue also fills old gaps
_TIFF_STARTS = (b"II", b"MM")
_STRIP = 1024  # rows


class Broken(InputError):
    """A file that the catalogue lists, but that is missing or unreadable for good."""

    def __init__(self, asset: Asset, fault: str):
        super().__init__(f"The catalogue lists {asset.name}, but its file is {fault}.")
        self.item = asset.item


class _ReadFailed(Exception):
    pass


def strips(grid: Grid) -> Iterator[Window]:
    """The windows in which a grid is copied, from the top down."""
    return grid.window.strips(_STRIP * grid.cols)


def digest(*facts: Any) -> str:
    """A short name that changes with any of these facts."""
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:8]


class Downloads:
    """The folder of one place, which fetches what it does not hold yet."""

    def __init__(self, folder: str, place: Place, service: Service):
        self.place, self.service, self.feedback = place, service, service.feedback
        west, south, *_ = place.box
        corner = f"{'SN'[south >= 0]}{abs(south):.2f}{'WE'[west >= 0]}{abs(west):.2f}"
        self.folder = os.path.join(folder, f"{corner}_{digest(service.root, place.box)}")
        self.fetched = 0  # files, in this run
        self.broken: set[str] = set()  # the ids of the records with such a file
        self._is_offline = False

    def give_up(self, error: Broken) -> None:
        self.broken.add(error.item)
        self.feedback.warn(f"{error} That scene is passed over.")

    def sound(self, scenes: Sequence[Acquisition]) -> list[Acquisition]:
        """The scenes without the tiles that were given up."""
        tiles = ([item for item in s.tiles if item["id"] not in self.broken] for s in scenes)
        return [scene._replace(tiles=own) for scene, own in zip(scenes, tiles) if own]

    def scenes(self, collection: Collection, first: date, last: date) -> list[Acquisition]:
        """The acquisitions between two days, from a kept search if that is recent enough."""
        path = Path(self.folder, "searches", f"{collection.id}_{first}_{last}.json")
        kept: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            kept = json.loads(path.read_text(encoding="utf-8"))
        if time.time() < kept.get("made", 0) + _FRESH or (kept and self._is_offline):
            return scenes_of(kept["items"], collection)
        try:
            items = search(self.service, collection.id, self.place.box, first, last)
        except Refused as error:
            if error.status not in (400, 404) or not os.path.isdir(path.parent):
                raise
            items = []  # other searches have worked, so it only lacks this collection
        except Unreachable:
            if not kept:
                raise
            self._is_offline = True
            self.feedback.warn(
                f"{self.service.host} cannot be reached, so an earlier search is used. It may "
                "lack the newest images."
            )
            return scenes_of(kept["items"], collection)
        self._keep(path, items, collection)
        return scenes_of(items, collection)

    def _keep(self, path: Path, items: list[Item], collection: Collection) -> None:
        """Addresses that came signed are stored without their tokens, and so must be asked anew."""
        wanted = assets_of(collection)
        text = json.dumps(
            [
                {
                    "id": item["id"],
                    "properties": item["properties"],
                    "assets": {k: v for k, v in item.get("assets", {}).items() if k in wanted},
                }
                for item in items
            ]
        )
        plain = without_tokens(text)
        made = time.time() if plain == text else 0
        with Outputs([], self.feedback) as outputs:
            outputs.write(str(path), f'{{"made": {made}, "items": {plain}}}')

    def grid_of(self, asset: Asset) -> Grid:
        """The pixels of its file, over the whole place."""
        with self._opened(asset) as dataset:
            own = _grid(dataset)
        return own.part(self.place.window_in(own))

    def read(self, asset: Asset, grid: Grid) -> Array:
        """An asset's stored values on a grid, by nearest neighbour, and NaN where it has none."""
        values = gdal.GetDriverByName("MEM").Create("", grid.cols, grid.rows, 1, gdal.GDT_Float32)
        values.SetGeoTransform(grid.transform)
        values.SetProjection(grid.crs)
        values.GetRasterBand(1).SetNoDataValue(np.nan)
        values.GetRasterBand(1).Fill(np.nan)
        with self._opened(asset) as dataset:
            if not dataset.GetMetadataItem("IS_OUTSIDE"):
                gdal.Warp(values, dataset)
        return np.asarray(values.ReadAsArray())

    @contextmanager
    def _opened(self, asset: Asset) -> Iterator[gdal.Dataset]:
        path = os.path.join(self.folder, "parts", f"{asset.name}.tif")
        if not os.path.isfile(path):
            self._download(asset, path)
        with guarded(f"The download '{path}' is damaged", "Delete it, and run again."):
            yield gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR)

    def _download(self, asset: Asset, path: str) -> None:
        for attempt in range(TRIES):
            address = self.service.signed(asset.href)
            try:
                with _patient(self.service.patience), Outputs([], self.feedback) as outputs:
                    self._copy(f"/vsicurl/{address}", path, outputs)
                self.fetched += 1
                return
            except _ReadFailed as error:
                # GDAL may also name the file by what follows the last slash, even of a token.
                words = without_tokens(str(error)).split()
                reason = " ".join(w for w in words if len(w) < 5 or w.strip(",:") not in address)
            forget_downloads()
            try:
                head = self.service.peek(asset.href)
            except Refused as error:
                if error.status not in (404, 410, 416):
                    raise
                raise Broken(asset, "missing") from None
            if attempt and head not in _TIFF_STARTS:
                raise Broken(asset, "no GeoTIFF")
            if 0 < attempt < TRIES - 1:
                self.service.wait(asset.href, "a file broke off", attempt)
        with suppress(Refused, Unreachable):
            self.service.peek(asset.href, 2)
            raise Broken(asset, "damaged")  # since the server does serve parts of it
        raise self.service.outage(asset.href, f"{asset.name} cannot be read: {reason}")

    def _copy(self, uri: str, path: str, outputs: Outputs) -> None:
        """The part of a file that lies under the place, with its pixels and values unchanged."""
        with _remotely():
            source = gdal.OpenEx(uri, gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, ["GTiff"])
            if source is None:
                raise RuntimeError("it is no GeoTIFF")
            whole, band = _grid(source), source.GetRasterBand(1)
            kind, no_data = band.DataType, band.GetNoDataValue()
        window = self.place.window_in(whole).clipped(whole.window)
        grid = whole.part(window if window.size else Window(0, 0, 1, 1))
        dtype = gdal_array.GDALTypeCodeToNumericTypeCode(kind)
        writer = RasterWriter(outputs, path, grid, dtype, no_data)
        if not window.size:  # a footprint is only a rough outline
            writer.metadata["IS_OUTSIDE"] = "yes"
            return
        for strip in strips(grid):
            self.feedback.check()
            with _remotely():
                values = band.ReadAsArray(window.col, window.row + strip.row, grid.cols, strip.rows)
                if values is None:
                    raise RuntimeError("no pixels came")
            writer.append(values)


def _grid(dataset: gdal.Dataset) -> Grid:
    size = dataset.RasterYSize, dataset.RasterXSize
    return Grid(dataset.GetGeoTransform(), *size, dataset.GetProjection())


@contextmanager
def _remotely() -> Iterator[None]:
    """Tells a failure of the server from one of the disk."""
    try:
        with guarded("", ""):
            yield
    except InputError as error:
        raise _ReadFailed(str(error).strip(":. ")) from None


@contextmanager
def _patient(seconds: float) -> Iterator[None]:
    options = {
        "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
        "GDAL_HTTP_CONNECTTIMEOUT": f"{seconds:.0f}",
        "GDAL_HTTP_LOW_SPEED_TIME": f"{seconds:.0f}",
        "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
        "GDAL_HTTP_MAX_RETRY": "0",  # it would not wait as the service asks
        # With threads or parallel ranges, a failed read may pass for blank pixels.
        "GDAL_HTTP_MULTIRANGE": "SERIAL",
        "GDAL_NUM_THREADS": "1",
    }
    for name, value in options.items():
        gdal.SetThreadLocalConfigOption(name, value)
    try:
        yield
    finally:
        for name in options:
            gdal.SetThreadLocalConfigOption(name, None)
