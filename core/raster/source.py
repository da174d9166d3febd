"""Plain descriptions of input layers, and the file within a layer's address."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Callable

Move = Callable[[str], str]

# As in NETCDF:"file":layer, /vsizip/file/inner and file|layername=points.
_ADDRESS = r'(\w+:[^"]*"|)((?:/vsi(?:zip|tar|gzip)/\{?)*)([^"|]+)(.*)'
_NO_FILE = r"\w{2,}:|/vsi|TEMPORARY_OUTPUT$"  # a URL, a database, or a layer in memory
_CLASS_NAMES = ("classes", "spreading", "class_kinds")  # which may hold a slash


@dataclass
class Source:
    """A raster that GDAL can open, with whatever QGIS knows of it beyond the file."""

    uri: str
    name: str = ""
    bands: list[int] = field(default_factory=list)  # counted from 1; empty means all
    crs: str = ""  # WKT that overrides the file's
    date: str = ""
    classes: list[Any] = field(default_factory=list)  # (code, name, colour) from the style
    no_data: list[Any] = field(default_factory=list)  # further (low, high[, band]) ranges
    all_data: list[int] = field(default_factory=list)  # bands whose declared no-data is wrong
    more: list[Source] = field(default_factory=list)  # the files of its further bands
    tiles: list[str] = field(default_factory=list)  # further rasters to join with it
    masks: list[Source] = field(default_factory=list)  # of an image, beside its quality layers
    step: int = 0  # along a time axis, counted from 1
    flags: str = ""  # of a mask, one of MASK_KINDS; "none" keeps an image from its quality layers
    keeps_snow: bool = False  # whether snow is left unmasked by such flags
    others: list[Source] = field(default_factory=list)  # other satellites' images of its day

    def __post_init__(self) -> None:
        self.uri = os.fspath(self.uri)
        if not self.name:
            path = self.path.partition("?")[0] if "://" in self.path else self.path
            stem = os.path.splitext(os.path.basename(path.rstrip("/\\")))[0]
            self.name = f"{stem} {self.layer}".strip()

    @property
    def path(self) -> str:
        """The file itself, also for a subdataset such as NETCDF:"file.nc":cover."""
        quoted = re.search(r'^\w+:[^"]*"(.+?)"', self.uri)
        return quoted[1] if quoted else self.uri

    @property
    def layer(self) -> str:
        """The name of a subdataset; empty for a whole file."""
        return re.split("[:/]", self.uri)[-1].strip('"') if self.path != self.uri else ""

    def without(self, values: Sequence[int]) -> Source:
        """The raster with these values as no-data."""
        return replace(self, no_data=[*self.no_data, *((value, value) for value in values)])


@dataclass
class Features:
    """A vector layer that OGR can open, and the field that holds each feature's class."""

    path: str
    class_field: str = ""  # by default, one with a usual name such as "class"
    layer: str = ""
    name: str = ""
    crs: str = ""
    original: str = ""  # the layer's own file, where `path` may be a copy
    dates: list[str] = field(default_factory=list)  # if any, only features whose `date` is one
    classes: list[Any] = field(default_factory=list)  # (code, name), for names that a map may lack


@dataclass
class StudyArea:
    """Polygons, a rectangle or both.

    `extent` is west, south, east and north; without `extent_crs`, in the map's CRS.
    """

    polygons: Features | None = None
    extent: list[float] = field(default_factory=list)
    extent_crs: str = ""


def with_file(address: str, move: Move) -> str:
    """The address with another path for its file. One that names no file stays as it is."""
    parts = re.fullmatch(_ADDRESS, address, re.S)
    if not parts or re.match(_NO_FILE, parts[3]):
        return address
    return parts[1] + parts[2] + move(parts[3]) + parts[4]


def relative_to(folder: str) -> Move:
    """A move that makes a path relative to this folder.

    A file that shares no folder with this one is of another project, and stays absolute.
    """
    start = os.path.abspath(folder)

    def move(path: str) -> str:
        path = os.path.abspath(path)
        with suppress(ValueError):  # on another drive
            if os.path.commonpath([path, start]) != Path(path).anchor:
                return Path(os.path.relpath(path, start)).as_posix()
        return path

    return move


def resolved_from(folder: str) -> Move:
    """A move that makes a path absolute, counting from this folder."""
    return lambda path: os.path.abspath(os.path.join(folder, path))


def without_folders(item: Any) -> Any:
    """Addresses, alone or in lists and tables, with their files' names only, and without tokens."""
    if isinstance(item, dict):
        return {k: v if k in _CLASS_NAMES else without_folders(v) for k, v in item.items()}
    if isinstance(item, list):
        return list(map(without_folders, item))
    if not isinstance(item, str):
        return item
    return re.sub(r"(://)[^/@]*@|\?.*=.*", r"\1", with_file(item, os.path.basename))


def moved_description(item: Any, move: Move, key: str = "") -> Any:
    """A job's inputs as plain data, with each file moved."""
    if isinstance(item, dict):
        return {name: moved_description(value, move, name) for name, value in item.items()}
    if isinstance(item, list):
        return [moved_description(part, move, key) for part in item]
    is_address = key in ("uri", "tiles", "path", "original", "endmembers")
    return with_file(item, move) if is_address and item else item


def moved_origin(origin: dict[str, Any], move: Move, move_results: Move) -> dict[str, Any]:
    """What a layer of points stores of its run, with each input and each result moved."""

    def layer(item: Any) -> Any:
        if isinstance(item, list):
            return list(map(layer, item))
        return {**item, "source": with_file(item["source"], move)}

    moved, settings = dict(origin), origin.get("settings", {})
    if "outputs" in origin:
        files = {"INPUT_FOLDER", "MAP_FOLDER", "ENDMEMBERS", "DOWNLOADS"} & settings.keys()
        moved["settings"] = settings | {n: with_file(settings[n] or "", move) for n in files}
        moved["layers"] = {name: layer(item) for name, item in origin["layers"].items()}
        moved["outputs"] = {
            n: p and with_file(p, move_results) for n, p in origin["outputs"].items()
        }
    if "rasters" in origin:
        moved["rasters"] = moved_description(origin["rasters"], move)
    if "chips" in origin:
        moved["chips"] = move(origin["chips"])
    if "folder" in origin:
        moved["folder"] = move_results(origin["folder"])
    return moved
