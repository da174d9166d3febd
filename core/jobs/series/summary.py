"""Step 4: when and how each pixel first changed, and the areas by date."""

from __future__ import annotations

import os
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...analysis.budget import by_date
from ...analysis.change import HECTARE, CrossTab
from ...analysis.charts import Overview
from ...cells import NO_CLASS, Array
from ...dates import spans_in_order
from ...errors import listed
from ...feedback import Feedback
from ...legend import Legend, ramp_legend
from ...raster.aligning.grid import Grid, PixelAreas
from ...raster.aligning.resampling import Reader
from ...raster.reading.classmap import ClassMap
from ...raster.source import Source
from ...raster.tables.files import write_table
from ...raster.vectors.zones import Zones, outline_of
from ...raster.writing.outputs import Outputs
from ...raster.writing.styles import class_style, ramp_style
from ...raster.writing.writers import ChangeWriter, RasterWriter
from ..change.pair import ZonalCrossTab, masks_of
from ..change.patches import GatheredChange
from ..mapping.sink import CONFIDENCE_COLOURS
from ..plumbing.job import Context, Outcome
from . import report
from .areas import FULL_COVER, SeriesAreas, budgets_of, edge_lengths, table_by_zone
from .folder import FILES, Step, marks_path
from .pixel_history import record_dates
from .report import Basis, advice, verdict

_MOST_PICTURES = 8
_TITLES = {
    "FIRST_CHANGE": "Date of first change",
    "FIRST_CHANGE_KIND": "Kind of first change",
    "FIRST_CHANGE_CONFIDENCE": "Confidence in the date of first change",
    "CHANGE_COUNT": "Number of changes",
    "TABLE": "Areas by date",
}


class History:
    """Follows a piece of the map from date to date. A date without a class is passed over."""

    def __init__(self, shape: tuple[int, int]):
        self.first = np.full(shape, NO_CLASS, np.uint8)
        self.latest, self.first_new = self.first.copy(), self.first.copy()
        self.changed_at = np.zeros(shape, np.uint16)  # the date's position; 0 is never
        self.changes = np.zeros(shape, np.uint16)
        # That the first change has its date right: of the old class before, and the new one on it.
        self.confidence = np.full(shape, np.nan, np.float32)
        self._latest_confidence = np.ones(shape, np.float32)

    def add(self, position: int, labels: Array, confidence: Array | float = 1.0) -> None:
        """Takes the labels of the next date, and their confidence from 0 to 1."""
        known = labels != NO_CLASS
        opening = known & (self.latest == NO_CLASS)
        changed = known & ~opening & (labels != self.latest)
        for_the_first_time = changed & (self.changes == 0)
        np.copyto(self.first, labels, where=opening)
        np.copyto(self.first_new, labels, where=opening | for_the_first_time)
        self.changed_at[for_the_first_time] = position
        np.copyto(self.confidence, self._latest_confidence * confidence, where=for_the_first_time)
        np.copyto(self._latest_confidence, confidence, where=known)
        self.changes += changed
        np.copyto(self.latest, labels, where=known)


