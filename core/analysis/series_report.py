"""The areas of a series, date by date, as a table and as a page."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from ..cells import Array
from ..dates import Date
from ..table import Table
from . import charts
from .change import HECTARE, SQUARE_KM, Transitions
from .page import Page, number


@dataclass
class SeriesAreas:
    dates: list[Date]
    origins: list[str]  # how each date's map came about
    pixels: Array  # (dates, classes)
    area: Array  # the same in m²
    changed: Array  # at each date since the one before, in the unit of `overall`
    overall: Transitions  # from each pixel's first class to its last

    def table(self) -> Table:
        legend = self.overall.legend
        rows = [
            [str(when), code, name, int(count), area / HECTARE, area / SQUARE_KM, origin]
            for when, origin, counts, areas in zip(self.dates, self.origins, self.pixels, self.area)
            for code, name, count, area in zip(legend.codes, legend.names, counts, areas)
        ]
        return Table(["date", "code", "class", "pixels", "area_ha", "area_km2", "origin"], rows)

    def page(self, basis: str) -> Page:
        legend, unit = self.overall.legend, self.overall.unit
        amounts = self.area / HECTARE if unit == "ha" else self.pixels
        span = f"{self.dates[0]} to {self.dates[-1]}"
        report = Page(f"Land cover from {span}", basis)
        changed = self.overall.figures()["CHANGED_PERCENT"]
        report.figures(
            {
                "Dates": str(len(self.dates)),
                "Differs between first and last": f"{number(changed)} %",
            }
        )
        days = [date.fromordinal(int(when.middle)) for when in self.dates]
        report.heading("Area of each class")
        report.chart(charts.curves(days, amounts, legend, unit), "Area of each class by date")
        report.heading("Gain or loss since the first date")
        report.chart(charts.curves(days, amounts - amounts[0], legend, unit), "Net change by date")
        report.heading(f"Date by date, in {unit}")
        steps = [None, *np.asarray(self.changed[1:], float).tolist()]
        rows = [
            [str(when), origin, step, *values.tolist()]
            for when, origin, step, values in zip(self.dates, self.origins, steps, amounts)
        ]
        report.table(
            Table(["Date", "Origin", "Changed since the date before", *legend.names], rows), 0
        )
        self.overall.add_to(report, f", {span}")
        return report
