"""Predicts the fine image of a coarse date."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..cells import Array
from ..dates import Date
from ..errors import InputError
from ..feedback import Feedback
from ..legend import Legend
from ..methods.fusion import fuser_class
from ..methods.fusion.pipeline import given_roles, plan_fusion, surveyed
from ..methods.pipeline import work_for
from ..methods.scene import Scene, Survey
from ..raster.alignment import Nesting, nest
from ..raster.classmap import ClassMap
from ..raster.coarse import Stack, on_cells
from ..raster.outputs import TIFF
from ..raster.reading import Raster
from ..raster.resampling import require_crs
from ..raster.source import Source
from ..raster.styles import image_style, restyled
from ..raster.writing import ImageWriter
from .base import Context, Job, Outcome
from .inputs import Inputs
from .layers import joined_rows
from .supporting import coarse_image, described_bands, fine_image

_ROLES = ("before", "after")


@dataclass
class FusionJob(Job):
    """Reads the images of `inputs`. Its maps, if any, take the place of the method's own classes.

    `styles` has the QGIS renderer, as XML, of the fine image of each role, "before" or "after".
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
        outputs.reserve(TIFF, self.output)
        scene, nesting, date = _open_images(self.inputs, feedback)
        survey = Survey(scene, feedback, context.resources)
        tiles = surveyed(survey)
        plan = plan_fusion(fuser, survey, tiles, given_roles(scene), fuser.takes_classes)
        role, bands = plan.harmony.roles[0], plan.harmony.fine[0].bands
        stack = Stack([getattr(self.inputs, f"{role}_image")])
        writer = ImageWriter(outputs, self.output, nesting.output, stack, bands)
        writer.style = _style(
            self.styles.get(role, ""), stack, bands, [getattr(t, f"{role}_image") for t in tiles]
        )
        del tiles
        outputs.record(method=self.method, parameters=asdict(fuser), date=date and str(date))
        outputs.record(inputs=self.inputs.described(), **self.tags)

        windows, empty = scene.windows(), 0
        work = (work_for(fuser, scene, window, 0) for window in windows)
        results = ([piece] for piece in context.resources.map(plan, work, feedback))
        for (rows,) in joined_rows(windows, results, feedback):
            writer.append(rows)
            empty += np.count_nonzero(np.isnan(rows[..., 0]))
        if empty:
            feedback.info(
                f"{empty:,} pixels ({empty / nesting.shown.size:.1%}) are left empty, since the "
                "coarse image or the fine images have no data there."
            )
        outcome = Outcome()
        outcome.add(
            "OUTPUT",
            self.output,
            " ".join(filter(None, ["Fused image", str(date or ""), f"({fuser.title})"])),
        )
        return outcome


def _style(renderer: str, stack: Stack, kept: list[int], pieces: list[Array]) -> str:
    """The fine image's own, if the result has the bands that it shows."""
    numbers = [stack.bands[band].GetBand() for band in kept]
    found = restyled(renderer, numbers) if len(stack.rasters) == 1 else ""
    described = stack.described
    values = np.vstack([piece[::4, ::4, kept].reshape(-1, len(kept)) for piece in pieces])
    wavelengths = np.take(described.wavelengths(), kept)
    return found or image_style(values * stack.unapplied_scale, wavelengths)


def _open_images(inputs: Inputs, feedback: Feedback) -> tuple[Scene, Nesting, Date | None]:
    """A scene on the first fine image's grid, and the date of its coarse image."""
    fine: dict[str, Source] = {
        role: getattr(inputs, f"{role}_image")
        for role in _ROLES
        if getattr(inputs, f"{role}_image")
    }
    if not fine:
        raise InputError("Image fusion needs a fine image of another date. Choose one.")
    stack, stacks = Stack(inputs.coarse), {role: Stack([source]) for role, source in fine.items()}
    require_crs([(each.name, each.grid) for each in (stack, *stacks.values())])
    first = next(iter(stacks.values()))
    nesting = nest(stack.name, stack.grid, first.name, first.grid, feedback)
    stack.require_values_in_each_band(stack.sample(nesting.cells, first.name))
    date = stack.rasters[0].date(feedback)
    before, after = (stacks[r].rasters[0].date(feedback) if r in stacks else None for r in _ROLES)

    mask = Raster(inputs.mask) if inputs.mask else None
    read = on_cells(stack.read_image, stack.grid, nesting, mask, stack.name, feedback)
    scene = Scene(
        nesting.cells.window,
        nesting.scale,
        Legend(()),
        read,
        is_image=True,
        elapsed=_elapsed(before, date, after),
        shown=nesting.shown,
        name=stack.name,
        bands=described_bands(stack, inputs.before_image, inputs.after_image),
    )
    for role in _ROLES:
        own = coarse_image(
            getattr(inputs, f"{role}_coarse"), role in fine, True, stack, nesting, [], feedback
        )
        setattr(scene, f"{role}_coarse", own)
        setattr(scene, f"{role}_image", fine_image(fine.get(role), nesting, stack.name, feedback))
        if getattr(inputs, role) and role not in fine:
            feedback.warn(
                f"'{getattr(inputs, role).name}' is not used without the fine image of its date."
            )
        elif getattr(inputs, role):
            classes = ClassMap(getattr(inputs, role), inputs.ignore, feedback)
            legend = Legend.of(classes.census(nesting.output, stack.name))
            setattr(scene, role, classes.labels_on(nesting.fine, legend))
    return scene, nesting, date


def _elapsed(before: Date | None, date: Date | None, after: Date | None) -> float:
    """Fusion uses the dates only to find the nearer image, so any order of them will do."""
    if not (before and date and after):
        return 0.5
    return float(abs(after.middle - date.middle) < abs(before.middle - date.middle))
