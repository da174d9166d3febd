"""How well a map agrees with a reference map or with labelled points."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ..analysis import accuracy_report
from ..analysis.accuracy import MAP, Assessment, error_labels, error_legend
from ..analysis.accuracy_report import Estimates
from ..analysis.budget import Budgets
from ..analysis.change import HECTARE, CrossTab, legend_warning
from ..cells import NO_CLASS, Array, Window, without_pure_cells
from ..errors import InputError
from ..feedback import Feedback
from ..legend import Legend
from ..raster.aligning.grid import Grid, PixelAreas
from ..raster.aligning.resampling import Reader
from ..raster.aligning.study_area import StudyAreaMask
from ..raster.reading.classmap import ClassMap, joint_legend, limited_legend
from ..raster.source import Features, Source, StudyArea
from ..raster.tables.files import TABLES, write_table
from ..raster.vectors.burning import box_around
from ..raster.vectors.labelled import Labelled
from ..raster.vectors.points import guides_of
from ..raster.vectors.zones import Zones
from ..raster.writing.outputs import HTML, RASTERS
from ..raster.writing.writers import MapWriter
from .plumbing.grids import common_grid, in_whole_cells
from .plumbing.job import Context, Job, Outcome
from .reference_points import (
    ReferencePoints,
    Strata,
    merge_repeats,
    require_same_kind,
    set_aside_guides,
    warn_of_other_area,
)

_WHOLE = 1_000_000_000  # pixels; a larger map is read only around the features
_BLOCK, _PATCHES = 256, 40  # pixels along a side of a piece, and patches along a side of the map


@dataclass
class AccuracyJob(Job):
    """Judges a map against a reference.

    With `mixed_only`, the scale comes from `scale` or else from the map's metadata.
    """

    source: Source
    reference: Source | Features
    before: Source | None = None
    after: Source | None = None
    errors: str | None = None
    table: str | None = None
    report: str | None = None
    mixed_only: bool = False
    scale: int | None = None
    ignore: list[int] = field(default_factory=list)
    area: StudyArea | None = None
    zones: Features | None = None  # its `class_field` holds their names
    areas: str | None = None  # the table of what the points say of each zone

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.reserve(RASTERS, self.errors)
        outputs.reserve(TABLES, self.table, self.areas)
        outputs.reserve(HTML, self.report)
        given = {
            role: source
            for role, source in (("BEFORE", self.before), ("AFTER", self.after))
            if source
        }
        judged, *others = (
            ClassMap(source, self.ignore, feedback) for source in (self.source, *given.values())
        )
        points, is_sample, study_mask = None, False, StudyAreaMask(self.area)
        if isinstance(self.reference, Source):
            truth = ClassMap(self.reference, self.ignore, feedback)
            grid = common_grid([judged, truth, *others], study_mask)
            legend = joint_legend([judged, truth, *others], grid)
            reference: Reader = truth.labels_on(grid, legend)
            pieces = patches = list(grid.window.strips())
        else:
            grid = common_grid([judged], study_mask)
            named = [entry for fine_map in (judged, *others) for entry in fine_map.entries]
            known = joint_legend([judged, *others], grid) if grid.window.size <= _WHOLE else None
            named = judged.possible_classes(known) + named if known else named
            labelled = Labelled(self.reference, grid, judged.name, named, feedback)
            require_same_kind(labelled, judged, known)
            guides = guides_of(judged.raster, grid)
            is_sample = set_aside_guides(labelled, guides, judged.name, feedback)
            labelled.shrink_plots(feedback)
            if labelled.are_points:
                merge_repeats(labelled, feedback)
            pieces, patches = self._pieces(labelled, grid, feedback)
            known = known or joint_legend([judged, *others], grid, pieces=[*pieces, *patches])
            legend = limited_legend(
                {*known.codes, *labelled.codes} - set(self.ignore), known.entries, named
            )
            reference = labelled.burner(legend)
            points = (
                ReferencePoints(labelled, legend, 2 + len(others)) if labelled.are_points else None
            )
        if self.mixed_only:
            if points:
                raise InputError(
                    "Only a reference map shows which coarse pixels are mixed. Untick that option "
                    "for points."
                )
            reference = self._in_mixed_cells(reference, judged, grid)

        readers = [
            study_mask.applied(judged.labels_on(grid, legend), grid),
            reference,
            *(other.labels_on(grid, legend) for other in others),
        ]
        writer = (
            MapWriter(outputs, self.errors, grid, error_legend(bool(others)))
            if self.errors
            else None
        )
        areas, tallies, strata = PixelAreas(grid), [], []
        for done, piece in enumerate(pieces):
            feedback.check()
            maps = [read(piece) for read in readers]
            tallies.append(CrossTab.of(points.sample(maps, piece) if points else maps))
            if points and patches is pieces:
                strata.append(CrossTab.of(maps[:1], areas.of(piece)))
            if writer:
                writer.append(error_labels(maps[0], maps[1], maps[2:]))
            feedback.progress((done + 1) / len(pieces))
        for patch in patches if points and not strata else ():
            feedback.check()
            stands_for = grid.window.size / sum(each.size for each in patches)
            strata.append(CrossTab.of([readers[0](patch)], areas.of(patch) * stands_for))
        assessment = Assessment(CrossTab.total(tallies), len(legend))
        whole, name = assessment.confusion(), self.reference.name or "the reference"
        if not whole.count:
            raise InputError(
                f"No {'mixed ' * self.mixed_only}pixel has a class in both '{judged.name}' and "
                f"'{name}'. Check that they cover one area, and their CRS."
            )
        if text := legend_warning(whole.matrix, legend, judged.name, name):
            feedback.warn(text)
        elif not (whole.matrix.any(axis=0) & whole.matrix.any(axis=1)).any():
            feedback.warn(
                f"'{judged.name}' and '{name}' share no class code. Check that they use one legend."
            )
        for other, column in zip(others, assessment.others):
            count = assessment.confusion(column).count
            if count < 0.99 * whole.count:
                feedback.warn(
                    f"'{other.name}' has a class at only {count:,} of the {whole.count:,} places "
                    "judged. The figures of its copy and of change hold for those alone."
                )
        estimates, budgets, unit = None, None, "ha" if grid.crs else "pixels"
        if points and whole.count < points.count:
            feedback.warn(
                f"{points.count - whole.count} of the {points.count} points lie outside the map or "
                "on no-data."
            )
        if points and is_sample:
            mapped = CrossTab.total(strata).matrix(MAP, MAP, len(legend), unit == "ha").diagonal()
            mapped = mapped / (HECTARE if unit == "ha" else 1)
            drawn_from = points.stated_strata() or points.mapped_strata(legend, mapped)
            if patches is pieces:  # or else the map's area is only an estimate
                warn_of_other_area(drawn_from, mapped.sum(), unit, feedback)
            estimates = _estimates(points, drawn_from, legend, judged.is_change_map, feedback)
            if estimates:
                zones = Zones(self.zones, grid, judged.name) if self.zones else None
                point_budgets = points.budgets(drawn_from, len(legend), zones, list(given))
                budgets = Budgets(legend, unit, point_budgets)
        if self.zones and not budgets:
            feedback.warn("The zones are not used: areas by zone need a random sample of points.")

        figures = accuracy_report.scores(assessment, list(given), estimates, unit)
        feedback.info(f"Overall accuracy {figures['OA']:.2f} %, kappa {figures['KAPPA']:.4f}.")
        if estimates and estimates.changed:
            feedback.info(estimates.of_change(unit))
        outputs.record(method="accuracy", inputs=[self.source.uri, self.reference.path])
        if self.table:
            write_table(
                outputs,
                self.table,
                accuracy_report.table(assessment, legend, figures, estimates, unit),
            )
        if self.report:
            counted = (
                "points"
                if points
                else "pixels in mixed coarse pixels"
                if self.mixed_only
                else "pixels"
            )
            basis, names = (
                f"Against '{name}', on {whole.count:,} {counted}.",
                [other.name for other in others],
            )
            report = accuracy_report.page(
                f"Accuracy of {judged.name}", basis, assessment, legend, names, estimates, unit
            )
            if budgets and self.zones:
                budgets.add_to(report, "The points' estimates, with 95% intervals in brackets.")
            outputs.write(self.report, report.html(feedback.warnings))
        outcome = Outcome()
        if budgets and self.areas:
            write_table(outputs, self.areas, budgets.table())
            outcome.add("AREAS", self.areas, f"Areas by the points of {name}")
        outcome.add("ERRORS", self.errors, f"Errors of {judged.name}")
        outcome.add("TABLE", self.table, f"Accuracy of {judged.name}")
        outcome.add("REPORT", self.report)
        outcome.figures(**figures)
        return outcome

    def _pieces(
        self, labelled: Labelled, grid: Grid, feedback: Feedback
    ) -> tuple[list[Window], list[Window]]:
        """The windows in which the map is judged, and those in which its areas are measured."""
        if not labelled.are_points:
            labelled.warn_of_strays(feedback)
        if grid.window.size <= _WHOLE or self.errors:
            strips = list(grid.window.strips())
            return strips, strips
        blocks: set[tuple[int, int]] = set()
        for shape in labelled.shapes:
            box = box_around([shape], labelled.crs, grid)
            span = box.grown(1).cells(_BLOCK) if box.size else box
            blocks.update(
                product(
                    range(span.row, span.row + span.rows), range(span.col, span.col + span.cols)
                )
            )
        pieces = [
            Window(*block, 1, 1).scaled(_BLOCK).clipped(grid.window) for block in sorted(blocks)
        ]
        if labelled.are_points:
            feedback.info(
                f"The map is very large, so its class areas are estimated from {_PATCHES**2} "
                "patches of it. The area-adjusted intervals leave that error out."
            )
        rows, cols = (
            np.linspace(0, n, 2 * _PATCHES + 1)[1::2].astype(np.int64).tolist()
            for n in grid.window.shape
        )
        patches = [
            Window(row, col, _BLOCK // 2, _BLOCK // 2).clipped(grid.window)
            for row, col in product(rows, cols)
        ]
        return [p for p in pieces if p.size] or patches[:1], patches * labelled.are_points

    def _in_mixed_cells(self, reference: Reader, judged: ClassMap, grid: Grid) -> Reader:
        """The reference, with NO_CLASS in each cell where it has a single class."""
        scale = self.scale or int(judged.raster.tag("SCALE") or 0)
        if not scale:
            raise InputError(
                f"'{judged.name}' does not say how large its coarse pixels were. Give the scale."
            )

        def read(window: Window) -> Array:
            return without_pure_cells(reference(window), scale)

        return in_whole_cells(read, judged.raster, grid, scale)


def _estimates(
    points: ReferencePoints,
    strata: Strata,
    legend: Legend,
    is_change_map: bool,
    feedback: Feedback,
) -> Estimates | None:
    if not (weighed := points.weighed(strata, feedback)):
        return None
    sample, (mapped, truth, *others) = weighed
    adjusted, covered = sample.adjusted(mapped, truth, len(legend)), mapped != NO_CLASS
    if is_change_map:
        others = [np.full_like(truth, legend.codes.index(0) if 0 in legend.codes else len(legend))]
    if not others:
        return Estimates(adjusted)
    covered &= (truth != NO_CLASS) & (others[0] != NO_CLASS)
    changed = sample.bounded(covered & (truth != others[0]))
    return Estimates(adjusted, changed, sample.total(covered)[0])
