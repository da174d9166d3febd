"""What all jobs share: safe outputs, work in tiles, and a form that can go to another process."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from itertools import groupby
from typing import Any, Callable, ClassVar

import numpy as np

from ... import engine
from ...cells import Array, Window
from ...engine.scheduler import Resources
from ...feedback import Feedback, Stage
from ...raster.guard import require_proj_data
from ...raster.reading.layers import files_of
from ...raster.reading.opening import reach_servers
from ...raster.remembering import is_remembering
from ...raster.source import Features, Source
from ...raster.writing.outputs import Outputs
from ...raster.writing.writers import RasterWriter
from ...requirements import require
from ..opening.inputs import with_resolved_sources


@dataclass
class Outcome:
    """What a job has made.

    `values` are the paths and figures; `titles` name the layers among them.
    """

    values: dict[str, Any] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    timed: list[list[str]] = field(default_factory=list)  # path, title, first day, day after
    sheet: dict[str, Any] = field(default_factory=dict)  # the words of a printable page

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def add(self, name: str, path: str | None, title: str = "") -> None:
        """Records a file, if it was made. With a title, it is loaded as a layer."""
        if path:
            self.values[name] = path
            if title:
                self.titles[name] = title

    def figures(self, **figures: float | None) -> None:
        """An undefined figure is None."""
        for name, value in figures.items():
            self.values[name] = None if value is None or math.isnan(value) else float(value)


@dataclass
class Context:
    """What a running job has at hand."""

    outputs: Outputs
    feedback: Stage
    resources: Resources
    provenance: Sequence[str] = ()  # how the inputs were chosen, for the report


@dataclass
class Job:
    """A description of some work, which `run` carries out. Subclasses write `work`."""

    takes_stacks: ClassVar[bool] = False  # whether bands of several dates may stay together, unsaid

    def run(
        self,
        feedback: Feedback | None = None,
        resources: Resources | None = None,
        earlier: Stage | None = None,
    ) -> Outcome:
        """Does the work. On any error, InputError or Cancelled included, no file is touched.

        `earlier` is the log of the job that made the inputs, which the report then includes.
        """
        stage = Stage(feedback or Feedback())
        stage.warnings += earlier.warnings if earlier else []
        require("scipy")
        if getattr(self, "report", None):  # now, and not after the work
            require("matplotlib")
        require_proj_data()
        job = self
        if not is_remembering():  # or else it is part of a job that has done so
            reach_servers(inputs_of(self), stage)
            job = with_resolved_sources(self, stage, self.takes_stacks)
        with (
            engine.jit.announcing_compilation(stage),
            Outputs(files_of(*inputs_of(job)), stage) as outputs,
        ):
            provenance = earlier.notes if earlier else []
            outcome = job.work(Context(outputs, stage, resources or Resources(), provenance))
            outputs.titles = {outcome[name]: title for name, title in outcome.titles.items()}
        stage.progress(1)
        return outcome

    def work(self, context: Context) -> Outcome:
        raise NotImplementedError


def inputs_of(item: Any) -> Iterator[Source | Features | str]:
    """Every layer and table that a description names."""
    if isinstance(item, (Source, Features)):
        yield item
    elif isinstance(item, list):
        for part in item:
            yield from inputs_of(part)
    elif is_dataclass(item):
        for member in fields(item):
            value = getattr(item, member.name)
            yield from (
                [value.partition("|")[0]]
                if member.name == "endmembers" and value
                else inputs_of(value)
            )


def to_plain(item: Any) -> Any:
    """A description as JSON data."""
    if is_dataclass(item):
        members = {member.name: to_plain(getattr(item, member.name)) for member in fields(item)}
        return {"type": type(item).__name__, "fields": members}
    return [to_plain(part) for part in item] if isinstance(item, (list, tuple)) else item


def from_plain(data: Any) -> Any:
    """The description that `to_plain` turned into JSON data."""
    from ... import jobs

    if isinstance(data, dict) and set(data) == {"type", "fields"} and data["type"] in jobs.__all__:
        return getattr(jobs, data["type"])(**{k: from_plain(v) for k, v in data["fields"].items()})
    return [from_plain(part) for part in data] if isinstance(data, list) else data


def in_pieces(
    area: Window,
    side: int,
    read: Callable[[Window], Any],
    compute: Callable[[Any], Sequence[Array]],
    context: Context,
) -> Iterator[list[Array]]:
    """Reads tiles on this thread, computes them on all cores, and joins each row of tiles."""
    windows = area.tiles(max(side, 1))
    results = context.resources.local().map(compute, map(read, windows), context.feedback)
    return joined_rows(windows, results, context.feedback)


def joined_rows(
    windows: list[Window], results: Iterable[Sequence[Array]], feedback: Feedback
) -> Iterator[list[Array]]:
    """The arrays of these tiles, joined across each row of tiles."""
    done = 0
    for _, row in groupby(zip(windows, results), lambda result: result[0].row):
        pieces = [piece for _, piece in row]
        done, joined = done + len(pieces), [np.hstack(parts) for parts in zip(*pieces)]
        pieces.clear()
        yield joined
        feedback.progress(done / len(windows))


def write_in_pieces(
    writer: RasterWriter,
    read: Callable[[Window], Any],
    compute: Callable[[Any], Array],
    context: Context,
    cost: int = 1,
) -> None:
    """Reads, computes and writes a raster in tiles.

    `cost` is how many input pixels stand behind one pixel of the output.
    """
    side = int((1_000_000 / cost / writer.dataset.RasterCount) ** 0.5)
    for (rows,) in in_pieces(
        writer.grid.window, side, read, lambda piece: [compute(piece)], context
    ):
        writer.append(rows)
