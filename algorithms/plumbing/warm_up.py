"""Compiles the kernels in the background, so that the first map does not wait for them."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsSettings, QgsTask

from ...core.errors import Cancelled, InputError
from ...core.feedback import Feedback
from ...core.version import VERSION
from ...core.worker.client import WorkerError, Workers
from ...core.worker.interpreter import own_python
from ...core.worker.rehearsal import rehearse
from . import settings
from .translation import tr

_DONE_FOR = "SubpixelMapper/compiled_for"
_running: list[_WarmUp] = []  # Python would collect a task that only QGIS refers to


class _Progress(Feedback):
    def __init__(self, task: QgsTask):
        self.task = task

    def progress(self, done: float) -> None:
        self.task.setProgress(100 * done)

    def cancelled(self) -> bool:
        return bool(self.task.isCanceled())


class _WarmUp(QgsTask):
    def __init__(self, identity: str):
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        super().__init__(tr("Preparing Sub-pixel Mapper for this computer"), flags)
        self.identity, self.python, self.host = identity, settings.python(), settings.host()
        self.workers = Workers()

    def run(self) -> bool:
        try:
            rehearse(self.workers, _Progress(self), self.python, self.host)
        except (Cancelled, InputError, WorkerError):
            return False  # the user's first run meets the same fault, and explains it
        finally:
            self.workers.close()
        return True

    def finished(self, succeeded: bool) -> None:
        _running.remove(self)
        if succeeded:
            QgsSettings().setValue(_DONE_FOR, self.identity)


def start() -> None:
    """Once for each version of the plugin and of its packages, and never inside QGIS itself."""
    python = settings.python() or own_python()
    identity = f"{VERSION} {python} {settings.host().packages}"
    if python and not _running and QgsSettings().value(_DONE_FOR) != identity:
        _running.append(_WarmUp(identity))
        QgsApplication.taskManager().addTask(_running[-1])


def stop() -> None:
    for task in list(_running):
        task.cancel()
        task.workers.close()
