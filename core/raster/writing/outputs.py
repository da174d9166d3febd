"""All of a job's files appear together at its end, or none does."""

from __future__ import annotations

import gc
import json
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from types import TracebackType
from typing import Any, Callable

from ...errors import InputError, overwrites_an_input
from ...feedback import Feedback
from ...version import VERSION
from ..drivers import require_driver
from ..guard import guarded
from ..reading.opening import open_dataset
from ..reading.raster import TAG
from ..source import Source

_REMEDY = (
    "Check that the disk has room, that you may write to the folder, and that no program has "
    "the file open."
)
TIFF = (".tif", ".tiff")
RASTER_DRIVERS = {".img": "HFA", ".gpkg": "GPKG"}  # beside GeoTIFF
RASTERS = (*TIFF, *RASTER_DRIVERS)
HTML = (".html", ".htm")


def writing(path: str) -> AbstractContextManager[None]:
    return guarded(f"The output '{path}' cannot be written", _REMEDY)


def sidecars(path: str) -> list[str]:
    """Files beside a raster that describe it, and would misdescribe a new one. First its style."""
    stem = os.path.splitext(path)[0]
    own = (
        ".aux.xml",
        ".ovr",
        ".ovr.aux.xml",
        ".msk",
        ".msk.ovr",
        ".vat.dbf",
        ".vat.cpg",
        ".aux",
        ".xml",
    )
    found = [stem + ".qml", *(path + end for end in own)]
    # Pyramids and world files are named by the stem, which another raster may share.
    if [path] == [stem + end for end in RASTERS if os.path.isfile(stem + end)]:
        with suppress(InputError):
            listed = open_dataset(Source(path)).GetFileList() or []
            found += [file for file in listed if file.lower().endswith((".aux", ".rrd", ".tfw"))]
    return found


def table_file(path: str) -> tuple[str, str]:
    """The file, and the layer of it that is named after "|layername=", if any."""
    file, _, layer = path.partition("|layername=")
    return file, layer


def _identity(path: str) -> object:
    """Equal for two spellings of one file, links included."""
    with suppress(OSError):
        status = os.stat(path)
        if status.st_ino:
            return status.st_dev, status.st_ino
    spelling = os.path.normcase(os.path.realpath(path))
    return spelling.casefold() if sys.platform == "darwin" else spelling


def _is_held(path: str) -> bool:
    """Whether a program has the file open, where that forbids a move, as on Windows."""
    try:
        os.replace(path, path)
    except FileNotFoundError:
        return False
    except OSError:
        return True
    return False


def _move(start: str, end: str) -> None:
    """On Windows, a virus scanner or a map that is being drawn holds a file for a moment."""
    for pause in (0.05, 0.2, 0.5, 1.0):
        with suppress(PermissionError):
            return os.replace(start, end)
        gc.collect()  # so may a dataset of ours that nothing uses any more
        time.sleep(pause)
    return os.replace(start, end)


