"""The areas of a series' classes with their ranges, by date and by zone."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.budget import WHOLE, Budget, Budgets
from ...analysis.change import HECTARE, SQUARE_KM, Transitions, stacked_by_zone
from ...cells import NO_CLASS, Array
from ...dates import Date
from ...raster.reading.raster import stored_tag
from ...spectra.regression import POOR
from ...table import Table
from ..change.pair import ZonalCrossTab
from .folder import Step

FULL_COVER = 0.995  # of the area; outlines of different years seldom agree to the pixel
# To either side, a range allows for the pixels in doubt, for this share of the change since a fine
# map, and for edges that have moved by this share of a pixel, which is too little to place.
_OF_CHANGE, _OF_EDGES = 0.15, 0.2


def edge_lengths(labels: Array, classes: int) -> Array:
    """Where the map ends is no edge."""
    lengths = np.zeros(256)
    for one, other in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
        at = np.flatnonzero((one != other) & (np.maximum(one, other) != NO_CLASS))
        lengths += sum(np.bincount(own.ravel().take(at), minlength=256) for own in (one, other))
    return lengths[:classes]


@dataclass
class SeriesAreas:
    """The area of each class on each date."""

    steps: list[Step]
    pixels: Array  # (dates, classes)
    area: Array  # the same in m²
    overall: Transitions  # from each pixel's first class to its last
    edges: Array  # (dates, classes): the length of each class's border, in pixels
    net: Array  # (dates, classes): the gain since the date before, in the unit of `overall`

    @property
    def dates(self) -> list[Date]:
        return [step.date for step in self.steps]

    @property
    def given(self) -> Array:
        return np.array([step.given for step in self.steps])

    @property
    def poor(self) -> Array:
        return np.array([not step.given and step.weight < POOR for step in self.steps])

    @property
    def covered(self) -> Array:
        """The share of the area that each date's map has."""
        return np.asarray(self.pixels.sum(axis=1) / max(self.overall.pixels.sum(), 1))

    @property
    def amounts(self) -> Array:
        """In the unit of `overall`."""
        return self.area / HECTARE if self.overall.unit == "ha" else self.pixels

    @property
    def trend(self) -> Array:
        """The same, but where a map lacks a pixel it keeps its class, so dates can be compared."""
        return np.asarray(self.overall.amounts.sum(axis=1) + self.net.cumsum(axis=0))

    def ranges(self) -> Array:
        """(dates, low and high, classes), in that unit too."""
        steps, days = self.steps, np.array([step.date.middle for step in self.steps])
        halves, seen = np.zeros((len(steps), 2, self.pixels.shape[1])), np.ones(len(steps))
        usual = self.amounts.sum(axis=1) / np.maximum(self.pixels.sum(axis=1), 1)
        each = np.where(self.pixels > 0, self.amounts / np.maximum(self.pixels, 1), usual[:, None])
        for n in np.flatnonzero(~self.given):
            nearest = np.where(self.given, np.abs(days - days[n]), np.inf).argmin()
            moved = (self.trend[n] - self.trend[nearest]) / (each[n] + 1e-30)
            # Change that is missed mostly has the direction of the change that is found.
            along = np.abs(moved) + np.array([-moved, moved]).clip(min=0)
            halves[n] = steps[n].uncertainty + _OF_CHANGE * along + _OF_EDGES * self.edges[n]
            seen[n] = steps[n].weight * (1 - self._unobserved(n))
            if seen[n] >= POOR:
                halves[n] = np.maximum(halves[n], self._to_own_range(n))
        # A date that shows little is no surer than the clear ones around it.
        clear = (seen >= POOR) & ~self.given
        for line in halves.reshape(len(steps), -1).T if clear.any() else ():
            around = np.interp(days, days[clear], line[clear])
            line[:] = np.where(seen >= POOR, line, np.maximum(line, around))
        ends = (self.pixels[:, None] + halves * [[-1], [1]]) * each[:, None]
        return np.asarray(ends.clip(0, self.amounts.sum(axis=1)[:, None, None]))

    def is_undecided(self, position: int, label: int) -> bool:
        """Whether the assumptions of this date's draft disagree on the class's direction."""
        step = self.steps[position]
        stated = step.draft and not step.given and stored_tag(step.draft.uri, "UNDECIDED")
        return self.overall.legend.codes[label] in json.loads(stated or "[]")

    def _to_own_range(self, position: int) -> Array:
        """(2, classes): the pixels down and up to the ends of the range that its draft states."""
        draft, pixels = self.steps[position].draft, self.pixels[position]
        stated = json.loads((draft and stored_tag(draft.uri, "CLASS_SHARES")) or "{}")
        shares = [stated.get(str(code), [np.nan] * 3) for code in self.overall.legend.codes]
        low, _, high = np.transpose(shares) * pixels.sum()
        return np.asarray(np.nan_to_num([pixels - low, high - pixels]))

    def _unobserved(self, position: int) -> float:
        step = self.steps[position]
        pixels = int(stored_tag(step.staged or step.path, "UNOBSERVED_PIXELS"))
        return float(pixels / max(self.pixels[position].sum(), 1))

    def origins(self) -> list[str]:
        """How each date's map came about."""
        texts = []
        for n, (step, covered) in enumerate(zip(self.steps, self.covered)):
            text = "given map" if step.given else "mapped"
            if (unobserved := self._unobserved(n)) and not step.given:
                text += f"; {unobserved:.1%} filled from other dates"
            if covered < FULL_COVER:
                text += f"; covers {covered:.1%} of the area"
            texts.append(text)
        return texts

    def table(self, origins: list[str], ranges: Array) -> Table:
        """A row for each date and class. `ranges` are (dates, low and high, classes)."""
        legend, rows = self.overall.legend, []
        if self.overall.unit != "ha":
            ranges = np.full((len(self.steps), 2, len(legend)), np.nan)
        for n, step in enumerate(self.steps):
            for c, named in enumerate(zip(legend.codes, legend.names)):
                area = self.area[n, c]
                amounts = int(self.pixels[n, c]), area / HECTARE, area / SQUARE_KM
                ends = ranges[n, :, c].tolist()
                rows.append([str(step.date), *named, *amounts, origins[n], *ends, step.weight])
        columns = ["date", "code", "class", "pixels", "area_ha", "area_km2", "origin"]
        return Table([*columns, "low_ha", "high_ha", "weight"], rows)


