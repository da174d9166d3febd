"""One timed run of a method on a trial, with the fine maps that it had and a copy of those."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...analysis.change import CrossTab
from ...cells import NO_CLASS, Array, Window
from ...known_dates import AFTER, BEFORE, SIDES, KnownDate
from ...pipeline.method import Method
from ...pipeline.plan import make_plan
from ...pipeline.scene import Scene
from ..plumbing.job import Context
from .trial import Trial

FIGURES = ["OA", "PULC", "PCLC", "KAPPA", "KULC", "KCLC"]
# The fine maps that a method may have, by their names in a table.
ROLES = {"none": (), "earlier": (BEFORE,), "later": (AFTER,), "both": SIDES}
MAPS_IN_WORDS = {
    "none": "no map",
    "earlier": "the earlier map",
    "later": "the later map",
    "both": "both maps",
}
_ZOOM = 160  # fine pixels


@dataclass
class Score:
    """The result of one run.

    `figures` has the FIGURES. `copies` has them for a copy of the "earlier" and "later" map.
    """

    maps: str  # a key of ROLES
    figures: dict[str, float]
    copies: dict[str, dict[str, float]]
    seconds: float
    picture: Any  # the labels of the close look

    @property
    def copy(self) -> float | None:
        """The overall accuracy of the better copy of the maps that the method had."""
        own = [figures for maps, figures in self.copies.items() if self.maps in (maps, "both")]
        return max((figures["OA"] for figures in own), default=None)

    @property
    def gain(self) -> float | None:
        """How many per cent fewer errors it makes than that copy."""
        if self.copy is None or self.copy == 100:
            return None
        return 100 * (self.figures["OA"] - self.copy) / (100 - self.copy)


def maps_used(method: Method, scene: Scene) -> str:
    """The key of ROLES for the maps whose labels this method reads."""
    given = _single_maps(scene) if method.most_maps else []
    if len(given) == 2:
        return "both" if method.most_maps == 2 else given[scene.elapsed > 0.5]
    return given[0] if given else "none"


def _single_maps(scene: Scene) -> list[str]:
    return [maps for maps in ("earlier", "later") if scene.known(ROLES[maps][0]).map]


def with_maps(scene: Scene, maps: str) -> Scene:
    """The scene without the other maps and their images."""
    for side in SIDES:
        scene = scene.with_known(side, scene.known(side) if side in ROLES[maps] else KnownDate())
    return scene


def close_up_cells(trial: Trial) -> Window:
    """The cells of a small square where most has changed."""
    busiest = trial.most_changed_first(trial.scene.windows())[0]
    return trial.most_changed_first(busiest.tiles(max(_ZOOM // trial.scene.scale, 4)))[0]


def known_panels(trial: Trial, pixels: Window) -> dict[str, Array]:
    """The labels of the fine maps and of the reference, by title."""
    truth, maps = trial.known(pixels)
    return {**dict(zip(trial.others, maps)), "Reference": truth}


def score(
    method: Method, given: Trial, whole: Trial, shown: Window, seed: int, context: Context
) -> Score:
    """Runs a method on `given`, and keeps a picture of the pixels `shown`.

    The maps of `whole` decide which pixels count as changed, so that all runs compare.
    """
    windows = whole.most_changed_first(given.scene.windows(method.dense))
    # A first plan and a small piece load every kernel, which must not count as time.
    plan = make_plan(method, given.survey)
    plan(given.work(plan, shown.cells(given.scene.scale), seed))
    started, tallies = time.perf_counter(), []
    plan, picture = make_plan(method, given.survey), np.full(shown.shape, NO_CLASS, np.uint8)
    work = (given.work(plan, cells, seed) for cells in windows)
    for cells, strip in zip(windows, context.resources.map(plan, work, context.feedback)):
        pixels = given.shown(cells)
        truth, maps = whole.known(pixels)
        tallies.append(CrossTab.of([strip.labels, truth, *maps]))
        if (common := shown.clipped(pixels)).size:
            labels = strip.labels[common.relative_to(pixels).slices]
            picture[common.relative_to(shown).slices] = labels
    seconds, assessment = time.perf_counter() - started, whole.assess(tallies)
    copies = dict(zip(_single_maps(whole.scene), map(assessment.figures, assessment.others)))
    return Score(maps_used(method, given.scene), assessment.figures(), copies, seconds, picture)
