"""Measures of the accuracy of a map or an image.

In every matrix, rows are the map and columns the reference.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..cells import NO_CLASS, Array
from ..legend import Entry, Legend
from ..table import Table
from . import charts
from .change import CrossTab
from .page import Page, number

MAP, REFERENCE = 0, 1  # the first two maps of a tally; those of other dates follow


def _share(top: Array | float, bottom: Array | float) -> Array:
    """NaN where nothing was counted."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, np.asarray(bottom, float))


@dataclass
class Confusion:
    """Shares run from 0 to 1."""

    matrix: Array

    @property
    def count(self) -> int:
        return int(self.matrix.sum())

    @property
    def overall(self) -> float:
        return float(_share(self.matrix.trace(), self.matrix.sum()))

    @property
    def kappa(self) -> float:
        """Cohen's (agreement − chance) / (1 − chance)."""
        shares = _share(self.matrix, self.matrix.sum())
        chance = shares.sum(axis=0) @ shares.sum(axis=1)
        return float(_share(self.overall - chance, 1 - chance))

    @property
    def producers(self) -> Array:
        return _share(self.matrix.diagonal(), self.matrix.sum(axis=0))

    @property
    def users(self) -> Array:
        return _share(self.matrix.diagonal(), self.matrix.sum(axis=1))

    @property
    def quantity(self) -> float:
        """Disagreement from wrong class totals (Pontius and Millones 2011, Eqs. 2 and 3)."""
        surplus = self.matrix.sum(axis=0) - self.matrix.sum(axis=1)
        return float(_share(np.abs(surplus).sum() / 2, self.matrix.sum()))

    @property
    def allocation(self) -> float:
        """Disagreement from wrong places: the rest."""
        return max(1 - self.overall - self.quantity, 0.0)


class ChangeScores(NamedTuple):
    """The accuracy of the from-to map that the result makes with a map of another date."""

    from_to: Confusion
    found: float  # the share of real change that the map shows as change
    real: float  # the share of the map's change that is real change


@dataclass
class Assessment:
    """A map's accuracy, from its cross-table with the reference and any maps of other dates."""

    tally: CrossTab
    classes: int

    def __post_init__(self) -> None:
        self.tally = self.tally.known_in(MAP, REFERENCE)

    @property
    def others(self) -> range:
        return range(2, self.tally.labels.shape[1])

    def confusion(self, of: int = MAP) -> Confusion:
        """The confusion matrix of the map, or of a plain copy of one of the others."""
        return Confusion(self.tally.matrix(of, REFERENCE, self.classes))

    def part(self, changed: bool) -> Assessment:
        """The confusion matrix of the changed pixels, or of the unchanged.

        A pixel is changed where the reference differs from any other map that has a class.
        """
        labels = self.tally.labels.T
        covered = (labels[2:] != NO_CLASS).any(axis=0)
        keep = covered & (is_changed(labels[REFERENCE], list(labels[2:])) == changed)
        return Assessment(self.tally.where(keep), self.classes)

    def change(self, other: int) -> ChangeScores:
        """Judges the from-to changes since the map at position `other` of the cross-table."""
        part = self.tally.known_in(other)
        start, mapped, true = (
            part.labels[:, column].astype(np.int64) for column in (other, MAP, REFERENCE)
        )
        # "No change" is one class of a change map, whatever the cover.
        codes = [np.where(end == start, -1, start * 256 + end) for end in (mapped, true)]
        kinds, position = np.unique(np.concatenate(codes), return_inverse=True)
        matrix = np.zeros((len(kinds), len(kinds)), np.int64)
        np.add.at(matrix, tuple(position.reshape(2, -1)), part.pixels)
        shown, happened = mapped != start, true != start
        hit, all_shown, all_real = (
            part.pixels[which].sum() for which in (shown & happened, shown, happened)
        )
        return ChangeScores(
            Confusion(matrix), float(_share(hit, all_real)), float(_share(hit, all_shown))
        )

    def figures(self, of: int = MAP) -> dict[str, float]:
        """The headline numbers; accuracies are in per cent."""
        whole, steady, changed = (
            part.confusion(of) for part in (self, self.part(False), self.part(True))
        )
        return {
            "OA": 100 * whole.overall,
            "PULC": 100 * steady.overall,
            "PCLC": 100 * changed.overall,
            "KAPPA": whole.kappa,
            "KULC": steady.kappa,
            "KCLC": changed.kappa,
        }


