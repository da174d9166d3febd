"""Plain descriptions of input layers, as they travel from a dialog or a script to a job."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass
class Source:
    """A raster that GDAL can open, with whatever QGIS knows of it beyond the file."""

    uri: str
    name: str = ""
    bands: list[int] = field(default_factory=list)  # counted from 1; empty means all
    crs: str = ""  # WKT that overrides the file's
    date: str = ""
    classes: list[Any] = field(default_factory=list)  # (code, name, colour) from the style
    no_data: list[Any] = field(default_factory=list)  # further (low, high[, band]) ranges
    all_data: list[int] = field(default_factory=list)  # bands whose declared no-data is wrong
    more: list[Source] = field(default_factory=list)  # the files of its further bands
    tiles: list[str] = field(default_factory=list)  # further rasters to join with it
    masks: list[Source] = field(default_factory=list)  # of an image, beside its quality layers
    step: int = 0  # along a time axis, counted from 1
    flags: str = ""  # of a mask, one of MASK_KINDS; "none" keeps an image from its quality layers
    keeps_snow: bool = False  # whether snow is left unmasked by such flags
    others: list[Source] = field(default_factory=list)  # other satellites' images of its day

    def __post_init__(self) -> None:
        self.uri = os.fspath(self.uri)
        if not self.name:
            path = self.path.partition("?")[0] if "://" in self.path else self.path
            stem = os.path.splitext(os.path.basename(path.rstrip("/\\")))[0]
            self.name = f"{stem} {self.layer}".strip()

    @property
    def path(self) -> str:
        """The file itself, also for a subdataset such as NETCDF:"file.nc":cover."""
        quoted = re.search(r'^\w+:[^"]*"(.+?)"', self.uri)
        return quoted[1] if quoted else self.uri

    @property
    def layer(self) -> str:
        """The name of a subdataset; empty for a whole file."""
        return re.split("[:/]", self.uri)[-1].strip('"') if self.path != self.uri else ""

    def without(self, values: Sequence[int]) -> Source:
        """The raster with these values as no-data."""
        return replace(self, no_data=[*self.no_data, *((value, value) for value in values)])


@dataclass
class Features:
    """A vector layer that OGR can open, and the field that holds each feature's class."""

    path: str
    class_field: str = ""  # by default, one with a usual name such as "class"
    layer: str = ""
    name: str = ""
    crs: str = ""
    original: str = ""  # the layer's own file, where `path` may be a copy
    dates: list[str] = field(default_factory=list)  # if any, only features whose `date` is one
    classes: list[Any] = field(default_factory=list)  # (code, name), for names that a map may lack


@dataclass
class StudyArea:
    """`extent` is west, south, east and north; without `extent_crs`, in the map's CRS."""

    polygons: Features | None = None
    extent: list[float] = field(default_factory=list)
    extent_crs: str = ""
