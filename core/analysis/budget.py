"""Each class's area, gain and loss with their ranges, for the whole area and for zones.

It needs only the two maps' pixels, so a later comparison of them gives the same figures. The
constants were chosen so that the ranges hold on the quarters of the real benchmark scenes.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..cells import Array
from ..legend import Legend
from ..legend.class_names import kind_of
from ..table import Table
from .change import Transitions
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

# Change that the map does not place lies mostly near what it does place, once that is this share.
_NEAR_PLACED, _TELLING = 0.9, 0.1
_INVENTED = 0.25  # of the doubt below the likely change may be in any one class
_UNSEEN = 1.2  # times its share of the doubt above may lie in any one class


class Budget(NamedTuple):
    """Each class's area, gain and loss of one zone.

    But for `before`, each is (3, classes): the value, and its low and high end. The ends are NaN
    for a plain count. Gain and loss run from the earlier date to the later.
    """

    before: Array
    area: Array  # on the mapped date
    gain: Array
    loss: Array

    @classmethod
    def counted(cls, amounts: Array) -> Budget:
        """A budget without ranges, from a matrix of transitions."""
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
    """The budget of the whole area and of each zone, in one unit."""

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
        """Adds the tables by class and by zone to a report."""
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


class MapEstimate(NamedTuple):
    """What a method estimates of a whole map.

    In pixels. Matrices are (class in the known map, class in the result).
    """

    counted: Array
    moves: Array  # estimated, with an empty diagonal
    changed: Array  # the low, likely and high share of the area
    areas: Array  # (3, classes): the likely, low and high area of each class
    is_backwards: bool  # the known map is the later one
    spreading: Sequence[int] = ()  # the labels of the only classes that may gain, if stated

    def stored(self, legend: Legend) -> dict[str, Any]:
        """The estimate as plain data, for the map's metadata."""
        codes = legend.codes
        pairs = [
            [codes[a], codes[b], int(self.counted[a, b]), float(self.moves[a, b])]
            for a, b in np.argwhere(self.counted + self.moves)
        ]
        areas = dict(zip(codes, self.areas.T.tolist()))
        ends = self.changed.tolist()
        plain = {"pairs": pairs, "changed": ends, "areas": areas, "backwards": self.is_backwards}
        return {**plain, "spreading": [codes[label] for label in self.spreading]}

    @classmethod
    def of_tag(cls, text: str, legend: Legend) -> MapEstimate | None:
        """The estimate in a map's metadata.

        None for a map without one. What concerns a class that the legend lacks is left out.
        """
        if not text:
            return None
        stored, at = json.loads(text), {code: n for n, code in enumerate(legend.codes)}
        counted, moves = matrices = np.zeros((2, len(at), len(at)))
        for known, result, *values in stored["pairs"]:
            if known in at and result in at:
                matrices[:, at[known], at[result]] = values
        areas = np.transpose([stored["areas"].get(str(code), [0.0] * 3) for code in at])
        spreading = [at[code] for code in stored["spreading"] if code in at]
        changed = np.array(stored["changed"])
        return cls(counted, moves, changed, areas, stored["backwards"], spreading)

    def budget(self, part: Transitions) -> Budget:
        """The budget of a part of the map, or all of it.

        `part` runs from the known map to the result.
        """
        is_whole, known = np.array_equal(part.pixels, self.counted), part.amounts.sum(axis=1)
        mean = part.amounts.sum() / part.pixels.sum()
        # In degrees or Web Mercator, each class's pixels have a mean size of their own.
        sizes = np.where(known > 0, known / np.maximum(part.pixels.sum(axis=1), 1), mean)
        moves = self._moves_in(part.pixels) * sizes[:, None]
        gain, loss = moves.sum(axis=0), moves.sum(axis=1)
        usual = known / known.sum()
        # Unseen change goes to the classes that are common, or that are seen to gain.
        towards = (usual + gain / (gain.sum() + 1e-30) + 1e-9) * (1 - np.eye(len(usual)))
        gain_share = usual @ (towards / (towards.sum(axis=1, keepdims=True) + 1e-30))
        gain = self._with_ends(gain, gain_share, known.sum(), known.sum() - known, is_whole)
        loss = self._with_ends(loss, usual, known.sum(), known, is_whole)
        if self.spreading:  # what the analyst has ruled out has no range
            may_gain = np.isin(range(len(known)), self.spreading)
            may_lose = may_gain.sum() > may_gain
            for ends, may in zip((gain, loss), (may_gain, may_lose)[:: 1 - 2 * self.is_backwards]):
                ends[2] *= may | (ends[0] > 0)
        below, above = (np.hypot(gain[n] - gain[0], loss[3 - n] - loss[0]) for n in (1, 2))
        area = known + gain[0] - loss[0]
        area = np.clip([area, area - below, area + above], 0, known.sum())
        if is_whole:
            area = area[0] + (self.areas - self.areas[0]) * sizes
            area = area.clip(min=0)
        return (
            Budget(area[0], area, loss, gain)
            if self.is_backwards
            else Budget(known, area, gain, loss)
        )

    def _moves_in(self, pixels: Array) -> Array:
        """Those of zones that cover the map add up to its own."""
        others = 1 - np.eye(len(pixels))
        placed, here = self.counted * others, pixels * others
        of_placed = here / np.maximum(placed, 1)
        of_class = (pixels.sum(axis=1) / np.maximum(self.counted.sum(axis=1), 1))[:, None]
        near = _NEAR_PLACED * placed / (placed + _TELLING * self.moves + 1e-30)
        shown = np.minimum(self.moves, placed)
        rest = (self.moves - shown) * (near * of_placed + (1 - near) * of_class)
        moves = shown * of_placed + rest
        room = pixels.sum(axis=1) / (moves.sum(axis=1) + 1e-30)
        return np.asarray(moves * np.minimum(room, 1)[:, None])

    def _with_ends(
        self, values: Array, shares: Array, total: float, most: Array, is_whole: bool
    ) -> Array:
        """Gains or losses in an area of this `total`. `shares` are where unseen change may lie."""
        low, likely, high = self.changed
        less, more = low / (likely + 1e-30), high / (likely + 1e-30) - 1
        # A class that makes up all the change has the range of all change.
        apart = 1 - is_whole * values / (values.sum() + 1e-30)
        lowest = values * less - _INVENTED * (likely - low) * total * apart
        highest = values + np.hypot(
            values * more, _UNSEEN * (high - likely) * total * shares * apart
        )
        highest = np.minimum(highest, np.minimum(most, high * total) if is_whole else most)
        return np.array([values, lowest.clip(min=0), np.maximum(highest, values)])
