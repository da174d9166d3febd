"""The worker's side: runs one job after another until its client goes away."""

from __future__ import annotations

import faulthandler
import json
import os
import queue
import shutil
import sys
import threading
import traceback
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..errors import Cancelled, InputError
from ..feedback import Feedback
from ..jobs.base import from_plain
from ..raster.guard import take_over_gdal

_GRACE = 1.5  # seconds that a job gets to stop by itself once the client is gone


class _Line(Feedback):
    """The pipe to the client."""

    def __init__(self) -> None:
        # Whatever a library prints must not land among the messages.
        self._pipe = os.fdopen(os.dup(1), "w", encoding="ascii")
        os.dup2(2, 1)
        self._lock = threading.Lock()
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

    def cancelled(self) -> bool:
        return self.stop.is_set()


def serve() -> None:
    faulthandler.enable()
    take_over_gdal()
    line, inbox, idle = _Line(), queue.Queue(), threading.Event()  # type: ignore[var-annotated]
    idle.set()
    if sys.platform == "win32":
        # There, loading a DLL can block while another thread waits on standard input.
        with suppress(Exception):
            __import__("numba"), __import__("scipy.optimize"), __import__("scipy.special")
    threading.Thread(target=_listen, args=(line, inbox, idle), daemon=True).start()
    line.send(ready=True)
    while True:
        request = inbox.get()
        try:
            os.chdir(request["folder"])  # relative paths are the caller's, which may have moved
            outcome = from_plain(request["job"]).run(line, from_plain(request["resources"]))
            answer: dict[str, Any] = {"done": asdict(outcome)}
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


def _listen(line: _Line, inbox: queue.Queue[Any], idle: threading.Event) -> None:
    for text in sys.stdin:
        message = json.loads(text)
        if "cancel" in message:
            line.stop.set()
        else:
            line.stop.clear()
            idle.clear()
            inbox.put(message)
    # The client has closed the pipe or died: leave nothing behind.
    line.stop.set()
    idle.wait(_GRACE)
    for folder in line.folders:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)
