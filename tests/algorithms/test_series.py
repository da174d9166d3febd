"""A time series through QGIS: a forest that is cleared year by year, and once flooded."""

import os
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProject
from support import Log, fractions_of, legend_of, read, rows_of, tag, write

from subpixel_mapper.core.feedback import Feedback, Notice, Stage
from subpixel_mapper.core.jobs.series.drafts import warn_once_of_each
from subpixel_mapper.core.jobs.series.smoothing import without_flicker

YEARS, CODES = range(2010, 2017), [3, 15, 33]
SPECTRA = np.array([[300, 3200, 1400, 600], [900, 2600, 3000, 1900], [400, 200, 100, 50]])


def land(year):
    labels = np.full((96, 96), 3, np.uint8)
    labels[:, : 8 + 8 * (year - 2010)] = 15
    labels[80:] = 33
    if year == 2012:
        labels[64:80, 64:] = 33
    return labels


def fractions(folder, year, labels=None):
    values = fractions_of(land(year) if labels is None else labels, 8, CODES)
    return write(folder / f"coarse_{year}.tif", values, 240, names=CODES)


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "coarse").mkdir()
    return {
        "INPUTS": [fractions(tmp_path / "coarse", year) for year in (2014, 2011, 2013, 2015, 2012)],
        "MAPS": [write(tmp_path / f"map_{year}.tif", land(year)) for year in (2016, 2010)],
        "OUTPUT": tmp_path / "series",
    }


def stack(result):
    return np.array([read(path) for path in result["LAYERS"]])


def mapped_anew(run):
    return [int(line[:4]) for line in run.log.lines if ": Mapping '" in line]


@pytest.mark.parametrize("method", ["automap", "lstsrm", "bicubic"])
def test_every_date_is_mapped_and_every_change_dated(run, inputs, method):
    result = run("series", METHOD=method, **inputs)
    truth = np.array([land(year) for year in YEARS])
    assert np.array_equal(stack(result), truth)
    assert sorted(path.name for path in inputs["OUTPUT"].glob("map_*.tif")) == [
        f"map_{year}.tif" for year in range(2011, 2016)
    ]
    first = (truth != truth[0]).argmax(axis=0)
    assert np.array_equal(read(result["FIRST_CHANGE"]), np.where(first, 2010 + first, 0))
    became = np.take_along_axis(truth, first[None], 0)[0]
    assert np.array_equal(
        read(result["FIRST_CHANGE_KIND"]), np.where(first, 300 + became.astype(int), 0)
    )
    assert np.array_equal(read(result["CHANGE_COUNT"]), (truth[1:] != truth[:-1]).sum(axis=0))
    assert len({str(legend_of(path)) for path in result["LAYERS"]}) == 1
    areas = {(row["date"], row["code"]): row["area_ha"] for row in rows_of(result["TABLE"])}
    assert areas["2013", 15] == pytest.approx(32 * 80 * 0.09, rel=2e-3)
    assert "Land cover from 2010 to 2016" in Path(result["REPORT"]).read_text()
    assert "5 coarse rasters: 2011 (coarse_2011), 2012" in run.log


def test_a_folder_a_stack_and_typed_dates_give_the_same_series(run, inputs, tmp_path):
    expected = stack(run("series", **inputs))
    maps = write(tmp_path / "maps.tif", [land(2016), land(2010)], names=["lc_2016", "lc_2010"])
    assert np.array_equal(
        stack(run("series", INPUT_FOLDER=tmp_path / "coarse", MAPS=[maps])), expected
    )
    nameless = [
        str(Path(p).rename(tmp_path / f"{n}.tif")) for n, p in zip("abcde", inputs["INPUTS"])
    ]
    typed = run("series", INPUTS=nameless, DATES="2014, 2011, 2013, 2015, 2012", MAPS=[maps])
    assert np.array_equal(stack(typed), expected)


def noisy_images(folder):
    random, images = np.random.default_rng(0), []
    for year in range(2011, 2016):
        image = np.tensordot(SPECTRA.T, fractions_of(land(year), 8, CODES), 1)
        images.append(
            write(folder / f"image_{year}.tif", image + random.normal(0, 220, image.shape), 240)
        )
    return images


