"""MODIS on Terra and Aqua, and its successor VIIRS."""

from __future__ import annotations

from .entry import Encoding, Product, exactly, numbered

# The sinusoidal tiles of both, in metres.
SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m +no_defs"
TILE_SIDE = 1111950.5197665
# The short names of the products on those tiles, and of those on tiles of ten degrees.
ON_SINUSOIDAL_TILES = r"\b(m[oyc]d|vnp|vj\d)\d\d"
ON_TILES_OF_DEGREES = r"\b((vnp|vj\d)46|[mv]cdwd)|grid dnb"

_SATELLITE, _VIIRS_SATELLITE = r"\bm([oy])d\d\d", r"\bv(np|j\d)\d\d"
_MODIS = numbered({"1": 645, "2": 858, "3": 469, "4": 555, "5": 1240, "6": 1640, "7": 2130})
_VIIRS = numbered({"1": 640, "2": 865, "3": 1610}, "i") | numbered(
    {"1": 412, "2": 445, "3": 488, "4": 555, "5": 672, "7": 865, "8": 1240}
    | {"10": 1610, "11": 2250},
    "m",
)
_INDICES = r"(days|monthly) (ndvi|evi2?|\w+ reflectance)$"
_SNOW = r"ndsi snow cover(?! (basic|algorithm|class))"

MODIS_PRODUCTS = (
    Product(
        "MODIS surface reflectance (MOD09)",
        "MOD09 user guide, collection 6.1; Earth Engine's catalogue",
        name=r"\bm[oy]d09",
        bands=r"sur refl b\d",
        image=r"sur refl b\d+( 1)?$",
        auxiliary=r"\brange( 1)?($| doy)",
        wavelengths=_MODIS,
        qualities={r"\bstate($| doy)": "modis_state"},
        satellite=_SATELLITE,
    ),
    Product(
        "MODIS nadir reflectance (MCD43)",
        "MCD43 user guide, collection 6.1",
        name=r"\bmcd43",
        bands=r"nadir reflectance band",
        image=r"reflectance band\d$",
        wavelengths=_MODIS,
        nominal_day=8,
    ),
    Product(
        "MODIS vegetation indices (MOD13)",
        "MOD13 user guide, collection 6.1",
        name=r"\bm[oy]d13",
        bands=f"{_INDICES}|sur refl b\\d",
        image=_INDICES,
        wavelengths=_MODIS,
        satellite=_SATELLITE,
    ),
    Product(
        "MODIS or VIIRS snow cover (MOD10A1, VNP10A1)",
        "Earth Engine's catalogue; stactools-packages/modis and viirs",
        name=r"\b(m[oy]d|vnp|vj\d)10a1",
        bands=_SNOW,
        image=f"{_SNOW}$",
        auxiliary=r"\b(snow albedo|cover class|ndsi$|cloud persistence)",
        fills={_SNOW: ((101, 255),)},  # cloud, night, water and the like
        covers={_SNOW: 100},
        satellite=r"\b(m[oy]d|vnp|vj\d)10",
    ),
    Product(
        "MODIS surface temperature (MOD11)",
        "MOD11 user guide, collection 6.1; Earth Engine's catalogue",
        name=r"\bm[oy]d11",
        bands=r"lst (day|night) \dkm",
        image=r"lst day \dkm$",
        auxiliary=r"\b(view (time|angle?)|clear (day|night|sky)|emis 3[12])\b",
        fills={r"lst (day|night) \dkm": exactly(0)},
        encodings={r"lst (day|night) \dkm": Encoding("MOD11", 0.02, unit="kelvin")},
    ),
    Product(
        "MODIS land cover (MCD12Q1)",
        "MCD12 user guide, collection 6",
        name=r"\bmcd12q1",
        bands=r"\blc type1\b",
        image=r"\blc type1$",
        label=r"\blc type1$",
    ),
    Product(
        "VIIRS surface reflectance (VNP09)",
        "VNP09 user guide; Earth Engine's catalogue",
        name=r"\bv(np|j\d)09",
        bands=r"surfreflect [im]\d|^qf[12]$",
        image=r"surfreflect [im]\d+( 1)?$",
        auxiliary=r"land water mask",
        wavelengths=_VIIRS,
        satellite=_VIIRS_SATELLITE,
    ),
    Product(
        "VIIRS nadir reflectance (VNP43)",
        "VNP43 user guide",
        name=r"\bv(np|j\d)43",
        bands=r"nadir reflectance [im]\d",
        image=r"reflectance [im]\d+$",
        wavelengths=_VIIRS,
        satellite=_VIIRS_SATELLITE,
        nominal_day=8,
    ),
    Product(
        "VIIRS vegetation indices (VNP13)",
        "VNP13 user guide; Earth Engine's catalogue; stactools-packages/viirs",
        name=r"\bv(np|j\d)13",
        bands=r"swir3 reflectance",
        image=_INDICES,
        wavelengths={r"\bswir ?1\b": 1240, r"\bswir ?2\b": 1610, r"\bswir ?3\b": 2250},
        qualities={r"pixel ?reliability": "viirs_reliability"},
        fills={r"reflectance": exactly(-1000), r"\b(ndvi|evi2?)\b": exactly(-13000, -15000)},
        satellite=_VIIRS_SATELLITE,
    ),
    Product(
        "VIIRS night lights (VNP46)",
        "Black Marble user guide",
        name=r"\bv(np|j\d)46",
        image=r"gap filled dnb brdf corrected ntl$|allangle composite snow free$",
        satellite=_VIIRS_SATELLITE,
    ),
)
