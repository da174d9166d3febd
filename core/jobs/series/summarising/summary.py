"""What a whole series shows: when and how each pixel first changed, and the areas by date."""

from __future__ import annotations

import json
import os

import numpy as np

from ....analysis.change import HECTARE, Transitions
from ....analysis.overview import Overview
from ....analysis.tally import Tally
from ....cells import NO_CLASS, Array
from ....dates import spans_in_order
from ....errors import listed
from ....feedback import Feedback
from ....legend import Legend, ramp_legend
from ....raster.aligning.areas import PixelAreas
from ....raster.aligning.grid import Grid
from ....raster.reading.classmap import ClassMap
from ....raster.reading.raster import Raster, stored_tag
from ....raster.source import Source
from ....raster.tables.files import write_table
from ....raster.writing.styles import class_style, ramp_style
from ....raster.writing.writers import ChangeWriter, RasterWriter
from ...mapping.sink import CONFIDENCE_COLOURS
from ...plumbing.job import Context, Outcome
from ..storing.folder import FILES, Step
from .history import History
from .report import SeriesAreas, spread

_OF_DOUBT, _OF_CHANGE = 2.0, 0.25  # half the range of an area
_MOST_PICTURES = 8
_WHOLE = 0.995  # outlines of different years seldom agree to the pixel


def summarise(
    steps: list[Step], grid: Grid, legend: Legend, folder: str, basis: str, context: Context
) -> Outcome:
    outputs, feedback, classes = context.outputs, context.feedback, len(legend)
    paths = {name: os.path.join(folder, file) for name, file in FILES.items()}
    outputs.record(role="series", method="series")
    # A year where every date is one; otherwise year, month and day as one number.
    form = "%Y" if all(len(str(step.date)) == 4 for step in steps) else "%Y%m%d"
    spans = spans_in_order([step.date for step in steps])
    stamps = np.array([0, *(int(last.strftime(form)) for _, last in spans[1:])], np.int32)
    when = RasterWriter(outputs, paths["FIRST_CHANGE"], grid, np.int32, -1)
    kind = ChangeWriter(outputs, paths["FIRST_CHANGE_KIND"], grid, legend)
    style = ramp_style(0.25, 1, CONFIDENCE_COLOURS)
    sure = RasterWriter(outputs, paths["FIRST_CHANGE_CONFIDENCE"], grid, style=style)
    count = RasterWriter(outputs, paths["CHANGE_COUNT"], grid, np.int16, -1)

    pixel_areas, overall, most = PixelAreas(grid), [], 0
    pixels, area = np.zeros((len(steps), classes), np.int64), np.zeros((len(steps), classes))
    changed, pictured = np.zeros(len(steps)), spread(len(steps), _MOST_PICTURES)
    small_maps, first_change = Overview(grid.window, 240), Overview(grid.window, 640)
    for strip in grid.window.strips():
        history, pixel_area = History(strip.shape), pixel_areas.of(strip)
        for position, step in enumerate(steps):
            feedback.check()
            # Opened anew for each strip, so that memory does not grow with the dates.
            labels = ClassMap(Source(step.staged or step.path), [], Feedback()).labels_on(
                grid, legend
            )(strip)
            if position in pictured:
                small_maps.add(str(position), strip, labels)
            tally = Tally.of([history.latest, labels], pixel_area)
            pixels[position] += tally.matrix(1, 1, classes).diagonal()
            area[position] += tally.matrix(1, 1, classes, by_area=True).diagonal()
            moves = tally.matrix(0, 1, classes, by_area=bool(grid.crs))
            changed[position] += (moves.sum() - moves.trace()) / (HECTARE if grid.crs else 1)
            stated = None if step.given else Raster(Source(step.working("pooled_confidence")))
            history.add(position, labels, stated.read(strip)[..., 0] if stated else 1.0)
        outside = history.first == NO_CLASS
        when.append(np.where(outside, -1, stamps[history.changed_at]))
        first_change.add(
            "position", strip, np.where(outside, -1, history.changed_at.astype(np.int32))
        )
        kind.append_pair(history.first, history.first_new)
        sure.append(history.confidence)
        count.append(np.where(outside, np.int16(-1), history.changes.astype(np.int16)))
        overall.append(Tally.of([history.first, history.latest], pixel_area))
        most = max(most, int(history.changes.max()))
        feedback.progress((strip.row + strip.rows) / grid.rows)
    when.style = class_style(
        ramp_legend({int(stamp): str(step.date) for stamp, step in zip(stamps[1:], steps[1:])})
    )
    count.style = class_style(
        ramp_legend({n: "1 change" if n == 1 else f"{n} changes" for n in range(1, most + 1)})
    )

    total = Tally.total(overall)
    transitions = Transitions(
        legend, *(total.matrix(0, 1, classes, by_area) for by_area in (False, True))
    )
    origins = [_origin(step, int(counts.sum())) for step, counts in zip(steps, pixels)]
    covered = pixels.sum(axis=1) / max(transitions.pixels.sum(), 1)
    partial = np.flatnonzero(covered < _WHOLE)
    for position in partial.tolist():
        origins[position] += f"; covers {covered[position]:.1%} of the area"
    if partial.size:
        feedback.warn(
            f"The maps of {listed(str(steps[position].date) for position in partial)} cover as "
            f"little as {covered.min():.1%} of the area. Their class areas are smaller for that "
            "reason, not through change."
        )
    weights = [None if step.given else step.weight for step in steps]
    dates, ranges = [step.date for step in steps], _ranges(steps, pixels)
    areas = SeriesAreas(dates, origins, pixels, area, changed, transitions, weights, ranges)
    write_table(outputs, paths["TABLE"], areas.table())
    maps = {str(dates[int(position)]): labels for position, labels in small_maps.layers.items()}
    page = areas.page(f"{basis} {pixel_areas.note}", first_change.layers["position"], maps)
    page.provenance(context.provenance)
    outputs.write(paths["REPORT"], page.html(feedback.warnings))
    titles = {
        "FIRST_CHANGE": "Date of first change",
        "FIRST_CHANGE_KIND": "Kind of first change",
        "FIRST_CHANGE_CONFIDENCE": "Confidence in the date of first change",
        "CHANGE_COUNT": "Number of changes",
        "TABLE": "Areas by date",
    }
    return Outcome(dict(paths), titles)


def _ranges(steps: list[Step], pixels: Array) -> Array:
    """(dates, low and high, classes), from the pixels in doubt and the change since a fine map."""
    given = [position for position, step in enumerate(steps) if step.given]
    halves = np.zeros((len(steps), 2, pixels.shape[1]))
    for position, step in enumerate(steps):
        if not step.given:
            nearest = min(given, key=lambda n: abs(steps[n].date.middle - step.date.middle))
            halves[position] = json.loads(stored_tag(step.working("pooled"), "DOUBT"))
            halves[position] *= _OF_DOUBT
            halves[position] += _OF_CHANGE * np.abs(pixels[position] - pixels[nearest])
    return (pixels[:, None] + halves * [[-1], [1]]).clip(min=0)


def _origin(step: Step, pixels: int) -> str:
    unobserved = int(stored_tag(step.staged or step.path, "UNOBSERVED_PIXELS"))
    if step.given:
        return "given map"
    return f"mapped; {unobserved / pixels:.1%} filled from other dates" if unobserved else "mapped"
