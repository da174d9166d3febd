"""Keeps the log of a series short, although each date is a job of its own."""

from __future__ import annotations

import re

from ....errors import listed
from ....feedback import Stage


class Quiet(Stage):
    """Gathers a date's warnings, but does not log its notes, which are in the map's metadata."""

    def __init__(self, whole: Stage, gathered: list[str]):
        super().__init__(whole)
        self.date, self.gathered = whole.prefix, gathered

    def info(self, text: str) -> None:
        pass

    status = info

    def warn(self, text: str) -> None:
        self.gathered.append(self.date + text)


def merged(warnings: list[str]) -> list[str]:
    """Merges the warnings that several dates gave into one line, with the first date's figures."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for warning in warnings:
        when, text = warning.split(": ", 1)
        kind = re.sub(r"'[^']*'|: [^:]* around x .*\. |[\d.,]*\d", "", text)
        kinds.setdefault(kind, []).append((when, text))
    lines = []
    for found in kinds.values():
        dates, texts = zip(*found)
        example = f" (This is of {dates[0]}.)" if len(set(texts)) > 1 else ""
        lines.append(f"{listed(dict.fromkeys(dates), 6)}: {texts[0]}{example}")
    return lines