def test_switching_flicker_removal_takes_effect_in_a_finished_folder(run, inputs, tmp_path):
    common = {"INPUTS": noisy_images(tmp_path), "MAPS": inputs["MAPS"]}
    fresh = {on: stack(run("series", **common, REMOVE_FLICKER=on)) for on in (False, True)}
    assert not np.array_equal(fresh[False], fresh[True])
    for on in (False, True, False):
        again = run("series", **common, REMOVE_FLICKER=on, OUTPUT=inputs["OUTPUT"])
        assert np.array_equal(stack(again), fresh[on])


def test_a_lone_year_between_two_maps_does_not_count_them_twice(run, sample):
    common = {"INPUTS": [sample["IMAGE"]], "MAPS": [sample["BEFORE"], sample["AFTER"]]}
    dates = {"DATES": "2011", "MAP_DATES": "2010, 2020"}
    alone, pooled = (
        stack(run("series", **common, **dates, REMOVE_FLICKER=on)) for on in (False, True)
    )
    assert (pooled != alone).sum() < 10  # near-ties may fall either way


def test_a_flood_in_noisy_images_survives_flicker_removal(run, inputs, tmp_path):
    common = {"INPUTS": noisy_images(tmp_path), "MAPS": inputs["MAPS"], "METHOD": "bicubic"}
    kept, removed = (stack(run("series", **common, REMOVE_FLICKER=on)) for on in (False, True))
    truth = np.array([land(year) for year in YEARS])
    assert (removed != truth).sum() < 0.8 * (kept != truth).sum()
    assert (removed[2, 64:80, 64:] == 33).mean() > 0.85


def test_flicker_is_a_change_that_is_taken_back_and_that_its_cell_does_not_show():
    steady = np.zeros((4, 8), np.uint8)
    now = steady.copy()
    now[0, 0] = now[:3, 4:] = 1
    expected = now.copy()
    expected[0, 0] = 0
    assert np.array_equal(without_flicker(now, steady, steady, 4, 0.25), expected)
    assert np.array_equal(without_flicker(now, steady, now, 4, 0.25), now)


@pytest.mark.parametrize("rows", [slice(0, 4), slice(None)])
def test_a_cloudy_date_is_filled_from_its_neighbours_and_marked(run, inputs, tmp_path, rows):
    values = fractions_of(land(2014), 8, CODES)
    values[:, rows] = np.nan
    write(inputs["INPUTS"][0], values, 240, names=CODES)
    result = run("series", **inputs)
    cloud = np.isnan(values[0]).repeat(8, 0).repeat(8, 1)
    mapped = read(inputs["OUTPUT"] / "map_2014.tif")
    assert np.array_equal(read(inputs["OUTPUT"] / "gaps_2014.tif") == 1, cloud)
    assert ((mapped == land(2013)) | (mapped == land(2015)))[cloud].all()
    assert np.array_equal(mapped[~cloud], land(2014)[~cloud])
    origins = {row["date"]: row["origin"] for row in rows_of(result["TABLE"])}
    assert "filled from other dates" in origins["2014"] and origins["2013"] == "mapped"


@pytest.mark.parametrize("kept_bytes", [3, 900])
def test_an_unreadable_file_is_reported_and_the_rest_goes_on(run, inputs, kept_bytes):
    os.truncate(inputs["INPUTS"][2], kept_bytes)
    result = run("series", **inputs)
    assert result["SKIPPED"] == 1
    assert [tag(path, "DATE") for path in result["LAYERS"]] == [str(y) for y in YEARS if y != 2013]
    assert any("Skipped" in line and "coarse_2013" in line for line in run.log.warnings)


