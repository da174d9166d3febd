"""Weighs each pixel's class against its earlier and later dates, a block of all dates at a time."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .... import engine
from ....cells import NO_CLASS, Array, Window
from ....pipeline.tile import PROBABILITY_STEPS
from ....raster.reading.raster import Raster
from ....raster.source import Source
from ....raster.writing.outputs import writing
from ....spectra.clarity import POOR
from ...plumbing.job import Context
from ..drafts.draft import entries_of
from ..folder import Step
from . import finality, flicker
from .sources import DraftReader
from .store import CONFIDENCE, IS_UNSEEN, LABELS, BlockStore

if TYPE_CHECKING:
    from ....engine.smoothing import Timeline

_SHARPNESS = 2.0  # a draft already leans on the fine maps, and would count for too little as it is
_LITTLE = 0.005  # of the area
_FLOOR = 0.01  # no date rules a class out
_DATES_REMEMBERED, _LONGEST_MEMORY = 10, 160.0  # the latter in days
_TILE, _MOST_VALUES, _AT_ONCE = 256, 1 << 24, 1 << 18  # pixels a side; pixels × dates


@dataclass
class Smoother:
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
        sampled = finality.around_samples(map(Raster, paths.values()), grid)
        cells = {
            n: flicker.DraftCells.of(Raster(paths[n]), grid) for n in paths if self.removes_flicker
        }
        uncertainty, margin = 0, max((own.scale for own in cells.values()), default=0)
        for done, block in enumerate(blocks := list(self._blocks())):
            window = block.grown(margin).clipped(grid.window)
            drafts = np.empty((len(steps), *window.shape, 4), np.uint8)
            for own, step in zip(drafts, steps):
                feedback.check()
                own[:] = self.sources.read(step, window)
            maps = drafts[dates.is_map & dates.has_finals, ..., 0]
            is_free = finality.free_pixels(self.possible, maps, sampled, window)
            results, found = _smoothed(drafts, is_free, dates, context)
            uncertainty = uncertainty + found * block.size / window.size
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
    found = np.ones(dates)
    if ranges:
        unseen = np.array([high - likely + _LITTLE for _, likely, high in ranges.values()])
        found[list(ranges)] = np.minimum(np.quantile(unseen, 0.25) / unseen, 1) ** 2
    return found


def _smoothed(
    drafts: Array, is_free: Array, dates: Timeline, context: Context
) -> tuple[Array, Array]:
    """(dates, 3, rows, cols) with the first two of the store's layers, and the doubt."""
    pixels = drafts.view(np.uint32).reshape(len(drafts), -1)
    results, step = np.empty((len(drafts), 3, is_free.size), np.uint8), _AT_ONCE // len(drafts) + 1

    def smooth(first: int) -> Array:
        part = slice(first, first + step)
        own = np.ascontiguousarray(pixels[:, part].T)[..., None].view(np.uint8)
        found, uncertainty = engine.smoothing.smoothed(own, is_free.ravel()[part], dates)
        results[:, :2, part] = np.moveaxis(found, 0, -1)
        return uncertainty

    parts = context.resources.local().map(smooth, range(0, is_free.size, step), context.feedback)
    return results.reshape(len(drafts), 3, *is_free.shape), np.sum(list(parts), axis=0)
