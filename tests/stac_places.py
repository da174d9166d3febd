"""The invented places that the test catalogue holds."""

from datetime import date, timedelta

import numpy as np
from scipy.ndimage import gaussian_filter
from stac_records import SINUSOIDAL, TILE, Ground, moved

_SPECTRA = np.array(
    [
        [0.03, 0.05, 0.03, 0.32, 0.15, 0.06],  # forest
        [0.07, 0.10, 0.12, 0.24, 0.30, 0.20],  # pasture
        [0.05, 0.04, 0.03, 0.02, 0.01, 0.01],  # water
    ]
)
_WOODS, _WET = gaussian_filter(np.random.default_rng(3).normal(size=(2, 320, 320)), (0, 18, 18))
LEFT, TOP = np.indices((320, 320))[::-1] < 110
WEEKS = [date(2019, 1, 1) + timedelta(8 * n) for n in range(46)]
ABSENT, OVERCAST = WEEKS[24:28], WEEKS[5]


def cover(cleared):
    """Classes 1 to 3, once this share of the land is pasture."""
    land = 1 + (np.quantile(_WOODS, cleared) > _WOODS)
    return np.uint8(np.where(np.quantile(_WET, 0.1) > _WET, 3, land))


def image(labels):
    noise = np.random.default_rng(int(labels.sum())).normal(0, 0.003, (6, *labels.shape))
    return np.moveaxis(_SPECTRA[labels - 1], -1, 0) + noise


def _ground(lon, lat, pixel=30, side=320):
    x, y = np.round(np.divide(moved(lon, lat, "EPSG:4326", "EPSG:32721"), 60)) * 60
    half = side * pixel / 2
    return Ground((x - half, pixel, 0, y + half, 0, -pixel), (side, side), "EPSG:32721")


BEFORE, TRUTH = cover(0.25), cover(0.5)
BORDER = _ground(*moved(-5.5 * TILE, -TILE, SINUSOIDAL, "EPSG:4326"))  # across two tiles of MODIS
FARM, RANCH = _ground(-55.5, -13.5, 10), _ground(-56.5, -15.5, 60, 160)


def in_2019(day):
    return cover(0.25 + 0.3 * (day - WEEKS[0]).days / 365)[::2, ::2]


def fill(archive):
    archive.modis(BORDER, "2020-07-11", image(BEFORE))
    archive.landsat(BORDER, "2020-07-15", image(BEFORE))
    archive.landsat(BORDER, "2020-07-11", image(TRUTH), tier="T2")
    archive.modis(BORDER, "2023-07-12", image(TRUTH), cloud=LEFT | TOP)
    archive.modis(BORDER, "2023-07-20", image(BEFORE), cloud=LEFT & TOP, made="2023209000000")
    archive.modis(BORDER, "2023-07-20", image(TRUTH), cloud=LEFT & TOP)
    archive.modis(BORDER, "2023-07-28", image(TRUTH), cloud=~LEFT, satellite="MYD")
    archive.modis(BORDER, "2024-01-01", image(TRUTH), cloud=True)

    archive.worldcover(FARM, 2021, np.uint8([0, 10, 30, 80])[BEFORE])
    archive.annual(FARM, 2023, np.uint8(np.where(LEFT & TOP, 10, np.uint8([0, 2, 11, 1])[TRUTH])))
    for day, labels in (("2021-07-08", BEFORE), ("2023-07-14", TRUTH)):
        archive.landsat(FARM, day, image(labels))
    archive.sentinel(FARM, "2021-07-10", image(BEFORE))

    for day in (day for day in WEEKS if day not in ABSENT):
        archive.modis(RANCH, str(day), image(in_2019(day)), cloud=day == OVERCAST)