def test_a_stopped_run_resumes_and_redoes_only_what_changed(run, inputs, tmp_path):
    class Stopping(Log):
        def pushInfo(self, text):
            if text.startswith("2014: Mapping"):
                self.cancel()

    with pytest.raises(QgsProcessingException, match="cancelled"):
        run("series", log=Stopping(), **inputs)
    assert not list(tmp_path.rglob(".subpixel-*"))
    resumed = stack(run("series", **inputs))
    assert mapped_anew(run) in ([2014, 2015], [2015], [])  # the worker may run ahead of the log
    assert np.array_equal(resumed, [land(year) for year in YEARS])

    written = {path: path.stat().st_mtime_ns for path in inputs["OUTPUT"].glob("map_*.tif")}
    run("series", **inputs)
    assert mapped_anew(run) == []
    assert written == {path: path.stat().st_mtime_ns for path in written}

    fractions(tmp_path / "coarse", 2013, land(2014))
    assert np.array_equal(stack(run("series", **inputs))[3], land(2014))
    assert mapped_anew(run) == [2013]
    run("series", **inputs, METHOD="lstsrm", OPTIONS="TEMPORAL_WEIGHT=5")
    assert mapped_anew(run) == [2011, 2012, 2013, 2014, 2015]


@pytest.mark.parametrize(
    ("name", "words"), [("again_2013", "are both of 2013"), ("undated", "'undated' has no date")]
)
def test_a_repeated_or_missing_date_stops_the_run_before_any_work(
    run, inputs, tmp_path, name, words
):
    inputs["INPUTS"].append(
        write(tmp_path / f"{name}.tif", read(inputs["INPUTS"][0]), 240, names=CODES)
    )
    with pytest.raises(QgsProcessingException, match=words):
        run("series", **inputs)
    assert not list(inputs["OUTPUT"].rglob("*.tif"))


def test_the_maps_load_in_one_group_for_the_temporal_controller(plugin, inputs, qgis_new_project):
    import processing

    processing.runAndLoadResults("subpixel:series", {**inputs, "OUTPUT": str(inputs["OUTPUT"])})
    group = QgsProject.instance().layerTreeRoot().findGroup("Land-cover series")
    drawn = [node.name() for node in group.children() if node.isVisible()]
    assert [node.name() for node in group.children()[:2]] == ["Date of first change", *drawn]
    assert drawn == ["Maps by date"]
    assert QgsProject.instance().layerTreeRoot().children() == [group]
    layers = [node.layer() for node in group.children()[1].findLayers()]
    assert [layer.name() for layer in layers] == [f"{y} land cover" for y in reversed(YEARS)]
    for layer, year in zip(layers, reversed(YEARS)):
        span = layer.temporalProperties().fixedTemporalRange()
        assert layer.temporalProperties().isActive()
        assert span.begin().toString("yyyy-MM-dd") == f"{year}-01-01"
        assert span.end().toString("yyyy-MM-dd") == f"{year}-12-31"
        assert [item.value for item in layer.renderer().classes()] == CODES
    (dates,) = QgsProject.instance().mapLayersByName("Date of first change")
    assert [item.label for item in dates.renderer().classes()][:2] == ["No change", "2011"]
    assert [item.color.alpha() for item in dates.renderer().classes()][:2] == [0, 255]


def test_all_38_years_of_a_published_stack_are_read(run, data):
    result = run("series", MAPS=[str(data / "wild/mapbiomas_38_band_stack/lorenco_85a22.tif")])
    assert [tag(path, "DATE") for path in result["LAYERS"]] == list(map(str, range(1985, 2023)))


def test_a_table_serves_every_date(run, inputs, tmp_path):
    table = tmp_path / "spectra.csv"
    np.savetxt(table, np.column_stack([CODES, SPECTRA / 10_000]), "%g", ",")
    images = [
        write(
            tmp_path / f"image_{year}.tif",
            np.einsum("kyx,kb->byx", fractions_of(land(year), 8, CODES), SPECTRA),
            240,
        )
        for year in (2011, 2012)
    ]
    given = {**inputs, "INPUTS": images, "ENDMEMBERS": table, "INPUT_KIND": "image"}
    result = run("series", METHOD="bicubic", **given)
    assert np.array_equal(stack(result)[1:3], [land(2011), land(2012)])
    assert "2012: The endmembers are multiplied by 10000" in run.log


def test_a_repeated_warning_is_stated_once():
    hazes = [Notice("haze", f"{share} of the image is haze.") for share in ("3.5%", "12%")]
    log = Stage(Feedback())
    warn_once_of_each([("2011", hazes[0]), ("2011", "Snow."), ("2012-07-01", hazes[1])], log)
    assert log.warnings == [
        "2011, 2012-07-01: 3.5% of the image is haze. (This is of 2011.)",
        "2011: Snow.",
    ]
