"""A scene with a known answer, on which methods are compared and tuned."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.accuracy import Assessment, is_changed
from ...analysis.change import CrossTab
from ...cells import NO_CLASS, Array, Window, to_fine
from ...dates import Date
from ...dialog_words import parameter, set_to
from ...errors import InputError, listed, no_usable_cells
from ...feedback import Feedback
from ...known_dates import SIDES, KnownDate
from ...legend import Legend, require_same_codes
from ...pipeline.calibration import calibrate, known_cells
from ...pipeline.plan import Plan, Strip, work_for
from ...pipeline.scene import Scene
from ...pipeline.survey import Survey
from ...pipeline.tile import Tile
from ...raster.aligning.resampling import Reader
from ...raster.reading.classmap import ClassMap, limited_legend
from ...raster.reading.stack import Stack
from ...raster.source import Features, Source
from ...raster.vectors.labelled import Labelled
from ...spectra.unmixing import fit_endmembers
from ..degrade import exact_fractions
from ..opening.inputs import Inputs
from ..opening.scene import OpenedScene, open_scene
from ..plumbing.job import Context

HOLD_OUTS = ("detect", "before", "after", "simulate")
_NEAR_DAYS = 31


def hold_out(inputs: Inputs, choice: str, feedback: Feedback) -> tuple[Inputs, Source] | None:
    """The inputs for mapping a map's own date without it, and that map. None if there is none."""
    if choice not in HOLD_OUTS:
        raise InputError(f"{parameter('HOLD_OUT')} is '{choice}'. Choose from {listed(HOLD_OUTS)}.")
    if choice == "simulate" or not inputs.coarse:
        return None
    has_both = inputs.before and inputs.after
    if choice != "detect" and not has_both:
        raise InputError(
            "To hold one fine map out, the methods need another to start from. Choose both an "
            "earlier and a later map, or set "
            f"{set_to('HOLD_OUT', 'detect')}."
        )
    if not has_both:
        return None
    paired = [side for side in reversed(SIDES) if inputs.known(side).coarse]
    dated = _of_the_coarse_date(inputs)
    side = choice if choice != "detect" else dated or next(iter(paired), "")
    if not side:
        return None
    if side in paired and side != dated:
        own = inputs.known(side).coarse
        if inputs.kind == "fractions" or inputs.classes:  # these describe another raster
            inputs = replace(inputs, kind="detect", classes=[])
        else:
            own = replace(own, bands=own.bands or inputs.coarse[0].bands)
        # The mask and the samples are of another date.
        inputs = replace(inputs, coarse=[own], mask=None, samples=None, more_samples=[])
    elif dated and side != dated:
        raise InputError(
            f"'{inputs.coarse[0].name}' is of the date of the other map, so it cannot show the one "
            f"that is held out. Set {set_to('HOLD_OUT', dated)}, or give the "
            f"{parameter(side.upper() + '_COARSE')}."
        )
    _warn_of_other_date(inputs, side, feedback)
    return inputs.with_known(side, KnownDate()), inputs.known(side).map


def _dates(inputs: Inputs, side: str) -> tuple[Date | None, Date | None]:
    """Of the coarse raster, and of this map."""
    silent = Feedback()
    fine_map = ClassMap(inputs.known(side).map, inputs.ignore, silent)
    return Stack(inputs.coarse, inputs.ignore).rasters[0].date(silent), fine_map.raster.date(silent)


def _of_the_coarse_date(inputs: Inputs) -> str:
    """The side of the one map whose year, month or day holds the coarse raster's date."""
    sides = []
    for side in reversed(SIDES):
        when, own = _dates(inputs, side)
        if when and own and own.first <= when.first and when.last <= own.last:
            sides.append(side)
    return sides[0] if len(sides) == 1 else ""


