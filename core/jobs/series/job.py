"""A fine map for every coarse date, and the date of each change.

Each date's draft is published in the working folder as soon as it is made, under a fingerprint of
all that went into it. That is all that a stopped run needs to resume. The drafts are then pooled.
"""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

from ... import methods
from ...cells import Window
from ...dates import spans_in_order
from ...engine.scheduler import Resources
from ...errors import InputError, listed
from ...feedback import Feedback, Stage
from ...legend import Entry, Legend, require_same_codes
from ...methods.fusion import fuser_class
from ...pipeline.plan import check_inputs
from ...raster.aligning.grid import Grid
from ...raster.aligning.nesting import require_size
from ...raster.aligning.resampling import shared_window
from ...raster.aligning.study_area import Confines
from ...raster.reading.classmap import ClassMap, limited_legend
from ...raster.reading.dated import Dated, dated, within
from ...raster.reading.layers import files_of
from ...raster.reading.raster import Raster
from ...raster.remembering import remembering
from ...raster.source import Source
from ...raster.tables.files import TABLES
from ...raster.writing.outputs import HTML, TIFF
from ...requirements import require
from ..opening.inputs import Inputs
from ..plumbing.job import Context, Job, Outcome
from .drafting import failures
from .drafting.drafts import Drafter
from .drafting.fusing import fuse_dates
from .planning import timeline
from .planning.support import Support
from .pooling.finishing import Finisher
from .pooling.pooler import Pooler
from .storing.damage import damaged_results, record_sound
from .storing.fingerprint import fingerprint
from .storing.folder import FILES, WORKING, Step, locked, marks_path, require_no_foreign_files
from .summarising.summary import summarise


