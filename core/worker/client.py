"""The caller's side: starts workers, keeps one warm, and cleans up after any that dies."""

from __future__ import annotations

import json
import os
import queue
import re
import subprocess  # nosec B404
import threading
import time
from collections import deque
from contextlib import ExitStack, suppress
from typing import Any, Callable

from ..engine.scheduler import Resources
from ..errors import Cancelled, InputError, MissingPackage, listed
from ..feedback import Feedback, Stage
from ..jobs.plumbing.job import Job, Outcome, to_plain
from ..raster.writing import scratch
from ..requirements import CHECK_SETUP
from .interpreter import EARLY, NO_WINDOW, Host, environment, own_python
from .packages import drain

_PROGRAM = os.path.join(os.path.dirname(os.path.abspath(__file__)), "main.py")
_GRACE = 1.0  # seconds that a cancelled job gets to stop by itself
# GDAL's warnings would hide a crash report. One may even start within a line of that.
_ROUTINE = re.compile(rb"Warning \d+:.*|^(?!.*Warning).*PIXELTYPE.*", re.S)


class WorkerError(RuntimeError):
    """The worker died or met a fault of ours. The inputs may well be fine."""


class _StartError(WorkerError):
    pass


class _Worker:
    def __init__(self, python: str, own: bool, host: Host, *flags: str):
        self.identity = python, host
        try:
            # No shell; the program is ours, and the interpreter is QGIS's or the user's choice.
            self.process = subprocess.Popen(  # nosec B603
                [python, _PROGRAM, *flags],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=environment("" if own else python, host),
                creationflags=NO_WINDOW,
            )
        except OSError as error:
            raise _StartError(error.strerror) from error
        self.messages: queue.Queue[bytes] = queue.Queue()
        self.complaints: deque[bytes] = deque(maxlen=60)
        self.ready = self.dismissed = False
        self._folders: list[str] = []  # the present job's scratch folders
        self._published: list[str] = []
        self._readers = [
            threading.Thread(target=drain, args=pair, daemon=True)
            for pair in (
                (self.process.stdout, self.messages.put),
                (self.process.stderr, self._complain),
            )
        ]
        for reader in self._readers:
            reader.start()

    def _complain(self, line: bytes) -> None:
        if line.startswith(b"Fatal Python error"):
            # The report of a crash is kept whole, and the line before it may give the cause.
            self.complaints = deque(list(self.complaints)[-1:])
        if rest := _ROUTINE.sub(b"", line):
            self.complaints.append(rest)

    def _send(self, **message: Any) -> None:
        pipe: Any = self.process.stdin
        with suppress(OSError, ValueError):  # a dead worker shows in its missing answer
            pipe.write(json.dumps(message, default=os.fspath).encode() + b"\n")
            pipe.flush()

    def run(self, job: Job, feedback: Feedback, resources: Resources) -> Outcome:
        here = os.curdir
        with suppress(OSError):  # it may have been deleted
            here = os.getcwd()
        self._send(job=to_plain(job), resources=to_plain(resources), folder=here)
        self._folders, self._published = [], []
        with ExitStack() as releases:
            try:
                answer = self._relay(feedback, releases)
            except BaseException:
                self._clear_up()
                raise
        if "done" in answer:
            return Outcome(**answer["done"])
        if "error" in answer:
            raise InputError(answer["error"])
        if "missing_package" in answer:
            raise MissingPackage(answer["missing_package"])
        if "cancelled" in answer:
            raise Cancelled
        raise WorkerError(
            f"Sub-pixel Mapper met a fault of its own. {self._aftermath()}\n{answer['fault']}"
        )

    def _clear_up(self) -> None:
        self.end()
        restored = {path for folder in self._folders for path in scratch.clear_abandoned(folder)}
        self._published = [path for path in self._published if path not in restored]
        self._folders = []

    def _aftermath(self) -> str:
        if not (kept := [path for path in self._published if os.path.exists(path)]):
            return "No file was changed."
        folders = listed(dict.fromkeys(f"'{os.path.dirname(path)}'" for path in kept), 3)
        return (
            f"The {len(kept)} files that it had finished in {folders} are kept; no other changed."
        )

    def _relay(self, feedback: Feedback, releases: ExitStack) -> dict[str, Any]:
        """Passes messages on until the job's last."""

        def release(paths: list[str]) -> None:
            releases.enter_context(feedback.released(paths))
            self._send(released=True)

        handlers: dict[str, Callable[[Any], None]] = {
            "info": feedback.info,
            "warn": feedback.warn,
            "progress": feedback.progress,
            "scratch": self._folders.append,
            "published": self._published.extend,
            "release": release,
            "restore": lambda _: releases.close(),
            "ready": lambda _: setattr(self, "ready", True),
        }
        deadline = None
        while True:
            if deadline is None and feedback.cancelled():
                self._send(cancel=True)
                deadline = time.monotonic() + _GRACE
            elif deadline is not None and time.monotonic() > deadline:
                self.process.kill()
            try:
                line = self.messages.get(timeout=0.05)
            except queue.Empty:
                continue
            if not line:
                raise Cancelled if deadline else self._death()
            with suppress(ValueError):  # a start-up script may print before we take the pipe
                message = json.loads(line)
                ((kind, value),) = message.items()
                if kind not in handlers:
                    return dict(message)
                handlers[kind](value)

    def _death(self) -> WorkerError:
        code = self.process.wait()
        self._readers[1].join(1)
        self._clear_up()
        said = b"".join(list(self.complaints)[:60]).decode(errors="replace").strip()
        if self.dismissed:
            return WorkerError(
                f"The run was stopped because Sub-pixel Mapper was unloaded. {self._aftermath()}"
            )
        if not self.ready:
            return _StartError(said.splitlines()[-1] if said else f"it ended with code {code}")
        return WorkerError(
            f"The worker process ended unexpectedly (code {code}). QGIS is unharmed. "
            f"{self._aftermath()} Run again; if it recurs, use fewer threads to save memory, or "
            f"choose another Python in the provider's settings.\n{said}".strip()
        )

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]