def _warn_of_other_date(inputs: Inputs, side: str, feedback: Feedback) -> None:
    when, own = _dates(inputs, side)
    if when and own and max(when.first - own.last, own.first - when.last).days > _NEAR_DAYS:
        feedback.warn(
            f"The map that is held out is of {own}, but '{inputs.coarse[0].name}' is of {when}. "
            "What changed in between counts as the methods' error, so the ranking may mislead. "
            f"Give the coarse image of {own} as the {parameter(side.upper() + '_COARSE')}."
        )


@dataclass
class Trial:
    """A scene, and the labels against which its maps are judged."""

    survey: Survey
    truth: Reader  # labels of `legend`, on the scene's fine grid
    legend: Legend  # the scene's classes first, then any that only the reference has
    basis: str  # says what the answer is
    others: list[str]  # the names of the maps that the methods get

    @property
    def scene(self) -> Scene:
        return self.survey.scene

    def shown(self, cells: Window) -> Window:
        return cells.scaled(self.scene.scale).clipped(self.scene.pixels)

    def known(self, pixels: Window) -> tuple[Array, list[Array]]:
        """The truth and the maps."""
        return self.truth(pixels), [
            read(pixels) for read in (self.scene.before, self.scene.after) if read
        ]

    def most_changed_first(self, windows: Iterable[Window]) -> list[Window]:
        """The windows that the reference reaches, those with most change first."""
        scored = []
        for cells in windows:
            self.survey.feedback.check()
            truth, maps = self.known(self.shown(cells))
            known = truth != NO_CLASS
            varied = is_changed(truth, maps) if maps else truth != np.roll(truth, 1, axis=1)
            if known.any():
                scored.append((np.count_nonzero(varied & known), np.count_nonzero(known), cells))
        if not scored:
            raise InputError(
                f"The reference has no class where '{self.scene.name}' has data. Check that they "
                "cover one area, and the mask."
            )
        return [cells for *_, cells in sorted(scored, key=lambda item: item[:2], reverse=True)]

    def work(self, plan: Plan, cells: Window, seed: int) -> tuple[Tile, Window]:
        halo = plan.method.tiling(self.scene, plan.fitted)[1]
        return work_for(plan.method, self.scene, cells, seed, halo)

    def tally(self, strip: Strip, cells: Window) -> CrossTab:
        maps = [labels for labels in (strip.before, strip.after) if labels is not None]
        return CrossTab.of([strip.labels, self.truth(self.shown(cells)), *maps])

    def assess(self, tallies: Iterable[CrossTab]) -> Assessment:
        return Assessment(CrossTab.total(tallies), len(self.legend))


def open_trial(
    inputs: Inputs, reference: Source | Features | None, context: Context, held: str = "detect"
) -> Trial:
    """Opens a scene with its known answer.

    Without a reference, a fine map is the answer; `held` is one of HOLD_OUTS.
    """
    feedback, held_out = (
        context.feedback,
        None if reference else hold_out(inputs, held, context.feedback),
    )
    if reference and held != "detect":
        feedback.warn("A reference is given, so no fine map is held out.")
    inputs, reference = held_out or (inputs, reference)
    opened = open_scene(inputs, feedback)
    survey = Survey(opened.scene, feedback, context.resources)
    if not survey.coarse:
        raise no_usable_cells(opened.scene.name)
    names = [source.name for source in (inputs.before, inputs.after) if source]
    if len(set(names)) < len(names):
        names = [f"{name} ({role})" for name, role in zip(names, ("earlier", "later"))]
    if reference is None:
        return _simulated(survey, names, feedback)
    truth, legend = _reference(opened, reference, inputs.ignore, feedback)
    basis = f"Against '{reference.name or 'the reference'}', where the coarse raster has data."
    if held_out:
        basis = (
            f"'{reference.name}' is held out. The methods map its date from '{opened.scene.name}' "
            f"and '{names[0]}', and are judged against it where the coarse raster has data."
        )
        feedback.info(basis)
    return Trial(survey, _where_observed(truth, opened.scene), legend, basis, names)