@dataclass
class SeriesJob(Job):
    """`shared` gives what holds for every date: kind, classes, endmembers, ignore, mask and
    class_look. Its samples are dated by their field `date`.
    """

    coarse: list[Source]
    maps: list[Source]
    folder: str
    method: str = "automap"
    options: dict[str, Any] = field(default_factory=dict)
    coarse_folder: str = ""
    map_folder: str = ""
    coarse_dates: list[str] = field(default_factory=list)
    map_dates: list[str] = field(default_factory=list)
    fine_images: list[Source] = field(default_factory=list)
    masks: list[Source] = field(default_factory=list)
    shared: Inputs = field(default_factory=lambda: Inputs([]))
    remove_flicker: bool = True
    seed: int = 0
    fusion: str = ""  # the method by which each date's fused image is written, if any

    def run(
        self,
        feedback: Feedback | None = None,
        resources: Resources | None = None,
        earlier: Stage | None = None,
    ) -> Outcome:
        with locked(self.folder):
            return super().run(feedback, resources, earlier)

    @remembering()
    def work(self, context: Context) -> Outcome:
        feedback, skipped = context.feedback, list[str]()
        method = methods.create(self.method, **self.options)
        require("matplotlib")  # for the report
        coarse = dated(
            [*self.coarse, *timeline.in_folder(self.coarse_folder, feedback)],
            self.coarse_dates,
            "coarse rasters",
            feedback,
            skipped,
            has_bands=True,
        )
        maps = dated(
            [*self.maps, *timeline.in_folder(self.map_folder, feedback)],
            self.map_dates,
            "fine maps",
            feedback,
        )
        images = dated(self.fine_images, None, "fine images", feedback, has_bands=True)
        masks = dated(self.masks, None, "masks", feedback)
        if not maps or len(coarse) + len(maps) < 2:
            raise InputError(
                "A series needs at least one fine map, and a coarse raster or another map of a "
                "second date."
            )
        check_inputs(method, True, bool(images))
        if self.fusion and fuser_class(self.fusion) and not images:
            raise InputError("Fused images need fine images. Choose them under Advanced.")
        used = [timeline.closest_within(item.date, masks) for item in coarse]
        if unused := [item.source.name for item in masks if item not in used]:
            feedback.warn(
                f"The masks {listed(unused)} are not used, since each coarse date takes only the "
                "mask of its own date. Check their dates."
            )
        kind = "" if self.shared.mask_kind == "none" else self.shared.mask_kind
        masked = [
            Dated(when, replace(source, masks=[replace(mask.source, flags=kind)] if mask else []))
            for (when, source), mask in zip(coarse, used)
        ]
        confines = Confines(self.shared.area)
        grid = confines.part_of(_common_grid(maps, coarse, feedback), maps[0].source.name)
        require_size(grid)
        plan = self._plan(coarse, maps)
        context.outputs.protect(files_of(*(i.source for i in (*coarse, *maps, *images, *masks))))
        context.outputs.reserve(TIFF, *(step.path for step, _ in plan))
        context.outputs.reserve(
            (*TIFF, *TABLES, *HTML), *(os.path.join(self.folder, name) for name in FILES.values())
        )
        require_no_foreign_files(self.folder, [step for step, _ in plan], bool(self.fusion))
        damaged = damaged_results(self.folder, feedback)
        legend = self._legend(maps, grid, feedback)
        mapped = [(step, Dated(step.date, source)) for step, source in plan if source]
        covered = [item for item in coarse if item not in [own for _, own in mapped]]
        for item in failures.unreadable(covered, grid, feedback):
            skipped.append(item.source.name)
            masked = [other for other in masked if other.date != item.date]
        dates = [self._inputs(item, maps, images, masks) for _, item in mapped]
        steps, to_map = [step for step, _ in plan], [step for step, _ in mapped]
        dates = self._supported(to_map, dates, masked, feedback)
        work, drafted = list(zip(to_map, dates)), 0.4 if self.fusion else 0.8
        drafter = Drafter(self.method, self.options, self.seed, self.folder, self.remove_flicker)
        legend, failed = drafter.run(work, legend, _part(context, 0, drafted))
        fusing = _part(context, drafted, 0.8)
        fused = self.fusion and fuse_dates(self.fusion, work, images, masked, damaged, fusing)
        skipped += [inputs.coarse[0].name for step, inputs in work if step in failed]
        steps = [step for step in steps if step not in failed]
        if len(steps) < 2 or (skipped and all(step.given for step in steps)):
            raise InputError(
                "No coarse date could be mapped. "
                f"{feedback.warnings[-1] if feedback.warnings else ''}"
            )

        pooler = Pooler(
            grid,
            legend,
            self.shared.ignore,
            self.remove_flicker,
            Stage(feedback, 0.8, 0.9),
            confines,
            context.resources,
        )
        pooler.run(steps)
        steadies = self.remove_flicker and not method.gives_probabilities
        if revised := Finisher(pooler, steadies, context.outputs, damaged).finish(steps):
            feedback.info(
                f"Earlier maps that are revised: {listed((s.date for s in revised), 400)}."
            )
        outcome = self._conclude(steps, pooler, skipped, f"Mapped with {method.title}.", context)
        outcome.values["FUSED_LAYERS"] = fused or []
        results = [step.present(path) for step in steps for path in (step.path, marks_path(step))]
        record_sound(self.folder, context.outputs, [*results, *(fused or [])])
        return outcome

    def _supported(
        self, steps: list[Step], dates: list[Inputs], coarse: list[Dated], feedback: Feedback
    ) -> list[Inputs]:
        """Weighs the steps, and adds to their inputs what the method can use of other dates."""
        method = methods.method_class(self.method)
        support = Support(coarse, os.path.join(self.folder, WORKING), feedback)
        dates = support.of_one_kind(dates)
        paired = support.with_pairs(dates)
        for step, weight in zip(steps, support.weights(paired)):
            step.weight = weight
        dates = paired if method.reads_pairs else dates
        if method.reads_support:
            dates = [support.in_own_season(inputs) for inputs in dates]
            dates = support.with_samples(dates, steps, self.shared.samples)
        elif self.shared.samples:
            feedback.warn(f"{method.title} takes no samples. Use automap for them.")
        support.save()
        return dates

    def _plan(self, coarse: list[Dated], maps: list[Dated]) -> list[tuple[Step, Source | None]]:
        """Each step, with the raster to map. A map stands for a lone coarse date in its span."""
        plan: dict[Any, tuple[Step, Source | None]] = {
            when: (Step(when, None, "", path=os.path.join(self.folder, f"map_{when}.tif")), source)
            for when, source in coarse
        }
        for when, source in maps:
            same = [item.date for item in within(when, coarse)]
            stands_for = len(same) == 1 and len(within(same[0], maps)) == 1
            date = same[0] if stands_for else when
            name = f"{'map' if stands_for or not coarse else 'given'}_{date}.tif"
            plan[date if stands_for else (date,)] = (
                Step(
                    date,
                    source,
                    fingerprint(source, self.shared.ignore, *filter(None, [self.shared.area])),
                    True,
                    os.path.join(self.folder, name),
                ),
                None,
            )
        return sorted(plan.values(), key=lambda item: item[0].date.middle)

    def _legend(self, maps: list[Dated], grid: Grid, feedback: Feedback) -> Legend:
        codes: set[int] = set()
        entries: list[Entry] = []
        legends = []
        for _, source in maps:
            fine_map = ClassMap(source, self.shared.ignore, feedback)
            found = fine_map.census(grid, maps[0].source.name)
            fine_map.warn_of_background(list(found))
            codes.update(found)
            legends.append((source.name, Legend.of(found, fine_map.entries)))
            entries += [entry for entry in fine_map.entries if entry.code in found]
        require_same_codes(legends)
        return limited_legend(codes, entries)

    def _inputs(
        self, coarse: Dated, maps: list[Dated], images: list[Dated], masks: list[Dated]
    ) -> Inputs:
        inputs = replace(self.shared, coarse=[coarse.source], samples=None)
        for role, fine_map in zip(("before", "after"), timeline.around(coarse.date, maps)):
            if fine_map:
                setattr(inputs, role, fine_map.source)
                # An image goes with the map that is nearest to it.
                own = [i for i in images if timeline.nearest(i.date, maps) is fine_map]
                image = timeline.nearest(fine_map.date, own) if own else None
                setattr(inputs, f"{role}_image", image and image.source)
        # A nearer map of less extent must not cut the date's result short.
        if Raster(inputs.before or maps[0].source).grid != Raster(maps[0].source).grid:
            inputs.frame = maps[0].source
        own_mask = timeline.closest_within(coarse.date, masks)
        return replace(inputs, mask=own_mask.source) if own_mask else inputs

    def _conclude(
        self,
        steps: list[Step],
        pooler: Pooler,
        skipped: list[str],
        basis: str,
        context: Context,
    ) -> Outcome:
        stage = Stage(context.feedback, 0.9, 1)
        stage.warnings = list(context.feedback.warnings)
        outcome = summarise(
            steps,
            pooler.grid,
            pooler.legend,
            self.folder,
            basis,
            replace(context, feedback=stage),
        )
        ours = {os.path.basename(step.path) for step in steps}
        others = [
            name
            for name in sorted(os.listdir(self.folder))
            if name.startswith("map_") and name.endswith(".tif") and name not in ours
        ]
        if others:
            context.feedback.warn(
                f"The folder also holds {listed(others, 5)}, which are not of this run."
            )
        if skipped:
            context.feedback.warn(f"{len(skipped)} coarse rasters were skipped: {listed(skipped)}.")
        outcome.values.update(
            OUTPUT=self.folder, LAYERS=[step.path for step in steps], SKIPPED=len(skipped)
        )
        # A map is shown until the next begins, and the last for as long as the one before it.
        starts = [first for first, _ in spans_in_order([step.date for step in steps])]
        ends = [
            *starts[1:],
            max(steps[-1].date.last + timedelta(1), starts[-1] + (starts[-1] - starts[-2])),
        ]
        for step, start, end in zip(steps, starts, ends):
            span = [start.isoformat(), max(end, start + timedelta(1)).isoformat()]
            outcome.timed.append([step.path, f"{step.date} land cover", *span])
            if os.path.isfile(step.present(marks_path(step))):
                outcome.timed.append([marks_path(step), f"{step.date} not observed", *span])
        return outcome


def _part(context: Context, start: float, end: float) -> Context:
    return replace(context, feedback=Stage(context.feedback, start, end))


def _common_grid(maps: list[Dated], coarse: list[Dated], feedback: Feedback) -> Grid:
    """The first map's grid, over all that any coarse raster covers of it."""
    name, grid = maps[0].source.name, Raster(maps[0].source).grid.north_up()
    windows, errors = [], []
    for _, source in coarse:
        try:
            windows.append(shared_window(name, grid, source.name, Raster(source).grid))
        except InputError as error:
            errors.append(error)  # reported when its date comes
    if errors and not windows:
        raise errors[0]
    if not windows:
        return grid
    top, left = min(w.row for w in windows), min(w.col for w in windows)
    bottom, right = max(w.row + w.rows for w in windows), max(w.col + w.cols for w in windows)
    return grid.part(Window(top, left, bottom - top, right - left))
