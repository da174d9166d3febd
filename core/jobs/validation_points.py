"""A stratified random sample of a map or a change map, for an analyst to label."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..analysis.change import HECTARE
from ..analysis.sampling import Z95, allocation, sample_size
from ..cells import NO_CLASS, Array
from ..dialog_words import parameter
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Legend
from ..raster.aligning.grid import Grid, PixelAreas
from ..raster.aligning.resampling import Reader
from ..raster.aligning.study_area import StudyAreaMask
from ..raster.reading.classmap import ClassMap, joint_legend
from ..raster.source import Source, StudyArea
from ..raster.vectors.point_fields import STRATUM, STRATUM_AREA, VALIDATION, VIEW
from ..raster.vectors.points import reserve_features, write_points
from .plumbing.grids import common_grid
from .plumbing.job import Context, Job, Outcome

MOST_POINTS = 100_000
# The user's accuracy that is expected, in per cent: of a class, of "no change", and of a change.
_OF_CLASS, _OF_NO_CHANGE, _OF_CHANGE = 85, 90, 65
_MOST_CHANGES = 6  # strata of a change map; its rarer changes share the last of them


@dataclass
class ValidationPointsJob(Job):
    """Draws a stratified sample.

    `precision` is half the width of the overall accuracy's 95 % interval, in per cent. `expected`
    is the user's accuracy in per cent, of all classes or of each. A `count` of points overrides
    both.
    """

    source: Source
    output: str
    precision: float = 4.0
    expected: list[float] = field(default_factory=list)
    least: int = 30
    count: int | None = None
    seed: int = 0
    ignore: list[int] = field(default_factory=list)
    area: StudyArea | None = None
    origin: dict[str, Any] = field(default_factory=dict)  # as in MapJob

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        reserve_features(outputs, self.output)
        fine_map, study_mask = (
            ClassMap(self.source, self.ignore, feedback),
            StudyAreaMask(self.area),
        )
        grid = common_grid([fine_map], study_mask)
        legend = joint_legend([fine_map], grid)
        read = study_mask.applied(fine_map.labels_on(grid, legend), grid)
        pixels, areas = _measured(read, grid, len(legend), feedback)
        if not pixels.any():
            raise InputError(f"'{fine_map.name}' has no class in the study area. Choose another.")
        stratum_of, names = _strata(legend, pixels, areas, fine_map.is_change_map)
        needed = self._needed(legend, areas, fine_map.is_change_map)
        at = stratum_of >= 0
        pixels, areas = (np.bincount(stratum_of[at], values[at]) for values in (pixels, areas))
        wanted = self._total(needed, areas)
        counts = np.minimum(allocation(areas, wanted, self.least), pixels).astype(np.int64)
        places, strata = _drawn(read, grid, stratum_of, areas, counts, self.seed, feedback)

        columns = {STRATUM: [names[n] for n in strata], STRATUM_AREA: areas[strata].tolist()}
        offered = {"classes": fine_map.possible_classes(legend), "view": VIEW, **self.origin}
        with suppress(InputError):  # the panel then shows the images of that date
            when = None if fine_map.is_change_map else fine_map.raster.stated_date()
            offered["date"] = when and str(when)
        write_points(outputs, self.output, "output", grid, places, VALIDATION, columns, offered)
        each = (f"{name} {count}" for name, count in zip(names, counts))
        feedback.info(
            f"{len(places)} points, in random order: {listed(each, 30)}. Give each its true class "
            "('Label Points' on the toolbar), and choose the layer as the reference in 'Assess "
            "accuracy'."
        )
        outcome = Outcome()
        outcome.add("OUTPUT", self.output, f"Validation points of {fine_map.name}")
        outcome.figures(POINTS=len(places))
        return outcome

    def _needed(self, legend: Legend, areas: Array, is_change_map: bool) -> int:
        """The points that the precision takes, if each class gets its share."""
        usual = [_OF_CHANGE if code else _OF_NO_CHANGE for code in legend.codes]
        users = np.array(self.expected or (usual if is_change_map else [_OF_CLASS])) / 100
        if len(users) not in (1, len(legend)) or not ((users > 0.01) & (users < 1)).all():
            raise InputError(
                f"{parameter('EXPECTED')} must be between 1 and 100 per cent. Give one number, or "
                f"one for each of {listed(legend.names, 30)}."
            )
        return sample_size(areas, np.broadcast_to(users, len(legend)), self.precision / 100 / Z95)

    def _total(self, needed: int, strata: Array) -> int:
        """Small strata get more than their share, and the large ones must not pay for that."""
        total = int(np.ceil(np.maximum(needed * strata / strata.sum(), self.least).sum()))
        total = self.count or total
        if not 2 * len(strata) <= total <= MOST_POINTS:
            raise InputError(
                f"That makes {total:,} points, but {len(strata)} classes take from "
                f"{2 * len(strata)} to {MOST_POINTS:,}. Change the number of points, or the "
                f"{parameter('PRECISION')}."
            )
        return total


def _pixel_areas(grid: Grid) -> Reader:
    """A reader of hectares, or without a CRS, of ones."""
    areas = PixelAreas(grid)
    return lambda strip: np.broadcast_to(
        areas.of(strip) / HECTARE if grid.crs else 1.0, strip.shape
    )


def _measured(read: Reader, grid: Grid, classes: int, feedback: Feedback) -> Array:
    """Each class's pixels, and its area."""
    totals, areas = np.zeros((2, NO_CLASS + 1)), _pixel_areas(grid)
    for strip in grid.window.strips():
        feedback.check()
        labels = read(strip).ravel()
        totals += [np.bincount(labels, w, NO_CLASS + 1) for w in (None, areas(strip).ravel())]
        feedback.progress((strip.row + strip.rows) / grid.rows / 2)
    return totals[:, :classes]


