"""All of a job's files appear together at its end, or none does."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from types import TracebackType
from typing import Any, Callable

from ...errors import InputError, listed, overwrites_an_input
from ...feedback import Feedback
from ...version import VERSION
from ..guard import guarded, require_driver
from ..reading.opening import open_dataset
from ..reading.raster import TAG
from ..source import Source, without_folders
from . import scratch

_REMEDY = (
    "Check that the disk has room, that you may write to the folder, and that no program has "
    "the file open."
)
TIFF = (".tif", ".tiff")
RASTER_DRIVERS = {".img": "HFA", ".gpkg": "GPKG"}  # beside GeoTIFF
RASTERS = (*TIFF, *RASTER_DRIVERS)
HTML = (".html", ".htm")


def writing(path: str) -> AbstractContextManager[None]:
    """Turns any failure within the block into an InputError about this output."""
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
    paths = [stem + ".qml", *(path + end for end in own)]
    # Pyramids and world files are named by the stem, which another raster may share.
    if [path] == [stem + end for end in RASTERS if os.path.isfile(stem + end)]:
        with suppress(InputError):
            listed = open_dataset(Source(path)).GetFileList() or []
            paths += [file for file in listed if file.lower().endswith((".aux", ".rrd", ".tfw"))]
    return paths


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
        self._cleaning = ExitStack()
        self._reserved: dict[object, str] = {}
        self._outdated: list[str] = []
        self._last_steps: list[Callable[[], None]] = []
        self._layers: set[tuple[object, str]] = set()

    def protect(self, inputs: Iterable[str]) -> None:
        self._inputs.update(map(_identity, inputs))

    def record(self, **items: Any) -> None:
        """Metadata for every raster of the job. Anything but text is stored as JSON.

        The `inputs` lose their folders, since a result is handed on.
        """
        for name, given in items.items():
            value = without_folders(given) if name == "inputs" else given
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
                        scratch.move(file, file)
                    except OSError as error:
                        raise InputError(
                            f"The output '{file}' cannot be replaced: {error.strerror}. Close it "
                            "in the program that has it open, or choose another name."
                        ) from error

    def at_the_end(self, step: Callable[[], None]) -> None:
        """Puts off a change to a file that cannot be replaced, until all else is in place."""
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
            if restored := scratch.sweep(folder):
                self.feedback.warn(
                    f"An earlier run was killed while it replaced its results. These are as they "
                    f"were before it: {listed(map(os.path.basename, restored), 5)}."
                )
            own = scratch.new_name(folder)
            self.feedback.scratch(own)
            with writing(path):
                os.makedirs(folder, exist_ok=True)
                lock = scratch.lock_of(own)
                while not lock.take():  # another job's sweep has it for a moment
                    self.feedback.check()
                self._cleaning.callback(lock.release)
                self._cleaning.callback(scratch.discard, own)
                os.mkdir(own)
            self._scratch[folder] = own

    def outdate(self, *paths: str) -> None:
        """Files to delete on success, unless the job writes them anew."""
        self._outdated += [os.path.abspath(p) for p in paths if _identity(p) not in self._inputs]

    def write(self, path: str, content: str | bytes) -> None:
        """Writes a whole file, as one of the outputs."""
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
        with self._cleaning:
            self.writers.__exit__(kind, error, trace)
            if kind is None:
                self.feedback.check()
                self._publish()

    def _publish(self) -> None:
        new = {
            os.path.join(folder, name): scratch.state_of(os.path.join(own, name))
            for folder, own in self._scratch.items()
            for name in os.listdir(own)
        }
        # On being released, a raster may gain a file of statistics, so absent files are listed too.
        swaps = [
            scratch.Swap(self._scratch[os.path.dirname(path)], os.path.basename(path), state)
            for path, state in {**dict.fromkeys(self._outdated), **new}.items()
        ]
        doomed = [swap.path for swap in swaps if os.path.isfile(swap.path)]
        # The cleaning undoes a swap that fails, and must do so before the files are opened again.
        with self.feedback.released(doomed) if doomed else nullcontext(), self._cleaning:
            if swaps:
                with writing(swaps[0].path):
                    scratch.begin(swaps)
            for swap in swaps:
                with guarded(f"'{swap.path}' cannot be replaced", _REMEDY):
                    swap.make()
            for step in self._last_steps:
                step()
            self.feedback.published(list(new))
            if swaps:
                scratch.complete(swaps)
