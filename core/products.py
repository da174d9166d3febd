"""What satellite products call their layers, and what their flags and numbers mean.

The sources are the user guides of MOD09 and MOD13 (collection 6.1), VNP09 and VNP13, Landsat
collections 1 and 2, HLS 2.0, and the Sentinel-2 product specification.
"""

from __future__ import annotations

import re
from typing import Callable, NamedTuple

import numpy as np

from .cells import Array


def words(name: str) -> str:
    """In lower case, with a space for every separator. The patterns here match such text."""
    return re.sub(r"[\s_./-]+", " ", name.lower()).strip()


Flags = Callable[[Array], Array]


class Quality(NamedTuple):
    """One kind of quality layer."""

    title: str
    pattern: str  # of its name
    highest: int  # value, apart from its fill
    cloud: Flags  # or shadow, or fill
    snow: Flags


def _bits(*numbers: int) -> Flags:
    return lambda flags: flags & sum(1 << number for number in numbers) != 0


def _values(*values: int) -> Flags:
    return lambda flags: np.isin(flags, values)


def _state(flags: Array) -> Array:
    """Cloudy or mixed, shadow, the internal cloud flag, or thick cirrus."""
    return np.asarray(np.isin(flags & 3, (1, 2)) | _bits(2, 10)(flags) | (flags >> 8 & 3 == 3))


_RELIABILITY = r"pixel ?reliability|summary ?qa"
_HAND_MADE = r"mask|cloud|\bbad\b|binary"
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
}
QUALITY_NAME = "|".join(kind.pattern for kind in QUALITIES.values())
MASK_KINDS = ("detect", "nonzero", "none", *QUALITIES)

# Layers that describe the observation, and not the ground.
_AUXILIARY = (
    r"\b(qa|qc|qf\d)\b(?! ?(mask|filter|screen|clean))|quality( band\d| flags?| layer|$)"
    r"|zenith|azimuth|\b([sv]zen|raz|[sv][za]a)\b|day ?of ?(the )?year"
    r"|\bdoy$|num observations|obscov|\b(iobs|orbit pnt|granule pnt|gflags|q scan|aot|wvp)\b"
    r"|\bmsk\b|\bst (atran|cdist|drad|emis|emsd|trad|urad)\b|atmos opacity|sr aerosol"
)
# The layers of a whole granule that make its image.
GRANULE_BAND = (
    r"(sur refl b|reflectance (band|[im])|surfreflect [im])\d+( 1)?$"
    r"|days (ndvi|evi2?|\w+ reflectance)$"
)
INDEX = r"\b(ndvi|evi2?|ndwi|mndwi|nbr|lai|lst)\b"
FILLS = (-999, -3000, -9999, -28672, -32768, 32767, 65535)


def is_auxiliary(name: str) -> bool:
    return bool(re.search(f"{QUALITY_NAME}|{_AUXILIARY}", words(name)))


def quality_kind(name: str, values: Array) -> str:
    """The kind of quality layer of this name and these values, or "" if it is none."""
    highest = values[(values != 255) & (values != 65535)].max(initial=0)
    for key, kind in QUALITIES.items():
        if re.search(kind.pattern, words(name)) and highest <= kind.highest:
            if key == "modis_reliability" and re.search(r"\bv(np|j\d)13", words(name)):
                continue
            # Zeros and ones are a mask that someone made from it.
            may_be_clear = kind.pattern == _RELIABILITY and not re.search(_HAND_MADE, words(name))
            return key if highest > 1 or may_be_clear else ""
    return ""


class Sensor(NamedTuple):
    pattern: str  # of the names of its files or bands
    wavelengths: dict[str, int]  # in nanometres, by band number


LANDSAT_8 = Sensor(
    r"\bl[co]0?[89]|\bls[89]\b|landsat ?[89]|\bl30\b",
    {"1": 443, "2": 482, "3": 561, "4": 655, "5": 865, "6": 1609, "7": 2201},
)
LANDSAT_4_TO_7 = Sensor(
    r"\bl[et]0?[457]|\bls[457]\b|landsat ?[457]",
    {"1": 485, "2": 560, "3": 660, "4": 835, "5": 1650, "7": 2220},
)
SENSORS = (
    Sensor(
        r"surfreflect|\bv(np|j\d)(09|43)",
        {"i1": 640, "i2": 865, "i3": 1610, "m1": 412, "m2": 445, "m3": 488, "m4": 555}
        | {"m5": 672, "m7": 865, "m8": 1240, "m10": 1610, "m11": 2250},
    ),
    Sensor(
        r"sur refl|nadir reflectance|\bm[oyc]d(09|43)",
        {"1": 645, "2": 858, "3": 469, "4": 555, "5": 1240, "6": 1640, "7": 2130},
    ),
    LANDSAT_8,
    LANDSAT_4_TO_7,
    Sensor(
        r"\bs2[abc]?\b|sentinel ?2|\bs30\b|\bb8a\b|\bt\d\d[a-z]{3} \d{8}t",
        {"1": 443, "2": 492, "3": 560, "4": 665, "5": 704, "6": 740, "7": 783, "8": 833}
        | {"8a": 865, "9": 945, "11": 1614, "12": 2202},
    ),
)


class Encoding(NamedTuple):
    """reflectance = scale × stored + offset, which the files themselves do not state."""

    title: str
    pattern: str  # of the file's path and the band's name
    scale: float
    offset: float


ENCODINGS = (
    Encoding(
        "Landsat collection 2", r"^(?!.*(\bs2|sentinel|\bm[oyc]d\d)).*\bsr b[1-7]\b", 2.75e-5, -0.2
    ),
    Encoding("Sentinel-2 since baseline 4", r"msil(1c|2a) .*\bn0[4-9]\d\d\b.* jp2", 1e-4, -0.1),
)

# The sinusoidal tiles of MODIS and VIIRS, in metres.
SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m +no_defs"
TILE_SIDE = 1111950.5197665
