"""A series whose dates inform each other: haze, a flood, a burn, and a further date."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingException
from support import ORIGIN, patches, read, rows_of, tag, write, write_features

from subpixel_mapper.core.spectra.regression import POOR
from subpixel_mapper.core.spectra.sensor import Sensor
from subpixel_mapper.core.spectra.simulation import Simulation

SPECTRA = np.array([[300, 3200, 1400], [900, 2600, 3000], [400, 200, 100], [500, 900, 2200]])
LAND = patches(1, (160, 160), 3, 7)
PATCH = np.hypot(*(np.indices((160, 160)) - 80)) < 28
DAYS = [*(f"2020-06-{day:02}" for day in range(1, 31, 5)), "2020-07-01"]


@pytest.fixture
def series(run, tmp_path):
    """`truths` has the labels of each day after the first, and `spoil` alters some images."""

    def series(truths, spoil=None, **more):
        inputs = []
        for seed, (day, labels) in enumerate(zip(DAYS, [LAND, *truths])):
            path = tmp_path / f"image_{day}.tif"
            if not path.exists():
                simulation = Simulation(SPECTRA, 8, Sensor(0.5), 50, 30, seed=seed, fields=0.05)
                image = np.moveaxis(simulation.coarse_image(simulation.fine_image(labels)), -1, 0)
                write(path, (spoil or {}).get(seed, np.asarray)(image), 240)
            inputs.append(str(path))
        fine_map = tmp_path / f"map_{DAYS[0]}.tif"
        if not fine_map.exists():
            write(fine_map, LAND + 1)
        result = run("series", INPUTS=inputs, MAPS=[str(fine_map)], OUTPUT=tmp_path / "out", **more)
        return result, np.array([read(path) - 1 for path in result["LAYERS"]])

    return series


def hazy(image):
    from scipy.ndimage import gaussian_filter

    haze = gaussian_filter(np.random.default_rng(0).normal(size=image.shape[1:]), 1.2)
    return (0.5 * image + 1500 + 900 * haze / haze.std()).astype(np.float32)


@pytest.mark.parametrize("method", ["automap", "stimfm"])
def test_a_hazy_date_counts_for_little_whatever_the_method(run, series, method):
    result, maps = series([LAND] * 5, {3: hazy}, METHOD=method)
    weights = dict(zip(DAYS, (row["weight"] for row in rows_of(result["TABLE"])[::3])))
    assert weights.pop(DAYS[3]) < 0.2
    assert min(weights.values()) > 0.8
    assert (maps[3] != LAND).mean() < 1.5 * (maps[[2, 4]] != LAND).mean() + 0.002
    assert f"count for little: {DAYS[3]}." in run.log
    assert "Weight" in Path(result["REPORT"]).read_text()


def test_the_confidence_fades_while_nothing_is_seen(series, tmp_path):
    series([LAND] * 5, dict.fromkeys((4, 5), lambda image: image * np.nan))
    first, second = (
        read(tmp_path / f"out/working/pooled_confidence_map_{day}.tif") for day in DAYS[4:6]
    )
    assert 50 <= np.median(second) < np.median(first) < 90


def test_a_flood_that_one_clear_image_shows_survives_and_keeps_its_date(series):
    flooded = np.where(PATCH, 2, LAND)
    result, maps = series([LAND, LAND, flooded, LAND, LAND])
    new = flooded != LAND
    assert (maps[3] == 2)[new].mean() > 0.75
    assert (maps[[2, 4]] == 2)[:, new].mean() < 0.02
    dated, sure = read(result["FIRST_CHANGE"]), read(result["FIRST_CHANGE_CONFIDENCE"])
    assert np.array_equal(np.isnan(sure), dated == 0)
    assert np.median(sure[dated == 20200616]) > 0.6
    row = [row for row in rows_of(result["TABLE"]) if row["code"] == 3][3]
    assert row["low_ha"] < 0.09 * (flooded == 2).sum() < row["high_ha"] < 1.5 * row["low_ha"]
    assert DAYS[0] in tag(result["LAYERS"][3], "INPUTS").partition("before_coarse")[2]


def test_dated_samples_serve_the_dates_on_which_their_place_looks_the_same(run, series, tmp_path):
    burned = np.where(PATCH, 3, LAND)
    places = [(ORIGIN[0] + 30 * x, ORIGIN[1] - 30 * y) for x, y in ((80, 80), (70, 90), (92, 72))]
    samples = write_features(tmp_path / "s.gpkg", [(f"POINT ({x} {y})", 4) for x, y in places])
    truths = [LAND, LAND, burned, burned, burned]
    with pytest.raises(QgsProcessingException, match="a field named 'date'"):
        series(truths, SAMPLES=samples)
    dataset = ogr.Open(samples, 1)
    dataset.ExecuteSQL("ALTER TABLE shapes ADD COLUMN Date TEXT DEFAULT '2020-06-22'")
    dataset = None
    result, maps = series(truths, SAMPLES=samples)
    assert f"serve {', '.join(DAYS[3:6])}." in run.log
    assert (read(result["FIRST_CHANGE"])[PATCH] == 20200616).mean() > 0.85
    assert (maps[-1] == burned).mean() > 0.97


def test_a_sampled_class_outlasts_a_poor_date_that_got_no_samples(series, tmp_path):
    burned = np.where(PATCH, 3, LAND)
    places = [(ORIGIN[0] + 30 * x, ORIGIN[1] - 30 * y) for x, y in ((80, 80), (70, 90), (92, 72))]
    samples = write_features(tmp_path / "s.gpkg", [(f"POINT ({x} {y})", 4) for x, y in places])
    ogr.Open(samples, 1).ExecuteSQL("ALTER TABLE shapes ADD COLUMN Date TEXT DEFAULT '2020-06-21'")
    spoil = {5: lambda image: 0.62 * image + 0.38 * hazy(image)}
    result, maps = series([LAND, LAND, LAND, burned, burned], spoil, SAMPLES=samples)
    assert 0.2 <= rows_of(result["TABLE"])[-1]["weight"] < POOR
    assert (maps[-1] == 3)[PATCH].mean() > 0.8


def test_a_further_date_is_mapped_alone_and_names_the_maps_that_it_revises(run, series):
    flooded = np.where(PATCH, 2, LAND)
    cloud = dict.fromkeys((4, 5), lambda image: image * np.nan)
    _, early = series([LAND] * 4 + [flooded], cloud)
    _, late = series([LAND] * 4 + [flooded] * 2, cloud)
    assert f"{DAYS[1]}: Already mapped, and kept." in run.log
    revised = [day for day, old, new in zip(DAYS, early, late) if (old != new).any()]
    assert DAYS[5] in revised
    assert f"Earlier maps that are revised: {', '.join(revised)}." in run.log


def test_an_index_that_looks_like_fractions_on_one_date_is_still_an_image(run, tmp_path):
    land = (LAND > 0).astype(np.uint8)
    inputs = []
    for seed, (day, values) in enumerate(zip(DAYS[1:], ([-0.2, 0.7], [0, 1], [-0.2, 0.7]))):
        simulation = Simulation(np.array(values, float)[:, None], 8, seed=seed)
        image = simulation.coarse_image(simulation.fine_image(land))[..., 0].clip(max=1)
        inputs.append(write(tmp_path / f"index_{day}.tif", image, 240))
    run("automap", INPUT=inputs[1], BEFORE=write(tmp_path / "lc_2019.tif", land))
    assert "is read as class fractions" in run.log
    run("series", INPUTS=inputs, MAPS=[str(tmp_path / "lc_2019.tif")], OUTPUT=tmp_path / "out")
    assert tag(tmp_path / "out" / "working" / f"draft_{DAYS[2]}.tif", "INPUT_KIND") == "image"


def test_a_series_may_mix_sensors(series):
    result, maps = series([LAND] * 3, {2: lambda image: image[:2]})
    assert result["SKIPPED"] == 0
    assert (maps == LAND).mean() > 0.99
