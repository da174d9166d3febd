"""The products of MODIS, VIIRS, Landsat, Sentinel-2 and Sentinel-3."""

from __future__ import annotations

from datetime import date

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

# It holds if the product's metadata says so; without that, for ESA's JP2 files from this day on.
BASELINE_4, BASELINE_4_START = (
    Encoding("Sentinel-2 since baseline 4", 1e-4, -0.1),
    date(2022, 1, 25),
)
BEFORE_BASELINE_4 = Encoding("Sentinel-2 before baseline 4", 1e-4)
SENTINEL_2_METADATA = r"MTD_MSIL(1C|2A)\.xml"
SENTINEL_2_BANDS = numbered(
    {"1": 443, "2": 492, "3": 560, "4": 665, "5": 704, "6": 740, "7": 783, "8": 833}
    | {"8a": 865, "9": 945, "11": 1614, "12": 2202}
)
# No other product has a band 8A, or a B08 among as few bands.
SENTINEL_2_ONLY = r"\bb8a\b|(?s:\A(?!.*^b(1[3-9]|[2-9]\d)$).*^b08$)"
_OLCI = (
    400, 412.5, 442.5, 490, 510, 560, 620, 665, 673.75, 681.25, 708.75, 753.75, 761.25, 764.375,
    767.5, 778.75, 865, 885, 900, 940, 1020,
)  # fmt: skip
_SLSTR = (555, 659, 865, 1375, 1610, 2250)

SENTINEL_2 = Product(
    "Sentinel-2",
    "Sentinel-2 product specification; Earth Engine's catalogue",
    name=r"\bs2[abcd]?\b|sentinel ?2|\bt\d\d[a-z]{3} \d{8}t\d{6}|\bmsil(1c|2a)\b",
    bands=rf"{SENTINEL_2_ONLY}|^(qa60|tci r|msk cldprb)$",
    image=r"\bb(0[2-8]|8a|1[12])( \d0m)?$",
    auxiliary=r"\b(tci|qa[12]0|cld|snw|pvi|data ?mask)\b",
    wavelengths=SENTINEL_2_BANDS,
    encodings={r"\bb(\d\d?|8a)\b": BASELINE_4},
    quality_folder="../R20m",
)
SENTINEL_PRODUCTS = (
    SENTINEL_2,
    Product(
        "Sentinel-3 Synergy vegetation (VG1, V10)",
        "Sentinel-3 Synergy user guide; the Planetary Computer's collections",
        name=r"\b(s3[abcd]? sy 2|sentinel ?3\w*( \w+){0,2}) (vg1|v10|vgp)\b|\bvg1\b",
        bands=r"(?s:\A(?=.*\bb0$)(?=.*\bmir$))",
        image=r"\b(b[023]|mir)$",
        auxiliary=r"\b(ag|og|wvg|tg)$",
        wavelengths={r"\bb0\b": 450, r"\bb2\b": 645, r"\bb3\b": 835, r"\bmir\b": 1665},
        qualities={r"\bsm\b": "vegetation_status"},
    ),
    Product(
        "Sentinel-3 OLCI or Synergy",
        "Sentinel-3 OLCI, SLSTR and Synergy user guides",
        name=r"\bs3[abcd]? (ol|sy)\b|\bolci\b|\boa\d\d\b|sentinel ?3(?! slstr)",
        bands=r"\boa\d\d\b",
        image=r"\boa\d\d( radiance| reflectance)?$|\bsdr s\dn$",
        auxiliary=r"\b(err|unc|flags)\b",
        wavelengths=numbered({str(n): nm for n, nm in enumerate(_OLCI, 1)}, "oa|b")
        | {rf"\bs{n}[no]?\b(?! ?(ol|sy))": nm for n, nm in enumerate(_SLSTR, 1)},
    ),
    Product(
        "Sentinel-3 SLSTR",
        "Sentinel-3 SLSTR user guide",
        name=r"\bs3[abcd]? sl\b|\bslstr\b",
        bands=r"\bs\d radiance",
        wavelengths={rf"\bs{n}( radiance|$| \()": nm for n, nm in enumerate(_SLSTR, 1)},
    ),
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
