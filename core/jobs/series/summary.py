"""What a whole series shows: when and how each pixel first changed, and the areas by date."""

from __future__ import annotations

import colorsys
import json
import os

import numpy as np

from ...analysis.change import HECTARE, Transitions
from ...analysis.continuity import History
from ...analysis.series_report import SeriesAreas
from ...analysis.tally import Tally
from ...cells import NO_CLASS, Array
from ...dates import spans_in_order
from ...errors import listed
from ...feedback import Feedback
from ...legend import Entry, Legend, hex_colour
from ...raster.aligning.areas import PixelAreas
from ...raster.aligning.grid import Grid
from ...raster.reading.classmap import ClassMap
from ...raster.reading.raster import Raster, stored_tag
from ...raster.source import Source
from ...raster.tables.files import write_table
from ...raster.writing.styles import class_style, ramp_style
from ...raster.writing.writers import ChangeWriter, RasterWriter
from ..mapping.job import CONFIDENCE_COLOURS
from ..plumbing.job import Context, Outcome
from .folder import FILES, Step

_OF_DOUBT, _OF_CHANGE = 2.0, 0.25  # half the range of an area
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
    changed = np.zeros(len(steps))
    for strip in grid.window.strips():
        history, pixel_area = History(strip.shape), pixel_areas.of(strip)
        for position, step in enumerate(steps):
            feedback.check()
            # Opened anew for each strip, so that memory does not grow with the dates.
            labels = ClassMap(Source(step.path), [], Feedback()).labels_on(grid, legend)(strip)
            tally = Tally.of([history.latest, labels], pixel_area)
            pixels[position] += tally.matrix(1, 1, classes).diagonal()
            area[position] += tally.matrix(1, 1, classes, by_area=True).diagonal()
            moves = tally.matrix(0, 1, classes, by_area=bool(grid.crs))
            changed[position] += (moves.sum() - moves.trace()) / (HECTARE if grid.crs else 1)
            stated = None if step.given else Raster(Source(step.working("pooled_confidence")))
            history.add(position, labels, stated.read(strip)[..., 0] if stated else 1.0)
        outside = history.first == NO_CLASS
        when.append(np.where(outside, -1, stamps[history.changed_at]))
        kind.append_pair(history.first, history.first_new)
        sure.append(history.confidence)
        count.append(np.where(outside, np.int16(-1), history.changes.astype(np.int16)))
        overall.append(Tally.of([history.first, history.latest], pixel_area))
        most = max(most, int(history.changes.max()))
        feedback.progress((strip.row + strip.rows) / grid.rows)
    when.style = class_style(
        _ramp({int(stamp): str(step.date) for stamp, step in zip(stamps[1:], steps[1:])})
    )
    count.style = class_style(
        _ramp({n: "1 change" if n == 1 else f"{n} changes" for n in range(1, most + 1)})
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
    outputs.write(
        paths["REPORT"], areas.page(f"{basis} {pixel_areas.note}").html(feedback.warnings)
    )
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
    unobserved = int(stored_tag(step.path, "UNOBSERVED_PIXELS"))
    if step.given:
        return "given map"
    return f"mapped; {unobserved / pixels:.1%} filled from other dates" if unobserved else "mapped"


def _ramp(names: dict[int, str]) -> Legend:
    """From light yellow through red to dark violet, after a pale entry for 0."""
    entries = [Entry(0, "No change", "#f0f0ec")]
    for position, (code, name) in enumerate(names.items()):
        far = position / max(len(names) - 1, 1)
        entries.append(
            Entry(
                code,
                name,
                hex_colour(colorsys.hls_to_rgb((0.14 - 0.42 * far) % 1, 0.62 - 0.38 * far, 0.8)),
            )
        )
    return Legend(tuple(entries))
