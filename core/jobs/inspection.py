"""Shows how files will be read, before any run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..analysis import charts
from ..analysis.charts import coloured, stretched
from ..analysis.page import Page
from ..cells import Array, Window
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Legend
from ..raster.aligning.grid import Grid, spatial_reference
from ..raster.aligning.study_area import StudyAreaMask
from ..raster.reading.discovery import by_band, date_of, sources_by_date
from ..raster.reading.files import files_in, joined_files
from ..raster.reading.map_checks import MOST_CLASSES
from ..raster.reading.raster import Raster
from ..raster.reading.records import Record
from ..raster.reading.stack import Stack
from ..raster.reading.stored_legend import stored_entries
from ..raster.source import Source, StudyArea
from ..raster.tables.files import TABLES, write_table
from ..raster.writing.outputs import HTML
from ..raster.writing.styles import shown_bands
from ..table import Table
from .opening.inputs import Inputs
from .plumbing.job import Context, Job, Outcome
from .series.scenes import in_folder

_COLUMNS = {
    "date": "String",
    "image": "String",
    "file": "String",
    "band": "Integer64",
    "name": "String",
    "product": "String",
    "use": "String",
    "reason": "String",
    "wavelength_nm": "Real",
    "scale": "Real",
    "offset": "Real",
    "fill": "String",
    "quality": "String",
    "masked_percent": "Real",
}
_LOOK_SIDE, _MOST_LOOKS, _MOST_DETAILED = 160, 60, 12
_MASKED = (255, 0, 255)  # white would pass for cloud
_MOST_VALUES = 12_000_000  # of one image; of a larger one, rows are skipped


class _Seen(NamedTuple):
    """One image."""

    date: str
    name: str
    rows: list[list[Any]]
    summary: str = ""
    masked: float = float("nan")
    look: Array | None = None


@dataclass
class InspectJob(Job):
    """Lists how files will be read.

    `dates` are typed, one for each source or for each date of a lone stack.
    """

    sources: list[Source]
    table: str | None = None
    report: str | None = None
    folder: str = ""
    dates: list[str] = field(default_factory=list)
    mask_kind: str = ""
    ignore: list[int] = field(default_factory=list)
    area: StudyArea | None = None

    def work(self, context: Context) -> Outcome:
        outputs, feedback = context.outputs, context.feedback
        outputs.reserve(TABLES, self.table)
        outputs.reserve(HTML, self.report)
        given = [*self.sources, *in_folder(self.folder, feedback)]
        if not given:
            raise InputError("Choose the rasters to inspect, or a folder of them.")
        images, seen = list(self._images(given, feedback)), []
        for done, image in enumerate(images):
            feedback.check()
            seen.append(self._seen(image, feedback))
            feedback.progress((done + 1) / len(images))
        table = Table(
            list(_COLUMNS), [row for own in seen for row in own.rows], [*_COLUMNS.values()]
        )
        if self.table:
            write_table(outputs, self.table, table)
        if self.report:
            outputs.write(self.report, _page(seen).html(feedback.warnings))
        outcome = Outcome()
        outcome.add("TABLE", self.table, "How the files are read")
        outcome.add("REPORT", self.report)
        outcome.figures(IMAGES=len(seen), PROBLEMS=len(feedback.warnings))
        return outcome

    def _images(self, given: list[Source], feedback: Feedback) -> Iterator[Source]:
        """As a series groups them. What a series would refuse is shown all the same."""
        if self.dates:
            yield from (
                i.source for i in sources_by_date(given, self.dates, "rasters", feedback, {}, True)
            )
            return
        with_dates, without = list[Source](), list[Source]()
        for file in (file for source in given for file in files_in(source, feedback)):
            try:
                raster = Raster(file)
                (with_dates if by_band(raster) or raster.date(feedback) else without).append(file)
            except InputError:
                yield file
        try:
            yield from (
                i.source for i in sources_by_date(with_dates, [], "rasters", feedback, {}, True)
            )
        except InputError as error:
            feedback.warn(f"A series would refuse these. {error}")
            yield from with_dates
        if without:
            feedback.info(f"These have no date: {listed(file.name for file in without)}.")
            whole = joined_files(without, has_bands=True)
            yield from [whole] if whole else without

    def _seen(self, image: Source, feedback: Feedback) -> _Seen:
        date = str(date_of(image) or "")
        try:
            (told,) = Inputs([image], mask_kind=self.mask_kind).flagged().coarse
            stack, study_mask = Stack([told], self.ignore), StudyAreaMask(self.area)
            grid = study_mask.part_of(stack.grid, stack.name)
            window = grid.window.moved(*(grid.offset_in(stack.grid) or (0, 0)))
            stack.find_gaps(grid)
            stored = _thinned(stack.read, window, len(stack.bands), feedback)
            if np.isfinite(stored).any():
                stack.tidy(stored.reshape(-1, len(stack.bands)), feedback)
            values = _thinned(stack.read_image, window, len(stack.bands), feedback)
            look, kind = self._look(stack, values)
        except InputError as error:
            feedback.warn(f"{date and date + ': '}{error}")
            row = dict.fromkeys(_COLUMNS) | {"date": date, "image": image.name, "file": image.uri}
            row |= {"use": "unreadable", "reason": str(error)}
            return _Seen(date, image.name, [list(row.values())], "Unreadable")
        masked = 100 * float(np.isnan(values[..., 0]).mean())
        rows = [
            [date, image.name, *_described(part, record), masked]
            for part in (stack, *stack.others)
            for record in part.records
        ]
        product = stack.kept[0].product.title
        summary = f"{product + ': ' if product else ''}{kind}, {_size(grid)}"
        return _Seen(date, image.name, rows, summary, masked, look)

    def _look(self, stack: Stack, values: Array) -> tuple[Array, str]:
        step = -(-max(values.shape[:2]) // _LOOK_SIDE)
        small, codes = values[::step, ::step], np.unique(values[np.isfinite(values)])
        if len(stack.bands) == 1 and 0 < len(codes) <= MOST_CLASSES and not (codes % 1).any():
            legend = Legend.of(map(int, codes), stored_entries(stack.rasters[0]))
            labels = np.searchsorted(codes, small[..., 0])
            return coloured(labels, legend.colours), f"classes {listed(legend.names, 8)}"
        shown = small[..., shown_bands(np.array(stack.described.wavelengths()))]
        look = stretched(shown)
        look[np.isnan(shown[..., 0])] = _MASKED
        return look, f"{len(stack.bands)} band{'s' * (len(stack.bands) > 1)}"


def _thinned(read: Any, window: Window, bands: int, feedback: Feedback) -> Array:
    """Every nth row and column."""
    step = int(np.ceil((window.size * bands / _MOST_VALUES) ** 0.5))
    step = max(step, window.size * bands // (8 * _MOST_VALUES))  # whole rows are read
    rows = [
        window._replace(row=row, rows=1)
        for row in range(window.row, window.row + window.rows, step)
    ]
    parts = []
    for strip in rows if step > 1 else window.strips(2_000_000 // bands):
        feedback.check()
        parts.append(read(strip)[:, ::step].copy())
    return np.vstack(parts)


def _described(stack: Stack, record: Record) -> list[Any]:
    """The columns from "file" to "quality"."""
    is_used, declared = record in stack.kept, record.band.GetNoDataValue()
    fills = [f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in record.fills]
    fills += [] if declared is None else [f"{declared:g}"]
    if record in stack.with_zero_gaps:
        fills.append("0 (undeclared)")
    is_mask = record.is_quality and any(mask.name == record.name for mask in stack.qualities)
    return [
        record.raster.source.uri,
        record.band.GetBand(),
        record.title,
        record.product.title,
        "used" if is_used else "mask" if is_mask else "left out",
        stack.reasons.get(record, ""),
        record.wavelength if is_used else None,
        record.scale,
        record.offset,
        ", ".join(dict.fromkeys(fills)),
        stack.hidden_by([]) if is_used else "",
    ]


def _size(grid: Grid) -> str:
    crs = spatial_reference(grid.crs).GetName() if grid.crs else "no CRS"
    return f"{grid.cols:,} × {grid.rows:,} pixels of {abs(grid.transform[1]):.5g}, {crs}"


def _page(seen: list[_Seen]) -> Page:
    report = Page("How the files are read", "As every tool of this plugin will read them.")
    rows = [[own.date or "No date", own.name, own.masked, own.summary] for own in seen]
    report.table(Table(["Date", "Image", "Masked, %", "What it is"], rows), 1)
    looks = [own for own in seen if own.look is not None]
    looks = looks[:: -(-len(looks) // _MOST_LOOKS) or 1]
    if looks:
        report.heading("Quick looks")
        panels = {f"{n}. {own.date or own.name[:24]}": own.look for n, own in enumerate(looks, 1)}
        report.chart(charts.pictures(panels, [], 4, 2.2), "Each image")  # type: ignore[arg-type]
        report.note("In an image, magenta is masked or has no data. White cloud is not flagged.")
    layouts: dict[str, list[_Seen]] = {}
    for own in seen:  # a download's dates mostly have the same bands, which are shown once
        layouts.setdefault(repr([row[5:12] for row in own.rows]), []).append(own)
    header = ["Band", "Use", "Why", "Wavelength, nm", "Scale", "Offset", "No data"]
    for first, *same in list(layouts.values())[:_MOST_DETAILED]:
        report.heading(f"The bands of {first.name}" + (f" and {len(same)} more" if same else ""))
        bands = [
            [row[4], *row[6:9], *(f"{v or 0:g}" for v in row[9:11]), row[11]] for row in first.rows
        ]
        report.table(Table(header, bands), 0)
        hidden = next((row[12] for row in first.rows if row[12]), "")
        report.note(f"Masked: {hidden}." if hidden else "No quality layer was found.")
    return report
