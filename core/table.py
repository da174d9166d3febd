"""A table of results, as jobs hand it to reports and to table files."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass
class Table:
    """Cells are text, numbers, or None (or NaN) where a value is undefined."""

    header: list[str]
    rows: list[list[Any]]
    kinds: list[str] | None = None  # OGR's type of each column; by default that of its cells