def is_changed(reference: Array, others: list[Array]) -> Array:
    """(rows, cols): where the reference differs from any of the other maps."""
    changed = np.zeros(reference.shape, bool)
    for other in others:
        changed |= (other != reference) & (other != NO_CLASS)
    return changed


def error_legend(with_change: bool) -> Legend:
    """The classes of the map of errors."""
    right, wrong = ("Right, unchanged", "Wrong, unchanged") if with_change else ("Right", "Wrong")
    entries = [
        (right, "#f0f0ec"),
        (wrong, "#e9a23b"),
        ("Right, changed", "#74add1"),
        ("Wrong, changed", "#b2182b"),
    ]
    return Legend(
        tuple(
            Entry(code, *entry) for code, entry in enumerate(entries[: 4 if with_change else 2], 1)
        )
    )


def error_labels(mapped: Array, reference: Array, others: list[Array]) -> Array:
    """Labels of `error_legend`."""
    labels = (mapped != reference).view(np.uint8) + 2 * is_changed(reference, others).view(np.uint8)
    labels[(mapped == NO_CLASS) | (reference == NO_CLASS)] = NO_CLASS
    return labels


class Moments:
    """Running sums of predicted and true (pixels, bands), about the first true values' mean."""

    def __init__(self) -> None:
        self.pixels, self._origin, self._sums = 0, np.zeros(0), np.zeros((6, 1))

    def add(self, predicted: Array, true: Array) -> None:
        """Adds pixels of (pixels, bands) from both images."""
        if not len(true):
            return
        if not self.pixels:
            self._origin = true.mean(axis=0, dtype=float)
        x, y = predicted - self._origin, true - self._origin
        terms = (x, y, x * x, y * y, x * y, (x - y) ** 2)
        self._sums = self._sums + np.array([term.sum(axis=0) for term in terms])
        self.pixels += len(true)

    def figures(self) -> Array:
        """(bands, RMSE, bias and correlation). A constant band has no correlation."""
        x, y, xx, yy, xy, squared = self._sums / self.pixels
        spread = np.sqrt(((xx - x * x) * (yy - y * y)).clip(min=0))
        return np.column_stack(
            [squared**0.5, x - y, (xy - x * y) / np.where(spread > 0, spread, np.nan)]
        )


@dataclass
class ImageErrors:
    """Each band's errors, for the prediction and for any images that it is compared with."""

    bands: list[str]
    figures: dict[str, Array]  # by what is judged; the prediction comes first

    def mean_rmse(self) -> list[float]:
        return [float(by_band[:, 0].mean()) for by_band in self.figures.values()]

    def table(self) -> Table:
        """A row for each image and band."""
        rows = [
            [name, band, *row]
            for name, by_band in self.figures.items()
            for band, row in zip(self.bands, by_band.tolist())
        ]
        return Table(["image", "band", "rmse", "bias", "correlation"], rows)

    def page(self, title: str, basis: str) -> Page:
        """The report. `basis` says what the errors were measured against."""
        report, means = Page(title, basis), self.mean_rmse()
        digits = int(np.clip(2 - np.floor(np.log10(max(means) or 1)), 0, 8))
        report.figures(
            {f"Mean RMSE, {name}": number(mean, digits) for name, mean in zip(self.figures, means)}
        )
        errors = {name: by_band[:, 0].tolist() for name, by_band in self.figures.items()}
        report.chart(charts.bars(self.bands, errors, "RMSE"), "The RMSE of each band")
        header = ["Image", "Band", "RMSE", "Bias", "Correlation"]
        report.table(Table(header, self.table().rows), [0, 0, digits, digits, 3])
        report.note("RMSE and bias are in the true image's units. A positive bias is too bright.")
        return report
