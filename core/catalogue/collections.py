"""One entry for each collection that can be fetched. The facts are those of its STAC records."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..products.sensors import REFLECTANCE


class Band(NamedTuple):
    """One band of a collection, with the key of its file among a record's assets."""

    name: str
    asset: str
    wavelength: float  # in nanometres


class Collection(NamedTuple):
    """A product that can be fetched."""

    id: str
    key: str  # starts the names of its clips
    title: str
    credit: str
    metres: float
    bands: tuple[Band, ...]  # red, green and blue first, as QGIS draws them
    flags: str = ""  # the asset of its quality layer
    quality: str = ""  # a key of QUALITIES; if empty, only the layer's fill rules a pixel out
    period: int = 1  # days from one image to the next
    days: int = 1  # that one image covers, from its date on
    reach: int = 0  # days from a wanted date, beyond which an image does not stand for it
    # Where the record states none:
    scale: float = 1e-4
    offset: float = 0.0
    fills: tuple[int, ...] = (0,)
    legend: str = ""  # of a map: a key of the products' legends


def _modis(asset: str, numbers: str = "1432567") -> tuple[Band, ...]:
    names = ("red", "nir", "blue", "green", "swir12", "swir1", "swir2")
    wavelengths = (645, 858, 469, 555, 1240, 1640, 2130)
    return tuple(Band(names[n - 1], f"{asset}{n}", wavelengths[n - 1]) for n in map(int, numbers))


def _six(assets: str, *wavelengths: float) -> tuple[Band, ...]:
    names = ("red", "green", "blue", "nir", "swir1", "swir2")
    return tuple(map(Band, names, assets.split(), wavelengths))


_NASA = "NASA's LP DAAC, doi:10.5067/MODIS/"
MODIS = Collection(
    "modis-09A1-061",
    "modis",
    "MODIS 8-day reflectance, 500 m",
    f"MOD09A1 and MYD09A1 by E. Vermote; {_NASA}MOD09A1.061 and MYD09A1.061.",
    463.3,
    _modis("sur_refl_b0"),
    "sur_refl_state_500m",
    "modis_state",
    period=8,
    days=8,
    reach=24,
    fills=(-28672,),
)
MODIS_DAILY = Collection(
    "modis-43A4-061",
    "modis_daily",
    "MODIS daily nadir reflectance, 500 m",
    f"MCD43A4 by C. Schaaf and Z. Wang; {_NASA}MCD43A4.061.",
    463.3,
    _modis("Nadir_Reflectance_Band"),
    "BRDF_Albedo_Band_Mandatory_Quality_Band1",
    reach=16,
    fills=(32767,),
)
MODIS_250 = MODIS._replace(
    id="modis-09Q1-061",
    key="modis_red_nir",
    title="MODIS 8-day red and infrared, 250 m",
    credit=f"MOD09Q1 and MYD09Q1 by E. Vermote; {_NASA}MOD09Q1.061 and MYD09Q1.061.",
    metres=231.7,
    bands=_modis("sur_refl_b0", "12"),
    flags="sur_refl_state_250m",
)
LANDSAT = Collection(
    "landsat-c2-l2",
    "landsat",
    "Landsat, 30 m",
    "Landsat Collection 2 Level-2, courtesy of the U.S. Geological Survey; public domain.",
    30,
    _six("red green blue nir08 swir16 swir22", 655, 561, 482, 850, 1630, 2210),
    "qa_pixel",
    "landsat_qa_pixel",
    period=16,
    reach=40,
    scale=REFLECTANCE.scale,
    offset=REFLECTANCE.offset,
)
_SENTINEL_2_WAVELENGTHS = (665, 560, 492, 833, 1614, 2202)
SENTINEL_2 = Collection(
    "sentinel-2-l2a",
    "sentinel",
    "Sentinel-2, 10 m",
    "Contains modified Copernicus Sentinel data.",
    10,
    _six("B04 B03 B02 B08 B11 B12", *_SENTINEL_2_WAVELENGTHS),
    "SCL",
    "sentinel2_scl",
    period=5,
    reach=40,
)
# Earth Search's. Its other collection misstates the offset, and lacks the assets named above.
SENTINEL_2_C1 = SENTINEL_2._replace(
    id="sentinel-2-c1-l2a",
    bands=_six("red green blue nir swir16 swir22", *_SENTINEL_2_WAVELENGTHS),
    flags="scl",
)
WORLDCOVER = Collection(
    "esa-worldcover",
    "worldcover",
    "ESA WorldCover",
    "ESA WorldCover, with modified Copernicus Sentinel data; CC BY 4.0.",
    10,
    (Band("", "map", 0),),
    legend="worldcover",
)
ANNUAL = Collection(
    "io-lulc-annual-v02",
    "annual",
    "The annual 10 m map",
    "10 m Annual Land Use Land Cover by Impact Observatory, Microsoft and Esri; CC BY 4.0.",
    10,
    (Band("", "data", 0),),
    legend="esri",
)

# Saved models store positions in these tables, so new products go at their ends.
MAPS: Mapping[str, Collection] = {"worldcover": WORLDCOVER, "annual": ANNUAL}
COARSE: Mapping[str, Collection] = {
    "modis": MODIS,
    "modis_daily": MODIS_DAILY,
    "modis_250": MODIS_250,
    "landsat": LANDSAT,
}
