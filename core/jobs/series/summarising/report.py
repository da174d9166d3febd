"""The areas of a series, date by date, as a table and as a page."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from ....analysis import charts
from ....analysis.change import HECTARE, SQUARE_KM, Transitions
from ....analysis.overview import coloured
from ....analysis.page import Page, digits_for, number
from ....cells import Array
from ....dates import Date
from ....legend import ramp_legend
from ....spectra.clarity import POOR
from ....table import Table


@dataclass
class SeriesAreas:
    dates: list[Date]
    origins: list[str]  # how each date's map came about
    pixels: Array  # (dates, classes)
    area: Array  # the same in m²
    changed: Array  # at each date since the one before, in the unit of `overall`
    overall: Transitions  # from each pixel's first class to its last
    weights: list[float | None]  # None for a given map
    ranges: Array  # (dates, low and high, classes), in pixels

    @property
    def _hectare_ranges(self) -> Array:
        each = self.area.sum(axis=1) / np.maximum(self.pixels.sum(axis=1), 1)
        each = np.where(self.pixels > 0, self.area / np.maximum(self.pixels, 1), each[:, None])
        return np.asarray(self.ranges * each[:, None] / HECTARE)

    def table(self) -> Table:
        legend, rows = self.overall.legend, []
        for n, (when, ranges) in enumerate(zip(self.dates, self._hectare_ranges)):
            weight = 1.0 if self.weights[n] is None else self.weights[n]
            for c, (code, name) in enumerate(zip(legend.codes, legend.names)):
                amounts = (
                    int(self.pixels[n, c]),
                    self.area[n, c] / HECTARE,
                    self.area[n, c] / SQUARE_KM,
                )
                rows.append(
                    [
                        str(when),
                        code,
                        name,
                        *amounts,
                        self.origins[n],
                        *ranges[:, c].tolist(),
                        weight,
                    ]
                )
        columns = ["date", "code", "class", "pixels", "area_ha", "area_km2", "origin"]
        return Table([*columns, "low_ha", "high_ha", "weight"], rows)

    def page(self, basis: str, first_change: Array, maps: dict[str, Array]) -> Page:
        """The small arrays hold the position of each pixel's first change, and labels by date."""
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
        self._add_maps(report, first_change, maps)
        days = [date.fromordinal(int(when.middle)) for when in self.dates]
        ranges = self._hectare_ranges if unit == "ha" else self.ranges
        given = np.array([weight is None for weight in self.weights])
        poor = np.array([weight is not None and weight < POOR for weight in self.weights])
        for heading, base in (
            ("Area of each class", 0),
            ("Gain or loss since the first date", amounts[0]),
        ):
            report.heading(heading)
            chart = charts.curves(days, amounts - base, ranges - base, given, poor, legend, unit)
            report.chart(chart, f"{heading}, by date")
        report.heading(f"Date by date, in {unit}")
        steps = [None, *np.asarray(self.changed[1:], float).tolist()]
        rows = [
            [str(when), origin, "" if weight is None else f"{weight:.1f}", step, *values.tolist()]
            for when, origin, weight, step, values in zip(
                self.dates, self.origins, self.weights, steps, amounts
            )
        ]
        header = ["Date", "Origin", "Weight", "Changed since the date before", *legend.names]
        report.table(Table(header, rows), digits_for(amounts.sum(axis=1).max()))
        self.overall.add_to(report, f", {span}")
        return report

    def _add_maps(self, report: Page, first_change: Array, maps: dict[str, Array]) -> None:
        ramp = ramp_legend(dict(enumerate(map(str, self.dates[1:]), 1)))
        keys = [ramp.entries[0], *(ramp.entries[1 + n] for n in spread(len(ramp) - 1, 11))]
        panel = {"Date of first change": coloured(first_change, ramp.colours)}
        report.chart(
            charts.pictures(panel, keys, inches=6), "The date of each pixel's first change"
        )
        report.heading("The maps" if len(maps) == len(self.dates) else "Some of the maps")
        report.chart(charts.maps(maps, self.overall.legend), "Small maps of some dates")


def spread(count: int, most: int) -> list[int]:
    """At most so many positions, evenly from the first to the last."""
    return list(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64).tolist())
