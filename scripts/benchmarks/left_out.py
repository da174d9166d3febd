"""Fits automap's weighing to the real scenes, and measures it with each family of scenes left out.

The readings do not depend on those constants. So each is run once, and kept at a sample of pixels.
Every fit starts from zero, which favours no reading and knows nothing of any scene.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from subpixel_mapper.core.cells import NO_CLASS, Array, to_fine
from subpixel_mapper.core.methods.automap.ensemble import WEIGHED, fit_ensemble
from subpixel_mapper.core.methods.automap.evidence import Evidence, gathered
from subpixel_mapper.core.methods.automap.pieces import Piece, sample_of
from subpixel_mapper.core.methods.automap.readings import READINGS
from subpixel_mapper.core.methods.automap.readings.base import Training
from subpixel_mapper.core.methods.automap.view import View
from subpixel_mapper.core.methods.automap.weighing import CONSTANTS, Constants, weighed
from subpixel_mapper.core.pipeline.calibration import calibrate
from subpixel_mapper.core.pipeline.survey import Survey

from .bench import Bench, table
from .real_cases import SCENES, RealCase, real_cases

_KEPT_PIXELS, _FITTED_PIXELS = 40_000, 800
_HARM = 3.0  # a case that is worse than a copy counts this much more
_RIDGE, _STEP = 2e-4, 0.01
_KEYS = np.array([kind.key for kind in READINGS])
# Each row of the table, and the settings that stand for it, in the order in which they are sought.
ROWS = {
    "All files, nothing told": ("all", "pair", "map"),
    "The map alone": ("map",),
    "Two coarse images, told the look": ("pair told",),
    "All files, told the look": ("all told", "pair told", "map"),
    "All files, told what spreads": ("spreading",),
    "Both maps and all files": ("two all", "two pair", "two map"),
}


class Run(NamedTuple):
    """One case in one setting, at some of its pixels."""

    name: str
    family: str
    is_main: bool
    setting: str
    evidence: Evidence
    chances: Array  # (pixels, dates, classes, readings)
    maps: Array  # (pixels, dates)
    truth: Array

    def thinned(self, pixels: int) -> Run:
        parts = {name: getattr(self, name)[:pixels] for name in ("chances", "maps", "truth")}
        return self._replace(**parts)

    @property
    def copy_error(self) -> float:
        return float((self.maps != self.truth[:, None]).mean(axis=0).min())

    def probabilities(self, points: Array) -> Array:
        """(points, pixels, classes), as `Ensemble.probabilities` gives them."""
        weights = weighed(
            self.evidence, Constants(*points.T.reshape(-1, len(points), 1, 1, 1, 1, 1))
        )
        mapped = self.maps[..., None] == np.arange(self.chances.shape[2])
        which = np.unique(self.maps @ [256, 1][: self.maps.shape[1]], return_index=True)[1]
        total = np.zeros((len(points), *mapped[:, 0].shape), np.float32)
        for first in which:
            at = (self.maps == self.maps[first]).all(axis=1)
            for date, own in enumerate(self.maps[first]):
                between = mapped[first, -1 - date] * 1
                moves = weights.moves[:, date, between, own, np.arange(len(between))]
                moved = (
                    self.chances[at, date].swapaxes(0, 1) @ np.float32(moves).transpose(1, 2, 0)
                ).T
                moved[..., own] += 1 - moved.sum(axis=2)
                total[:, at] += weights.maps[:, date, None, None] * moved
        return total.clip(min=0)


def runs_of(case: RealCase) -> Iterator[Run]:
    scene = case.scene
    survey = Survey(scene)
    calibrate(survey)
    ensemble, tryout = fit_ensemble(survey, survey.map(Piece, sample_of(survey)), WEIGHED)
    tile = scene.tile(scene.cells)
    view, known = (
        View(Piece(tile), ensemble.model),
        (case.truth != NO_CLASS) & (tile.nearer != NO_CLASS),
    )
    at = np.random.default_rng(0).permutation(np.flatnonzero(known))[:_KEPT_PIXELS]
    maps, truth = (
        np.column_stack([labels.ravel()[at] for labels in tile.maps]),
        case.truth.ravel()[at],
    )
    chances = np.zeros((len(at), len(tile.maps), tile.classes, len(READINGS)), np.float32)
    for reading in ensemble.readings:
        planes = reading.probabilities(view) * (
            to_fine(view.known, tile.scale) | reading.fills_gaps
        )
        for date in reading.dates:
            chances[:, date, :, READINGS.index(type(reading))] = planes.reshape(len(planes), -1)[
                :, at
            ].T

    def run(setting: str, without: Sequence[str] = (), **told: Any) -> Run:
        training = Training(Survey(replace(scene, **told)), tryout.views)
        found = gathered(
            training, ensemble.readings, tryout.views[: len(tryout.trials[0])], tryout.trials
        )
        found = found._replace(skill=found.skill * ~np.isin(_KEYS, without))
        if "same" in without:
            found = found._replace(offset=found.offset * np.nan, novel=np.ones_like(found.novel))
        name = "two " * (len(tile.maps) - 1) + setting
        return Run(
            case.name, case.family, case.is_main, name, found, chances, maps.astype(int), truth
        )

    keys = {reading.key for reading in ensemble.readings}
    yield run("map", ("same", "different", "fine"))
    for setting, key, without in (("pair", "same", ["fine"]), ("all", "fine", [])):
        if key in keys:
            yield run(setting, without)
            if len(tile.maps) == 1:
                yield run(f"{setting} told", without, class_look=case.class_look)
    later = (truth if scene.before else maps[:, 0])[truth != maps[:, 0]]
    gains = np.bincount(later, minlength=1)
    is_described = case.is_main and case.spreading is not None
    if len(tile.maps) == 1 and (is_described or gains.max() > 0.8 * gains.sum()):
        label = case.spreading if is_described else gains.argmax()
        yield run("spreading", spreading=[label])._replace(is_main=is_described)


def _losses(run: Run, points: Array) -> Array:
    """Half the Brier score and half a smooth count of errors, against the errors of a copy."""
    chances, right = (
        run.probabilities(points),
        run.truth[:, None] == np.arange(run.chances.shape[2]),
    )
    brier = np.einsum("bpc,bpc->b", *[chances - right] * 2) / 2 / len(right)
    sharp = np.square(np.square(chances))
    harm = (
        1
        - (sharp[:, right] / (sharp @ np.ones(sharp.shape[2], np.float32))).mean(axis=1)
        - run.copy_error
    )
    return np.asarray(
        (brier + harm + _HARM * harm.clip(min=0)) / 2 / max(run.copy_error or 0.1, 0.05)
    )


def fitted(runs: list[Run]) -> Array:
    """Every family weighs alike, and within it a scene as described weighs double."""
    from scipy.optimize import minimize

    runs, totals = [run.thinned(_FITTED_PIXELS) for run in runs], Counter[str]()
    for run in runs:
        totals[run.family] += 1 + run.is_main
    weights = [(1 + run.is_main) / totals[run.family] / len(totals) for run in runs]

    def cost(point: Array) -> tuple[float, Array]:
        points = np.vstack([point, point + _STEP * np.eye(len(point))])
        found = weights @ np.array([_losses(run, points) for run in runs])
        found += _RIDGE * (points**2).sum(axis=1)
        return found[0] * 100, (found[1:] - found[0]) / _STEP * 100

    start = np.zeros(len(CONSTANTS))
    return np.asarray(minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxfun": 25}).x)


def errors(run: Run, point: Array) -> tuple[float, float]:
    """Of the map, and of the better copy."""
    wrong = run.probabilities(point[None])[0].argmax(axis=1) != run.truth
    return float(wrong.mean()), run.copy_error


def rows(runs: list[Run], points: dict[str, Array]) -> Iterator[list[Any]]:
    """`points` has the constants for each family."""
    main = {(run.name.split()[0], run.setting): run for run in runs if run.is_main}
    for title, settings in ROWS.items():
        chosen = [next((main[n, s] for s in settings if (n, s) in main), None) for n in SCENES]
        found = [run and errors(run, points[run.family]) for run in chosen]
        gains = [100 * (1 - pair[0] / pair[1]) if pair else np.nan for pair in found]
        worst = min(100 * (pair[1] - pair[0]) for pair in found if pair)
        cells = ("" if np.isnan(gain) else round(gain) for gain in gains)
        yield [title, *cells, f"{np.nanmean(gains):.1f}", f"{worst:.1f}"]


def measure(bench: Bench) -> None:
    runs = [run for case in real_cases(bench.data / "real") for run in runs_of(case)]
    families = sorted({run.family for run in runs})
    points = {name: fitted([run for run in runs if run.family != name]) for name in families}
    header = ["", *SCENES, "Mean", "Worst, in points"]
    table("Fewer errors than a copy with each family left out, %", header, rows(runs, points))
    spread = np.array(list(points.values()))
    found = zip(Constants._fields, CONSTANTS, fitted(runs), spread.min(axis=0), spread.max(axis=0))
    table("The constants", ["", "In use", "Fitted to all", "Lowest", "Highest"], found)
