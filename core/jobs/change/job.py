"""What changed between any two land-cover maps."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from ...analysis.budget import ESTIMATED, WHOLE, MapEstimate
from ...analysis.change import Transitions, legend_warning, stacked_by_zone
from ...analysis.page import Page
from ...analysis.verdict import counted, estimated
from ...cells import NO_CLASS
from ...dates import elapsed_share
from ...errors import InputError
from ...raster.aligning.grid import PixelAreas
from ...raster.aligning.study_area import StudyAreaMask
from ...raster.reading.classmap import ClassMap, joint_legend
from ...raster.reading.raster import credits_of
from ...raster.source import Features, Source, StudyArea
from ...raster.tables.files import TABLES, write_table
from ...raster.vectors.points import guides_of, record_guides, reserve_features
from ...raster.vectors.zones import Zones, outline_of
from ...raster.writing.outputs import HTML, RASTERS
from ...raster.writing.writers import ChangeWriter
from ...table import Table
from ..plumbing.grids import common_grid
from ..plumbing.job import Context, Job, Outcome
from .pair import MapPair, ZonalCrossTab, masks_of
from .patches import LEAST_PIXELS, confidence_of, patches_of


class ChangeFindings:
    """What a comparison of two maps says, which depends on whether one is a prediction."""

    def __init__(self, counts: ZonalCrossTab, maps: list[ClassMap], is_part: bool):
        """`is_part` if a study area leaves some of the maps out."""
        self.counts, self.whole = counts, counts.transitions()
        self.predicted = [m.name for m in maps if m.raster.tag("METHOD") and m.raster.tag("SCALE")]
        self.estimate, known = None, 0
        for position, fine_map in enumerate(maps):
            stored = MapEstimate.of_tag(fine_map.raster.tag("ESTIMATE"), counts.legend)
            if stored and stored.is_backwards == (position == 0):
                # It holds only against the map that it was made from, which then has its counts.
                pixels = counts.transitions(1 - position, position).pixels
                if (pixels <= stored.counted if is_part else pixels == stored.counted).all():
                    self.estimate, known = stored, 1 - position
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
        """A few sentences on the change. `span` names its dates."""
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
        """The report, without its maps."""
        report = Page(title, basis)
        report.text(verdict, "verdict")
        if self.whole.pixels.sum() > self.whole.pixels.trace():
            report.figures(self.budgets.headline())
        report.end_opening()
        self.budgets.add_to(report, self.note)
        self.whole.add_to(report, ", as mapped" if self.predicted else "")
        return report


@dataclass
class ChangeJob(Job):
    """Compares two maps. Only pixels that have a class on both dates are counted."""

    before: Source
    after: Source
    output: str | None = None
    table: str | None = None
    class_table: str | None = None
    report: str | None = None
    ignore: list[int] = field(default_factory=list)
    area: StudyArea | None = None
    patches: str | None = None
    least_area: float | None = None  # of a patch, in hectares
    confidence: Source | None = None
    zones: Features | None = None  # its `class_field` holds their names
    areas: str | None = None
    with_sheet: bool = False  # as in `MapJob`

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.reserve(RASTERS, self.output)
        outputs.reserve(TABLES, self.table, self.class_table, self.areas)
        reserve_features(outputs, self.patches)
        outputs.reserve(HTML, self.report)
        maps = [ClassMap(source, self.ignore, feedback) for source in (self.before, self.after)]
        study_mask = StudyAreaMask(self.area)
        grid = common_grid(maps, study_mask)
        start, end = (fine_map.raster.date(feedback) for fine_map in maps)
        elapsed_share(start, None, end)
        legend, areas = joint_legend(maps, grid), PixelAreas(grid)
        feedback.info(areas.note)
        readers = [study_mask.applied(fine_map.labels_on(grid, legend), grid) for fine_map in maps]
        pair = MapPair(grid, legend, areas, readers)
        zones = Zones(self.zones, grid, maps[0].name) if self.zones else None
        writer = ChangeWriter(outputs, self.output, grid, legend) if self.output else None
        counts = ZonalCrossTab(legend)
        for strip in grid.window.strips():
            feedback.check()
            labels = [read(strip) for read in readers]
            counts.add(strip, labels, areas.of(strip), masks_of(zones, strip))
            if writer:
                writer.append_pair(*labels)
            feedback.progress((strip.row + strip.rows) / grid.rows)
        tally, transitions = counts.tallies[WHOLE], counts.transitions()
        if not transitions.pixels.any():
            raise InputError(
                f"No pixel has a class in both '{maps[0].name}' and '{maps[1].name}'. Check that "
                "they cover one area."
            )
        if text := legend_warning(transitions.pixels, legend, maps[0].name, maps[1].name):
            feedback.warn(text)
        lone = tally.pixels[(tally.labels == NO_CLASS).sum(axis=1) == 1].sum()
        left_out = (
            f"{lone:,} pixels have a class on one date only, and are left out." if lone else ""
        )
        if lone:
            feedback.info(left_out)

        ends = (start, end) if start and end and start != end else _short_names(maps)
        span = "{} to {}".format(*ends)
        outputs.record(
            method="change",
            inputs=[self.before.uri, self.after.uri],
            before_date=start and str(start),
            after_date=end and str(end),
        )
        if len(guides := np.vstack([guides_of(fine_map.raster, grid) for fine_map in maps])):
            record_guides(outputs, grid, guides)
        if zones:
            counts.describe(zones, feedback)
        findings = ChangeFindings(counts, maps, bool(study_mask))
        feedback.info(verdict := findings.verdict(f"from {span}"))
        for path, table_of in (
            (self.table, findings.transition_table),
            (self.class_table, findings.class_table),
            (self.areas, findings.budgets.table),
        ):
            if path:
                write_table(outputs, path, table_of())
        if self.patches:
            confidence = confidence_of(self.confidence, maps, grid, feedback)
            table, shapes = patches_of(pair, self.least_area, confidence, zones, feedback)
            write_table(outputs, self.patches, table, shapes)
            feedback.info(self._of_patches(table, transitions))
        title, basis = f"Land-cover change, {span}", f"From '{maps[0].name}' to '{maps[1].name}'."
        if self.report:
            page = findings.page(title, f"{basis} {areas.note} {left_out}", verdict)
            outputs.write(self.report, page.html(feedback.warnings))
        outcome = Outcome()
        if self.with_sheet:
            notes = [findings.note, basis, *credits_of(self.before, self.after)]
            outcome.sheet = findings.budgets.sheet(
                title,
                verdict,
                notes,
                change=self.output,
                map=self.after.uri,
                zones=outline_of(zones),
            )
        outcome.add("AREAS", self.areas, f"Areas {span}")
        outcome.add("PATCHES", self.patches, f"Patches of change {span}")
        outcome.add("OUTPUT", self.output, f"Change {span}")
        outcome.add("TABLE", self.table, f"Transitions {span}")
        outcome.add("CLASS_TABLE", self.class_table, f"Gain and loss {span}")
        outcome.add("REPORT", self.report)
        outcome.figures(**transitions.figures())
        return outcome

    def _of_patches(self, table: Table, transitions: Transitions) -> str:
        changed = transitions.pixels.sum() - transitions.pixels.trace()
        held = sum(row[table.header.index("pixels")] for row in table.rows) / max(changed, 1)
        least = f"{LEAST_PIXELS} pixels"
        if self.least_area is not None:
            least = f"{self.least_area:g} {transitions.unit}"
        return (
            f"{len(table.rows):,} patches have {least} or more, and hold {held:.0%} of the "
            "mapped change."
        )


def _short_names(maps: list[ClassMap]) -> list[str]:
    """A map of ours without a date is called after its coarse raster, and that part is enough."""
    short = [re.sub(r"^Land cover of (.+) \(.+\)$", r"\1", fine_map.name) for fine_map in maps]
    return short if short[0] != short[1] else [fine_map.name for fine_map in maps]
