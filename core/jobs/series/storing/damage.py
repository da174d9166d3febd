"""Finds the files of a series' folder that were cut short or garbled since they were written.

Reading them all would be slow, so each sound file's size and time are kept in a list.
"""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from xml.parsers.expat import ExpatError, ParserCreate
from zipfile import BadZipFile, ZipFile

from ....errors import InputError, listed
from ....feedback import Feedback
from ....raster.reading.raster import Raster
from ....raster.source import Source
from ....raster.writing.outputs import Outputs
from ....raster.writing.scratch import state_of
from .folder import DATED_NAME, WORKING, WORKING_NAME

_LIST = os.path.join(WORKING, "sound.json")
_XML = (".qml", ".tif.aux.xml")  # a raster's style and class names


def damaged_results(folder: str, feedback: Feedback) -> set[str]:
    """The paths of the damaged dated results. Damaged working files are deleted at once."""
    sound = {}
    with suppress(OSError, ValueError, TypeError):
        sound = dict(json.loads(Path(folder, _LIST).read_bytes()))
    found = [
        name
        for name, path in _rasters(folder).items()
        if sound.get(name) != _states(path) and _is_damaged(path, feedback)
    ]
    if found:
        feedback.warn(f"{listed(found, 5)} are damaged, and are made anew.")
    for name in (name for name in found if name.startswith(WORKING)):
        Path(folder, name).unlink(missing_ok=True)
        # A draft stands or falls with the layers beside it.
        stem = re.sub(r"(_confidence|_probabilities|_gaps)?\.tif$", "", name)
        for layer in (f"{stem}{kind}" for kind in ("", "_confidence", "_probabilities", "_gaps")):
            for ending in (".tif", *_XML):
                Path(folder, layer + ending).unlink(missing_ok=True)
    return {os.path.join(folder, name) for name in found if not name.startswith(WORKING)}


def record_sound(folder: str, outputs: Outputs, results: list[str]) -> None:
    """`results` are the present paths of this run's dated files."""
    staged = {os.path.basename(path): path for path in results}
    working = {name: path for name, path in _rasters(folder).items() if name.startswith(WORKING)}
    states = {name: _states(path) for name, path in {**working, **staged}.items()}
    outputs.write(os.path.join(folder, _LIST), json.dumps(states))


def _rasters(folder: str) -> dict[str, str]:
    dated = [path for path in Path(folder).glob("*.tif") if re.fullmatch(DATED_NAME, path.name)]
    working = [p for p in Path(folder, WORKING).glob("*") if p.suffix in (".tif", ".zip")]
    working = [path for path in working if re.fullmatch(WORKING_NAME, path.name)]
    paths = sorted([*dated, *working])
    return {path.relative_to(folder).as_posix(): str(path) for path in paths}


def _states(path: str) -> list[list[int] | None]:
    return [state_of(path), *(state_of(path.removesuffix(".tif") + end) for end in _XML)]


def _is_damaged(path: str, feedback: Feedback) -> bool:
    try:
        if path.endswith(".zip"):
            with ZipFile(path) as file:
                return file.testzip() is not None
        for ending in _XML:
            with suppress(FileNotFoundError):
                ParserCreate().Parse(Path(path.removesuffix(".tif") + ending).read_bytes(), True)
        Raster(Source(path)).read_through(feedback)
    except (InputError, ExpatError, BadZipFile, OSError, EOFError, ValueError):
        return True
    return False
