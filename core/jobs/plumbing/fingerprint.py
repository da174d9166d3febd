"""Tells whether stored work was made from the same inputs and parameters, by the same code."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...feedback import Feedback
from ...raster.aligning.grid import spatial_reference
from ...raster.reading.layers import files_of
from ...raster.reading.opening import version_of
from ...raster.reading.raster import Raster
from ...raster.reading.stored_legend import stored_entries
from ...raster.remembering import remembered
from ...raster.source import Source
from ...raster.writing.outputs import Outputs
from ...raster.writing.scratch import state_of
from ..opening.inputs import Inputs
from .job import inputs_of

_CORE = Path(__file__).parents[2]


@cache
def code_version() -> str:
    """Changes with any edit of the code, so that the dates of a series come from one method."""
    files = sorted(path for ending in ("py", "npz") for path in _CORE.rglob(f"*.{ending}"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def fingerprint(*parts: Any) -> str:
    """Changes with any part of these descriptions, and with any file that they read."""
    inputs = list(inputs_of(list(parts)))
    # GDAL rewrites a .aux.xml whenever QGIS computes statistics, so only its effect counts.
    paths = [path for path in sorted(set(files_of(*inputs))) if not path.endswith(".aux.xml")]
    states = [state_of(path) if os.path.isfile(path) else _remote_state(path) for path in paths]
    described = [
        code_version(),
        _stated(parts),
        list(filter(None, states)),
        [_header(item) for item in inputs if isinstance(item, Source)],
    ]
    return hashlib.sha256(json.dumps(described, sort_keys=True, default=str).encode()).hexdigest()


def class_names(inputs: Inputs) -> list[Any]:
    """The maps' codes and names. They steer a map, and may lie in an unfingerprinted .aux.xml."""
    with suppress(InputError):  # the error is reported when the input is read
        maps = (Raster(source) for source in (inputs.before, inputs.after) if source)
        return [entry[:2] for raster in maps for entry in stored_entries(raster) if entry.name]
    return []


def seal(path: str, stamp: str, feedback: Feedback) -> None:
    """Notes beside a draft what it was made from, and the checksum of its bytes."""
    with Outputs([], feedback) as outputs:
        outputs.write(f"{path}.seal", f"{stamp} {_checksum(path)}")


def is_sealed(path: str, stamp: str) -> bool:
    """Whether a draft has this fingerprint, and is as it was written."""
    with suppress(OSError):
        return Path(f"{path}.seal").read_bytes() == f"{stamp} {_checksum(path)}".encode()
    return False


def _checksum(path: str) -> int:
    checksum = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _remote_state(path: str) -> list[object]:
    return remembered(("version", path), lambda: version_of(path))


def _stated(item: Any) -> Any:
    """The item as plain data."""
    if is_dataclass(item):
        values = {member.name: getattr(item, member.name) for member in fields(item)}
        return {name: _stated(value) for name, value in values.items() if value}
    return [_stated(part) for part in item] if isinstance(item, (list, tuple)) else item


def _header(source: Source) -> list[Any]:
    with suppress(InputError):  # the error is reported when the input is read
        raster = Raster(source)
        # The spelling of WKT changes with GDAL's version.
        crs = raster.grid.crs and spatial_reference(raster.grid.crs).GetName()
        bands = [
            (band.GetNoDataValue(), band.GetScale() or 1.0, band.GetOffset() or 0.0, name)
            for band, name in zip(raster.bands, raster.descriptions)
        ]
        return [raster.grid.transform, crs, bands]
    return []
