"""A series whose dates, extents, clouds and folder are not tidy. A clearing grows as a disc."""

from datetime import date

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import fractions_of, read, rows_of, write

from subpixel_mapper.core.dates import parse_date, spans_in_order


def disc(radius):
    return np.where(np.hypot(*(np.indices((96, 96)) - 48)) < radius, 2, 1).astype("u1")


@pytest.fixture
def fine(tmp_path):
    return lambda when, labels: write(tmp_path / f"lc_{when}.tif", labels)


@pytest.fixture
def coarse(tmp_path):
    def coarse(when, radius, cloudy=False):
        values = fractions_of(disc(radius), 8, [1, 2])
        if cloudy:
            values[:, 1:11, 1:11] = np.nan
        return write(tmp_path / f"c_{when}.tif", values, 240, names=[1, 2])

    return coarse


@pytest.fixture
def series(run, tmp_path):
    def series(inputs, maps, folder="series", **more):
        return run(
            "series", INPUTS=inputs, MAPS=maps, METHOD="bicubic", OUTPUT=tmp_path / folder, **more
        )

    return series


def test_a_map_of_half_the_area_hides_no_coarse_data_and_is_noted(run, series, fine, coarse):
    maps = [fine(2010, disc(10)), fine(2012, disc(10)[:48]), fine(2020, disc(40))]
    result = series([coarse(2013, 25)], maps)
    mapped = read(result["LAYERS"][2])
    assert np.array_equal(fractions_of(mapped, 8, [2]), fractions_of(disc(25), 8, [2]))
    origins = {row["date"]: row["origin"] for row in rows_of(result["TABLE"])}
    assert origins["2012"] == "given map; covers 50.0% of the area"
    assert origins["2013"] == "mapped"
    assert any("not through change" in text for text in run.log.warnings)


@pytest.mark.parametrize("cloudy_days", [1, 2, 5])
def test_cloudy_january_is_not_filled_from_december(series, fine, coarse, cloudy_days):
    inputs = [coarse(f"2020-01-2{day}", 10, True) for day in range(cloudy_days)]
    result = series([*inputs, coarse("2020-12-01", 30)], [fine("2020-01-01", disc(10))])
    assert set(np.unique(read(result["FIRST_CHANGE"]))) == {0, 20201201}


def test_the_end_of_a_long_cloudy_spell_is_filled_from_after_it(series, fine, coarse):
    inputs = [coarse(year, 30, year < 2016) for year in range(2011, 2017)]
    areas = [(read(p) == 2).sum() for p in series(inputs, [fine(2010, disc(10))])["LAYERS"]]
    del areas[3]  # midway
    assert areas == [(disc(10) == 2).sum()] * 3 + [(disc(30) == 2).sum()] * 3


def test_resuming_notices_no_data_that_a_sidecar_declares(series, fine, coarse):
    labels = disc(10)
    labels[:16] = 9
    inputs, maps = [coarse(2011, 15)], [fine(2010, labels)]
    series(inputs, maps)
    dataset = gdal.Open(maps[0])  # read-only, so the value goes to the .aux.xml
    dataset.GetRasterBand(1).SetNoDataValue(9)
    dataset = None
    resumed, fresh = series(inputs, maps), series(inputs, maps, "fresh")
    assert np.array_equal(read(resumed["FIRST_CHANGE"]), read(fresh["FIRST_CHANGE"]))


def test_a_day_takes_its_own_mask_and_unused_masks_are_named(run, series, fine, coarse, tmp_path):
    cloud = np.eye(12, dtype="u1")
    masks = [
        write(tmp_path / f"mask_{when}.tif", values, 240)
        for when, values in (("2010", 0 * cloud), ("2010-09-01", cloud), ("2010-09-02", cloud))
    ]
    series([coarse("2010-09-01", 15)], [fine(2009, disc(10))], MASKS=masks)
    assert read(tmp_path / "series" / "gaps_2010-09-01.tif").sum() == 12 * 64
    assert any("mask_2010, mask_2010-09-02 are not used" in text for text in run.log.warnings)


def test_the_map_of_one_series_serves_in_another_and_knows_its_cells(run, series, fine, coarse):
    made = series([coarse(2012, 20)], [fine(2010, disc(10))])["LAYERS"][1]
    assert np.array_equal(read(series([coarse(2013, 25)], [made], "next")["LAYERS"][0]), read(made))
    shares = fractions_of(disc(20), 8, [2])
    judged = run("accuracy", INPUT=made, REFERENCE=fine("truth", disc(20)), MIXED_ONLY=True)
    assert judged["COUNT"] == 64 * ((shares > 0) & (shares < 1)).sum()


@pytest.mark.parametrize("name", ["gaps_2011.tif", "map_2011.tif", "areas.csv"])
def test_files_that_no_series_made_are_kept(series, fine, coarse, tmp_path, name):
    (tmp_path / "series").mkdir()
    own = write(tmp_path / "series" / name, disc(3))
    with pytest.raises(QgsProcessingException, match=f"{name}, which no series made"):
        series([coarse(2011, 15)], [fine(2010, disc(10))])
    assert np.array_equal(read(own), disc(3))


def test_a_year_among_its_own_days_stands_at_its_middle():
    dates = [parse_date(text) for text in ("2009", "2010-03-01", "2010", "2010-09-01")]
    spans = spans_in_order(dates)
    assert spans[0] == (date(2009, 1, 1), date(2009, 12, 31))
    assert spans[2] == (date(2010, 7, 2), date(2010, 7, 2))
