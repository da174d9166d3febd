"""The kinds of quality layer, and what their flags mean.

The sources are the user guides of MOD09 and MOD13 (collection 6.1), VNP09 and VNP13, Landsat
collections 1 and 2, HLS 2.0, the Sentinel-2 product specification, and the Sentinel-3 Synergy
user guide.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ..cells import Array

Flags = Callable[[Array], Array]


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
