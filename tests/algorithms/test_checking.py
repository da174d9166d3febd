"""The loop: places to check, their answers as samples, and a better map."""

import json
import os

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer
from scipy.ndimage import uniform_filter
from scipy.spatial.distance import cdist, pdist
from support import answer, fill_in, legend_of, pixels_under, read, rows_of, tag

from subpixel_mapper.algorithms.labelling.walk import Walk
from subpixel_mapper.algorithms.plumbing.origin import inputs_again, missing_layers, outputs_again
from subpixel_mapper.core.errors import InputError


@pytest.fixture
def given(sample):
    return {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"]}


@pytest.fixture
def asked(run, given):
    return run("automap", **given, CHECKPOINTS=True)


def test_places_are_ranked_spread_out_and_inside_patches(run, given, asked):
    rows, mapped = rows_of(asked["CHECKPOINTS"]), read(asked["OUTPUT"])
    assert [row["rank"] for row in rows] == list(range(1, 31))
    assert not any(row["class"] for row in rows)
    assert QgsVectorLayer(asked["CHECKPOINTS"]).crs().isValid()
    at = pixels_under(asked["CHECKPOINTS"], asked["OUTPUT"])
    assert pdist(np.transpose(at)).min() > 8  # a cell
    before = read(given["BEFORE"])
    inside = sum((before == c) * uniform_filter(1.0 * (before == c), 5) for c in np.unique(before))
    assert inside[at].mean() > 0.9
    assert np.array_equal(mapped, run.pixels("automap", **given))


def test_answers_settle_their_patch_and_are_not_asked_again(run, given, asked, sample):
    points = fill_in(answer(asked["CHECKPOINTS"], sample["REFERENCE"], 10), ["cannot tell"])
    again = run("automap", **given, SAMPLES=points, CHECKPOINTS=True)
    assert run.log.warnings == []
    assert "Samples: 9 places correct the whole map" in run.log
    rows, cols = np.array(pixels_under(points, again["OUTPUT"]))[:, :10]
    truth, mapped = read(sample["REFERENCE"]), read(again["OUTPUT"])
    assert (mapped[rows, cols] == truth[rows, cols])[1:].all()
    assert (mapped[rows + 1, cols] == truth[rows, cols])[1:].mean() > 0.8
    new = np.transpose(pixels_under(again["CHECKPOINTS"], again["OUTPUT"]))
    assert cdist(new, np.column_stack([rows, cols])).min() > 8


@pytest.mark.parametrize("kind", ["IMAGE", "FRACTIONS"])
def test_the_same_answers_give_the_same_map(run, sample, kind):
    given = {"INPUT": sample[kind], "BEFORE": sample["BEFORE"], "CHECKPOINTS": True}
    points = answer(run("automap", **given)["CHECKPOINTS"], sample["REFERENCE"], 10)
    first, second = (run("automap", **given, SAMPLES=points, CONFIDENCE=True) for _ in "12")
    for name in ("OUTPUT", "CONFIDENCE"):
        assert np.array_equal(read(first[name]), read(second[name]))


def test_a_wrong_answer_among_ten_does_little_harm_to_a_good_map(run):
    gains = []
    for seed in range(5):
        layers = dict.fromkeys(("IMAGE", "BEFORE", "REFERENCE"), True)
        scene = run("sampledata", SIZE=240, SCALE=8, SEED=seed, **layers)
        given, truth = {"INPUT": scene["IMAGE"], "BEFORE": scene["BEFORE"]}, scene["REFERENCE"]
        asked = run("automap", **given, CHECKPOINTS=True)
        points = answer(asked["CHECKPOINTS"], truth, 10, wrong=[0])
        maps = read(asked["OUTPUT"]), run.pixels("automap", **given, SAMPLES=points)
        gains.extend(np.diff([(mapped == read(truth)).mean() for mapped in maps]))
    assert np.mean(gains) > -0.004
    assert min(gains) > -0.015


def test_a_layer_without_answers_changes_nothing(run, given, asked):
    mapped = run.pixels("automap", **given, SAMPLES=asked["CHECKPOINTS"])
    assert np.array_equal(mapped, read(asked["OUTPUT"]))
    assert "made without samples" in run.log.warnings[0]


@pytest.mark.parametrize("typed", ["Forrest", "watr", "Pastures", "Croplnad"])
def test_a_misspelt_class_is_refused(run, given, asked, typed):
    with pytest.raises(QgsProcessingException, match=f"'{typed}', which seems to be .* misspelt"):
        run("automap", **given, SAMPLES=fill_in(asked["CHECKPOINTS"], ["Forest", typed]))


@pytest.mark.parametrize("typed", ["Burned", "Deforest", "33"])
def test_a_new_class_is_not_made_quietly(run, given, asked, typed):
    result = run("automap", **given, SAMPLES=fill_in(asked["CHECKPOINTS"], ["Forest", typed]))
    assert any(typed in name for name, _ in legend_of(result["OUTPUT"]).values())
    assert any("which no map has" in text for text in run.log.warnings)


def test_answers_do_not_overrule_what_spreads(run, given, asked, sample):
    points = answer(asked["CHECKPOINTS"], sample["REFERENCE"])
    mapped = run.pixels("automap", **given, SAMPLES=points, SPREADING="Pasture")
    other = (mapped != read(given["BEFORE"])) & (mapped != 2)
    assert other.sum() <= 30 * 25  # the answered patches themselves


def test_exact_fractions_take_answers_only_nearby(run, sample):
    given = {"INPUT": sample["FRACTIONS"], "BEFORE": sample["BEFORE"]}
    first = run("automap", **given, CHECKPOINTS=True)
    points = answer(first["CHECKPOINTS"], sample["REFERENCE"], 1)
    moved = np.argwhere(run.pixels("automap", **given, SAMPLES=points) != read(first["OUTPUT"]))
    place = np.transpose(pixels_under(points, first["OUTPUT"]))[:1]
    assert (cdist(moved, place) > 80).sum() < 10
    assert "their surroundings" in run.log


@pytest.mark.parametrize("ending", ["shp", "geojson", "csv", "xlsx"])
def test_places_go_to_the_field_and_back_in_any_format(run, given, asked, tmp_path, ending):
    path = run("automap", **given, CHECKPOINTS=tmp_path / f"places.{ending}")["CHECKPOINTS"]
    result = run("automap", **given, SAMPLES=fill_in(path, ["Forest", "2"]))
    wanted = run("automap", **given, SAMPLES=fill_in(asked["CHECKPOINTS"], ["1", "Pasture"]))
    assert tag(result["OUTPUT"], "GUIDES") == tag(wanted["OUTPUT"], "GUIDES")
    assert len(json.loads(tag(result["OUTPUT"], "GUIDES"))) == 2
    with pytest.raises(QgsProcessingException, match="2 answered points, which would be lost"):
        run("automap", **given, CHECKPOINTS=path)


def test_unanswered_places_may_be_replaced(run, given, asked):
    again = run("automap", **given, CHECKPOINTS=asked["CHECKPOINTS"], SEED=1)
    assert again["CHECKPOINTS"] == asked["CHECKPOINTS"]
    assert len(rows_of(again["CHECKPOINTS"])) == 30


def test_a_run_is_repeated_from_its_points_in_a_new_project(run, given, tmp_path):
    files = {"OUTPUT": tmp_path / "map.tif", "CHECKPOINTS": tmp_path / "places.gpkg"}
    settings = {"SPREADING": [2, 3], "CLASS_LOOK": "same", "INPUT_BANDS": [1, 2, 3, 4]}
    first = run("automap", **given, **settings, **files)
    stored = Walk(QgsVectorLayer(first["CHECKPOINTS"])).stored
    again = run("automap", **inputs_again(stored), **outputs_again(stored))
    assert again["OUTPUT"] == str(tmp_path / "map_round2.tif")
    assert tag(again["OUTPUT"], "INPUTS") == tag(first["OUTPUT"], "INPUTS")
    assert outputs_again(stored)["CHECKPOINTS"] == str(tmp_path / "places_round3.gpkg")


def test_any_point_layer_can_be_walked_and_resumed(qgis_new_project, tmp_path):
    path = tmp_path / "plots.geojson"
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}}
    features = [{**point, "properties": {"plot": n}} for n in range(3)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    walk = Walk(QgsProject.instance().addMapLayer(QgsVectorLayer(str(path))))
    walk.answer(4)
    walk.answer(None)
    resumed = Walk(QgsVectorLayer(str(path)))
    assert (resumed.answers, resumed.position, resumed.answered) == (["4", "cannot tell", ""], 2, 1)


def test_an_answer_that_cannot_be_saved_is_not_lost_quietly(plugin, tmp_path):
    (tmp_path / "plots.csv").write_text("x,y,class\n1,2,\n")
    address = f"{(tmp_path / 'plots.csv').as_uri()}?xField=x&yField=y"
    walk = Walk(QgsVectorLayer(address, "plots", "delimitedtext"))
    with pytest.raises(InputError, match="save that layer as a GeoPackage"):
        walk.answer(1)
    assert walk.position == 0


def test_a_repeat_adds_no_layer_and_misses_none(run, given, asked, sample):
    points = answer(asked["CHECKPOINTS"], sample["REFERENCE"], 3)
    second = run("automap", **given, MORE_SAMPLES=[points], CHECKPOINTS=True)["CHECKPOINTS"]
    stored = Walk(QgsVectorLayer(second)).stored
    assert inputs_again(stored)["AFTER"] is None
    assert missing_layers(stored) == []
    os.remove(points)
    assert missing_layers(stored) == [points]


def test_unsaved_answers_keep_their_points(run, given, asked, qgis_new_project):
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(asked["CHECKPOINTS"], "Places"))
    layer.startEditing()
    Walk(layer).answer(1)
    with pytest.raises(QgsProcessingException, match="'Places', which has unsaved edits"):
        run("automap", **given, CHECKPOINTS=asked["CHECKPOINTS"])
    layer.rollBack()
