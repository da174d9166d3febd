"""The layers and settings that a user chose for one coarse date."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from ...known_dates import SIDES, BetweenDates, KnownDate
from ...raster.source import Features, Source, StudyArea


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
    mask_kind: str = ""  # likewise, of MASK_KINDS
    area: StudyArea | None = None
    spreading: list[str] = field(default_factory=list)  # the codes or names that may gain area
    more_samples: list[Features] = field(default_factory=list)  # such as further rounds of checks
    may_lack_spreading: bool = False  # in a series, where samples bring a class on some dates only
    class_kinds: list[str] = field(default_factory=list)  # as "3=forest", over the classes' names

    def flagged(self, keeps_snow: bool = False) -> Inputs:
        """With each image and the mask told how to read their quality flags."""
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
        """For an output's metadata."""
        sources = {name: own for name, own in vars(self).items() if isinstance(own, Source)}
        sources.pop("frame", None)
        found: dict[str, Any] = {"coarse": [s.uri for own in self.coarse for s in (own, *own.more)]}
        found["endmembers"] = self.endmembers
        found.update({name: source.uri for name, source in sources.items() if source})
        found.update(
            {
                f"{name}_bands": s.bands
                for name, s in {**sources, "coarse": self.coarse[0]}.items()
                if s
            }
        )
        found.update(classes=self.classes, ignore=self.ignore, class_look=self.class_look)
        found.update(spreading=self.spreading, class_kinds=self.class_kinds)
        found.update(mask_kind=self.mask_kind, extent=self.area and self.area.extent)
        for name, layer in (("samples", self.samples), ("area", self.area and self.area.polygons)):
            found[name] = layer and (layer.original or layer.path)
        found["more_samples"] = [layer.original or layer.path for layer in self.more_samples]
        return {name: value for name, value in found.items() if value}
