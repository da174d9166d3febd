"""The report on one map. It gathers its figures and pictures as the strips are written."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...analysis import charts
from ...analysis.budget import ESTIMATED, WHOLE, Budgets
from ...analysis.change import Transitions
from ...analysis.charts import CloseUp, Overview, as_bytes, coloured, compass_part, rgb, stretched
from ...analysis.page import Page, digits_for
from ...analysis.verdict import Evidence, amount, verdict
from ...cells import NO_CLASS, Array, Window
from ...dialog_words import parameter
from ...errors import listed
from ...feedback import Stage
from ...legend import Entry, Legend
from ...pipeline.method import Method
from ...pipeline.plan import Strip
from ...pipeline.tally import Comparison, Estimate
from ...raster.writing.styles import shown_bands
from ...table import Table
from ..opening.scene import OpenedScene
from .estimates import KNOWN, RESULT, MappedAreas, known_of

_CELLS_AT_ONCE = 1 << 18
# Two maps are alike if they differ in less of what either changes, or of the whole picture.
_ALIKE, _TOO_FEW = 0.3, 0.005


def notes_of(method: Method, log: Stage) -> list[str]:
    """What has been logged so far, and the method's settings."""
    notes = list(log.notes)
    settings = [f"{parameter(name.upper())} = {value}" for name, value in asdict(method).items()]
    return [*notes, f"{method.title} ran with {listed(settings, 20)}."] if settings else notes


