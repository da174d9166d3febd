"""Runs calls on the main thread, which alone may touch the project's layers and any layout."""

from __future__ import annotations

from concurrent.futures import Future
from functools import cache
from threading import Event
from typing import Callable

from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot


class _Runner(QObject):
    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.moveToThread(QCoreApplication.instance().thread())
        self.asked.connect(self._run, Qt.ConnectionType.QueuedConnection)

    @pyqtSlot(object)
    def _run(self, work: Callable[[], None]) -> None:
        work()


_runner = cache(_Runner)


def is_current() -> bool:
    """Whether the caller runs on QGIS's main thread."""
    return bool(QThread.currentThread() == QCoreApplication.instance().thread())


def call(work: Callable[[], None], patience: float) -> bool:
    """Waits for its end, and raises its error. False if it has not begun within so many seconds.

    It then runs later, in order, when a script no longer keeps the main thread busy.
    """
    if is_current():
        work()
        return True
    begun, result = Event(), Future[None]()

    def run() -> None:
        begun.set()
        try:
            work()
            result.set_result(None)
        except Exception as error:
            result.set_exception(error)

    _runner().asked.emit(run)
    if begun.wait(patience):
        result.result()
    return begun.is_set()
