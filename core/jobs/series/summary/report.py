"""The report of a series: what happened, then the curves, the maps and the tables."""

from __future__ import annotations

from datetime import date

import numpy as np

from ....analysis import charts
from ....analysis.overview import coloured
from ....analysis.page import Page, digits_for
from ....analysis.verdict import amount
from ....cells import Array
from ....legend import Entry, ramp_legend
from ....table import Table
from .areas import SeriesAreas
from .verdict import Basis, swings

_MOST_ALERTS = 10


def opening_page(areas: SeriesAreas, ranges: Array, basis: Basis, verdict: str, note: str) -> Page:
    """The verdict, and a curve for each class that changes."""
    legend, unit, found = areas.overall.legend, areas.overall.unit, swings(areas)
    span = f"{areas.dates[0]} to {areas.dates[-1]}"
    made = "From the fine maps alone" if areas.given.all() else f"Mapped with {basis.method}"
    page = Page(f"Land cover from {span}", f"{made}, {len(areas.steps)} dates. {note}")
    page.text(verdict, "verdict")
    if len(legend) == 2:  # the second only mirrors the first
        found = found[:1]
    figures = {}
    for swing in found[:3]:
        first = areas.trend[swing.start, swing.label]
        sign, ratio = "+" if swing.change > 0 else "−", abs(swing.change) / (first or 1e-9)
        share = f" ({sign}{ratio:.0%})" if 0.005 <= ratio < 10 else ""
        name = f"{legend.names[swing.label]}, largest {'rise' if swing.change > 0 else 'fall'}"
        figures[name] = f"{sign}{amount(abs(swing.change))} {unit}{share}"
    page.figures(figures)
    entries = list(map(Entry, legend.codes, legend.names, legend.colours))
    labels = [swing.label for swing in found] or [int(areas.pixels[0].argmax())]
    panels = [(entries[c], areas.trend[:, c], ranges[..., c]) for c in labels]
    days = [date.fromordinal(int(when.middle)) for when in areas.dates]
    chart = charts.curves(days, panels, areas.given, areas.poor, unit)
    page.chart(chart, "The area of each class that changes, by date, with its range")
    return page


def add_maps(page: Page, areas: SeriesAreas, first_change: Array, maps: dict[str, Array]) -> None:
    """The small arrays hold the position of each pixel's first change, and labels by date."""
    ramp = ramp_legend(dict(enumerate(map(str, areas.dates[1:]), 1)))
    keys = [ramp.entries[0], *(ramp.entries[1 + n] for n in evenly_spaced(len(ramp) - 1, 11))]
    panel = {"Date of first change": coloured(first_change, ramp.colours)}
    page.heading("Where, and when")
    page.chart(charts.pictures(panel, keys, inches=6), "The date of each pixel's first change")
    page.heading("The maps" if len(maps) == len(areas.steps) else "Some of the maps")
    page.chart(charts.maps(maps, areas.overall.legend), "Small maps of some dates")


def add_patches(page: Page, patches: Table, unit: str) -> None:
    named = [dict(zip(patches.header, row)) for row in patches.rows]
    size = "area_ha" if unit == "ha" else "pixels"
    rows = [
        [row["date"], f"{row['from_class']} → {row['to_class']}", row[size], row["confidence"]]
        for row in sorted(named, key=lambda row: -row[size])[:_MOST_ALERTS]
    ]
    if rows:
        page.heading(f"The largest of {len(named):,} patches")
        page.table(Table(["Date", "Change", f"Area, {unit}", "Confidence"], rows), [0, 0, 1, 2])


def add_tables(page: Page, areas: SeriesAreas, changed: Array) -> None:
    """`changed` is the amount at each date since the one before."""
    page.heading(f"Date by date, in {areas.overall.unit}")
    moves = [None, *np.asarray(changed[1:], float).tolist()]
    rows = [
        [str(step.date), origin, "" if step.given else f"{step.weight:.1f}", move, *own.tolist()]
        for step, origin, move, own in zip(areas.steps, areas.origins(), moves, areas.amounts)
    ]
    header = ["Date", "Origin", "Weight", "Changed since the date before"]
    digits = digits_for(areas.amounts.sum(axis=1).max())
    page.table(Table([*header, *areas.overall.legend.names], rows), digits)
    areas.overall.add_to(page, f", {areas.dates[0]} to {areas.dates[-1]}")


def evenly_spaced(count: int, most: int) -> list[int]:
    """At most so many positions, evenly from the first to the last."""
    return list(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64).tolist())