class MapReport:
    """The *known* map is the one that the change map is against."""

    def __init__(self, opened: OpenedScene, areas: MappedAreas):
        self.opened, self.scene, self.grid = opened, opened.scene, opened.nesting.output
        self.areas, self.overview = areas, Overview(self.grid.window)
        self.close_up, self.rows = CloseUp(), 0
        before, now, after = (str(when or "") for when in opened.dates)
        self.date, self.known_date = now, before if self.scene.before else after
        self.has_map = bool(self.scene.before or self.scene.after)

    def take(self, strip: Strip) -> None:
        """Adds the next strip to the report's pictures."""
        window = Window(self.rows, 0, *strip.labels.shape)
        known = known_of(strip)
        layers = {"known": known, "result": strip.labels}
        for name, labels in layers.items():
            self.overview.add(name, window, labels)
        self.close_up.add(window, (known != strip.labels) & (known != NO_CLASS), layers)
        self.rows += window.rows

    def verdict(self, evidence: Evidence, budgets: Budgets | None) -> str:
        """The sentences with which the report opens."""
        dates = self._in_order(self.known_date, self.date)
        undated = "since the earlier map" if self.scene.before else "up to the later map"
        span = "from {} to {}".format(*dates) if all(dates) else undated
        where = ""
        if budgets and evidence.changed:
            where = (budgets.where() or self._where()) if evidence.changed[0] else ""
            evidence = replace(evidence, amount=budgets.zones[WHOLE].loss[0].sum())
        return verdict(self._changes(), span if self.has_map else "", evidence, where)

    def _where(self) -> str:
        known, result = (self.overview.layers[name] for name in ("known", "result"))
        return compass_part((known != result) & (np.maximum(known, result) != NO_CLASS))

    def page(
        self,
        title: str,
        text: str,
        estimate: Estimate | None,
        budgets: Budgets | None,
        notes: list[str],
    ) -> Page:
        """The whole report. `text` is the verdict."""
        report = Page(title)
        report.text(text, "verdict")
        if budgets and estimate and estimate.changed.low:
            report.figures(budgets.headline())
        report.end_opening()
        chart = self._pictures(self.grid.window, self.overview.step, self.overview.layers)
        report.chart(chart, "The inputs, the result and the change")
        if budgets:
            budgets.add_to(report, f"{ESTIMATED} {self.areas.pixels.note}")
        else:
            self._add_counts(report)
        pixels = self._changes().pixels
        if self.overview.step > 2 and pixels.sum() > pixels.trace():
            report.heading("Close up, where most changed")
            report.chart(self._pictures(self.close_up.window, 1, self.close_up.layers), "Close up")
        report.heading("Appendix: how the map was made")
        report.items(notes)
        if estimate and estimate.comparison and self.scene.is_image:
            self._add_assumptions(report, estimate.comparison)
        return report

    def _in_order(self, known: Any, result: Any) -> tuple[Any, Any]:
        return (known, result) if self.scene.before else (result, known)

    def _changes(self) -> Transitions:
        return self.areas.transitions(*self._in_order(KNOWN, RESULT))

    def _add_assumptions(self, report: Page, comparison: Comparison) -> None:
        alternatives, pixels, known = comparison
        colours, shown = self.scene.legend.colours, pixels.clipped(self.scene.pixels)
        at = shown.relative_to(pixels).slices
        panels = {
            f"Coarse image {self.date}": self._coarse(shown.relative_to(self.scene.pixels), 1)
        }
        panels["Known map"] = coloured(known[at], colours)
        maps, rows = {"the known map": known}, []
        for item in alternatives:
            same = (name for name, other in maps.items() if _are_alike(item.labels, other, known))
            if not (like := next(same, "")):
                maps[item.title] = item.labels
                panels[item.title] = coloured(item.labels[at], colours)
            rows.append([item.title, item.key, 100 * item.changed, 100 * item.weight, like])
        report.heading("Appendix: the image under other assumptions")
        report.text(
            "The result is a weighted mean of these. If you can see that one is right, run again "
            f"with it as the {parameter('READING')}."
        )
        keys = charts.keys_of(self.scene.legend, list(maps.values()))
        report.chart(charts.pictures(panels, keys, across=3, inches=2.9), "The assumptions")
        header = [
            "Assumption",
            "In scripts",
            "Change, %",
            "Weight, %",
            "No picture, since it is like",
        ]
        report.table(Table(header, rows), 1)

    def _add_counts(self, report: Page) -> None:
        known, mapped = (self.areas.transitions(own, own) for own in (KNOWN, RESULT))
        shared = self.areas.transitions(KNOWN, RESULT)
        columns = {"In the result": mapped.amounts.diagonal()}
        if self.has_map:
            columns = {"In the known map": known.amounts.diagonal(), **columns}
            columns["Difference"] = shared.amounts.sum(axis=0) - shared.amounts.sum(axis=1)
        rows = zip(mapped.legend.names, *(values.tolist() for values in columns.values()))
        digits = digits_for(mapped.amounts.sum())
        report.heading(f"Areas, in {mapped.unit}")
        report.table(Table(["Class", *columns], [list(row) for row in rows]), digits)
        if shared.pixels.sum() < max(known.pixels.sum(), mapped.pixels.sum()):
            report.note(
                "The known map and the result cover different areas. The difference counts only "
                f"the {amount(shared.amounts.sum())} {shared.unit} that both have."
            )
        report.note(
            "These are counts of pixels. Only the recommended method estimates the true areas. "
            f"{self.areas.pixels.note}"
        )

    def _pictures(self, pixels: Window, step: int, layers: dict[str, Array]) -> bytes:
        legend, kind = self.scene.legend, "image" if self.scene.is_image else "fractions"
        panels = {f"Coarse {kind} {self.date}": self._coarse(pixels, step)}
        if self.has_map:
            panels[f"Known map {self.known_date}"] = coloured(layers["known"], legend.colours)
        panels[f"Result {self.date}"] = coloured(layers["result"], legend.colours)
        keys = charts.keys_of(legend, list(layers.values()))
        if self.has_map:
            panels["Change"], moves = self._change(
                *self._in_order(layers["known"], layers["result"])
            )
            keys += moves
        return charts.pictures(panels, keys, across=2, inches=4)

    def _change(self, earlier: Array, later: Array) -> tuple[Array, list[Entry]]:
        """In the colours of the change map, with the keys of the commonest changes."""
        legend, pixels = self.scene.legend, self._changes().pixels
        legend = Legend(tuple(map(Entry, legend.codes, charts.names_of(legend), legend.colours)))
        changes, codes = legend.changes(pixels), np.array(legend.codes)
        from_to = (codes[:, None] * legend.change_factor() + codes) * (codes[:, None] != codes)
        labels = np.full((256, 256), -1)
        labels[: len(codes), : len(codes)] = np.searchsorted(changes.codes, from_to)
        change_labels = labels[earlier, later]
        counts = np.bincount(change_labels[change_labels >= 0], minlength=len(changes))
        common = [changes.entries[n] for n in np.argsort(-counts, kind="stable")[:8] if counts[n]]
        return coloured(change_labels, changes.colours), common

    def _coarse(self, pixels: Window, step: int) -> Array:
        scene, pixels = self.scene, pixels.moved(*self.scene.pixels[:2])
        rows = np.arange(pixels.row, pixels.row + pixels.rows, step) // scene.scale
        cols = np.arange(pixels.col, pixels.col + pixels.cols, step) // scene.scale
        parts = []
        for strip in pixels.cells(scene.scale).strips(_CELLS_AT_ONCE):
            own = rows[(rows >= strip.row) & (rows < strip.row + strip.rows)]
            values = scene.coarse(strip)
            if scene.is_image:
                values = values[..., shown_bands(np.array(scene.bands["coarse"].wavelengths()))]
            else:
                values = values @ rgb(scene.legend.colours)
            parts.append(values[np.ix_(own - strip.row, cols - strip.col)])
        return (stretched if scene.is_image else as_bytes)(np.vstack(parts))


def _are_alike(one: Array, other: Array, known: Array) -> bool:
    changed = ((one != known) | (other != known)).mean()
    return bool((one != other).mean() <= max(_ALIKE * changed, _TOO_FEW))
