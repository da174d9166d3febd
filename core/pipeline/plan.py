"""Runs any method over any scene: checks, one survey, then tiles with a halo."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, fields, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from ..cells import Array, Window
from ..dialog_words import set_to
from ..engine.scheduler import Resources
from ..errors import InputError, no_usable_cells
from ..feedback import Feedback
from .calibration import calibrate
from .method import Estimator, Method, Options
from .scene import Scene, unobserved_pixels
from .screening import MANY_OUTLIERS, Screen, outlier_warning, some_tiles, warn_if_misplaced
from .survey import Survey
from .tally import Tally
from .tile import Tile

_REMEDY = f" To map it all the same, set {set_to('MASK_KIND', 'none')}."


@dataclass
class Strip:
    """Some rows of the result, across the whole width."""

    labels: Array
    predicted: Array  # True where the coarse raster had a gap, and the class is the maps'
    before: Array | None
    after: Array | None
    confidence: Array | None
    probabilities: Array | None
    tally: Tally | None = None


@dataclass
class Plan:
    """A method with its whole-scene statistics. It can be sent to another machine."""

    method: Method
    fitted: Any
    probabilities: bool = False
    screen: Screen | None = None
    endmembers: Array | None = None  # where the screen has changed them
    checkpoints: bool = False

    def __call__(self, work: tuple[Tile, Window]) -> Strip:
        """Maps a tile, and returns the window of it."""
        whole, window = work
        whole = _writable(whole)
        if self.screen and whole.image is not None:
            spectra = whole.endmembers if self.endmembers is None else self.endmembers
            whole = replace(whole, image=self.screen.cleared(whole.image), endmembers=spectra)
        if self.method.most_maps == 0 or not whole.maps:
            tile = whole.without_maps()
        else:
            tile = whole if self.method.most_maps == 2 else whole.with_one_map()
        tile.draws_candidates = self.checkpoints
        mapped = self.method.map_tile(tile, self.fitted)
        arrays = (
            mapped.labels,
            unobserved_pixels(tile, mapped),
            whole.before,
            whole.after,
            mapped.confidence,
            mapped.probabilities if self.probabilities else None,
        )
        labels, predicted, *rest = (a if a is None else a[window.slices] for a in arrays)
        return Strip(labels, predicted, *rest, mapped.tally)  # type: ignore[arg-type, call-arg]


def _writable(tile: Tile) -> Tile:
    """Arrays that came over a network are read-only, and would have the kernels compiled anew."""
    arrays = {f.name: getattr(tile, f.name) for f in fields(tile)}
    frozen = {
        k: v.copy()
        for k, v in arrays.items()
        if isinstance(v, np.ndarray) and not v.flags.writeable
    }
    return replace(tile, **frozen) if frozen else tile


def check_inputs(method: Method, has_map: bool, has_fine_image: bool) -> None:
    """Refuses a method that lacks the map or the fine image that it needs."""
    if method.needs_map and not has_map:
        raise InputError(
            f"{method.title} needs a fine land-cover map of another date. Choose an earlier or a "
            "later map, make one with 'Classify a fine image', or use a fast or a single-date "
            "method."
        )
    if method.needs_fine_image and not has_fine_image:
        raise InputError(
            f"{method.title} needs a fine image of the date of either map. Choose one, or use "
            "STIMFM or automap, which need none."
        )


def make_plan(method: Method, survey: Survey) -> Plan:
    """Fits what the tiles share. Gives an image scene its endmembers, if it has none."""
    plan, survey = prepared(method, survey)
    plan.fitted = method.fit(survey)
    return plan


def prepared(method: Method, survey: Survey) -> tuple[Plan, Survey]:
    """A plan that is not yet fitted, and the survey to fit it to."""
    scene, feedback = survey.scene, survey.feedback
    check_inputs(
        method, bool(scene.before or scene.after), bool(scene.before_image or scene.after_image)
    )
    if not survey.coarse:
        raise no_usable_cells(scene.name)
    if method.most_maps == 1 and scene.before and scene.after:
        which = "later" if scene.elapsed > 0.5 else "earlier"
        feedback.info(f"{method.title} takes one fine map, and uses the {which} one.")
    if method.most_maps == 0 and (scene.before or scene.after):
        feedback.info(f"{method.title} takes only the grid, legend and endmembers from the maps.")
    if scene.samples and not isinstance(method, Estimator):
        feedback.warn(f"{method.title} takes no samples. Use automap for them.")
    if scene.spreading and not isinstance(method, Estimator):
        feedback.warn(f"{method.title} cannot be told which classes spread. Use automap for that.")
    if (scene.before_coarse or scene.after_coarse) and not method.reads_pairs:
        feedback.info(f"{method.title} does not use the coarse images of the maps' dates.")
    has_maps = bool(scene.before or scene.after)
    if scene.is_image:
        # A method that needs no endmembers has them estimated only for the screen.
        calibrate(
            survey if method.needs_endmembers else _silent(survey),
            not isinstance(method, Estimator),
        )
        if not method.reads_image:
            feedback.info(f"'{scene.name}' is an image; it is unmixed into fractions first.")
    plan = Plan(method, None)
    if has_maps:
        warn_if_misplaced(survey)
        if scene.is_image and scene.screened and not isinstance(method, Estimator):
            survey = _screened(plan, survey)
    return plan, survey


def _silent(survey: Survey) -> Survey:
    silent = copy(survey)  # with the tiles that it has read
    silent.feedback = Feedback()
    return silent


def _screened(plan: Plan, survey: Survey) -> Survey:
    """Gives the plan its screen. Returns a survey of the scene without the cells that fail it."""
    scene, tiles = survey.scene, some_tiles(survey)
    if not tiles:
        return survey
    screen = plan.screen = Screen.fitted(tiles, np.asarray(scene.endmembers))
    usable = [tile.observed & (tile.room > 0) for tile in tiles]
    share = np.concatenate([screen.outliers(t.coarse)[at] for t, at in zip(tiles, usable)]).mean()
    if share <= MANY_OUTLIERS:
        if share:
            survey.feedback.info(outlier_warning(share, scene.name, _REMEDY))
        return survey
    survey.feedback.warn(outlier_warning(share, scene.name, _REMEDY))
    clear = replace(scene, coarse=lambda window: screen.cleared(scene.coarse(window)))
    survey = Survey(clear, survey.feedback, survey.resources)
    if clear.estimated:
        clear.endmembers, clear.estimated = None, False
        calibrate(_silent(survey))
        plan.endmembers = clear.endmembers
    return survey


def work_for(
    method: Options, scene: Scene, cells: Window, seed: int, halo: int | None = None
) -> tuple[Tile, Window]:
    """What a `Plan` takes: these cells with their halo, and the pixels to keep."""
    context = cells.grown(halo or method.halo(scene.scale)).clipped(scene.cells)
    kept = cells.scaled(scene.scale).clipped(scene.pixels).relative_to(context.scaled(scene.scale))
    tile = scene.tile(context, seed, not isinstance(method, Method) or method.reads_fine_images)
    tile.core = cells.relative_to(context)
    return tile, kept


def map_strips(
    plan: Plan, scene: Scene, seed: int, resources: Resources, feedback: Feedback
) -> Iterator[Strip]:
    """The result, one row of tiles at a time from the top down."""
    windows, halo = plan.method.tiling(scene, plan.fitted)
    work = (work_for(plan.method, scene, window, seed, halo) for window in windows)
    width = scene.cells.scaled(scene.scale).clipped(scene.pixels).cols

    def pieces() -> Iterator[tuple[int, Strip]]:
        for done, piece in enumerate(resources.map(plan, work, feedback)):
            feedback.progress((done + 1) / len(windows))
            yield windows[done].row, piece

    for _, row in groupby(pieces(), itemgetter(0)):
        yield _joined((piece for _, piece in row), width)


def _joined(pieces: Iterable[Strip], width: int) -> Strip:
    """Each piece is copied in as it comes, so that a wide row of tiles is never held twice."""
    joined: dict[str, Any] = dict.fromkeys(item.name for item in fields(Strip))
    left = 0
    for piece in pieces:
        right = left + piece.labels.shape[1]
        for name, part in vars(piece).items():
            if isinstance(part, Tally):
                joined[name] = joined[name] + part if left else part
            elif part is not None:
                if not left:
                    joined[name] = np.empty((len(part), width, *part.shape[2:]), part.dtype)
                joined[name][:, left:right] = part
        left = right
    return Strip(**joined)