def _where_observed(truth: Reader, scene: Scene) -> Reader:
    """Single-date methods leave a gap empty, so no method may be judged there."""

    def read(pixels: Window) -> Array:
        cells = pixels.cells(scene.scale)
        gaps = to_fine(np.isnan(scene.coarse(cells)[..., 0]), scene.scale)
        shown = pixels.relative_to(cells.scaled(scene.scale))
        return np.where(gaps[shown.slices], np.uint8(NO_CLASS), truth(pixels))

    return read


def _reference(
    opened: OpenedScene, reference: Source | Features, ignore: list[int], feedback: Feedback
) -> tuple[Reader, Legend]:
    scene, grid = opened.scene, opened.nesting.fine
    if isinstance(reference, Source):
        truth = ClassMap(reference, ignore, feedback)
        codes = set(truth.census(grid, scene.name))
        truth.warn_of_background(list(codes))
        require_same_codes(
            [(scene.name, scene.legend), (truth.name, Legend.of(codes, truth.entries))]
        )
        every = limited_legend({*scene.legend.codes, *codes}, scene.legend.entries, truth.entries)
        read: Reader = truth.labels_on(grid, every)
    else:
        labelled = Labelled(reference, grid, scene.name, scene.legend.entries, feedback)
        labelled.shrink_plots(feedback)
        labelled.warn_of_strays(feedback)
        codes = set(labelled.codes) - set(ignore)
        every = limited_legend({*scene.legend.codes, *codes}, scene.legend.entries)
        read = labelled.burner(every)
    if codes.isdisjoint(scene.legend.codes):
        raise InputError(
            f"The reference holds the classes {listed(sorted(codes))}, but the inputs hold "
            f"{listed(scene.legend.codes)}. Recode it, so that they use one legend."
        )
    # The methods' labels must keep their meaning, so classes that they lack go to the end.
    order = np.argsort([code not in scene.legend.codes for code in every.codes], kind="stable")
    relabel = np.full(256, NO_CLASS, np.uint8)
    relabel[order] = np.arange(len(order))
    return lambda window: relabel[read(window)], Legend(
        tuple(every.entries[label] for label in order)
    )


def _simulated(survey: Survey, names: list[str], feedback: Feedback) -> Trial:
    """The last map becomes the answer, and coarse data like the user's is made from it."""
    scene = survey.scene
    truth = scene.after or scene.before
    if truth is None:
        raise InputError(
            "There is nothing to judge the methods against. Choose a reference, or a fine map to "
            "hold out."
        )
    residuals = None
    if scene.is_image:
        calibrate(survey)
        residuals = fit_endmembers(*known_cells(survey)).residuals
    endmembers = scene.endmembers

    def coarse(cells: Window) -> Array:
        fractions = exact_fractions(
            truth(cells.scaled(scene.scale)), scene.scale, len(scene.legend)
        )
        if residuals is None or endmembers is None:
            return fractions
        row, col = np.indices(cells.shape)
        drawn = ((row + cells.row) * 7919 + (col + cells.col) * 104_729) % len(residuals)
        spectra = np.where(np.isnan(endmembers), np.nanmean(endmembers, axis=0), endmembers)
        return (fractions @ spectra + residuals[drawn]).astype(np.float32)

    made = (
        "an image simulated from it with this image's endmembers and noise"
        if scene.is_image
        else "its exact fractions"
    )
    basis = (
        f"No reference was given, so '{names[-1]}' is held out: the methods map it from {made}"
        + (f" and from '{names[0]}'" if len(names) == 2 else ", without any fine map")
        + ". This ranks the methods; it is not their accuracy on your coarse date. For a test on "
        "real data, give two maps and the coarse image of one map's date."
    )
    feedback.warn(basis)
    kept = scene.before if scene.after else None
    held = replace(
        scene,
        coarse=coarse,
        before=kept,
        after=None,
        after_image=None,
        before_coarse=None,  # a real image would differ from the simulated one by more than change
        after_coarse=None,
        before_image=scene.before_image if kept else None,
    )
    return Trial(Survey(held, feedback, survey.resources), truth, scene.legend, "", names[:-1])
