"""Brings every raster input of a job down to the files and bands of one date."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from ...dates import Date
from ...feedback import Feedback
from ...known_dates import SIDES, KnownDate
from ...raster.reading.choosing import date_of, of_one_date
from ...raster.source import Source
from .inputs import Inputs

AnyJob = TypeVar("AnyJob")

_OF_THE_SAME_DATE = ("reference", "mask", "confidence")  # as the job's first input
_MAPS = ("before", "after", "like")  # a stack of these is refused when it is read


def with_resolved_sources(job: AnyJob, feedback: Feedback, may_stay_stacked: bool) -> AnyJob:
    """Lists of rasters are left to their job, which takes every date of them."""
    own: Any = job
    changes: dict[str, Any] = {}
    first: Source | None = None
    for name, value in ((member.name, getattr(own, member.name)) for member in fields(own)):
        if isinstance(value, Inputs):
            changes[name] = _of_one_run(value, feedback)
            first = next(iter(changes[name].coarse), None)
        elif is_dataclass(value) and name == "protocol":
            changes[name] = with_resolved_sources(value, feedback, True)
        elif isinstance(value, Source):
            near = date_of(first) if name in _OF_THE_SAME_DATE else None
            changes[name] = _one(value, feedback, near, None, may_stay_stacked or name in _MAPS)
            first = first or changes[name]
    return replace(own, **changes)  # type: ignore[no-any-return]


def _one(
    source: Source,
    feedback: Feedback,
    near: Date | None = None,
    season: Date | None = None,
    may_stay_stacked: bool = False,
) -> Source:
    first, *more = of_one_date([source], feedback, near, season, may_stay_stacked)
    return replace(first, more=more) if more else first


def _of_one_run(inputs: Inputs, feedback: Feedback) -> Inputs:
    """An image of a map's date goes by that map, and in a year by the season of the coarse date."""
    found = replace(inputs, coarse=inputs.coarse and of_one_date(inputs.coarse, feedback))
    now = date_of(next(iter(found.coarse), None))
    found.mask = inputs.mask and _one(inputs.mask, feedback, now)
    for side in SIDES:
        near = None
        chosen: list[Source | None] = []
        for source in inputs.known(side):
            chosen.append(source and _one(source, feedback, near, now, not chosen))
            near = date_of(chosen[-1]) or near
        found = found.with_known(side, KnownDate(*chosen))
    return found
