"""Step 3: temporal smoothing weighs each pixel's class against its earlier and later dates."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import engine
from ...cells import NO_CLASS, Array, Window
from ...errors import listed
from ...feedback import Feedback
from ...legend import Legend
from ...pipeline.tile import PROBABILITY_STEPS
from ...raster.aligning.grid import Grid
from ...raster.aligning.study_area import StudyAreaMask
from ...raster.reading.classmap import ClassMap
from ...raster.reading.raster import Raster
from ...raster.source import Source
from ...raster.vectors.points import guides_of
from ...raster.writing.outputs import writing
from ...spectra.regression import POOR
from ..plumbing.grids import cell_offset
from ..plumbing.job import Context
from .drafts import BANDS, draft_on, entries_of
from .folder import Step
from .maps import CONFIDENCE, IS_UNSEEN, LABELS, BlockStore

if TYPE_CHECKING:
    from ...engine.smoothing import Timeline


_PASSING = ("water", "snow")  # they cover the ground for a while, and leave it as it was

# The share of a cell that a class must gain, beyond both neighbouring dates, to be believed.
# Fractions state their counts, so there any gain is evidence; an image's counts are estimates.
_LEAST_GAIN = {"fractions": 0.0, "image": 0.25}

_SHARPNESS = 2.0  # a draft already leans on the fine maps, and would count for too little as it is
_LITTLE = 0.005  # of the area
_FLOOR = 0.01  # no date rules a class out
_DATES_REMEMBERED, _LONGEST_MEMORY = 10, 160.0  # the latter in days
_TILE, _MOST_VALUES, _AT_ONCE = 256, 1 << 24, 1 << 18  # pixels a side; pixels × dates


def possible_changes(kinds: Sequence[str], spreading: Sequence[int]) -> Array:
    """(earlier class, later class)"""
    gains = np.isin(range(len(kinds)), spreading or range(len(kinds)))
    barred = np.outer(~np.isin(kinds, _PASSING), ~gains)
    return np.asarray(~barred | np.eye(len(kinds), dtype=bool))


def final_changes_in_words(possible: Array, legend: Legend, kinds: Sequence[str]) -> str:
    """A sentence on the changes that are final; empty if none is."""
    final = possible & ~possible.T & ~np.isin(kinds, _PASSING)[:, None]
    moves = listed((f"{legend.names[a]} → {legend.names[b]}" for a, b in np.argwhere(final)), 6)
    return f"These changes are taken as final, and dated once: {moves}." if moves else ""


def around_samples(drafts: Iterable[Raster], grid: Grid) -> set[Window]:
    """The windows of a coarse pixel around each sample that guided a draft."""
    return {
        Window(row, col, 1, 1).grown(int(draft.tag("SCALE")))
        for draft in drafts
        for row, col in guides_of(draft, grid).tolist()
    }


def free_pixels(possible: Array, maps: Array, sampled: set[Window], window: Window) -> Array:
    """Where any change may happen: around samples, and where successive `maps` break the rule."""
    barred, is_free = np.zeros((256, 256), bool), np.zeros(window.shape, bool)
    barred[: len(possible), : len(possible)] = ~possible
    for earlier, later in zip(maps, maps[1:]):
        is_free |= barred[earlier, later]
    for around in (own.clipped(window) for own in sampled):
        if around.size:
            is_free[around.relative_to(window).slices] = True
    return is_free


class DraftCells(NamedTuple):
    """The coarse pixels of one date's draft, on the series' grid."""

    scale: int
    offset: list[int]
    least_gain: float

    @classmethod
    def of(cls, draft: Raster, grid: Grid) -> DraftCells:
        scale = int(draft.tag("SCALE"))
        return cls(scale, cell_offset(draft, grid, scale), _LEAST_GAIN[draft.tag("INPUT_KIND")])

    def without_flicker(self, dates: Array, window: Window) -> Array:
        """The middle one of three dates' labels, within the cells that the window holds whole."""
        moved = window.moved(*self.offset)
        whole = moved.cells(self.scale).scaled(self.scale)
        padded, at = np.full((3, *whole.shape), NO_CLASS, np.uint8), moved.relative_to(whole).slices
        padded[(..., *at)] = dates
        return without_flicker(padded[1], padded[0], padded[2], self.scale, self.least_gain)[at]


