"""What is stated of a product. Every pattern matches text as `words` gives it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

Span = tuple[float, float]  # of stored values, with both ends


def words(name: str) -> str:
    """In lower case, with a space for every separator."""
    return re.sub(r"[\s_./-]+", " ", name.lower()).strip()


class Encoding(NamedTuple):
    """value = scale × stored + offset, where a file of unsigned 16-bit numbers does not say so."""

    title: str
    scale: float
    offset: float = 0.0
    unit: str = "reflectance"


class Product(NamedTuple):
    """The keys of the tables are patterns of a band's name, or of its file's if it has none."""

    title: str
    source: str  # where these facts are from
    name: str = ""  # of its files, or its short name in their metadata
    bands: str = ""  # of a band that only this product, or its family, has
    image: str = ""  # the layers of a granule or an archive that make its image
    auxiliary: str = ""  # layers that do not show the ground, beside those of every product
    wavelengths: Mapping[str, float] = {}  # in nanometres
    qualities: Mapping[str, str] = {}  # keys of QUALITIES, where a layer's name does not tell
    fills: Mapping[str, tuple[Span, ...]] = {}
    encodings: Mapping[str, Encoding] = {}
    covers: Mapping[
        str, int
    ] = {}  # bands that hold a class's share, with their value for all of it
    classes: Mapping[str, int] = {}  # the code of such a band's class
    label: str = ""  # the band of class codes, where there are others too
    year: str = ""  # captures the year, where the name also has that of the release
    satellite: str = ""  # captures what tells apart two images of one day
    nominal_day: int = 0  # days from the start of a composite to the day that it stands for
    quality_folder: str = "."  # from that of a band's file


def numbered(wavelengths: Mapping[str, float], prefix: str = "b|band ?") -> dict[str, float]:
    """Patterns for bands such as B4, B04 and Band4."""
    return {rf"\b({prefix})0?{number}\b": nm for number, nm in wavelengths.items()}


def exactly(*values: float) -> tuple[Span, ...]:
    return tuple((value, value) for value in values)
