"""How far a predicted image is from a true one, band by band."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Array
from ..table import Table
from . import charts
from .page import Page, number


class Moments:
    """Running sums of predicted and true (pixels, bands), about the first true values' mean."""

    def __init__(self) -> None:
        self.pixels, self._origin, self._sums = 0, np.zeros(0), np.zeros((6, 1))

    def add(self, predicted: Array, true: Array) -> None:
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
    bands: list[str]
    figures: dict[str, Array]  # by what is judged; the prediction comes first

    def mean_rmse(self) -> list[float]:
        return [float(found[:, 0].mean()) for found in self.figures.values()]

    def table(self) -> Table:
        rows = [
            [name, band, *row]
            for name, found in self.figures.items()
            for band, row in zip(self.bands, found.tolist())
        ]
        return Table(["image", "band", "rmse", "bias", "correlation"], rows)

    def page(self, title: str, basis: str) -> Page:
        report, means = Page(title, basis), self.mean_rmse()
        digits = int(np.clip(2 - np.floor(np.log10(max(means) or 1)), 0, 8))
        report.figures(
            {f"Mean RMSE, {name}": number(mean, digits) for name, mean in zip(self.figures, means)}
        )
        errors = {name: found[:, 0].tolist() for name, found in self.figures.items()}
        report.chart(charts.bars(self.bands, errors, "RMSE"), "The RMSE of each band")
        header = ["Image", "Band", "RMSE", "Bias", "Correlation"]
        report.table(Table(header, self.table().rows), [0, 0, digits, digits, 3])
        report.note("RMSE and bias are in the true image's units. A positive bias is too bright.")
        return report
