"""A series' areas by zone, and each class's gain and loss since its first date."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....analysis.budget import WHOLE, Budget, Budgets
from ....analysis.change import stacked_by_zone
from ....cells import Array
from ....table import Table
from ...change.pair import ZonalCrossTab
from .areas import SeriesAreas


def budgets_of(counts: ZonalCrossTab, halves: Array) -> Budgets:
    """Of one date. `halves` is (2, classes): how far the whole area's ranges reach down and up."""
    found = counts.budgets(None)
    whole = found.zones[WHOLE]
    for name, own in found.zones.items():
        # A zone bears its share of the doubt, and more, since the zones' errors partly cancel.
        of_area = (own.before + own.area[0]) / (whole.before + whole.area[0] + 1e-30)
        of_change = (own.gain[0] + own.loss[0]) / (whole.gain[0] + whole.loss[0] + 1e-30)
        below, above = halves * np.sqrt(np.maximum(of_area, of_change))
        total = own.before.sum()
        found.zones[name] = Budget(
            own.before,
            _with_ends(own.area[0], below, above, total),
            _with_ends(own.gain[0], below, above, total - own.before),
            _with_ends(own.loss[0], above, below, own.before),
        )
    return found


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