class ChangeRasters:
    """Writes what the strips' histories show."""

    def __init__(
        self, outputs: Outputs, paths: dict[str, str], grid: Grid, legend: Legend, steps: list[Step]
    ):
        # A year where every date is one; otherwise year, month and day as one number.
        form = "%Y" if all(len(str(step.date)) == 4 for step in steps) else "%Y%m%d"
        spans = spans_in_order([step.date for step in steps])
        self._stamps = np.array([0, *(int(last.strftime(form)) for _, last in spans[1:])], np.int32)
        dates = {int(stamp): str(step.date) for stamp, step in zip(self._stamps[1:], steps[1:])}
        style = class_style(ramp_legend(dates))
        self._when = RasterWriter(outputs, paths["FIRST_CHANGE"], grid, np.int32, -1, style=style)
        self._kind = ChangeWriter(outputs, paths["FIRST_CHANGE_KIND"], grid, legend)
        style = ramp_style(0.25, 1, CONFIDENCE_COLOURS)
        self._sure = RasterWriter(outputs, paths["FIRST_CHANGE_CONFIDENCE"], grid, style=style)
        self._count, self._most = (
            RasterWriter(outputs, paths["CHANGE_COUNT"], grid, np.int16, -1),
            0,
        )

    def append(self, history: History) -> None:
        """Writes the next strip of each raster."""
        outside = history.first == NO_CLASS
        self._when.append(np.where(outside, -1, self._stamps[history.changed_at]))
        self._kind.append_pair(history.first, history.first_new)
        self._sure.append(history.confidence)
        self._count.append(np.where(outside, np.int16(-1), history.changes.astype(np.int16)))
        self._most = max(self._most, int(history.changes.max()))
        counts = {n: "1 change" if n == 1 else f"{n} changes" for n in range(1, self._most + 1)}
        self._count.style = class_style(ramp_legend(counts))


