"""A report as one self-contained HTML page, plain enough for Qt's own viewer."""

from __future__ import annotations

import base64
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from html import escape, unescape
from typing import Any

from ..table import Table
from ..version import VERSION

_STYLE = """
body { font-family: "Segoe UI", Helvetica, Arial, sans-serif; color: #1f2328; background: #fff;
       max-width: 60em; margin: 2em auto; padding: 0 1em; line-height: 1.45; }
h1 { font-size: 1.6em; margin-bottom: 0.2em; } h2 { font-size: 1.15em; margin-top: 1.8em; }
div { overflow-x: auto; } table { border-collapse: collapse; margin: 0.6em 0; }
th, td { padding: 0.25em 0.7em; border-bottom: 1px solid #e1e4e8; text-align: left; }
th { background: #f4f6f8; vertical-align: bottom; } td { white-space: nowrap; }
.verdict { font-size: 1.15em; background: #e8f1f9; padding: 0.8em 1em; }
.number { text-align: right; }
.marked { background: #e8f1f9; font-weight: bold; } .note { color: #59636e; font-size: 0.9em; }
.warning { background: #fff4e0; padding: 0.5em 0.8em; } img { max-width: 100%; }
.figures td { border: none; padding: 0 2em 0 0; } .figure { font-size: 1.8em; color: #2b6ca3; }
"""
_MAKER = '<meta name="generator" content="Sub-pixel Mapper">'


def title_of(path: str) -> str:
    """The title of a report of ours. Empty for any other file."""
    with suppress(OSError), open(path, encoding="utf-8", errors="replace") as file:
        if title := re.search(f"{_MAKER}<title>(.*?)</title>", file.read(4096)):
            return unescape(title[1])
    return ""


def number(value: Any, digits: int = 2) -> str:
    """A figure for a report, with a dash for an undefined one."""
    if value is None or value != value:
        return "–"
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    return f"{round(value, digits) + 0.0:,.{digits}f}"  # adding zero turns -0 into 0


def digits_for(total: float, least: int = 0) -> int:
    """The decimals that show a hundredth of the total."""
    return max(least, math.ceil(2 - math.log10(total))) if total > 0 else least


class Page:
    """All text is escaped on the way in."""

    def __init__(self, title: str, subtitle: str = ""):
        self.title, self.parts = title, [f"<h1>{escape(title)}</h1>"]
        self.note(subtitle)
        self.end_opening()

    def end_opening(self) -> None:
        """The warnings go here."""
        self._opening = len(self.parts)

    def heading(self, text: str) -> None:
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, kind: str = "") -> None:
        if text:
            self.parts.append(f'<p class="{kind}">{escape(text)}</p>')

    def note(self, text: str) -> None:
        self.text(text, "note")

    def items(self, texts: Sequence[str]) -> None:
        self.parts.append("<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>")

    def provenance(self, notes: Sequence[str]) -> None:
        if notes:
            self.heading("What was fetched, and why")
            self.items(notes)

    def figures(self, figures: Mapping[str, str]) -> None:
        values = "".join(f'<td class="figure">{escape(value)}</td>' for value in figures.values())
        names = "".join(f'<td class="note">{escape(name)}</td>' for name in figures)
        self.parts.append(f'<table class="figures"><tr>{values}</tr><tr>{names}</tr></table>')

    def table(
        self, table: Table, digits: int | Sequence[int] = 2, diagonal: bool = False, words: int = 0
    ) -> None:
        """Adds a table.

        `diagonal` marks the cells of a matrix whose first column holds the rows' names. With
        `words`, only so many columns are words, and the others are numbers as text.
        """
        places = [digits] * len(table.header) if isinstance(digits, int) else digits
        numeric = [
            n >= words if words else not any(isinstance(row[n], str) for row in table.rows)
            for n in range(len(table.header))
        ]

        def cell(tag: str, column: int, value: Any, marked: bool = False) -> str:
            text = escape(value) if isinstance(value, str) else number(value, places[column])
            kinds = " ".join(["number"] * numeric[column] + ["marked"] * marked)
            return f'<{tag} class="{kinds}">{text}</{tag}>'

        rows = ["".join(cell("th", *item) for item in enumerate(table.header))]
        for line, row in enumerate(table.rows, 1):
            rows.append(
                "".join(cell("td", n, value, diagonal and n == line) for n, value in enumerate(row))
            )
        self.parts.append(
            "<div><table>\n" + "\n".join(f"<tr>{row}</tr>" for row in rows) + "\n</table></div>"
        )

    def chart(self, png: bytes, description: str) -> None:
        """Embeds a PNG, with a description for screen readers."""
        data = base64.b64encode(png).decode()
        self.parts.append(
            f'<p><img alt="{escape(description)}" src="data:image/png;base64,{data}"></p>'
        )

    def html(self, warnings: Sequence[str] = (), heading: str = "") -> str:
        """The finished page, with the warnings near its top."""
        flagged = [f'<p class="warning">{escape(text)}</p>' for text in warnings]
        if heading and warnings:
            flagged.insert(0, f"<h2>{escape(heading)}</h2>")
        body = "\n".join([*self.parts[: self._opening], *flagged, *self.parts[self._opening :]])
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta '
            f'charset="utf-8">{_MAKER}<title>{escape(self.title)}'
            f"</title><style>{_STYLE}</style></head>\n<body>\n{body}\n"
            f'<p class="note">Made by Sub-pixel Mapper {VERSION}.</p>\n</body></html>\n'
        )


def matrix_table(corner: str, names: Sequence[str], matrix: Any) -> Table:
    """A square matrix with its totals."""
    rows = [[name, *row.tolist(), row.sum().item()] for name, row in zip(names, matrix)]
    return Table(
        [corner, *names, "Total"],
        [*rows, ["Total", *matrix.sum(axis=0).tolist(), matrix.sum().item()]],
    )
