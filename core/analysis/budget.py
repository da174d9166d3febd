"""Each class's area, gain and loss with their ranges, for the whole area and for zones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..cells import Array
from ..legend import Legend
from ..legend.class_names import kind_of
from ..table import Table
from .page import Page
from .verdict import amount

WHOLE = ""  # the name of the whole area among the zones
ESTIMATED = (
    "The areas are estimates, with their 90% ranges in brackets. They include change that is too "
    "small or too uncertain to show on the map."
)
_MEASURES = "area", "gain", "loss"
_MOST_ZONES = 200  # in a report
_WATCHED = "forest", "water", "snow", "burned", "built"  # rather than their mirror, such as land


class Budget(NamedTuple):
    """Of one zone. But for `before`, each is (3, classes): the value, and its low and high end.

    The ends are NaN for a plain count. Gain and loss run from the earlier date to the later.
    """

    before: Array
    area: Array  # on the mapped date
    gain: Array
    loss: Array

    @classmethod
    def counted(cls, amounts: Array) -> Budget:
        """From a matrix of transitions."""
        before, after, kept = amounts.sum(axis=1), amounts.sum(axis=0), amounts.diagonal()
        ends = np.array([[1], [np.nan], [np.nan]])
        return cls(before, after * ends, (after - kept) * ends, (before - kept) * ends)


def ranged(values: Array, unit: str = "") -> str:
    """Such as "4,287 ha (2,100 to 7,900)", from a value and its ends."""
    value, low, high = np.round(values, 2)
    text = f"{amount(value)} {unit}".strip()
    return text if np.isnan(low) else f"{text} ({amount(low)} to {amount(high)})"


@dataclass
class Budgets:
    legend: Legend
    unit: str  # "ha", or "pixels" without a CRS
    zones: dict[str, Budget]  # WHOLE comes first

    def table(self) -> Table:
        """The output AREAS."""
        ends = [f"{measure}{end}_ha" for measure in _MEASURES for end in ("", "_low", "_high")]
        rows = []
        for zone, budget in self.zones.items():
            values = np.vstack(budget).T * (1 if self.unit == "ha" else np.nan)
            for code, name, own in zip(self.legend.codes, self.legend.names, values.tolist()):
                rows.append([zone, code, name, *own])
        kinds = ["String", "Integer64", "String", *["Real"] * (1 + len(ends))]
        return Table(["zone", "code", "class", "before_ha", *ends], rows, kinds)

    @property
    def lead(self) -> int:
        """The class that an analyst would ask about first."""
        whole = self.zones[WHOLE]
        pair = [int(own[0].argmax()) for own in (whole.loss, whole.gain)]
        return next((c for c in pair if kind_of(self.legend.names[c]) in _WATCHED), pair[0])

    def by_class(self, most: int = 255) -> Table:
        """The whole area in words. The classes that change most come first."""
        whole, unit = self.zones[WHOLE], self.unit
        order = np.lexsort(
            (-whole.gain[0] - whole.loss[0], np.arange(len(self.legend)) != self.lead)
        )
        rows = [
            [self.legend.names[c], amount(whole.before[c]), *(ranged(v[:, c]) for v in whole[1:])]
            for c in order[:most]
        ]
        titles = "Before", "On the mapped date", "Gain", "Loss"
        return Table(["Class", *(f"{title}, {unit}" for title in titles)], rows)

    def by_zone(self, most: int = _MOST_ZONES) -> Table:
        """The leading class in words. The zones where it changes most come first."""
        lead, name = self.lead, self.legend.names[self.lead]
        rows = [
            [zone, amount(own.before[lead]), ranged(own.gain[:, lead]), ranged(own.loss[:, lead])]
            for zone, own in self._by_change()[:most]
        ]
        titles = f"{name} before", f"{name} gain", f"{name} loss"
        return Table(["Zone", *(f"{title}, {self.unit}" for title in titles)], rows)

    def _by_change(self) -> list[tuple[str, Budget]]:
        lead, zones = self.lead, [item for item in self.zones.items() if item[0] != WHOLE]
        return sorted(zones, key=lambda item: -item[1].gain[0, lead] - item[1].loss[0, lead])

    def headline(self) -> dict[str, str]:
        """The leading class's gain or loss, whichever is larger, by its title."""
        title, values = self._largest(self.zones[WHOLE])
        figures = {title: f"{amount(values[0])} {self.unit}"}
        if not np.isnan(values[1]):
            figures["Its range"] = f"{amount(values[1])} to {amount(values[2])} {self.unit}"
        return figures

    def where(self) -> str:
        """A sentence on the zone that leads. Empty if there are not several."""
        if len(zones := self._by_change()) < 2 or not self._largest(zones[0][1])[1][0]:
            return ""
        title, values = self._largest(zones[0][1])
        return (
            f"The zone that changed most is {zones[0][0]}, with a {title} of "
            f"{ranged(values, self.unit)}."
        )

    def _largest(self, budget: Budget) -> tuple[str, Array]:
        gain, loss = budget.gain[:, self.lead], budget.loss[:, self.lead]
        name = self.legend.names[self.lead]
        return (f"{name} gain", gain) if gain[0] > loss[0] else (f"{name} loss", loss)

    def add_to(self, report: Page, note: str) -> None:
        report.heading("Areas")
        report.table(self.by_class(), words=1)
        report.note(note)
        if (count := len(self.zones) - 1) > 0:
            report.heading("By zone")
            report.table(self.by_zone(), words=1)
            rest = f"These are {_MOST_ZONES} of {count:,} zones. " if count > _MOST_ZONES else ""
            report.note(f"{rest}The table of areas has every class in every zone.")

    def sheet(self, title: str, verdict: str, notes: list[str], **layers: Any) -> dict[str, Any]:
        """The printable page as plain data. `layers` are `change`, `map` and `zones`."""
        has_zones = len(self.zones) > 1
        tables = [self.by_class(4), self.by_zone(8)] if has_zones else [self.by_class(12)]
        if len(tables[0].rows) < len(self.legend) or (has_zones and len(self.zones) > 9):
            notes = ["Those that changed most are shown. The table of areas has all.", *notes]
        cells = [[table.header, *table.rows] for table in tables]
        return {"title": title, "verdict": verdict, "tables": cells, "notes": notes, **layers}


def by_date(dates: Mapping[str, Budgets]) -> Table:
    """The output AREAS of a series."""
    tables = {date: own.table() for date, own in dates.items()}
    first = next(iter(tables.values()))
    rows = [[date, *row] for date, table in tables.items() for row in table.rows]
    return Table(["date", *first.header], rows, ["String", *(first.kinds or [])])
