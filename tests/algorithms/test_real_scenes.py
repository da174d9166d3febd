"""Guards automap's gain over a copy of the map, on the public scenes."""

import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import answer, read, rows_of

ALL_FILES = ("before_image", "before_coarse", "before")


def given_for(folder, *files):
    """The scene's facts, and automap's parameters with those of these files that it has."""
    facts = json.loads((folder / "scene.json").read_text())
    given = {n.upper(): folder / f"{n}.tif" for n in files if (folder / f"{n}.tif").exists()}
    dates = {"BEFORE_DATE": facts["before_date"], "DATE": facts["date"]}
    return facts, {"INPUT": folder / "image.tif", **given, **dates}


def errors(folder, mapped, *copied):
    """The share that is wrong in the map, and then in each of these files."""
    classes = given_for(folder)[0]["classes"]
    truth, *copies = (read(folder / f"{name}.tif") for name in ("reference", *copied))
    known = np.isin([truth, *copies], classes).all(axis=0)
    return [(labels != truth)[known].mean() for labels in (mapped, *copies)]


def gains(run, data, files, told=""):
    """For each scene that has the last of these files: fewer errors in per cent, and in points."""
    found = []
    for folder in sorted((data / "real").iterdir()):
        if folder.name in ("reservoir", "larch_fire") or not (folder / f"{files[-1]}.tif").exists():
            continue
        facts, given = given_for(folder, *files)
        if told and (told not in facts or folder.name == "vilomara"):  # its burn is in no map
            continue
        given |= {told.upper(): facts[told]} if told else {}
        ours, theirs = errors(folder, run.pixels("automap", **given), "before")
        found.append((100 * (1 - ours / theirs) if theirs else np.nan, 100 * (theirs - ours)))
    return np.transpose(found)


@pytest.mark.parametrize(
    ("files", "told", "least"),
    [
        (ALL_FILES, "", 28),
        (("before",), "", 16),
        (("before", "before_coarse"), "class_look", 24),
        (ALL_FILES, "spreading", 40),
    ],
)
def test_the_mean_gain_holds_and_no_scene_is_much_harmed(run, data, files, told, least):
    per_cent, points = gains(run, data, files, told)
    assert np.nanmean(per_cent) > least
    assert points.min() > (-8 if told == "spreading" else -4)


def test_two_maps_beat_the_better_copy(run, data):
    found = []
    for folder in sorted(path.parent for path in data.glob("real/*/after.tif")):
        facts, given = given_for(folder, *ALL_FILES, "after", "after_image", "after_coarse")
        mapped = run.pixels("automap", **given, AFTER_DATE=facts["after_date"])
        ours, *copies = errors(folder, mapped, "before", "after")
        found.append(100 * (1 - ours / min(copies)))
    assert np.mean(found) > 20


def test_a_season_is_no_change(run, data):
    folder = data / "real" / "boreas"
    files = {"BEFORE": "reference", "BEFORE_IMAGE": "reference_image", "BEFORE_COARSE": "image"}
    given = {k: folder / f"{v}.tif" for k, v in {**files, "INPUT": "before_coarse"}.items()}
    mapped = run.pixels("automap", **given, BEFORE_DATE="2001-07-11", DATE="2002-05-24")
    assert (mapped == read(given["BEFORE"])).mean() > 0.96


def test_five_points_map_a_burn(run, data):
    folder = data / "real" / "larch_fire"
    given = {"BEFORE": folder / "before.tif", "SAMPLES": folder / "samples.gpkg"}
    mapped = run.pixels("automap", INPUT=folder / "image.tif", **given)
    assert (mapped == read(folder / "reference.tif")).mean() > 0.935


def test_a_series_whose_masks_hide_every_date_fails(run, data):
    folder = data / "real" / "larch_fire"
    layers = {"INPUTS": "series", "MAPS": "before", "MASKS": "series_quality"}
    given = {name: [str(folder / f"{stem}.tif")] for name, stem in layers.items()}
    with pytest.raises(QgsProcessingException, match=r"No date could be mapped.*series_quality"):
        run("series", **given, MAP_DATES="2010-08-17")


@pytest.mark.parametrize(("name", "least"), [("cujubim", 20), ("flood_polder", 50)])
def test_checked_places_find_change_that_the_map_alone_leaves_in_doubt(run, data, name, least):
    folder = data / "real" / name
    given, rounds = given_for(folder, "before")[1], []
    for wrong in (3, 7):
        asked = run("automap", **given, MORE_SAMPLES=rounds, CHECKPOINTS=True)["CHECKPOINTS"]
        rounds.append(answer(asked, folder / "reference.tif", 10, [wrong]))
    ours, theirs = errors(folder, run.pixels("automap", **given, MORE_SAMPLES=rounds), "before")
    assert 100 * (1 - ours / theirs) > least


def test_a_series_follows_the_reservoir_from_one_map_and_coarse_images_alone(run, data):
    folder = data / "real" / "reservoir"
    gauge, ground = rows_of(folder / "gauge.csv"), read(folder / "basin_elevation.tif")
    result = run(
        "series",
        INPUT_FOLDER=str(folder / "images"),
        MASKS=sorted(map(str, folder.glob("masks/*.tif"))),
        MAPS=[str(folder / "maps/water_2018-07-23.tif")],
    )
    truth = np.array([ground <= float(row["level_m"]) for row in gauge])
    water = np.array([read(path) == 1 for path in result["LAYERS"]])
    assert (water != truth).sum() / len(gauge) * 0.04 < 132  # ha; a copy has 171
    assert np.corrcoef(water.sum(axis=(1, 2)), truth.sum(axis=(1, 2)))[0, 1] > 0.75
    assert "Water fell from 910 ha" in run.log
    assert not [text for text in run.log.warnings if "merg" in text]


def test_a_cloudy_image_of_the_maps_day_does_not_hide_a_lakes_fall(run, data, tmp_path):
    """The image of 24 July is 70 % cloud, and that of 8 July is clear."""
    folder, known = data / "real" / "reservoir", str(tmp_path / "water_2018-07-23.tif")
    gdal.Warp(known, str(folder / "maps/water_2018-07-23.tif"), xRes=10, yRes=10)
    days = ("2018189", "2018205", "2018253")
    files = [str(path) for day in days for path in folder.glob(f"landsat/*_{day}_*.tif")]
    september = run("series", INPUTS=files, MAPS=[known])["LAYERS"][-1]
    assert (read(september) == 1).sum() / 100 < 860  # ha; the map has 910, and the gauge 714
