"""Landsat 4 to 9, and Harmonized Landsat Sentinel-2."""

from __future__ import annotations

from .entry import Encoding, Product, numbered
from .sentinel import SENTINEL_2_BANDS, SENTINEL_2_ONLY

REFLECTANCE = Encoding("Landsat collection 2", 2.75e-5, -0.2)
_OLI = numbered({"1": 443, "2": 482, "3": 561, "4": 655, "5": 865, "6": 1609, "7": 2201})
_TM = numbered({"1": 485, "2": 560, "3": 660, "4": 835, "5": 1650, "7": 2220})
_LANDSAT = Product(
    "Landsat",
    "USGS product guides of collections 1 and 2",
    name=r"landsat|\bs[rt] b(and ?)?\d",
    bands=r"\bs[rt] b(and ?)?\d+$",
    image=r"\b(sr b|sr band|toa band|t[12] b|rt b)[1-7]$",
    auxiliary=r"\bst (atran|cdist|drad|emis|emsd|trad|urad)\b|atmos opacity|sr aerosol",
    encodings={
        r"\bsr b[1-7]\b": REFLECTANCE,
        r"\bst b(6|10)\b": Encoding(REFLECTANCE.title, 0.00341802, 149, "kelvin"),
    },
)
_HLS = Product(
    "HLS",
    "HLS user guide, version 2.0",
    qualities={r"\bfmask\b": "hls_fmask"},
    satellite=r"\b(?:hls ?)?([ls])30\b",
)

LANDSAT_PRODUCTS = (
    # Up to Landsat 7, band 6 is thermal. So the bands can tell the mission where the name does not.
    _LANDSAT._replace(
        title="Landsat 8 or 9",
        name=r"\bl[co]0?[89]|\bls[89]\b|landsat ?[89]",
        bands=r"\bsr b(and ?)?6$|\bst b10$|\bl[co]0[89] .*sr b\d$",
        wavelengths=_OLI,
    ),
    _LANDSAT._replace(
        title="Landsat 4, 5 or 7",
        name=r"\bl[et]0?[457]|\bls[457]\b|landsat ?[457]",
        bands=r"\bst b6$|\bl[et]0[457] .*sr b\d$|"
        r"(?s:sr b(and ?)?1$.*sr b(and ?)?5$.*sr b(and ?)?7$)",
        wavelengths=_TM,
    ),
    _LANDSAT,
    _HLS._replace(
        title="HLS Landsat", name=r"\b(hls ?)?l30\b", image=r"\bb0[2-7]$", wavelengths=_OLI
    ),
    _HLS._replace(
        title="HLS Sentinel-2",
        name=r"\b(hls ?)?s30\b",
        bands=SENTINEL_2_ONLY,
        image=r"\bb(0[2-4]|8a|1[12])$",
        wavelengths=SENTINEL_2_BANDS,
    ),
)
