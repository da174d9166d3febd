"""Transitions between two dates, and each class's gain and loss."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Array
from ..legend import Legend
from ..table import Table
from . import charts
from .page import Page, digits_for, matrix_table, number

HECTARE, SQUARE_KM = 1e4, 1e6
_MOST_ZONES = 200  # in a report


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
        names, unit, amounts = self.legend.names, self.unit, self.amounts
        drawn = charts.names_of(self.legend)
        budget, digits = _budget(amounts), digits_for(amounts.sum() / 10, 1)
        report.heading(f"Gain and loss of each class{span}")
        report.chart(
            charts.bars(drawn, {"Gain": budget[2], "Loss": -budget[3]}, unit),
            "Gain and loss of each class",
        )
        header = [f"{name}, {unit}" for name in ("Before", "After", "Gain", "Loss", "Net")]
        columns = [values.tolist() for values in budget]
        if unit == "ha":
            header, columns = [*header, "Net, km²"], [*columns, (budget[4] / 100).tolist()]
        report.table(
            Table(["Class", *header], [list(row) for row in zip(names, *columns)]),
            [0, *[digits] * 5, digits + 1],
        )
        moves = sorted(
            ((amounts[a, b], a, b) for a, b in np.argwhere(self.pixels) if a != b), reverse=True
        )[:10]
        if moves:
            report.heading(f"From which class to which{span}")
            report.chart(charts.flows(amounts, self.legend, unit), "The flows between the classes")
            report.heading(f"The largest transitions{span}")
            labels = [f"{drawn[start]} → {drawn[end]}" for _, start, end in moves]
            report.chart(
                charts.bars(labels, {"Changed": [move[0] for move in moves]}, unit),
                "The largest transitions",
            )
        report.heading(f"Transition matrix{span}, in {unit}")
        report.table(matrix_table("From ↓  To →", names, amounts), digits, diagonal=True)

    def page(self, title: str, basis: str) -> Page:
        report, figures = Page(title, basis), self.figures()
        headline = {"Changed": f"{number(figures['CHANGED_PERCENT'])} %"}
        if self.unit == "ha":
            digits = digits_for(figures["AREA_KM2"] / 10, 2)
            headline["Changed area"] = f"{number(figures['CHANGED_KM2'], digits)} km²"
            headline["Area compared"] = f"{number(figures['AREA_KM2'], digits)} km²"
        report.figures(headline)
        self.add_to(report)
        return report


def stacked_by_zone(tables: dict[str, Table]) -> Table:
    rows = [[name, *row] for name, table in tables.items() for row in table.rows]
    return Table(["zone", *next(iter(tables.values())).header], rows)


def add_zones(report: Page, zones: dict[str, Transitions]) -> None:
    """Those that changed most come first."""
    rows, unit = [], next(iter(zones.values())).unit
    for name, own in zones.items():
        amounts, names = own.amounts, own.legend.names
        moves = amounts - np.diag(amounts.diagonal())
        start, end = np.unravel_index(moves.argmax(), moves.shape)
        largest = f"{names[start]} → {names[end]}" if moves.any() else ""
        changed = moves.sum().item()
        rows.append([name, amounts.sum().item(), changed, 100 * changed / amounts.sum(), largest])
    rows.sort(key=lambda row: -row[2])
    report.heading("By zone")
    header = ["Zone", f"Compared, {unit}", f"Changed, {unit}", "Changed, %", "Largest change"]
    report.table(Table(header, rows[:_MOST_ZONES]), 1)
    if len(rows) > _MOST_ZONES:
        report.note(f"These are {_MOST_ZONES} of {len(rows):,} zones. The tables have all.")


def _budget(matrix: Array) -> list[Array]:
    """Each class's amount before and after, and its gain, loss and net change."""
    before, after, kept = matrix.sum(axis=1), matrix.sum(axis=0), matrix.diagonal()
    return [before, after, after - kept, before - kept, after - before]
