"""One date's draft: for each pixel, the two likeliest classes and their probabilities."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np

from ....cells import NO_CLASS, Array, Window, recode
from ....errors import nothing_over_the_maps
from ....legend import Entry, Legend
from ....pipeline.plan import Plan, Strip, map_strips
from ....pipeline.tile import PROBABILITY_STEPS
from ....raster.aligning.grid import Grid
from ....raster.aligning.resampling import Reader, nearest
from ....raster.reading.raster import Raster
from ....raster.writing.writers import RasterWriter
from ...mapping.areas import MappedAreas
from ...mapping.estimates import record_estimates
from ...mapping.job import MapJob, places_to_check
from ...opening.scene import OpenedScene
from ...plumbing.job import Context, Outcome

# The classes are positions in the draft's legend. In a gap the first probability is NO_CLASS.
BANDS = "Class", "Its probability", "Rival class", "Its probability"
_MOST_CLASSES = 24  # beyond which the planes of probabilities would be large, and none is a rival
_STATED = round(0.95 * PROBABILITY_STEPS)  # the confidence of a method that states none


@dataclass
class DraftJob(MapJob):
    stores_places: bool = False  # the places to check go into its metadata

    @property
    def finds_places(self) -> bool:
        return self.stores_places

    def write(self, opened: OpenedScene, plan: Plan, context: Context) -> Outcome:
        scene, outputs, areas = opened.scene, context.outputs, MappedAreas(opened)
        plan.probabilities = 2 < len(scene.legend) <= _MOST_CLASSES
        self.record(opened, plan, outputs)
        writer = RasterWriter(outputs, self.output, opened.nesting.output, np.uint8, None, BANDS)
        tally, mapped, unobserved = None, 0, 0
        for strip in map_strips(plan, scene, self.seed, context.resources, context.feedback):
            writer.append(_bands(strip, len(scene.legend)))
            mapped += np.count_nonzero(strip.labels != NO_CLASS)
            unobserved += np.count_nonzero(strip.predicted)
            if strip.tally:
                areas.take(strip)
                tally = tally + strip.tally if tally else strip.tally
        if not mapped:
            raise nothing_over_the_maps(scene.name)
        outputs.record(legend=scene.legend.entries, unobserved_share=unobserved / mapped)
        record_estimates(plan, tally, areas, opened, context)
        if plan.checkpoints and tally:
            rows, cols = places_to_check(opened, plan, tally).T + 0.5
            outputs.record(places=list(zip(*opened.nesting.fine.to_world(cols, rows))))
        return Outcome()


def _bands(strip: Strip, classes: int) -> Array:
    found = np.zeros((len(BANDS), *strip.labels.shape), np.uint8)
    labels, sure, rival, second = found
    labels[:], sure[:] = strip.labels, _STATED if strip.confidence is None else strip.confidence
    if classes == 2:
        rival[:], second[:] = 1 - labels, PROBABILITY_STEPS - sure
    elif strip.probabilities is not None:
        for label in range(classes):
            own = strip.probabilities[..., label] * (labels != label)
            np.copyto(rival, np.uint8(label), where=own > second)
            np.maximum(second, own, out=second)
    is_unseen = strip.predicted | (labels == NO_CLASS)
    sure[is_unseen], second[is_unseen] = NO_CLASS, 0
    rival[second == 0] = NO_CLASS
    return np.moveaxis(found, 0, -1)


def entries_of(draft: Raster) -> list[Entry]:
    return [Entry(*entry) for entry in json.loads(draft.tag("LEGEND"))]


def draft_on(draft: Raster, grid: Grid, legend: Legend) -> Reader:
    """Reads (rows, cols, 4) on the series' grid, with the classes as positions in its legend."""
    codes, table = [entry.code for entry in entries_of(draft)], np.full(256, NO_CLASS, np.uint8)
    table[: len(codes)] = np.searchsorted(legend.codes, codes)

    def read(window: Window) -> Array:
        labels, sure, rival, second = (draft.read_band(n, window)[0] for n in range(len(BANDS)))
        return np.dstack([recode(labels, table), sure, recode(rival, table), second])

    return nearest(read, draft.grid, grid, NO_CLASS)
