"""A fine map for every coarse date, and the date of each change.

Each date's draft is published in the working folder as soon as it is made, under a fingerprint of
all that went into it. That is all that a stopped run needs to resume. All else is computed anew.
"""

from __future__ import annotations

import os
import tempfile
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ... import methods
from ...dates import parse_date
from ...dialog_words import parameter
from ...engine.scheduler import Resources
from ...errors import InputError, listed
from ...feedback import Feedback, Stage
from ...legend import Legend
from ...legend.class_names import kinds_of, report_kinds
from ...methods.fusion import fuser_class
from ...pipeline.method import Estimator, Method
from ...pipeline.plan import check_inputs
from ...raster.aligning.grid import Grid
from ...raster.aligning.nesting import require_size
from ...raster.aligning.study_area import StudyAreaMask
from ...raster.reading.discovery import Dated, sources_by_date
from ...raster.reading.layers import files_of
from ...raster.reading.raster import credits_of
from ...raster.remembering import remembering
from ...raster.source import Features, Source
from ...raster.tables.files import TABLES
from ...raster.vectors.points import reserve_features
from ...raster.vectors.zones import Zones
from ...raster.writing.outputs import HTML, TIFF, Outputs
from ...requirements import require
from ..opening.inputs import Inputs
from ..opening.scene import spreading_labels
from ..plumbing.job import Context, Job, Outcome, inputs_of
from .checkpoints import dates_to_check, write_checkpoints
from .clarity import Clarities, Pairs
from .drafts import Drafter, unreadable
from .folder import FILES, WORKING, Step, locked, require_no_foreign_files
from .fusing import fuse_dates
from .maps import BlockStore, FinishedMaps
from .record import continued, require_all_dates, with_full_paths, write_record
from .report import Basis
from .samples import dated_layers, with_samples
from .scenes import SeriesRasters, in_folder
from .smoothing import DraftReader, Smoother, final_changes_in_words, possible_changes
from .summary import Summary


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
    checkpoints: str | None = None
    patches: str | None = None
    least_area: float | None = None  # of a patch, in hectares
    zones: Features | None = None  # its `class_field` holds their names
    origin: dict[str, Any] = field(default_factory=dict)  # as in `MapJob`
    keeps_dates: bool = True  # whether it adds to a series in the folder, or else replaces that
    areas: str | None = None  # the table of each class's gain and loss, by date and zone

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
        require("matplotlib")  # for the report
        skipped: dict[str, str] = {}  # the reason, by the name of the coarse raster
        job = with_full_paths(self._dated(skipped, context.feedback))
        return continued(job, context.feedback)._map(context, skipped)

    def _dated(self, skipped: dict[str, str], feedback: Feedback) -> SeriesJob:
        """With one raster for each date in each of its lists, in order."""
        coarse = [*self.coarse, *in_folder(self.coarse_folder, feedback)]
        maps = [*self.maps, *in_folder(self.map_folder, feedback)]
        by_list = {
            "coarse": sources_by_date(
                coarse, self.coarse_dates, "coarse rasters", feedback, skipped, True
            ),
            "maps": sources_by_date(maps, self.map_dates, "fine maps", feedback),
            "fine_images": sources_by_date(
                self.fine_images, None, "fine images", feedback, has_bands=True
            ),
            "masks": sources_by_date(self.masks, None, "masks", feedback),
        }
        lists: dict[str, Any] = {name: [i.source for i in own] for name, own in by_list.items()}
        return replace(self, **lists)

    def _map(self, context: Context, skipped: dict[str, str]) -> Outcome:
        feedback = context.feedback
        if "reading" in self.options and self.method != "automap":
            raise InputError(
                f"Only automap has assumptions. Choose it as the {parameter('METHOD')}, or set "
                f"{parameter('READING')} back to its first choice."
            )
        method = methods.create(self.method, **self.options)
        plan = self._plan(method, feedback)
        study_mask, masked = StudyAreaMask(self.shared.area), plan.masked(feedback)
        grid = study_mask.part_of(plan.grid(), plan.maps[0].source.name)
        require_size(grid)
        steps = plan.steps(self.folder)
        self._reserve(plan, steps, context.outputs)
        zones = Zones(self.zones, grid, plan.maps[0].source.name) if self.zones else None
        legend = plan.legend(grid, feedback)
        mapped = [(s, Dated(s.date, s.coarse)) for s in steps if s.coarse and not s.given]
        covered = [item for item in plan.coarse if item not in [own for _, own in mapped]]
        for item, error in unreadable(covered, grid):
            feedback.warn(f"{item.date}: Skipped: {error}")
            skipped[item.source.name] = str(error)
            masked = [other for other in masked if other.date != item.date]
        to_map = [step for step, _ in mapped]
        dates = [plan.inputs(item) for _, item in mapped]
        layers = self._sample_layers(method, dates, grid, legend, feedback)
        dates, pairs = self._completed(to_map, dates, masked, feedback)
        dates = with_samples(dates, to_map, [s for s in steps if s.given], layers, feedback)

        work, drafted = list(zip(to_map, dates)), 0.4 if self.fusion else 0.8
        drafter = Drafter(self.method, self.options, self.seed, self.folder, self.remove_flicker)
        if self.checkpoints and isinstance(method, Estimator):
            drafter.to_check = dates_to_check(to_map)
        legend, failed = drafter.run(work, legend, _part(context, 0, drafted))
        fusing = _part(context, drafted, 0.8)
        fused = self.fusion and fuse_dates(self.fusion, work, plan.images, masked, fusing)
        skipped |= {inputs.coarse[0].name: step.failure for step, inputs in work if step in failed}
        reason = next(iter(skipped.values()), "")
        steps = [step for step in steps if step not in failed]
        if len(steps) < 2 or (skipped and all(step.given for step in steps)):
            raise InputError(f"No coarse date could be mapped. {reason}")

        finished = [str(step.date) for step in steps]
        require_all_dates(self, finished, reason)
        write_record(context.outputs, self, finished)
        smoothing = _part(context, 0.8, 0.9)
        self._smooth(
            method, steps, DraftReader(grid, legend, self.shared.ignore, study_mask), smoothing
        )

        self._warn_of_files(steps, skipped, feedback)
        basis = Basis(
            method.title,
            isinstance(method, Estimator),
            any(step.is_image for step in steps),
            any(inputs.before_coarse or inputs.after_coarse for inputs in pairs),
            bool(self.shared.samples),
            smoothing.feedback.notes,
            f"From {len(mapped)} coarse dates, and the fine maps "
            f"{listed((f'{source.name} ({when})' for when, source in plan.maps), 4)}.",
            credits_of(*self.maps, *self.coarse[:1], *self.fine_images),
        )
        summary = Summary(
            steps, grid, legend, self.folder, zones, self.patches, self.least_area, self.areas
        )
        outcome = summary.write(basis, _part(context, 0.9, 1), feedback.warnings)
        if self.checkpoints and isinstance(method, Estimator):
            checked = {step: dict(work)[step] for step in drafter.to_check}
            write_checkpoints(context.outputs, self.checkpoints, checked, grid, legend, self.origin)
            outcome.add("CHECKPOINTS", self.checkpoints, "Places to check")
        outcome.values.update(SKIPPED=len(skipped), FUSED_LAYERS=fused or [])
        return outcome

    def _plan(self, method: Method, feedback: Feedback) -> SeriesRasters:
        coarse, maps, images, masks = (
            [Dated(parse_date(source.date), source) for source in sources]
            for sources in (self.coarse, self.maps, self.fine_images, self.masks)
        )
        plan = SeriesRasters(coarse, maps, images, masks, self.shared)
        if not plan.maps or len(plan.coarse) + len(plan.maps) < 2:
            raise InputError(
                "A series needs at least one fine map, and a coarse raster or another map of a "
                "second date."
            )
        if self.checkpoints and not isinstance(method, Estimator):
            feedback.info(f"{method.title} takes no samples, so it finds no places to check.")
        check_inputs(method, True, bool(plan.images))
        if self.fusion and fuser_class(self.fusion) and not plan.images:
            raise InputError("Fused images need fine images. Choose them under Advanced.")
        return plan

    def _reserve(self, plan: SeriesRasters, steps: list[Step], outputs: Outputs) -> None:
        rasters = (*plan.coarse, *plan.maps, *plan.images, *plan.masks)
        outputs.protect(files_of(*(item.source for item in rasters), *inputs_of(self)))
        outputs.reserve(TIFF, *(step.path for step in steps))
        summaries = (os.path.join(self.folder, name) for name in FILES.values())
        outputs.reserve((*TIFF, *TABLES, *HTML), *summaries)
        outputs.reserve(TABLES, self.areas)
        for path in (self.checkpoints, self.patches):
            reserve_features(outputs, path)
        require_no_foreign_files(self.folder, steps, bool(self.fusion))

    def _sample_layers(
        self, method: Method, dates: list[Inputs], grid: Grid, legend: Legend, feedback: Feedback
    ) -> list[Features]:
        layers = list(filter(None, [self.shared.samples, *self.shared.more_samples]))
        if layers and not isinstance(method, Estimator):
            feedback.warn(f"{method.title} takes no samples. Use automap for them.")
            return []
        return list(dated_layers(layers, dates, grid, legend, feedback))

    def _completed(
        self, steps: list[Step], dates: list[Inputs], coarse: list[Dated], feedback: Feedback
    ) -> tuple[list[Inputs], list[Inputs]]:
        """Weighs the steps, and adds to their inputs what the method can use of other dates.

        Also returns the inputs with nothing added but the coarse images of the maps' dates.
        """
        method, working = methods.method_class(self.method), os.path.join(self.folder, WORKING)
        clarities = Clarities(working, feedback)
        pairs = Pairs(coarse, clarities)
        dates = clarities.of_one_kind(dates)
        paired = list(map(pairs.added, dates))
        for step, inputs, weight in zip(steps, paired, clarities.weights(paired)):
            step.weight, step.is_image = weight, bool(clarities.of(inputs).is_image)
        clarities.save()
        return paired if method.reads_pairs else dates, paired

    def _smooth(
        self, method: Method, steps: list[Step], sources: DraftReader, context: Context
    ) -> None:
        legend, feedback = sources.legend, context.feedback
        possible = np.ones((len(legend), len(legend)), bool)
        spreading = spreading_labels(self.shared.spreading, legend)
        # Fractions measure a change that is undone, whatever is said to spread.
        if isinstance(method, Estimator) and any(step.is_image for step in steps):
            report_kinds(legend, kinds := kinds_of(legend, self.shared.class_kinds), feedback)
            allowed = possible_changes(kinds, spreading)
            if self.remove_flicker and (text := final_changes_in_words(allowed, legend, kinds)):
                possible = allowed
                feedback.info(text)
        removes_flicker = self.remove_flicker and not isinstance(method, Estimator)
        with tempfile.TemporaryFile(dir=self.folder) as file:
            store = BlockStore(file)
            Smoother(steps, sources, possible, self.remove_flicker, removes_flicker).run(
                store, context
            )
            revised = FinishedMaps(store, sources.grid, legend, context.outputs).write(steps)
        if revised:
            dates = listed((step.date for step in revised), 400)
            feedback.whole.info(f"Earlier maps that are revised: {dates}.")

    def _warn_of_files(
        self, steps: list[Step], skipped: dict[str, str], feedback: Feedback
    ) -> None:
        ours = {os.path.basename(step.path) for step in steps}
        others = [
            name
            for name in sorted(os.listdir(self.folder))
            if name.startswith("map_") and name.endswith(".tif") and name not in ours
        ]
        if others:
            feedback.warn(f"The folder also holds {listed(others, 5)}, which are not of this run.")
        if skipped:
            feedback.warn(f"{len(skipped)} coarse rasters were skipped: {listed(skipped)}.")


def _part(context: Context, start: float, end: float) -> Context:
    return replace(context, feedback=Stage(context.feedback, start, end))
