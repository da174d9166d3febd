"""Predicts the fine image of a coarse date."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..cells import Array, Window
from ..dates import Date
from ..errors import InputError
from ..feedback import Feedback
from ..known_dates import SIDES
from ..legend import Legend
from ..methods.fusion import fuser_class
from ..methods.fusion.pipeline import imaged_sides, plan_fusion, surveyed
from ..pipeline.plan import work_for
from ..pipeline.scene import Scene
from ..pipeline.survey import Survey
from ..raster.aligning.enlarged import own_grid
from ..raster.aligning.nesting import Nesting, nest
from ..raster.aligning.resampling import require_crs
from ..raster.aligning.study_area import StudyAreaMask
from ..raster.reading.classmap import ClassMap
from ..raster.reading.raster import Raster
from ..raster.reading.stack import Stack, on_cells
from ..raster.writing.outputs import RASTERS
from ..raster.writing.styles import image_style, restyled
from ..raster.writing.writers import ImageWriter
from .opening.inputs import Inputs
from .opening.scene import with_images
from .opening.supporting import tidy_fine
from .plumbing.job import Context, Job, Outcome, joined_rows

_TILE_SIDE = 400  # pixels; a row of tiles across a Landsat scene then takes 75 MB


@dataclass
class FusionJob(Job):
    """Reads the images of `inputs`. Its maps, if any, take the place of the method's own classes.

    `styles` has the QGIS renderer, as XML, of the fine image of each side, "before" or "after".
    """

    method: str
    inputs: Inputs
    output: str
    options: dict[str, Any] = field(default_factory=dict)
    styles: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)  # further metadata

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        fuser = fuser_class(self.method).with_options(self.options)
        outputs.reserve(RASTERS, self.output)
        inputs = self.inputs.flagged()
        scene, nesting, date = _open_images(inputs, feedback)
        survey = Survey(scene, feedback, context.resources)
        tiles = surveyed(survey)
        plan = plan_fusion(fuser, survey, tiles, imaged_sides(scene), fuser.takes_classes)
        side, bands = plan.harmonisation.sides[0], plan.harmonisation.fine[0].bands
        stack = Stack([inputs.known(side).fine])
        tidy_fine(stack, nesting.output, Feedback())
        writer = ImageWriter(outputs, self.output, nesting.output, stack, bands)
        pieces = [tile.known(side).fine for tile in tiles]
        writer.style = _style(self.styles.get(side, ""), stack, bands, pieces)
        del tiles, pieces
        outputs.record(method=self.method, parameters=asdict(fuser), date=date and str(date))
        outputs.record(inputs=self.inputs.described(), **self.tags)

        windows, top, empty = scene.windows(most=_TILE_SIDE), 0, 0
        inside_area = StudyAreaMask(inputs.area).applied(
            lambda w: np.ones(w.shape, bool), nesting.output, False
        )
        work = (work_for(fuser, scene, window, 0) for window in windows)
        results = ([piece] for piece in context.resources.map(plan, work, feedback))
        for (rows,) in joined_rows(windows, results, feedback):
            strip, top = Window(top, 0, *rows.shape[:2]), top + len(rows)
            inside = inside_area(strip)
            empty += np.count_nonzero(np.isnan(rows[..., 0]) & inside)
            rows[~inside] = np.nan
            writer.append(rows)
        if empty:
            feedback.info(
                f"{empty:,} pixels ({empty / nesting.shown.size:.1%}) are left empty, since the "
                "coarse image or the fine images have no data there."
            )
        outcome = Outcome()
        when = f" {date}" if date else ""
        outcome.add("OUTPUT", self.output, f"Fused image{when} ({fuser.title})")
        return outcome


def _style(renderer: str, stack: Stack, kept: list[int], pieces: list[Array]) -> str:
    """The fine image's own, if the result has the bands that it shows."""
    numbers = [stack.bands[band].GetBand() for band in kept]
    own_style = (
        restyled(renderer, numbers) if len(stack.rasters) == 1 and not stack.encodings else ""
    )
    described = stack.described
    values = np.vstack([piece[::4, ::4, kept].reshape(-1, len(kept)) for piece in pieces])
    wavelengths = np.take(described.wavelengths(), kept)
    return own_style or image_style(values * stack.unapplied_scale, wavelengths)


def _open_images(inputs: Inputs, feedback: Feedback) -> tuple[Scene, Nesting, Date | None]:
    """A scene on the first fine image's grid, and the date of its coarse image."""
    fine = {side: Raster(image) for side in SIDES if (image := inputs.known(side).fine)}
    if not fine:
        raise InputError("Image fusion needs a fine image of another date. Choose one.")
    stack, first = Stack(inputs.coarse), next(iter(fine.values()))
    require_crs([(stack.name, stack.grid), *((each.name, each.grid) for each in fine.values())])
    grid = StudyAreaMask(inputs.area).part_of(first.grid.north_up(), first.name)
    nesting = nest(
        stack.name, own_grid(stack, grid, inputs.scale, feedback), first.name, grid, feedback
    )
    stack.tidy(stack.sample(nesting.cells, first.name), feedback)
    date = stack.rasters[0].date(feedback)
    before, after = (fine[side].date(feedback) if side in fine else None for side in SIDES)

    read = on_cells(stack.read_image, stack.grid, nesting, inputs.mask, stack.name, feedback)
    scene = Scene(nesting.cells.window, nesting.scale, Legend(()), read, is_image=True)
    scene.elapsed, scene.shown, scene.name = (
        _elapsed(before, date, after),
        nesting.shown,
        stack.name,
    )
    scene = with_images(scene, inputs, stack, nesting, feedback)
    for side in SIDES:
        source = inputs.known(side).map
        if source and side not in fine:
            feedback.warn(f"'{source.name}' is not used without the fine image of its date.")
        elif source:
            classes = ClassMap(source, inputs.ignore, feedback)
            legend = Legend.of(classes.census(nesting.output, stack.name))
            labels = classes.labels_on(nesting.fine, legend)
            scene = scene.with_known(side, scene.known(side)._replace(map=labels))
    return scene, nesting, date


def _elapsed(before: Date | None, date: Date | None, after: Date | None) -> float:
    """Fusion uses the dates only to find the nearer image, so any order of them will do."""
    if not (before and date and after):
        return 0.5
    return float(abs(after.middle - date.middle) < abs(before.middle - date.middle))