def _strata(
    legend: Legend, pixels: Array, areas: Array, is_change_map: bool
) -> tuple[Array, list[str]]:
    """Each class's stratum, or −1 if it is absent; and the strata's names, the largest first."""
    present = [n for n in np.argsort(-areas, kind="stable").tolist() if areas[n]]
    names = [legend.names[n] for n in present]
    if len(set(names)) < len(names):
        names = [f"{legend.codes[n]} {name}" for n, name in zip(present, names)]
    if is_change_map and len(names) > _MOST_CHANGES + 1:
        names[_MOST_CHANGES:] = ["Other changes"]
    while len(names) > 1 and pixels[present[len(names) - 1 :]].sum() < 2:
        names[-2:] = [f"{names[-2]}, and a speck"]  # a lone point would give no interval
    strata = np.full(len(legend), -1)
    strata[present] = np.arange(len(present)).clip(max=len(names) - 1)
    return strata, names


def _drawn(
    read: Reader,
    grid: Grid,
    stratum_of: Array,
    areas: Array,
    counts: Array,
    seed: int,
    feedback: Feedback,
) -> tuple[Array, Array]:
    """Rows and columns, with their strata, shuffled: so any first part is a sample too.

    Each pixel draws a key, over its area, and a stratum's smallest keys win.
    """
    generator, pixel_areas, parts = np.random.default_rng(seed), _pixel_areas(grid), []
    bars = np.zeros(NO_CLASS + 1)  # no key above these can win
    bars[: len(stratum_of)] = ((2 * counts + 40) / areas)[stratum_of]
    for strip in grid.window.strips():
        feedback.check()
        labels, keys = read(strip), generator.random(strip.shape) / pixel_areas(strip)
        rows, cols = np.nonzero(keys < bars[labels])
        parts.append([keys[rows, cols], stratum_of[labels[rows, cols]], rows + strip.row, cols])
        feedback.progress(0.5 + (strip.row + strip.rows) / grid.rows / 2)
    keys, strata, rows, cols = map(np.concatenate, zip(*parts))
    order = np.argsort(keys)
    winners = [order[strata[order] == stratum][:count] for stratum, count in enumerate(counts)]
    at = generator.permutation(np.concatenate(winners))
    return np.column_stack([rows[at], cols[at]]), strata[at]
