"""The layers and settings that a user chose, and the files and bands of one date that they mean."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from ...dates import Date
from ...feedback import Feedback
from ...known_dates import SIDES, BetweenDates, KnownDate
from ...raster.reading.discovery import date_of, of_one_date
from ...raster.source import Features, Source, StudyArea

AnyJob = TypeVar("AnyJob")

_OF_THE_SAME_DATE = ("reference", "mask", "confidence")  # as the job's first input
_MAPS = ("before", "after", "like")  # a stack of these is refused when it is read


@dataclass
class Inputs(BetweenDates):
    """What every mapping job reads. `coarse` has several sources for one file a class or band."""

    coarse: list[Source]
    before: Source | None = None
    after: Source | None = None
    before_image: Source | None = None
    after_image: Source | None = None
    kind: str = "detect"
    classes: list[str] = field(default_factory=list)
    endmembers: str = ""
    scale: int | None = None
    ignore: list[int] = field(default_factory=list)
    mask: Source | None = None
    frame: Source | None = None  # gives the result's grid and area; by default the first map
    before_coarse: Source | None = None
    after_coarse: Source | None = None
    samples: Features | None = None
    class_look: str = ""  # one of CLASS_LOOKS; empty is "detect"
    mask_kind: str = ""  # one of MASK_KINDS; empty is "detect"
    area: StudyArea | None = None
    spreading: list[str] = field(default_factory=list)  # the codes or names that may gain area
    more_samples: list[Features] = field(default_factory=list)  # such as further rounds of checks
    may_lack_spreading: bool = False  # in a series, where samples bring a class on some dates only
    class_kinds: list[str] = field(default_factory=list)  # as "3=forest", over the classes' names

    def flagged(self, keeps_snow: bool = False) -> Inputs:
        """A copy, with each image and the mask told how to read their quality flags."""
        unflagged = "none" if self.mask_kind == "none" else ""

        def with_flags(source: Any, flags: str = unflagged) -> Any:
            return source and replace(source, flags=flags or source.flags, keeps_snow=keeps_snow)

        inputs = replace(self, coarse=list(map(with_flags, self.coarse)))
        inputs.mask = with_flags(self.mask, "" if unflagged else self.mask_kind)
        for side in SIDES:
            date = self.known(side)
            inputs = inputs.with_known(
                side, KnownDate(date.map, with_flags(date.fine), with_flags(date.coarse))
            )
        return inputs

    def described(self) -> dict[str, Any]:
        """The inputs as plain data, for an output's metadata."""
        sources = {name: own for name, own in vars(self).items() if isinstance(own, Source)}
        sources.pop("frame", None)
        plain: dict[str, Any] = {"coarse": [s.uri for own in self.coarse for s in (own, *own.more)]}
        plain["endmembers"] = self.endmembers
        plain.update({name: source.uri for name, source in sources.items() if source})
        plain.update(
            {
                f"{name}_bands": s.bands
                for name, s in {**sources, "coarse": self.coarse[0]}.items()
                if s
            }
        )
        plain.update(classes=self.classes, ignore=self.ignore, class_look=self.class_look)
        plain.update(spreading=self.spreading, class_kinds=self.class_kinds)
        plain.update(mask_kind=self.mask_kind, extent=self.area and self.area.extent)
        for name, layer in (("samples", self.samples), ("area", self.area and self.area.polygons)):
            plain[name] = layer and (layer.original or layer.path)
        plain["more_samples"] = [layer.original or layer.path for layer in self.more_samples]
        return {name: value for name, value in plain.items() if value}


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
    resolved = replace(inputs, coarse=inputs.coarse and of_one_date(inputs.coarse, feedback))
    now = date_of(next(iter(resolved.coarse), None))
    resolved.mask = inputs.mask and _one(inputs.mask, feedback, now)
    for side in SIDES:
        near = None
        chosen: list[Source | None] = []
        for source in inputs.known(side):
            chosen.append(source and _one(source, feedback, near, now, not chosen))
            near = date_of(chosen[-1]) or near
        resolved = resolved.with_known(side, KnownDate(*chosen))
    return resolved