def without_flicker(
    labels: Array,
    earlier: Array,
    later: Array,
    scale: int,
    least_gain: float,
) -> Array:
    """Undoes each change that the next date takes back, unless its cell shows it.

    That is where the new class covers clearly more of the cell than on either neighbouring date,
    as a flood does. The arrays hold whole cells.
    """
    taken_back = (earlier == later) & (labels != earlier)
    taken_back &= np.maximum(labels, earlier) != NO_CLASS
    y, x = np.divmod(np.flatnonzero(taken_back), labels.shape[1])
    result, new = labels.copy(), labels[y, x]
    at, classes = (y // scale, x // scale, new), int(new.max(initial=0)) + 1
    before, now, after = (
        engine.counting.count_labels(np.ascontiguousarray(values), scale, classes)[at]
        for values in (earlier, labels, later)
    )
    weak = now - np.maximum(before, after) <= least_gain * scale**2
    result[y[weak], x[weak]] = earlier[y[weak], x[weak]]
    return result


@dataclass
class DraftReader:
    """Reads the drafts and the fine maps of a series on its common grid."""

    grid: Grid
    legend: Legend
    ignore: list[int]
    study_mask: StudyAreaMask

    def read(self, step: Step, window: Window) -> Array:
        """A draft's bands, as (rows, cols, 4). The file is opened anew, since there are many."""
        if step.draft and not step.given:
            return draft_on(Raster(step.draft), self.grid, self.legend)(window)
        bands = np.full((*window.shape, len(BANDS)), NO_CLASS, np.uint8)
        if step.draft:
            read = ClassMap(step.draft, self.ignore, Feedback()).labels_on(self.grid, self.legend)
            bands[..., 0] = labels = self.study_mask.applied(read, self.grid)(window)
            bands[..., 1] = np.where(labels == NO_CLASS, labels, np.uint8(PROBABILITY_STEPS))
        return bands


@dataclass
class Smoother:
    """Smooths a series in time, a block of all dates at once."""

    steps: list[Step]
    sources: DraftReader
    possible: Array  # (earlier class, later class)
    overrules: bool  # otherwise an observed pixel keeps its draft's class, and only gaps are filled
    removes_flicker: bool  # whether to remove flicker too, for a method without probabilities

    def run(self, store: BlockStore, context: Context) -> None:
        """Fills the store, and gives each step its doubt."""
        steps, grid, feedback = self.steps, self.sources.grid, context.feedback
        paths = {n: step.draft for n, step in enumerate(steps) if step.draft and not step.given}
        dates, threads = self._dates(paths), context.resources.local()
        sampled = around_samples(map(Raster, paths.values()), grid)
        cells = {n: DraftCells.of(Raster(paths[n]), grid) for n in paths if self.removes_flicker}
        uncertainty, margin = 0, max((own.scale for own in cells.values()), default=0)
        for done, block in enumerate(blocks := list(self._blocks())):
            window = block.grown(margin).clipped(grid.window)
            drafts = np.empty((len(steps), *window.shape, 4), np.uint8)
            for own, step in zip(drafts, steps):
                feedback.check()
                own[:] = self.sources.read(step, window)
            maps = drafts[dates.is_map & dates.has_finals, ..., 0]
            is_free = free_pixels(self.possible, maps, sampled, window)
            results, block_uncertainty = _smoothed(drafts, is_free, dates, context)
            uncertainty = uncertainty + block_uncertainty * block.size / window.size
            for n in (n for n in cells if 0 < n < len(steps) - 1):
                results[n, LABELS] = cells[n].without_flicker(
                    results[n - 1 : n + 2, LABELS], window
                )
            results[:, IS_UNSEEN] = (drafts[..., 1] == NO_CLASS) & (results[:, LABELS] != NO_CLASS)
            inner = results[(..., *block.relative_to(window).slices)]
            layers = [(n, k) for n in range(len(steps)) for k in (LABELS, CONFIDENCE, IS_UNSEEN)]
            packed = threads.map(BlockStore.packed, (inner[at] for at in layers), feedback)
            with writing(steps[0].path):
                for at, content in zip(layers, packed):
                    store.add(*at, block, content)
            feedback.progress((done + 1) / len(blocks))
        for step, own in zip(steps, np.asarray(uncertainty)):
            step.uncertainty = own

    def _dates(self, drafts: dict[int, Source]) -> Timeline:
        steps, codes = self.steps, self.sources.legend.codes
        intervals = np.diff([step.date.middle for step in steps])
        usual = max(float(np.median(intervals)), 5.0)
        memory = max(min(_DATES_REMEMBERED * usual, _LONGEST_MEMORY), usual)
        is_map, weights = np.array([s.given for s in steps]), np.array([s.weight for s in steps])
        # Years hardly inform each other. Counting a map twice, in the draft and as its neighbour,
        # would then hold back every change until the middle between two maps.
        beside = np.pad(is_map, 1) & (memory > _LONGEST_MEMORY)
        offered = np.zeros((len(steps), len(codes)), bool)  # a sampled class is on some dates only
        for n, draft in drafts.items():
            offered[n] = np.isin(codes, [entry.code for entry in entries_of(Raster(draft))])
        stays = np.logical_or.accumulate(offered) & (~self.possible & self.possible.T).any(axis=1)
        chances = np.arange(256) / PROBABILITY_STEPS + _FLOOR
        powers = np.column_stack([weights, weights * _weights_of_no_change(drafts, len(steps))])
        return engine.smoothing.Timeline(
            likelihood=chances ** (_SHARPNESS * powers[..., None]),
            maps_around=np.flatnonzero(is_map).take(
                is_map.cumsum()[:, None] + [-1, 0], mode="clip"
            ),
            kept=np.exp(-intervals / memory).clip(1e-3, 0.98),
            is_map=is_map,
            is_clear=weights >= POOR,
            uses_neighbour=~np.column_stack([beside[:-2], beside[2:]]),
            lacks=~offered & ~is_map[:, None] & (stays | (weights < POOR)[:, None]),
            possible=self.possible,
            has_finals=not self.possible.all(),
            overrules=self.overrules,
            certain=PROBABILITY_STEPS,
        )

    def _blocks(self) -> Iterator[Window]:
        """Of whole tiles of the files, row by row."""
        whole = self.sources.grid.window
        width = max(_MOST_VALUES // (len(self.steps) * _TILE**2), 1) * _TILE
        height = max(width // whole.cols, 1) * _TILE
        for row in range(0, whole.rows, height):
            for col in range(0, whole.cols, width):
                yield Window(row, col, height, width).clipped(whole)


def _weights_of_no_change(drafts: dict[int, Source], dates: int) -> Array:
    """How far each date's "no change" counts, from 0 to 1.

    A draft repeats the map both where it sees no change and where it cannot see. The more change
    its range leaves open, against that of the clearer dates, the more it is the latter.
    """
    stored = {n: Raster(draft).tag("ESTIMATE") for n, draft in drafts.items()}
    ranges = {n: json.loads(text)["changed"] for n, text in stored.items() if text}
    weights = np.ones(dates)
    if ranges:
        unseen = np.array([high - likely + _LITTLE for _, likely, high in ranges.values()])
        weights[list(ranges)] = np.minimum(np.quantile(unseen, 0.25) / unseen, 1) ** 2
    return weights


def _smoothed(
    drafts: Array, is_free: Array, dates: Timeline, context: Context
) -> tuple[Array, Array]:
    """(dates, 3, rows, cols) with the first two of the store's layers, and the doubt."""
    pixels = drafts.view(np.uint32).reshape(len(drafts), -1)
    results, step = np.empty((len(drafts), 3, is_free.size), np.uint8), _AT_ONCE // len(drafts) + 1

    def smooth(first: int) -> Array:
        part = slice(first, first + step)
        own = np.ascontiguousarray(pixels[:, part].T)[..., None].view(np.uint8)
        winners, uncertainty = engine.smoothing.smoothed(own, is_free.ravel()[part], dates)
        results[:, :2, part] = np.moveaxis(winners, 0, -1)
        return uncertainty

    parts = context.resources.local().map(smooth, range(0, is_free.size, step), context.feedback)
    return results.reshape(len(drafts), 3, *is_free.shape), np.sum(list(parts), axis=0)