def budgets_of(counts: ZonalCrossTab, halves: Array) -> Budgets:
    """Of one date. `halves` is (2, classes): how far the whole area's ranges reach down and up."""
    budgets = counts.budgets(None)
    whole = budgets.zones[WHOLE]
    for name, own in budgets.zones.items():
        # A zone bears its share of the doubt, and more, since the zones' errors partly cancel.
        of_area = (own.before + own.area[0]) / (whole.before + whole.area[0] + 1e-30)
        of_change = (own.gain[0] + own.loss[0]) / (whole.gain[0] + whole.loss[0] + 1e-30)
        below, above = halves * np.sqrt(np.maximum(of_area, of_change))
        total = own.before.sum()
        budgets.zones[name] = Budget(
            own.before,
            _with_ends(own.area[0], below, above, total),
            _with_ends(own.gain[0], below, above, total - own.before),
            _with_ends(own.loss[0], above, below, own.before),
        )
    return budgets


def _with_ends(values: Array, below: Array, above: Array, most: Array | float) -> Array:
    return np.array([values, (values - below).clip(min=0), np.minimum(values + above, most)])


def table_by_zone(
    counts: list[ZonalCrossTab], budgets: list[Budgets], whole: SeriesAreas, origins: list[str]
) -> Table | None:
    """The series' table of areas, for each zone. None without zones."""
    tables, nothing = {}, np.zeros((2, len(whole.overall.legend)))
    for name in sorted({name for date in budgets for name in date.zones} - {WHOLE}):
        mapped = [date.transitions(1, 1, name) for date in counts]
        pixels = np.array([own.pixels.diagonal() for own in mapped])
        area = np.array([own.area.diagonal() for own in mapped])
        ends = [date.zones[name].area[1:] if name in date.zones else nothing for date in budgets]
        tables[name] = replace(whole, pixels=pixels, area=area).table(origins, np.array(ends))
    return stacked_by_zone(tables) if tables else None
