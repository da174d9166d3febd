"""Transitions between two dates, and each class's gain and loss."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Array
from ..legend import Legend
from ..table import Table
from . import charts
from .page import Page, digits_for, matrix_table

HECTARE, SQUARE_KM = 1e4, 1e6


@dataclass
class Transitions:
    """Rows are the earlier class and columns the later. Areas are m², or NaN without a CRS."""

    legend: Legend
    pixels: Array
    area: Array

    @property
    def unit(self) -> str:
        return "pixels" if np.isnan(self.area).any() else "ha"

    @property
    def amounts(self) -> Array:
        """In `unit`."""
        return self.pixels if self.unit == "pixels" else self.area / HECTARE

    def figures(self) -> dict[str, float]:
        changed = self.area.sum() - self.area.trace()
        return {
            "AREA_KM2": self.area.sum() / SQUARE_KM,
            "CHANGED_KM2": changed / SQUARE_KM,
            "CHANGED_PERCENT": 100 * (1 - self.amounts.trace() / self.amounts.sum()),
        }

    def table(self) -> Table:
        """A row for each transition that occurs, unchanged classes included."""
        classes = list(zip(self.legend.codes, self.legend.names))
        rows = [
            [
                *classes[start],
                *classes[end],
                int(self.pixels[start, end]),
                self.area[start, end] / HECTARE,
                self.area[start, end] / SQUARE_KM,
            ]
            for start, end in np.argwhere(self.pixels)
        ]
        return Table(
            ["from_code", "from_class", "to_code", "to_class", "pixels", "area_ha", "area_km2"],
            rows,
        )

    def class_table(self) -> Table:
        header = ["code", "class"]
        columns = [self.legend.codes, self.legend.names]
        for unit, matrix in (
            ("pixels", self.pixels),
            ("ha", self.area / HECTARE),
            ("km2", self.area / SQUARE_KM),
        ):
            header += [f"{name}_{unit}" for name in ("before", "after", "gain", "loss", "net")]
            columns += [values.tolist() for values in _budget(matrix)]
        return Table(header, [list(row) for row in zip(*columns)])

    def add_to(self, report: Page, span: str = "") -> None:
        """The charts are left out where they would show one or two changes only."""
        names, unit, amounts = self.legend.names, self.unit, self.amounts
        moves = [(amounts[a, b], a, b) for a, b in np.argwhere(self.pixels) if a != b]
        report.heading(f"From which class to which{span}")
        if len(moves) > 2:
            drawn, largest = charts.names_of(self.legend), sorted(moves, reverse=True)[:10]
            labels = [f"{drawn[start]} → {drawn[end]}" for _, start, end in largest]
            bars = charts.bars(labels, {"Changed": [move[0] for move in largest]}, unit)
            report.chart(bars, "The largest transitions")
            report.chart(charts.flows(amounts, self.legend, unit), "The flows between the classes")
        digits = digits_for(amounts.sum() / 10, 1)
        report.table(matrix_table(f"From ↓  To →, {unit}", names, amounts), digits, diagonal=True)


def stacked_by_zone(tables: dict[str, Table]) -> Table:
    rows = [[name, *row] for name, table in tables.items() for row in table.rows]
    return Table(["zone", *next(iter(tables.values())).header], rows)


def _budget(matrix: Array) -> list[Array]:
    """Each class's amount before and after, and its gain, loss and net change."""
    before, after, kept = matrix.sum(axis=1), matrix.sum(axis=0), matrix.diagonal()
    return [before, after, after - kept, before - kept, after - before]
