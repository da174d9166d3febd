"""An assessment as a table of numbers and as a page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..legend import Legend
from ..table import Table
from . import charts
from .accuracy import Assessment
from .page import Page, matrix_table, number
from .sampling import Adjusted
from .verdict import amount

# In the order of `Assessment.figures`.
FIGURE_TITLES = ["Overall, %", "Unchanged (PULC), %", "Changed (PCLC), %", "Kappa", "KULC", "KCLC"]


class Estimates(NamedTuple):
    """What a probability sample says of the whole map."""

    adjusted: Adjusted
    changed: tuple[float, float, float] | None = None  # the area, within its 95 % interval
    whole: float = 0.0  # the area of which that is a part

    def of_change(self, unit: str) -> str:
        """A sentence on the changed area and its 95 % interval, in this unit."""
        low, area, high = self.changed or (0, 0, 0)
        return (
            f"By the points, {amount(area)} {unit} changed, of {amount(self.whole)}. The 95 % "
            f"interval is {amount(low)} to {amount(high)} {unit}."
        )


def scores(
    assessment: Assessment, roles: Sequence[str], estimates: Estimates | None, unit: str
) -> dict[str, float]:
    """Every whole-map figure, by its output name. `roles` are "BEFORE" and "AFTER" as given."""
    whole = assessment.confusion()
    figures = assessment.figures()
    figures.update(
        QUANTITY=100 * whole.quantity, ALLOCATION=100 * whole.allocation, COUNT=whole.count
    )
    for role, other in zip(roles, assessment.others):
        figures[f"COPY_{role}"] = 100 * assessment.confusion(other).overall
    if roles:
        change = assessment.change(assessment.others[0])
        figures.update(
            CHANGE_OA=100 * change.from_to.overall,
            CHANGE_KAPPA=change.from_to.kappa,
            CHANGE_FOUND=100 * change.found,
            CHANGE_REAL=100 * change.real,
        )
    if estimates:
        value, interval = estimates.adjusted.overall
        figures.update(ADJUSTED_OA=100 * value, ADJUSTED_OA_CI=100 * interval)
    if estimates and estimates.changed and estimates.whole:
        low, share, high = (100 * area / estimates.whole for area in estimates.changed)
        figures.update(CHANGED_PERCENT=share, CHANGED_LOW=low, CHANGED_HIGH=high)
        if unit == "ha":
            low, area, high = estimates.changed
            figures.update(CHANGED_HA=area, CHANGED_HA_LOW=low, CHANGED_HA_HIGH=high)
    return figures


def table(
    assessment: Assessment,
    legend: Legend,
    figures: dict[str, float],
    estimates: Estimates | None,
    unit: str,
) -> Table:
    """One number a row, so that all fit in one table."""
    whole, adjusted = assessment.confusion(), estimates and estimates.adjusted
    rows: list[list[Any]] = [
        [name, None, None, None, None, float(value)] for name, value in figures.items()
    ]
    by_class = {
        "PRODUCERS": 100 * whole.producers,
        "USERS": 100 * whole.users,
        "OMISSION": 100 - 100 * whole.producers,
        "COMMISSION": 100 - 100 * whole.users,
    }
    if adjusted:
        measures = {
            "USERS": np.multiply(100, adjusted.users),
            "PRODUCERS": np.multiply(100, adjusted.producers),
            f"AREA_{unit.upper()}": adjusted.area,
        }
        for name, (value, interval) in measures.items():
            by_class.update({f"ADJUSTED_{name}": value, f"ADJUSTED_{name}_CI": interval})
    classes = list(zip(legend.codes, legend.names))
    for name, values in by_class.items():
        rows += [[name, *kind, None, None, float(value)] for kind, value in zip(classes, values)]
    for row, col in np.argwhere(whole.matrix):
        rows.append(["CONFUSION", *classes[row], *classes[col], float(whole.matrix[row, col])])
    return Table(["measure", "code", "class", "reference_code", "reference_class", "value"], rows)


def page(
    title: str,
    basis: str,
    assessment: Assessment,
    legend: Legend,
    others: Sequence[str],
    estimates: Estimates | None,
    unit: str,
    may_compare: bool = True,
) -> Page:
    """The report of an assessment.

    `others` are the names of the maps of other dates, which a tool that `may_compare` takes.
    """
    whole, figures = assessment.confusion(), assessment.figures()
    report, adjusted = Page(title, basis), estimates and estimates.adjusted
    copies = [100 * assessment.confusion(other).overall for other in assessment.others]
    headline = {
        "Overall accuracy": f"{number(figures['OA'])} %",
        "Kappa": number(figures["KAPPA"], 4),
    }
    if adjusted:
        value, interval = (number(100 * part, 1) for part in adjusted.overall)
        headline = {
            "Area-adjusted accuracy": f"{value} ± {interval} %",
            "Points that agree": headline["Overall accuracy"],
        }
    if others:
        headline.update(
            {
                "On changed pixels": f"{number(figures['PCLC'])} %",
                "Best plain copy": f"{number(np.nanmax(copies))} %",
            }
        )
    report.figures(headline)
    if estimates and estimates.changed:
        report.text(estimates.of_change(unit), "verdict")
    report.text(
        f"Of the {number(100 - figures['OA'])} % that disagrees, {number(100 * whole.quantity)} is "
        f"quantity (wrong class totals) and {number(100 * whole.allocation)} is allocation (wrong "
        "places)."
    )
    if others:
        _against_copies(report, assessment, others)
    elif not (estimates and estimates.changed) and may_compare:
        report.note(
            "Give the fine maps of other dates to see the accuracy on changed pixels, and whether "
            "the map beats a plain copy."
        )

    report.heading("Each class")
    producers, users = 100 * whole.producers, 100 * whole.users
    report.chart(
        charts.bars(
            charts.names_of(legend), {"Producer's": producers, "User's": users}, "Accuracy, %"
        ),
        "Accuracy of each class",
    )
    columns = (legend.names, producers, users, 100 - producers, 100 - users)
    report.table(
        Table(
            ["Class", "Producer's, %", "User's, %", "Omission, %", "Commission, %"],
            [list(row) for row in zip(*columns)],
        )
    )
    report.note(
        "Producer's accuracy is the share of the real class that the map finds. User's accuracy "
        "is the share of the mapped class that is right."
    )
    if adjusted:
        report.heading("Estimates for the whole map")
        values = (
            *np.multiply(100, adjusted.users),
            *np.multiply(100, adjusted.producers),
            *adjusted.area,
        )
        header = ["Class", "User's, %", "±", "Producer's, %", "±", f"Area, {unit}", "±"]
        report.table(Table(header, [list(row) for row in zip(legend.names, *values)]), 1)
        report.note(
            "With 95 % confidence intervals, after Olofsson et al. 2014. They hold for points "
            "from 'Draw validation points', a simple random sample, or one stratified by the "
            "classes of this map."
        )
    report.heading("Confusion matrix")
    report.table(matrix_table("Map ↓  Reference →", legend.names, whole.matrix), diagonal=True)
    return report


def _against_copies(report: Page, assessment: Assessment, others: Sequence[str]) -> None:
    report.heading("Against a plain copy")
    rows = []
    for name, column in (
        ("This map", 0),
        *((f"Copy of {name}", n) for name, n in zip(others, assessment.others)),
    ):
        rows.append([name, *assessment.figures(column).values()])
    report.table(Table(["", *FIGURE_TITLES], rows), [0, 2, 2, 2, 4, 4, 4])
    changed = 100 * assessment.part(True).confusion().count / assessment.confusion().count
    report.note(
        "A pixel is changed where the reference differs from any of those maps: "
        f"{number(changed, 1)} % here."
    )
    change = assessment.change(assessment.others[0])
    report.heading("The from-to change map")
    report.text(
        f"Against {others[0]}, the change map is {number(100 * change.from_to.overall)} % right "
        f"(kappa {number(change.from_to.kappa, 4)}). It finds {number(100 * change.found, 1)} % "
        f"of the real change, and {number(100 * change.real, 1)} % of the change that it shows is "
        "real."
    )
