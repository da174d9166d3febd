"""Guards automap's gain over a copy of the map, on the public scenes."""

import json

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from support import read


def gains(run, data, files, told=""):
    """For each scene that has the last of these files: fewer errors in per cent, and in points."""
    found = []
    for folder in sorted((data / "real").iterdir()):
        if folder.name in ("reservoir", "larch_fire") or not (folder / f"{files[-1]}.tif").exists():
            continue
        facts = json.loads((folder / "scene.json").read_text())
        if told and told not in facts:
            continue
        given = {n.upper(): folder / f"{n}.tif" for n in files if (folder / f"{n}.tif").exists()}
        given |= {"BEFORE_DATE": facts["before_date"], "DATE": facts["date"]}
        given |= {told.upper(): facts[told]} if told else {}
        mapped = run.pixels("automap", INPUT=folder / "image.tif", **given)
        truth, copy = (read(folder / f"{name}.tif") for name in ("reference", "before"))
        known = np.isin(truth, facts["classes"]) & np.isin(copy, facts["classes"])
        ours, theirs = ((labels != truth)[known].mean() for labels in (mapped, copy))
        found.append((100 * (1 - ours / theirs), 100 * (theirs - ours)))
    return np.transpose(found)


@pytest.mark.parametrize(
    ("files", "told", "least"),
    [
        (("before_image", "before_coarse", "before"), "", 30),
        (("before",), "", 16),
        (("before", "before_coarse"), "class_look", 24),
        (("before_image", "before_coarse", "before"), "spreading", 45),
    ],
)
def test_the_mean_gain_holds_and_no_scene_is_harmed(run, data, files, told, least):
    per_cent, points = gains(run, data, files, told)
    assert per_cent.mean() > least
    assert points.min() > -0.5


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
    assert (mapped == read(folder / "reference.tif")).mean() > 0.95


def test_a_series_whose_masks_hide_every_date_fails(run, data):
    folder = data / "real" / "larch_fire"
    layers = {"INPUTS": "series", "MAPS": "before", "MASKS": "series_quality"}
    given = {name: [str(folder / f"{stem}.tif")] for name, stem in layers.items()}
    with pytest.raises(QgsProcessingException, match=r"No date could be mapped.*series_quality"):
        run("series", **given, MAP_DATES="2010-08-17")
