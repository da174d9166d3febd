"""What a comparison of two maps says, which depends on whether one of them is a prediction."""

from __future__ import annotations

import numpy as np

from ...analysis.apportioning import MapEstimate
from ...analysis.budget import ESTIMATED, WHOLE
from ...analysis.change import stacked_by_zone
from ...analysis.page import Page
from ...analysis.verdict import counted, estimated
from ...raster.reading.classmap import ClassMap
from ...table import Table
from .pair import ZonalCrossTab


class ChangeFindings:
    def __init__(self, counts: ZonalCrossTab, maps: list[ClassMap], is_part: bool):
        """`is_part` if a study area leaves some of the maps out."""
        self.counts, self.whole = counts, counts.transitions()
        self.predicted = [m.name for m in maps if m.raster.tag("METHOD") and m.raster.tag("SCALE")]
        self.estimate, known = None, 0
        for position, fine_map in enumerate(maps):
            found = MapEstimate.of_tag(fine_map.raster.tag("ESTIMATE"), counts.legend)
            if found and found.is_backwards == (position == 0):
                # It holds only against the map that it was made from, which then has its counts.
                pixels = counts.transitions(1 - position, position).pixels
                if (pixels <= found.counted if is_part else pixels == found.counted).all():
                    self.estimate, known = found, 1 - position
        self.budgets = counts.budgets(self.estimate, known)

    @property
    def note(self) -> str:
        if self.estimate:
            return ESTIMATED
        if self.predicted:
            return (
                f"'{self.predicted[0]}' is a prediction, so these counts of pixels are not the "
                "true amounts. They leave out change that is too small to place, and hold errors."
            )
        return "The areas are counts of pixels, and take both maps as right."

    def verdict(self, span: str) -> str:
        if not self.estimate:
            caution = self.note if self.predicted else ""
            return " ".join(
                filter(None, [counted(self.whole, span), self.budgets.where(), caution])
            )
        amount, moves = self.budgets.zones[WHOLE].loss[0].sum(), self.estimate.moves
        changed = self.estimate.changed
        changed = (
            changed * amount / self.whole.amounts.sum() / changed[1] if changed[1] else changed
        )
        moves = moves.T if self.estimate.is_backwards else moves
        text = estimated(changed.tolist(), moves, self.whole, span, amount)
        return f"{text} {self.budgets.where()}".strip()

    def transition_table(self) -> Table:
        return self._stacked({name: own.table() for name, own in self.counts.by_zone().items()})

    def class_table(self) -> Table:
        """The counts, and beside them any estimates."""
        tables = {name: own.class_table() for name, own in self.counts.by_zone().items()}
        for name, table in tables.items() if self.estimate and self.whole.unit == "ha" else ():
            budget = self.budgets.zones[name]
            for measure in ("gain", "loss"):
                table.header += [f"estimated_{measure}{end}_ha" for end in ("", "_low", "_high")]
            for row, values in zip(table.rows, np.vstack([budget.gain, budget.loss]).T.tolist()):
                row += values
        return self._stacked(tables)

    def _stacked(self, tables: dict[str, Table]) -> Table:
        whole = tables.pop(WHOLE)
        return stacked_by_zone(tables) if tables else whole

    def page(self, title: str, basis: str, verdict: str) -> Page:
        report = Page(title, basis)
        report.text(verdict, "verdict")
        if self.whole.pixels.sum() > self.whole.pixels.trace():
            report.figures(self.budgets.headline())
        report.end_opening()
        self.budgets.add_to(report, self.note)
        self.whole.add_to(report, ", as mapped" if self.predicted else "")
        return report
