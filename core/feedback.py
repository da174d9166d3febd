"""How a running job talks to whoever started it."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext

from .errors import Cancelled


class Notice(str):
    """A warning whose words vary from run to run. Its `code` tells its kind."""

    code: str

    def __new__(cls, code: str, text: str) -> Notice:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


class Feedback:
    """Discards everything. Subclass it to see the log and the progress, or to cancel."""

    def info(self, text: str) -> None:
        """A line for the log."""

    def status(self, text: str) -> None:
        """A line for the log that no report needs, such as a wait."""
        self.info(text)

    def warn(self, text: str) -> None:
        """Something that the user should check."""

    def progress(self, done: float) -> None:
        """The share of the work that is done, from 0 to 1."""

    def scratch(self, folder: str) -> None:
        """A folder about to be made, which the caller should clear if the job dies."""

    def published(self, paths: list[str]) -> None:
        """Files that have taken their places."""

    def released(self, paths: list[str]) -> AbstractContextManager[None]:
        """Within this block the files are replaced, so the caller should not have them open."""
        return nullcontext()

    def cancelled(self) -> bool:
        return False

    def check(self) -> None:
        if self.cancelled():
            raise Cancelled


class Stage(Feedback):
    """One part of a job: fills a slice of the progress bar, and keeps what it logged."""

    def __init__(self, whole: Feedback, start: float = 0.0, end: float = 1.0, prefix: str = ""):
        self.whole, self.start, self.end, self.prefix = whole, start, end, prefix
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def info(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self.whole.info(self.prefix + text)

    def status(self, text: str) -> None:
        self.whole.status(self.prefix + text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.whole.warn(self.prefix + text)

    def progress(self, done: float) -> None:
        self.whole.progress(self.start + done * (self.end - self.start))

    def scratch(self, folder: str) -> None:
        self.whole.scratch(folder)

    def published(self, paths: list[str]) -> None:
        self.whole.published(paths)

    def released(self, paths: list[str]) -> AbstractContextManager[None]:
        return self.whole.released(paths)

    def cancelled(self) -> bool:
        return self.whole.cancelled()
