"""What changed between any two land-cover maps."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ..analysis.change import Transitions
from ..analysis.legend_check import legend_warning
from ..analysis.tally import Tally
from ..cells import NO_CLASS
from ..dates import elapsed_share
from ..errors import InputError
from ..raster.aligning.areas import PixelAreas
from ..raster.aligning.study_area import Confines
from ..raster.reading.classmap import ClassMap, joint_legend
from ..raster.source import Source, StudyArea
from ..raster.tables.files import TABLES, write_table
from ..raster.writing.outputs import HTML, RASTERS
from ..raster.writing.writers import ChangeWriter
from .plumbing.grids import common_grid
from .plumbing.job import Context, Job, Outcome


@dataclass
class ChangeJob(Job):
    """Only pixels that have a class on both dates are counted."""

    before: Source
    after: Source
    output: str | None = None
    table: str | None = None
    class_table: str | None = None
    report: str | None = None
    ignore: list[int] = field(default_factory=list)
    area: StudyArea | None = None

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.reserve(RASTERS, self.output)
        outputs.reserve(TABLES, self.table, self.class_table)
        outputs.reserve(HTML, self.report)
        maps = [ClassMap(source, self.ignore, feedback) for source in (self.before, self.after)]
        confines = Confines(self.area)
        grid = common_grid(maps, confines)
        start, end = (fine_map.raster.date(feedback) for fine_map in maps)
        elapsed_share(start, None, end)
        legend, areas = joint_legend(maps, grid), PixelAreas(grid)
        feedback.info(areas.note)
        readers = [confines.applied(fine_map.labels_on(grid, legend), grid) for fine_map in maps]
        writer = ChangeWriter(outputs, self.output, grid, legend) if self.output else None
        tallies = []
        for strip in grid.window.strips():
            feedback.check()
            pair = [read(strip) for read in readers]
            tallies.append(Tally.of(pair, areas.of(strip)))
            if writer:
                writer.append_pair(*pair)
            feedback.progress((strip.row + strip.rows) / grid.rows)
        tally = Tally.total(tallies)
        transitions = Transitions(
            legend, *(tally.matrix(0, 1, len(legend), by_area) for by_area in (False, True))
        )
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
        if self.table:
            write_table(outputs, self.table, transitions.table())
        if self.class_table:
            write_table(outputs, self.class_table, transitions.class_table())
        if self.report:
            basis = f"From '{maps[0].name}' to '{maps[1].name}'. {areas.note} {left_out}"
            outputs.write(
                self.report,
                transitions.page(f"Land-cover change, {span}", basis).html(feedback.warnings),
            )
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"Change {span}")
        outcome.add("TABLE", self.table, f"Transitions {span}")
        outcome.add("CLASS_TABLE", self.class_table, f"Gain and loss {span}")
        outcome.add("REPORT", self.report)
        outcome.figures(**transitions.figures())
        return outcome


def _short_names(maps: list[ClassMap]) -> list[str]:
    """A map of ours without a date is called after its coarse raster, and that part is enough."""
    short = [re.sub(r"^Land cover of (.+) \(.+\)$", r"\1", fine_map.name) for fine_map in maps]
    return short if short[0] != short[1] else [fine_map.name for fine_map in maps]
