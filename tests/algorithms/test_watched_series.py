"""A series from one map and coarse images: its weights, its alerts, and what the analyst reads."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsProcessingException
from qgis.PyQt.QtGui import QColor
from support import (
    ORIGIN,
    answer,
    fractions_of,
    legend_of,
    read,
    rows_of,
    write,
    write_features,
)

from subpixel_mapper.algorithms.labelling.history import band_colours
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.jobs.series.pixel_history import pixel_history
from subpixel_mapper.core.spectra.sensor import Sensor
from subpixel_mapper.core.spectra.simulation import Simulation

SPECTRA = np.array(
    [[300, 3200, 1400], [900, 2600, 3000], [400, 200, 100], [500, 900, 2200], [3000, 3000, 3500]]
)
DAYS = [f"2020-06-{day:02}" for day in range(1, 31, 5)]
ROWS, COLS = np.indices((160, 160))
LAND = np.select([np.hypot(ROWS - 120, COLS - 40) < 28, COLS > 130], [2, 1], 0).astype(np.uint8)
LAND[30, :100] = 1  # a track, one pixel wide
EARLY, LATE = (np.maximum(abs(ROWS - row), abs(COLS - 100)) < 16 for row in (64, 128))


def named_map(path, labels, names=("Forest", "Pasture", "Water")):
    dataset = gdal.Open(write(path, labels + 1), gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames(["", *names])
    return str(path)


def image_of(labels, seed):
    simulation = Simulation(SPECTRA, 8, Sensor(0.5), 60, 250, seed=seed, fields=0.15)
    return np.moveaxis(simulation.coarse_image(simulation.fine_image(labels)), -1, 0)


def images_of(folder, images):
    return [write(folder / f"image_{day}.tif", own, 240) for day, own in zip(DAYS, images)]


def cleared(*patches):
    return np.where(np.any(patches, axis=0), np.uint8(1), LAND)


def dated_samples(path, places):
    """Each place is a row, a column, a class and a date."""
    x, y = ORIGIN
    points = [(f"POINT ({x + 30 * c + 15} {y - 30 * r - 15})", name) for r, c, name, _ in places]
    dataset = ogr.Open(write_features(path, points), 1)
    dataset.ExecuteSQL("ALTER TABLE shapes ADD COLUMN date TEXT")
    for number, (*_, day) in enumerate(places, 1):
        dataset.ExecuteSQL(f"UPDATE shapes SET date = '{day}' WHERE fid = {number}")
    return str(path)


def three_dates(folder, second, third):
    return {
        "INPUTS": images_of(folder, map(image_of, [LAND, second, third], range(3))),
        "MAPS": [named_map(folder / f"map_{DAYS[0]}.tif", LAND)],
    }


def test_a_clearing_is_dated_once_and_listed_with_its_date_and_zone(run, tmp_path):
    """On the fourth date the first clearing looks like forest again."""
    truths = [LAND, cleared(EARLY), cleared(EARLY), LAND, *[cleared(EARLY, LATE)] * 2]
    x, y = ORIGIN
    halves = [
        (f"POLYGON (({x} {top}, {x + 4800} {top}, {x + 4800} {low}, {x} {low}, {x} {top}))", name)
        for name, top, low in (("North", y, y - 2880), ("South", y - 2880, y - 4800))
    ]
    given = {
        "INPUTS": images_of(tmp_path, map(image_of, truths, range(6))),
        "MAPS": [named_map(tmp_path / f"map_{DAYS[0]}.tif", LAND)],
        "SPREADING": "Pasture",
        "OUTPUT": tmp_path / "out",
    }
    zones = write_features(tmp_path / "zones.gpkg", halves, field="name")
    result = run("series", **given, PATCHES=True, LEAST_AREA=20, ZONES=zones, CHECKPOINTS=True)
    assert "taken as final, and dated once: Forest → Pasture." in run.log
    maps = np.array([read(path) - 1 for path in result["LAYERS"]])
    assert not ((maps[:-1] == 1) & (maps[1:] == 0)).any()
    assert (maps[1:] == 1)[:, EARLY].mean(axis=1).min() > 0.5
    assert (maps[:, 30, :70] == 1).mean() > 0.95

    alerts = rows_of(result["PATCHES"])
    found = [(row["date"], row["zone"], row["from_class"], row["to_class"]) for row in alerts]
    assert found == [
        (DAYS[4], "South", "Forest", "Pasture"),
        (DAYS[1], "North", "Forest", "Pasture"),
    ]
    assert all(0.5 < row["area_ha"] / (0.09 * EARLY.sum()) < 1.2 for row in alerts)
    assert all(0.3 < row["confidence"] <= 1 for row in alerts)
    north = [
        r["pixels"] for r in rows_of(result["TABLE"]) if (r["zone"], r["code"]) == ("North", 2)
    ]
    assert north == (maps[:, :96] == 1).sum(axis=(1, 2)).tolist()

    history = pixel_history(result["OUTPUT"], x + 3015, y - 3855, "", Feedback())
    assert [moment.entry.name for moment in history] == ["Forest"] * 4 + ["Pasture"] * 2
    assert [moment.is_given for moment in history] == [True] + [False] * 5
    assert [[*moment.coarse.values()] for moment in history] == [
        read(path)[:, 16, 12].tolist() for path in given["INPUTS"]
    ]
    assert pixel_history(result["OUTPUT"], x - 15, y, "", Feedback()) == []

    places = rows_of(result["CHECKPOINTS"])
    assert len(places) == 30 and len({row["date"] for row in places[:3]} & {*DAYS[1:]}) == 3
    answered = answer(result["CHECKPOINTS"], write(tmp_path / "truth.tif", truths[-1] + 1), 1)
    run("series", **given, SAMPLES=answered)
    assert f"{places[0]['date']}: Mapping" in run.log
    assert not [line for line in run.log.warnings if "class" in line and "feature" in line]
    assert "Already mapped" in run.log


def test_the_history_draws_a_band_that_is_named_after_a_colour_in_that_colour():
    colours = band_colours(["Red", "nir", "blue", "green", "swir1", "swir2", "swir3", "thermal"])
    assert len(set(colours.values())) == 7
    strongest = [np.argmax(QColor(colours[band]).getRgb()[:3]) for band in ("Red", "green", "blue")]
    assert strongest == [0, 1, 2]


def test_new_classes_of_different_dates_and_layers_keep_their_names(run, tmp_path):
    mined = np.where(EARLY, np.uint8(4), LAND)
    given = three_dates(tmp_path, mined, np.where(LATE, np.uint8(3), mined))
    mine = [(row, 100, "Mine", DAYS[1]) for row in (60, 68)]
    burn = [(row, 100, "Burned", DAYS[2]) for row in (124, 132)]
    both, first, second = (
        dated_samples(tmp_path / f"{n}.gpkg", own)
        for n, own in enumerate([mine + burn, burn, mine])
    )
    for samples in ({"SAMPLES": both}, {"SAMPLES": first, "MORE_SAMPLES": [second]}):
        result = run("series", **given, **samples)
        codes = {name: code for code, (name, _) in legend_of(result["LAYERS"][2]).items()}
        maps = np.array([read(path) for path in result["LAYERS"]])
        assert maps[:, 64, 100].tolist() == [1, codes["Mine"], codes["Mine"]]
        assert maps[:, 128, 100].tolist() == [1, 1, codes["Burned"]]


@pytest.mark.parametrize(
    ("place", "warning"),
    [
        ((64, 100, "Forest", DAYS[0]), f"the fine map of {DAYS[0]} stands for that date"),
        ((64, 100, "Forest", "2020-05-27"), f"the fine map of {DAYS[0]} stands for that date"),
        ((64, 900, "Forest", DAYS[1]), "lie off the map"),
    ],
)
def test_samples_that_tell_nothing_of_a_mapped_date_are_left_out(run, tmp_path, place, warning):
    samples = dated_samples(tmp_path / "s.gpkg", [place, (64, 100, "Pasture", DAYS[2])])
    result = run("series", **three_dates(tmp_path, *[cleared(EARLY)] * 2), SAMPLES=samples)
    assert warning in " ".join(run.log.warnings)
    assert read(result["FIRST_CHANGE"])[64, 100] == 20200606


def test_a_series_is_mapped_anew_when_its_classes_are_renamed(run, tmp_path):
    given = {**three_dates(tmp_path, *[cleared(EARLY)] * 2), "OUTPUT": tmp_path / "out"}
    names, found = Path(f"{given['MAPS'][0]}.aux.xml"), []
    right = names.read_text()
    for text in (right.replace("Pasture", "Savanna").replace("Water", "Pasture"), right):
        names.write_text(text)
        last = run("series", **given, SPREADING="Pasture")["LAYERS"][2]
        found.append((read(last) == 2)[EARLY].mean())
    assert found[0] == 0 and found[1] > 0.5


def test_a_recovery_is_told_with_the_fall_before_it(run, tmp_path):
    lakes = [np.where(ROWS[:, :80] < depth, 1, 2).astype(np.uint8) for depth in (40, 8, 48)]
    maps = [
        named_map(tmp_path / f"map_{2010 + n}.tif", lake - 1, ("Water", "Land"))
        for n, lake in enumerate(lakes)
    ]
    page = Path(run("series", MAPS=maps)["REPORT"]).read_text(encoding="utf-8")
    assert "from 58 ha (2011) to 346 ha (2012). Before that it had been 288 ha (2010)." in page


def test_an_answer_overrules_a_final_change_and_spreading_may_name_a_sampled_class(run, tmp_path):
    burned = np.where(LATE, np.uint8(3), cleared(EARLY))
    given = three_dates(tmp_path, cleared(EARLY), burned)
    places = [(64, 100, "Forest"), (128, 100, "Burned"), (124, 96, "Burned")]
    samples = dated_samples(tmp_path / "samples.gpkg", [(*place, DAYS[2]) for place in places])
    maps = run("series", **given, SAMPLES=samples, SPREADING="Pasture, Burned")["LAYERS"]
    assert read(maps[2])[64, 100] == 1
    assert (read(maps[2]) == 4)[LATE].mean() > 0.6
    with pytest.raises(QgsProcessingException, match="'Burnt' under"):
        run("series", **given, SAMPLES=samples, SPREADING="Burnt")


def test_a_class_name_does_not_keep_ground_from_coming_back(run, tmp_path):
    truths = [LAND, cleared(EARLY), cleared(EARLY), cleared(EARLY), LAND, LAND]
    maps = run(
        "series",
        INPUTS=images_of(tmp_path, map(image_of, truths, range(6))),
        MAPS=[named_map(tmp_path / f"map_{DAYS[0]}.tif", LAND)],
    )["LAYERS"]
    assert "taken as final" not in run.log
    assert (read(maps[2]) == 2)[EARLY].mean() > 0.5
    assert (read(maps[5]) == LAND + 1)[EARLY].mean() > 0.95


def test_a_map_that_lacks_a_part_is_not_taken_for_change(run, tmp_path):
    partial = np.where(ROWS < 150, cleared(EARLY) + 1, 0).astype(np.uint8)
    maps = [
        named_map(tmp_path / "a_2010.tif", LAND),
        write(tmp_path / "b_2015.tif", partial, no_data=0),
    ]
    x, y = ORIGIN[0], ORIGIN[1] - 4560
    edge = f"POLYGON (({x} {y}, {x + 900} {y}, {x + 900} {y - 240}, {x} {y - 240}, {x} {y}))"
    zones = write_features(tmp_path / "zones.gpkg", [(edge, "Edge")], field="name")
    result = run("series", MAPS=maps, ZONES=zones)
    before, after = (0.09 * (labels == 1).sum() for labels in (LAND, cleared(EARLY)))
    assert f"Pasture rose from {before:.0f} ha (2010) to {after:.0f} ha (2015)." in run.log
    assert [row["pixels"] for row in rows_of(result["TABLE"]) if row["code"] == 1] == [240, 0]


def test_cloud_over_the_lake_on_the_date_of_the_map_changes_nothing(run, tmp_path):
    images = [image_of(LAND, seed) for seed in range(3)]
    masked, unmasked = np.s_[:, 11:14, 1:9], np.s_[:, 15:17, 3:6]
    images[0][masked], images[0][unmasked] = np.nan, 6000
    files = [
        write(tmp_path / f"image_{day}_B{number}.tif", band, 240)
        for day, image in zip(DAYS, images)
        for number, band in enumerate(image, 1)
    ]
    given = {"INPUTS": files, "OUTPUT": tmp_path / "out"}
    result = run("series", **given, MAPS=[write(tmp_path / f"map_{DAYS[0]}.tif", LAND)])
    assert (read(result["LAYERS"][2]) != LAND).mean() < 0.005
    history = pixel_history(result["OUTPUT"], ORIGIN[0] + 15, ORIGIN[1] - 15, "", Feedback())
    assert {(*moment.coarse,) for moment in history} == {("Band 1", "Band 2", "Band 3")}


def test_the_report_opens_with_what_happened_and_ends_with_the_warnings(run, tmp_path):
    depths = (40, 40, 24, 8, 8, 32)
    lakes = [np.where(ROWS[:, :80] < depth, 1, 2).astype(np.uint8) for depth in depths]
    inputs = [
        write(tmp_path / f"f_{2010 + n}.tif", fractions_of(lake, 8, [1, 2]), 240, names=[1, 2])
        for n, lake in enumerate(lakes)
    ]
    (tmp_path / "f_2016.tif").write_text("cut")
    fine_map = named_map(tmp_path / "map_2010.tif", lakes[0] - 1, ("Water", "Land"))
    result = run("series", INPUTS=[*inputs, str(tmp_path / "f_2016.tif")], MAPS=[fine_map])
    page = Path(result["REPORT"]).read_text(encoding="utf-8")
    assert re.search('class="verdict">(.*?)<', page)[1].startswith(
        "Water fell from 288 ha (2011) to 58 ha (2013). By 2015 it was back at 230 ha."
    )
    assert "−230 ha (−80%)" in page
    parts = ['class="verdict"', "The area of each class", "<h2>Date by date", 'class="warning"']
    assert sorted(parts, key=page.index) == parts
    assert page.rindex("<h2>") == page.index("<h2>Warnings")


def test_a_reading_can_be_followed_but_only_by_automap(run, tmp_path):
    given = {
        "INPUTS": images_of(tmp_path, map(image_of, [LAND, cleared(EARLY)], range(2))),
        "MAPS": [write(tmp_path / f"map_{DAYS[0]}.tif", LAND)],
    }
    assert np.array_equal(read(run("series", **given, READING="unchanged")["LAYERS"][1]), LAND)
    followed = read(run("series", **given, READING="ratios")["LAYERS"][1])
    assert (followed == 1)[EARLY].mean() > 0.6
    with pytest.raises(QgsProcessingException, match="Only automap has assumptions"):
        run("series", **given, READING="same", METHOD="stimfm")
