"""Cross-tabulates maps: transitions, gains and losses, and signs of different legends."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..cells import NO_CLASS, Array
from ..errors import listed
from ..legend import Legend
from ..table import Table
from . import charts
from .page import Page, digits_for, matrix_table

HECTARE, SQUARE_KM = 1e4, 1e6

_FEWEST_PIXELS = 50
_MAJOR, _MOSTLY = 0.1, 0.5  # a class's share of the area, and of another class


@dataclass
class CrossTab:
    """Every measure of accuracy and change follows from this, so maps are read only once."""

    labels: Array  # (combinations, maps)
    pixels: Array
    area: Array

    @classmethod
    def of(cls, maps: Sequence[Array], pixel_area: Array | float = 1.0) -> CrossTab:
        """Counts the combinations of up to four arrays of labels."""
        flat = [np.ravel(labels) for labels in maps]
        differs = np.zeros(flat[0].size, bool)
        differs[:1] = True
        for labels in flat:
            differs[1:] |= labels[1:] != labels[:-1]
        starts = np.flatnonzero(differs)
        lengths = np.diff(starts, append=differs.size)
        area = (
            np.add.reduceat(np.ravel(pixel_area), starts)
            if np.ndim(pixel_area)
            else lengths * pixel_area
        )
        return cls(np.column_stack([labels[starts] for labels in flat]), lengths, area)._merged()

    @classmethod
    def total(cls, parts: Iterable[CrossTab]) -> CrossTab:
        columns = zip(*((part.labels, part.pixels, part.area) for part in parts))
        return cls(*map(np.concatenate, columns))._merged()

    def _merged(self) -> CrossTab:
        keys = self.labels @ (256 ** np.arange(self.labels.shape[1], dtype=np.int64))
        if self.labels.shape[1] > 2:
            kinds, group = np.unique(keys, return_inverse=True)
        else:  # so few are possible that they need no sorting
            held = np.bincount(keys) > 0
            kinds, group = np.flatnonzero(held), (np.cumsum(held) - 1)[keys]
        pixels, area = (
            np.bincount(group, values, len(kinds)) for values in (self.pixels, self.area)
        )
        labels = (kinds[:, None] >> 8 * np.arange(self.labels.shape[1])) & 255
        return CrossTab(labels.astype(self.labels.dtype), pixels.astype(np.int64), area)

    def where(self, keep: Array) -> CrossTab:
        return CrossTab(self.labels[keep], self.pixels[keep], self.area[keep])

    def known_in(self, *maps: int) -> CrossTab:
        return self.where((self.labels[:, maps] != NO_CLASS).all(axis=1))

    def matrix(self, rows: int, cols: int, classes: int, by_area: bool = False) -> Array:
        """(classes, classes): two of the maps against each other, where both have a class."""
        part = self.known_in(rows, cols)
        values = part.area if by_area else part.pixels
        matrix = np.zeros((classes, classes), values.dtype)
        np.add.at(matrix, (part.labels[:, rows], part.labels[:, cols]), values)
        return matrix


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
        """The outputs of `change`: areas in km², and the changed share in per cent."""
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
        """A row for each class, with its areas, gain and loss in pixels, ha and km²."""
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
    """One table from those of several zones, with the zone in a first column."""
    rows = [[name, *row] for name, table in tables.items() for row in table.rows]
    return Table(["zone", *next(iter(tables.values())).header], rows)


def _budget(matrix: Array) -> list[Array]:
    """Each class's amount before and after, and its gain, loss and net change."""
    before, after, kept = matrix.sum(axis=1), matrix.sum(axis=0), matrix.diagonal()
    return [before, after, after - kept, before - kept, after - before]


def legend_warning(matrix: Array, legend: Legend, one: str, other: str) -> str:
    """A warning of different legends, from the pixels of each pair of classes.

    Empty if the two maps seem to share a legend. It is only a warning, since a flood or a harvest
    can also turn one class wholly into another.
    """
    from scipy.optimize import linear_sum_assignment

    if matrix.sum() < _FEWEST_PIXELS:
        return ""
    shares = matrix / matrix.sum()
    first, second = shares.sum(axis=1), shares.sum(axis=0)
    rows, cols = linear_sum_assignment(shares, maximize=True)
    paired = shares[rows, cols]
    shuffled = (
        shares.trace() < min(0.5, first @ second + 0.1) and paired.sum() > shares.trace() + 0.25
    )
    replaced = (second[rows] == 0) & (first[cols] == 0) & (first[rows] > _MAJOR)
    replaced &= paired > _MOSTLY * np.maximum(first[rows], second[cols])
    if not (shuffled or replaced.any() or not first @ second):
        return ""
    codes = legend.codes
    moves = [
        f"{codes[rows[n]]} with {codes[cols[n]]}"
        for n in np.argsort(-paired)
        if rows[n] != cols[n] and paired[n] > 0.01
    ]
    return (
        f"'{one}' and '{other}' seem to use different legends. Their codes agree on "
        f"{shares.trace():.0%} of the area, but would on {paired.sum():.0%} if matched as "
        f"{listed(moves, 6)}. Classes are matched by code, so bring both to one legend with "
        "'Recode classes'."
    )