class Outputs:
    """Files are written in a scratch folder beside their place, and moved there on success."""

    def __init__(self, inputs: Iterable[str], feedback: Feedback):
        self.feedback = feedback
        self.metadata = {TAG + "VERSION": VERSION}
        self.titles: dict[str, str] = {}  # by path
        self.writers = ExitStack()
        self._inputs: set[object] = set()
        self.protect(inputs)
        self._scratch: dict[str, str] = {}
        self._reserved: dict[object, str] = {}
        self._outdated: list[str] = []
        self._last_steps: list[Callable[[], None]] = []
        self._layers: set[tuple[object, str]] = set()

    def protect(self, inputs: Iterable[str]) -> None:
        self._inputs.update(map(_identity, inputs))

    def record(self, **items: Any) -> None:
        """Metadata for every raster of the job. Anything but text is stored as JSON."""
        for name, value in items.items():
            if value is not None:
                text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
                self.metadata[TAG + name.upper()] = text

    def reserve(self, endings: tuple[str, ...], *paths: str | None) -> None:
        """Checks, before any work is done, that each wanted path can be written."""
        for path in filter(None, paths):
            file, layer = table_file(path)
            if not layer:
                self._reserve(os.path.abspath(path), endings)
            elif (
                ".gpkg" not in endings
                or not file.lower().endswith(".gpkg")
                or ".csv" not in endings
            ):
                raise InputError(
                    "Only a table can be one layer of a file, and only of a GeoPackage. Rename "
                    f"'{path}'."
                )
            elif (key := (_identity(file), layer.casefold())) in self._layers:
                raise InputError(f"Two outputs are both named '{path}'. Give each its own name.")
            else:
                require_driver(file)
                self._layers.add(key)
        self._require_replaceable([path for path in paths if path and not table_file(path)[1]])

    def _require_replaceable(self, paths: list[str]) -> None:
        """With the files beside them. The caller may let go of one, as QGIS does of its layers."""
        files = [file for path in paths if os.path.isfile(path) for file in (path, *sidecars(path))]
        if held := list(filter(_is_held, files)):
            with self.feedback.released(paths):
                for file in held:
                    try:
                        _move(file, file)
                    except OSError as error:
                        raise InputError(
                            f"The output '{file}' cannot be replaced: {error.strerror}. Close it "
                            "in the program that has it open, or choose another name."
                        ) from error

    def at_the_end(self, step: Callable[[], None]) -> None:
        """For a change to a file that cannot be replaced. It is made once all else is in place."""
        self._last_steps.append(step)

    def staged(self, path: str, endings: tuple[str, ...]) -> str:
        """Where to write this output until the job ends."""
        path = os.path.abspath(path)
        if path not in self._reserved.values():
            self._reserve(path, endings)
        folder, name = os.path.split(path)
        return os.path.join(self._scratch[folder], name)

    def _reserve(self, path: str, endings: tuple[str, ...]) -> None:
        if not path.lower().endswith(endings):
            raise InputError(f"The output '{path}' must end in {' or '.join(endings)}. Rename it.")
        if _identity(path) in self._inputs:
            raise overwrites_an_input(path)
        if _identity(path) in self._reserved:
            raise InputError(f"Two outputs are both named '{path}'. Give each its own name.")
        if os.path.isdir(path):
            raise InputError(f"The output '{path}' is a folder. Choose a file name.")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise InputError(f"The output '{path}' is read-only. Choose another name.")
        require_driver(path)
        self._reserved[_identity(path)] = path
        folder = os.path.dirname(path)
        if folder not in self._scratch:
            scratch = os.path.join(folder, f".subpixel-{uuid.uuid4().hex[:8]}")
            self.feedback.scratch(scratch)
            with writing(path):
                os.makedirs(scratch)
            self._scratch[folder] = scratch

    def outdate(self, *paths: str) -> None:
        """Files to delete on success, unless the job writes them anew."""
        self._outdated += [os.path.abspath(p) for p in paths if _identity(p) not in self._inputs]

    def write(self, path: str, content: str | bytes) -> None:
        """A file that is written in one piece."""
        staged = self.staged(path, ("",))
        with writing(path), open(staged, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)

    def __enter__(self) -> Outputs:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        try:
            self.writers.__exit__(kind, error, trace)
            if kind is None:
                self.feedback.check()
                self._publish()
        finally:
            for scratch in self._scratch.values():
                shutil.rmtree(scratch, ignore_errors=True)

    def _publish(self) -> None:
        new = {
            os.path.join(folder, name): os.path.join(scratch, name)
            for folder, scratch in self._scratch.items()
            for name in os.listdir(scratch)
        }
        doomed = [path for path in dict.fromkeys([*new, *self._outdated]) if os.path.isfile(path)]
        with self.feedback.released(doomed) if doomed else nullcontext(), ExitStack() as undo:
            # Earlier files are set aside first, so that one which is locked undoes the whole move.
            # On being released, a raster may have gained a file of statistics.
            for number, path in enumerate([*new, *self._outdated]):
                if os.path.isfile(path):
                    aside = os.path.join(self._scratch[os.path.dirname(path)], f"earlier-{number}")
                    _move_or_undo(path, aside, path, undo)
            for path, staged in new.items():
                _move_or_undo(staged, path, path, undo)
            for step in self._last_steps:
                step()
            undo.pop_all()


def _move_or_undo(start: str, end: str, shown: str, undo: ExitStack) -> None:
    with guarded(f"'{shown}' cannot be replaced", _REMEDY):
        _move(start, end)
    undo.callback(_move, end, start)
