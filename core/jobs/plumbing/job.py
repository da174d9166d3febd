"""What all jobs share: safe outputs, and a form that can be sent to another process."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, ClassVar

from ... import engine
from ...engine.scheduler import Resources
from ...feedback import Feedback, Stage
from ...raster.drivers import require_proj_data
from ...raster.reading.layers import files_of
from ...raster.reading.opening import reach_servers
from ...raster.remembering import is_remembering
from ...raster.source import Features, Source
from ...raster.writing.outputs import Outputs
from ...requirements import require
from ..opening.resolving import with_resolved_sources


@dataclass
class Outcome:
    """`values` are the paths and figures; `titles` name the layers among them."""

    values: dict[str, Any] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    timed: list[list[str]] = field(default_factory=list)  # path, title, first day, day after
    sheet: dict[str, Any] = field(default_factory=dict)  # the words of a printable page

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def add(self, name: str, path: str | None, title: str = "") -> None:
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
    outputs: Outputs
    feedback: Stage
    resources: Resources
    provenance: Sequence[str] = ()  # how the inputs were chosen, for the report


@dataclass
class Job:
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
    from ... import jobs

    if isinstance(data, dict) and set(data) == {"type", "fields"} and data["type"] in jobs.__all__:
        return getattr(jobs, data["type"])(**{k: from_plain(v) for k, v in data["fields"].items()})
    return [from_plain(part) for part in data] if isinstance(data, list) else data