@dataclass
class Summary:
    """Writes the rasters, tables and report that sum a series up."""

    steps: list[Step]
    grid: Grid
    legend: Legend
    folder: str
    zones: Zones | None
    patches: str | None
    least_area: float | None
    areas: str | None  # the path of the table by date and zone

    def __post_init__(self) -> None:
        self._pixel_areas, self._dates = PixelAreas(self.grid), [str(s.date) for s in self.steps]
        self._maps, self._first = Overview(self.grid.window, 240), Overview(self.grid.window, 640)
        self._changed = np.zeros(len(self.steps))  # at each date, since the one before
        self._since_first = [ZonalCrossTab(self.legend) for _ in self.steps]

    def write(self, basis: Basis, context: Context, warnings: list[str]) -> Outcome:
        """Writes all summaries. `warnings` are those of the whole job, to which these are added."""
        outputs, feedback, table = context.outputs, context.feedback, None
        paths = {name: os.path.join(self.folder, file) for name, file in FILES.items()}
        outcome = Outcome({**paths, "OUTPUT": self.folder}, dict(_TITLES), self._timed())
        outcome.values["LAYERS"] = [step.path for step in self.steps]
        outputs.record(role="series", method="series")
        rasters = ChangeRasters(outputs, paths, self.grid, self.legend, self.steps)
        with GatheredChange.on(self.grid) if self.patches else nullcontext() as alerts:
            areas = self._followed(rasters, alerts, feedback)
            if alerts and self.patches:
                table, shapes = alerts.patches(
                    self.legend, self.least_area, self.zones, feedback, self._dates
                )
                write_table(outputs, self.patches, table, shapes)
                outcome.add("PATCHES", self.patches, "Patches of change, by date")
        if partial := [when for when, own in zip(self._dates, areas.covered) if own < FULL_COVER]:
            feedback.warn(
                f"The maps of {listed(partial)} cover as little as {areas.covered.min():.1%} of "
                "the area. In the tables their class areas are smaller for that reason, not "
                "through change. In the curves, a pixel that a map lacks keeps its class."
            )
        if self.zones:
            fullest = int(areas.pixels.sum(axis=1).argmax())
            self._since_first[fullest].describe(self.zones, feedback)
        origins, ranges = areas.origins(), areas.ranges()
        halves = np.abs(ranges - areas.amounts[:, None])
        budgets = dict(zip(self._dates, map(budgets_of, self._since_first, halves)))
        zonal = table_by_zone(self._since_first, list(budgets.values()), areas, origins)
        write_table(outputs, paths["TABLE"], zonal or areas.table(origins, ranges))
        if self.areas:
            write_table(outputs, self.areas, by_date(budgets))
            outcome.add("AREAS", self.areas, "Areas, gain and loss by date")
        ranges = ranges + (areas.trend - areas.amounts)[:, None]
        text, last = verdict(areas, ranges), budgets[self._dates[-1]]
        feedback.info(advised := f"{text} {advice(areas, basis)}".strip())

        page = report.opening_page(areas, ranges, basis, advised, self._pixel_areas.note)
        note = (
            f"The areas compare {self._dates[-1]} with {self._dates[0]}, and have their ranges in "
            "brackets. The fine maps count as right."
        )
        outcome.sheet = last.sheet(
            page.title,
            text,
            [note, basis.sources, *basis.credits],
            change=paths["FIRST_CHANGE_KIND"],
            map=self.steps[-1].path,
            zones=outline_of(self.zones),
        )
        report.add_maps(page, areas, self._first.layers["position"], self._maps.layers)
        last.add_to(page, note)
        if table:
            report.add_patches(page, table, areas.overall.unit)
        report.add_tables(page, areas, self._changed)
        if basis.notes:
            page.heading("Appendix: how the series was made")
            page.items(basis.notes)
        page.provenance(context.provenance)
        page.end_opening()
        outputs.write(paths["REPORT"], page.html(warnings, "Warnings"))
        record_dates(outputs, self.folder, self.steps)
        return outcome

    def _labels(self, step: Step) -> Reader:
        """Opened anew each time, so that memory does not grow with the dates."""
        finished = ClassMap(Source(step.staged or step.path), [], Feedback())
        return finished.labels_on(self.grid, self.legend)

    def _followed(
        self, rasters: ChangeRasters, alerts: GatheredChange | None, feedback: Feedback
    ) -> SeriesAreas:
        """Follows each strip through all dates."""
        grid, classes, overall = self.grid, len(self.legend), ZonalCrossTab(self.legend)
        pixels, area, edges, net = np.zeros((4, len(self.steps), classes))
        pictured = report.evenly_spaced(len(self.steps), _MOST_PICTURES)
        for strip in grid.window.strips():
            history, pixel_area = History(strip.shape), self._pixel_areas.of(strip)
            masks = masks_of(self.zones, strip)
            for position, step in enumerate(self.steps):
                feedback.check()
                labels = self._labels(step)(strip)
                if position in pictured:
                    self._maps.add(self._dates[position], strip, labels)
                tally = CrossTab.of([history.latest, labels], pixel_area)
                pixels[position] += tally.matrix(1, 1, classes).diagonal()
                area[position] += tally.matrix(1, 1, classes, by_area=True).diagonal()
                edges[position] += 0 if step.given else edge_lengths(labels, classes)
                moves = tally.matrix(0, 1, classes, bool(grid.crs)) / (HECTARE if grid.crs else 1)
                self._changed[position] += moves.sum() - moves.trace()
                net[position] += moves.sum(axis=0) - moves.sum(axis=1)
                history.add(position, labels, 1.0 if step.given else step.confidence(strip))
                self._since_first[position].add(strip, [history.first, labels], pixel_area, masks)
            rasters.append(history)
            if alerts:
                alerts.append(
                    history.first, history.first_new, history.confidence, history.changed_at
                )
            positions = history.changed_at.astype(np.int32)
            self._first.add("position", strip, np.where(history.first == NO_CLASS, -1, positions))
            overall.add(strip, [history.first, history.latest], pixel_area, [])
            feedback.progress((strip.row + strip.rows) / grid.rows)
        transitions = overall.transitions()
        return SeriesAreas(self.steps, pixels.astype(np.int64), area, transitions, edges, net)

    def _timed(self) -> list[list[str]]:
        """A map is shown until the next begins, and the last for as long as the one before it."""
        steps, timed = self.steps, []
        starts = [first for first, _ in spans_in_order([step.date for step in steps])]
        last = max(steps[-1].date.last + timedelta(1), starts[-1] + (starts[-1] - starts[-2]))
        for step, start, end in zip(steps, starts, [*starts[1:], last]):
            span = [start.isoformat(), max(end, start + timedelta(1)).isoformat()]
            timed.append([step.path, f"{step.date} land cover", *span])
            if os.path.isfile(step.present(marks_path(step))):
                timed.append([marks_path(step), f"{step.date} not observed", *span])
        return timed
