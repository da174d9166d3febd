"""The report of a series: what happened, then the curves, the maps and the tables."""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np

from ...analysis import charts
from ...analysis.charts import coloured
from ...analysis.page import Page, digits_for
from ...analysis.verdict import CHECK, VALIDATE, amount, undecided
from ...cells import Array
from ...dates import is_long_past
from ...legend import Entry, ramp_legend
from ...table import Table
from .areas import SeriesAreas

_NOTABLE = 0.1  # of the largest swing of any class
_MOST_SWINGS = 6
_STRAY = 0.1  # the share of a swing by which its ends may lie inside the extremes

_MOST_ALERTS = 10


class Basis(NamedTuple):
    """What the series rests on."""

    method: str
    is_automap: bool
    has_images: bool  # and not only fractions
    has_pair: bool  # the coarse image of a map's date
    is_checked: bool  # it has samples
    notes: list[str]
    sources: str  # its inputs, in words
    credits: list[str]


class Swing(NamedTuple):
    """A class's largest rise or fall, between the dates at two positions."""

    label: int
    start: int
    end: int
    change: float
    share: float  # of the larger of its two areas


def swings(areas: SeriesAreas) -> list[Swing]:
    """Of the classes that change notably. A lake comes before the land that it leaves."""
    sound = np.flatnonzero(~areas.poor) if (~areas.poor).sum() > 1 else np.arange(len(areas.steps))
    each_class = []
    for label, line in enumerate(areas.trend[sound].T):
        rise, fall = line - np.minimum.accumulate(line), np.maximum.accumulate(line) - line
        is_rise = rise.max() > fall.max()
        if abs(rise.max() - fall.max()) < _STRAY * rise.max():  # there and back: told in order
            is_rise = rise.argmax() < fall.argmax()
        sign, sizes = (1, rise) if is_rise else (-1, fall)
        end = int(sizes.argmax())
        start = end - int((sign * line[end::-1]).argmin())
        share = sizes[end] / max(line[start], line[end], 1e-30)
        each_class.append(Swing(label, sound[start], sound[end], sign * sizes[end], share))
    largest = max(abs(swing.change) for swing in each_class)
    notable = [swing for swing in each_class if abs(swing.change) > _NOTABLE * largest + 1e-6]
    notable = sorted(notable, key=lambda swing: -abs(swing.change))[:_MOST_SWINGS]
    return sorted(notable, key=lambda swing: -abs(swing.change) * swing.share**0.5)


def verdict(areas: SeriesAreas, ranges: Array) -> str:
    """`ranges` lie around the trend."""
    span, notable = f"from {areas.dates[0]} to {areas.dates[-1]}", swings(areas)
    clear = [swing for swing in notable if _is_clear(swing, areas.trend, ranges)]
    if clear:
        # With two classes, the second only mirrors the first.
        told = clear[: 1 if len(areas.overall.legend) == 2 else 2]
        text = " ".join(_happened(swing, areas, swing is told[0]) for swing in told)
        if any(areas.is_undecided(date, told[0].label) for date in (told[0].start, told[0].end)):
            text = undecided(areas.overall.legend.names[told[0].label]) + text
        elif not areas.given.all():
            text += " The change is larger than the likely error."
    elif notable:
        name, unit = areas.overall.legend.names[notable[0].label], areas.overall.unit
        text = (
            f"No class's area clearly changes {span}. The largest change, a "
            f"{'rise' if notable[0].change > 0 else 'fall'} of {name} by "
            f"{amount(abs(notable[0].change))} {unit}, lies within the likely error."
        )
    else:
        text = f"No class changes its area {span}."
    return text


def _is_clear(swing: Swing, trend: Array, ranges: Array) -> bool:
    """Only the sides of the two ranges that face each other count, and they add as squares."""
    dates, sides = [swing.start, swing.end], [1, 0] if swing.change > 0 else [0, 1]
    errors = ranges[dates, sides, swing.label] - trend[dates, swing.label]
    return bool(abs(swing.change) > np.linalg.norm(errors))


