"""The worker's side: runs one job after another until its client goes away."""

from __future__ import annotations

import faulthandler
import gc
import json
import os
import queue
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import IO, Any

from .. import engine
from ..errors import Cancelled, InputError, MissingPackage
from ..feedback import Feedback
from ..jobs.plumbing.job import from_plain
from ..raster.guard import fall_back_on_proj_data, take_over_gdal
from ..raster.writing import scratch
from .interpreter import EARLY, HOST_PROJ_DATA

_GRACE = 1.5  # seconds that a job gets to stop by itself once the client is gone


class _Line(Feedback):
    """The pipe to the client."""

    def __init__(self) -> None:
        # Whatever a library prints must not land among the messages.
        self._pipe = os.fdopen(os.dup(1), "w", encoding="ascii")
        os.dup2(2, 1)
        # On Windows, loading a library such as SciPy's Fortran blocks while a thread waits on
        # descriptor 0 (numpy/numpy#24290). So requests are read from a duplicate.
        self.requests: IO[str] = os.fdopen(os.dup(0), encoding="ascii")
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), 0)
        self._lock = threading.Lock()
        self.answered = threading.Event()
        self.stop = threading.Event()
        self.folders: list[str] = []

    def send(self, **message: Any) -> None:
        with self._lock, suppress(OSError):
            self._pipe.write(json.dumps(message) + "\n")
            self._pipe.flush()

    def info(self, text: str) -> None:
        self.send(info=text)

    def warn(self, text: str) -> None:
        self.send(warn=text)

    def progress(self, done: float) -> None:
        self.send(progress=done)

    def scratch(self, folder: str) -> None:
        self.folders.append(folder)
        self.send(scratch=folder)

    def published(self, paths: list[str]) -> None:
        self.send(published=paths)

    @contextmanager
    def released(self, paths: list[str]) -> Iterator[None]:
        self.answered.clear()
        self.send(release=paths)
        try:
            while not self.answered.wait(0.05):
                self.check()
            yield
        finally:
            self.send(restore=True)

    def cancelled(self) -> bool:
        return self.stop.is_set()


def serve() -> None:
    """Runs the jobs that arrive on standard input, until the client goes away."""
    faulthandler.enable()
    take_over_gdal()
    fall_back_on_proj_data(os.environ.get(HOST_PROJ_DATA, ""))
    line, inbox, idle = _Line(), queue.Queue(), threading.Event()  # type: ignore[var-annotated]
    idle.set()
    threading.Thread(target=_listen, args=(line, inbox, idle), daemon=True).start()
    line.send(ready=True)
    if EARLY in sys.argv:
        _load_ahead(inbox)
    while True:
        request = inbox.get()
        try:
            os.chdir(request["folder"])  # relative paths are the caller's, which may have moved
            outcome = from_plain(request["job"]).run(line, from_plain(request["resources"]))
            answer: dict[str, Any] = {"done": asdict(outcome)}
        except MissingPackage as error:
            answer = {"missing_package": str(error)}
        except InputError as error:
            answer = {"error": str(error)}
        except Cancelled:
            answer = {"cancelled": True}
        except MemoryError:
            answer = {
                "error": "The computer ran out of memory. Close other programs, or use fewer "
                "threads."
            }
        except Exception:
            answer = {"fault": traceback.format_exc()}
        os.chdir(os.sep)  # Windows cannot delete a folder that a process is in
        line.folders.clear()
        idle.set()
        line.send(**answer)
        gc.collect()  # closes every file, which on Windows nobody could delete until then


def _load_ahead(inbox: queue.Queue[Any]) -> None:
    """Loads Numba while no job is waiting. If that fails, the job that needs it says why."""
    with suppress(Exception):
        if inbox.empty():
            jit = engine.jit
            if inbox.empty():
                jit.load_compiler()


def _listen(line: _Line, inbox: queue.Queue[Any], idle: threading.Event) -> None:
    for text in line.requests:
        message = json.loads(text)
        if "cancel" in message:
            line.stop.set()
        elif "released" in message:
            line.answered.set()
        else:
            line.stop.clear()
            idle.clear()
            inbox.put(message)
    # The client has closed the pipe or died: leave nothing behind.
    line.stop.set()
    idle.wait(_GRACE)
    for folder in line.folders:
        scratch.discard(folder)
        with suppress(OSError):
            os.remove(scratch.lock_of(folder).path)
    os._exit(0)
