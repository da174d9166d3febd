"""The file within a layer's address, so that what is stored can move with its project."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

Move = Callable[[str], str]

# As in NETCDF:"file":layer, /vsizip/file/inner and file|layername=points.
_ADDRESS = r'(\w+:[^"]*"|)((?:/vsi(?:zip|tar|gzip)/\{?)*)([^"|]+)(.*)'
_NO_FILE = r"\w{2,}:|/vsi|TEMPORARY_OUTPUT$"  # a URL, a database, or a layer in memory
_CLASS_NAMES = ("classes", "spreading", "class_kinds")  # which may hold a slash


def with_file(address: str, move: Move) -> str:
    """The address with another path for its file. One that names no file stays as it is."""
    parts = re.fullmatch(_ADDRESS, address, re.S)
    if not parts or re.match(_NO_FILE, parts[3]):
        return address
    return parts[1] + parts[2] + move(parts[3]) + parts[4]


def relative_to(folder: str) -> Move:
    """A file that shares no folder with this one is of another project, and stays absolute."""
    start = os.path.abspath(folder)

    def move(path: str) -> str:
        path = os.path.abspath(path)
        with suppress(ValueError):  # on another drive
            if os.path.commonpath([path, start]) != Path(path).anchor:
                return Path(os.path.relpath(path, start)).as_posix()
        return path

    return move


def resolved_from(folder: str) -> Move:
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