def _happened(swing: Swing, areas: SeriesAreas, in_full: bool) -> str:
    dates, unit, line = areas.dates, areas.overall.unit, areas.trend[:, swing.label]
    first, last = line[swing.start], line[swing.end]
    text = (
        f"{areas.overall.legend.names[swing.label]} {'rose' if swing.change > 0 else 'fell'} from "
        f"{amount(first)} {unit} ({dates[swing.start]}) to {amount(last)} {unit} "
        f"({dates[swing.end]})"
    )
    if not in_full:
        return f"{text}."
    done = (line[swing.start : swing.end + 1] - first) / (last - first)
    reached = int((done >= 1 - _STRAY).argmax())
    left = int(np.flatnonzero(done[:reached] <= _STRAY)[-1])
    if reached - left < len(done) - 1:
        text += f", mostly between {dates[swing.start + left]} and {dates[swing.start + reached]}"
    if (line[0] - first) / swing.change > 2 * _STRAY:
        text += f". Before that it had been {amount(line[0])} {unit} ({dates[0]})"
    if (last - line[-1]) / swing.change > 2 * _STRAY:
        text += f". By {dates[-1]} it was back at {amount(line[-1])} {unit}"
    return f"{text}."


def advice(areas: SeriesAreas, basis: Basis) -> str:
    """How far to trust the series, and what would improve it most."""
    if areas.given.all():
        return ""
    text = ""
    if not basis.is_automap and basis.has_images:
        text = (
            "Trust the maps with care, since this method can take an image's noise for land cover. "
        )
    if poor := int(areas.poor.sum()):
        text += (
            f"Of the {len(areas.steps)} dates, {poor} {'is' if poor == 1 else 'are'} hazy or "
            "cloudy. "
        )
    return text + _next_step(areas, basis)


def _next_step(areas: SeriesAreas, basis: Basis) -> str:
    if basis.has_images and not basis.is_automap:
        return "To improve them, use the recommended method, which allows for that noise."
    if basis.has_images and not basis.has_pair:
        return "To improve the series, add a clear coarse image from near the date of a fine map."
    if basis.has_images and not basis.is_checked:
        return f"To improve the series, {CHECK}."
    if areas.given.sum() == 1 and is_long_past(areas.dates[-1]):
        return "To improve the series, add a second fine map."
    return VALIDATE


def opening_page(areas: SeriesAreas, ranges: Array, basis: Basis, verdict: str, note: str) -> Page:
    """The verdict, and a curve for each class that changes."""
    legend, unit, notable = areas.overall.legend, areas.overall.unit, swings(areas)
    span = f"{areas.dates[0]} to {areas.dates[-1]}"
    made = "From the fine maps alone" if areas.given.all() else f"Mapped with {basis.method}"
    page = Page(f"Land cover from {span}", f"{made}, {len(areas.steps)} dates. {note}")
    page.text(verdict, "verdict")
    if len(legend) == 2:  # the second only mirrors the first
        notable = notable[:1]
    figures = {}
    for swing in notable[:3]:
        first = areas.trend[swing.start, swing.label]
        sign, ratio = "+" if swing.change > 0 else "−", abs(swing.change) / (first or 1e-9)
        share = f" ({sign}{ratio:.0%})" if 0.005 <= ratio < 10 else ""
        name = f"{legend.names[swing.label]}, largest {'rise' if swing.change > 0 else 'fall'}"
        figures[name] = f"{sign}{amount(abs(swing.change))} {unit}{share}"
    page.figures(figures)
    entries = list(map(Entry, legend.codes, legend.names, legend.colours))
    labels = [swing.label for swing in notable] or [int(areas.pixels[0].argmax())]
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
    """Adds the table of the largest patches of change."""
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
