"""What is stated of a product and of its quality layers. Patterns match text as `words` gives it.

The sources are the user guides of MOD09 and MOD13 (collection 6.1), VNP09 and VNP13, Landsat
collections 1 and 2, HLS 2.0, the Sentinel-2 product specification, and the Sentinel-3 Synergy
user guide.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Callable, NamedTuple

import numpy as np

from ..cells import Array

Span = tuple[float, float]  # of stored values, with both ends

Flags = Callable[[Array], Array]


def words(name: str) -> str:
    """The name in lower case, with a space for every separator."""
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
    """Spans that each hold one of these values."""
    return tuple((value, value) for value in values)


class Quality(NamedTuple):
    """One kind of quality layer."""

    title: str
    pattern: str  # of its name
    highest: int  # value, apart from its fill
    cloud: Flags  # or shadow, or fill
    snow: Flags

    def hides(self, flags: Array, keeps_snow: bool) -> Array:
        return np.asarray(self.cloud(flags) | (self.snow(flags) & (not keeps_snow)))


def _bits(*numbers: int) -> Flags:
    return lambda flags: flags & sum(1 << number for number in numbers) != 0


def _values(*values: int) -> Flags:
    return lambda flags: np.isin(flags, values)


def _state(flags: Array) -> Array:
    """Cloudy or mixed, shadow, the internal cloud flag, or thick cirrus."""
    return np.asarray(np.isin(flags & 3, (1, 2)) | _bits(2, 10)(flags) | (flags >> 8 & 3 == 3))


_RELIABILITY = r"pixel ?reliability|summary ?qa"
# Saved models store positions in this table, so new kinds go at its end.
# Of two with one pattern, the first whose values suffice is taken.
QUALITIES = {
    "modis_state": Quality(
        "MODIS or VIIRS state flags",
        r"state ?(qa|1km|500m|250m)|250m state|surfreflect state",
        65535,
        _state,
        _bits(12, 15),
    ),
    "modis_reliability": Quality(
        "MODIS pixel reliability", _RELIABILITY, 3, _values(-1, 3, 255), _values(2)
    ),
    "modis_vi_quality": Quality(
        "MODIS or VIIRS VI quality", r"vi ?quality|detailed ?qa", 65535, _bits(1, 10, 15), _bits(14)
    ),
    "viirs_reliability": Quality(
        "VIIRS pixel reliability", _RELIABILITY, 11, _values(-1, 7, 9, 10, 11), _values(8)
    ),
    "viirs_qf1": Quality("VIIRS QF1", r"\bqf1\b", 255, _bits(3), _bits()),
    "viirs_qf2": Quality("VIIRS QF2", r"\bqf2\b", 255, _bits(3), _bits(5)),
    "landsat_qa_pixel": Quality(
        "Landsat QA_PIXEL (collection 2)", r"qa pixel", 65535, _bits(0, 1, 2, 3, 4), _bits(5)
    ),
    "landsat_pixel_qa": Quality(
        "Landsat pixel_qa (collection 1)", r"pixel qa", 65535, _bits(0, 3, 5), _bits(4)
    ),
    "fmask": Quality("Fmask classes 0 to 4", r"\bc?fmask\b", 4, _values(2, 4, 255), _values(3)),
    "hls_fmask": Quality("HLS Fmask", r"\bfmask\b", 255, _bits(1, 2, 3), _bits(4)),
    "sentinel2_scl": Quality(
        "Sentinel-2 SCL", r"\bscl\b", 11, _values(0, 1, 3, 8, 9, 10), _values(11)
    ),
    "sentinel2_qa60": Quality("Sentinel-2 QA60", r"\bqa60\b", 65535, _bits(10, 11), _bits()),
    "synergy_cloud": Quality(
        "Sentinel-3 Synergy CLOUD_flags", r"\bcloud flags\b", 15, _bits(0, 1, 2), _bits(3)
    ),
    "vegetation_status": Quality(
        "Sentinel-3 VG1 or V10 status map", r"\bstatus map\b", 255, _bits(0, 1), _bits(2)
    ),
}
QUALITY_NAME = "|".join(kind.pattern for kind in QUALITIES.values())
MASK_KINDS = ("detect", "nonzero", "none", *QUALITIES)
