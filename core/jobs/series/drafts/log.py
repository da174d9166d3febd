"""Keeps the log of a series short, although each date is a job of its own."""

from __future__ import annotations

from ....dates import Date
from ....errors import listed
from ....feedback import Feedback, Notice, Stage

DatedWarnings = list[tuple[Date, str]]


class DateLog(Stage):
    """Gathers a date's warnings, but does not log its notes, which are in the map's metadata."""

    def __init__(self, whole: Stage, date: Date, gathered: DatedWarnings):
        super().__init__(whole)
        self.date, self.gathered = date, gathered

    def info(self, text: str) -> None:
        pass

    status = info

    def warn(self, text: str) -> None:
        self.gathered.append((self.date, text))


def warn_once_of_each(warnings: DatedWarnings, feedback: Feedback) -> None:
    """Logs one line for each kind of warning, with its dates and the first date's figures."""
    kinds: dict[str, DatedWarnings] = {}
    for date, text in warnings:
        kinds.setdefault(text.code if isinstance(text, Notice) else text, []).append((date, text))
    for alike in kinds.values():
        dates, texts = zip(*alike)
        example = f" (This is of {dates[0]}.)" if len(set(texts)) > 1 else ""
        feedback.warn(f"{listed(dict.fromkeys(dates), 6)}: {texts[0]}{example}")