class Workers:
    """The worker processes. Each running job has a worker to itself; one is kept between jobs."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: _Worker | None = None
        self._busy: set[_Worker] = set()
        self._closings = 0

    def run(
        self,
        job: Job,
        feedback: Feedback,
        resources: Resources,
        python: str = "",
        host: Host | None = None,
    ) -> Outcome:
        """Runs a job, and returns its outcome.

        `python` is another interpreter. Without it or our own, the job runs right here.
        """
        interpreter = python or own_python()
        try:
            if interpreter is None:
                raise _StartError("no Python program was found")
            return self._run_in_worker(
                interpreter, not python, host or Host(), job, feedback, resources
            )
        except _StartError as error:
            if python:
                raise InputError(
                    f"The Python '{python}' cannot run Sub-pixel Mapper: {error}. It needs numpy, "
                    "numba, scipy and GDAL. Correct or clear it in the provider's settings. "
                    f"{CHECK_SETUP} says what it lacks."
                ) from error
            feedback.warn(
                f"A worker process cannot be started ({error}), so this job runs inside QGIS. "
                "Save your work first, or name a Python in the provider's settings."
            )
        return job.run(_UntilClosed(feedback, self), resources)

    def start(self, python: str, host: Host) -> None:
        """Starts a worker ahead of its first job. That job reports any failure to start."""
        interpreter = python or own_python()
        with self._lock, suppress(_StartError):
            if interpreter and self._idle is None:
                self._idle = _Worker(interpreter, not python, host, EARLY)

    def _run_in_worker(
        self, python: str, own: bool, host: Host, job: Job, feedback: Feedback, resources: Resources
    ) -> Outcome:
        with self._lock:
            worker, self._idle = self._idle, None
            if worker and (worker.identity != (python, host) or worker.process.poll() is not None):
                worker.end()
                worker = None
            worker = worker or _Worker(python, own, host)
            self._busy.add(worker)
        try:
            return worker.run(job, feedback, resources)
        finally:
            with self._lock:
                self._busy.discard(worker)
                if self._idle is None and worker.process.poll() is None:
                    self._idle = worker
                else:
                    worker.end()

    def close(self) -> None:
        """Stops every worker. Running jobs fail with a message, and clean up."""
        with self._lock:
            self._closings += 1
            for worker in filter(None, [self._idle, *self._busy]):
                worker.dismissed = True
                worker.end()
            self._idle = None


class _UntilClosed(Stage):
    """Cancels a job that runs in this process when the workers are closed."""

    def __init__(self, whole: Feedback, workers: Workers):
        super().__init__(whole)
        self._workers, self._closings = workers, workers._closings

    def cancelled(self) -> bool:
        return super().cancelled() or self._workers._closings != self._closings
