"""A probability sample of a map, and what `accuracy` makes of it."""

import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from support import answer, fill_in, pixels_under, read, rows_of, tag, write

from subpixel_mapper.core.jobs import AccuracyJob, Features, Source, ValidationPointsJob


@pytest.fixture
def changes(run, sample):
    """A map of 2018, its change map, and the true change."""
    result = run("automap", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"], CHANGE=True)
    true = run("change", BEFORE=sample["BEFORE"], AFTER=sample["REFERENCE"])["OUTPUT"]
    return result["OUTPUT"], result["CHANGE"], true


def test_the_size_is_that_of_olofssons_example(run, tmp_path):
    fine = np.repeat([1, 2, 3, 4], [200, 150, 3200, 6450]).reshape(100, 100).astype(np.uint8)
    given = {"INPUT": write(tmp_path / "m.tif", fine), "EXPECTED": "70, 60, 90, 95"}
    assert run("validationpoints", **given, PRECISION=1.96, LEAST=2)["POINTS"] == 641
    # Their "Alloc1" gives each rare class 100.
    points = run("validationpoints", **given, COUNT=641, LEAST=100)["OUTPUT"]
    at = pixels_under(points, given["INPUT"])
    assert np.bincount(fine[at])[1:] == pytest.approx([100, 100, 146, 295], abs=3)
    assert len(set(zip(*at))) == 641
    assert len(set(fine[at][:20])) > 2  # shuffled
    stated = {(row["stratum"], round(row["stratum_ha"], 6)) for row in rows_of(points)}
    assert stated == {("Class 1", 18), ("Class 2", 13.5), ("Class 3", 288), ("Class 4", 580.5)}


def test_pixels_are_drawn_by_their_area_on_the_ground(run, tmp_path):
    world = write(
        tmp_path / "m.tif", np.ones((800, 100), np.uint8), 0.1, origin=(0, 80), crs="EPSG:4326"
    )
    rows, _ = pixels_under(run("validationpoints", INPUT=world, COUNT=3000)["OUTPUT"], world)
    south = math.sin(math.radians(40)) / math.sin(math.radians(80))
    assert (rows >= 400).mean() == pytest.approx(south, abs=0.03)


def test_a_seed_repeats_the_draw_and_bad_numbers_are_refused(run, sample):
    def drawn(**more):
        points = run("validationpoints", INPUT=sample["BEFORE"], **more)["OUTPUT"]
        return np.array(pixels_under(points, sample["BEFORE"])).tolist()

    assert drawn(SEED=1) == drawn(SEED=1) != drawn(SEED=2)
    with pytest.raises(QgsProcessingException, match="one for each of Forest"):
        drawn(EXPECTED="90, 80")
    with pytest.raises(QgsProcessingException, match="5 classes take from 10"):
        drawn(COUNT=5)


def test_a_sample_of_the_change_map_also_judges_the_map(run, sample, changes):
    mapped, change, true = changes
    points = run("validationpoints", INPUT=change, COUNT=4000)["OUTPUT"]
    assert len(Counter(row["stratum"] for row in rows_of(points))) <= 7
    of_change = run("accuracy", INPUT=change, REFERENCE=answer(points, true), REPORT=True)
    assert run.log.warnings == []
    hectares = np.count_nonzero(read(true)) * 0.09
    assert of_change["CHANGED_HA_LOW"] < hectares < of_change["CHANGED_HA_HIGH"] < 1.2 * hectares
    assert "ha changed" in Path(of_change["REPORT"]).read_text(encoding="utf-8")

    answer(points, sample["REFERENCE"])
    of_map = run("accuracy", INPUT=mapped, REFERENCE=points, BEFORE=sample["BEFORE"])
    assert of_map["CHANGED_HA"] == pytest.approx(of_change["CHANGED_HA"])
    right = 100 * (read(mapped) == read(sample["REFERENCE"])).mean()
    # One draw in twenty misses a 95 % interval, and one in 300 misses this.
    assert abs(of_map["ADJUSTED_OA"] - right) < 1.5 * of_map["ADJUSTED_OA_CI"] < 1.5


def test_a_partly_labelled_sample_serves(run, sample, changes):
    points = run("validationpoints", INPUT=changes[0])["OUTPUT"]
    fill_in(answer(points, sample["REFERENCE"], 150), ["cannot tell"])
    result = run("accuracy", INPUT=changes[0], REFERENCE=points)
    assert (result["COUNT"], run.log.warnings) == (149, [])
    assert result["ADJUSTED_OA"] > 85


def test_points_that_guided_a_map_do_not_judge_it(run, sample):
    given = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"]}
    first = run("automap", **given, CHECKPOINTS=True)
    checked = answer(first["CHECKPOINTS"], sample["REFERENCE"])
    assert "ADJUSTED_OA" not in run("accuracy", INPUT=first["OUTPUT"], REFERENCE=checked)
    assert "no probability sample" in run.log.warnings[0]

    points = run("validationpoints", INPUT=first["OUTPUT"], COUNT=100)["OUTPUT"]
    guided = run("automap", **given, SAMPLES=answer(points, sample["REFERENCE"], 20))["OUTPUT"]
    assert "ADJUSTED_OA" not in run("accuracy", INPUT=guided, REFERENCE=points)
    assert "no probability sample" in run.log.warnings[0]
    result = run("accuracy", INPUT=guided, REFERENCE=answer(points, sample["REFERENCE"]))
    assert (result["COUNT"], "ADJUSTED_OA" in result) == (80, True)
    assert "20 of the 100 features" in run.log.warnings[0]
    change = run("change", BEFORE=sample["BEFORE"], AFTER=guided)["OUTPUT"]
    assert json.loads(tag(change, "GUIDES")) == json.loads(tag(guided, "GUIDES"))


def test_the_interval_of_the_changed_area_holds_on_a_real_scene(run, data, tmp_path):
    folder = data / "real" / "prodes"
    given = {"BEFORE": folder / "before.tif"}
    change = Source(run("automap", INPUT=folder / "image.tif", **given, CHANGE=True)["CHANGE"])
    true = run("change", **given, AFTER=folder / "reference.tif")
    held = []
    for seed in range(100):
        points = str(tmp_path / f"{seed}.gpkg")
        ValidationPointsJob(change, points, seed=seed).run()
        found = AccuracyJob(change, Features(answer(points, true["OUTPUT"]))).run()
        held.append(found["CHANGED_LOW"] <= true["CHANGED_PERCENT"] <= found["CHANGED_HIGH"])
    assert np.mean(held) >= 0.9


def test_a_sample_of_a_part_or_of_another_kind_is_called_out(run, sample, changes):
    mapped, change, true = changes
    layer = QgsVectorLayer(answer(run("validationpoints", INPUT=change)["OUTPUT"], true))
    with pytest.raises(QgsProcessingException, match="labelled with from-to changes"):
        run("accuracy", INPUT=mapped, REFERENCE=layer)
    with pytest.raises(QgsProcessingException, match="labelled with from-to changes"):
        run("automap", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"], SAMPLES=layer)
    layer.setSubsetString("stratum <> 'No change'")
    run("accuracy", INPUT=change, REFERENCE=layer)
    assert any("but the map has 5,184 ha" in text for text in run.log.warnings)


@pytest.mark.parametrize("crs", ["", 'LOCAL_CS["site",UNIT["metre",1]]', "EPSG:32721"])
@pytest.mark.parametrize("ending", ["gpkg", "csv"])
def test_any_crs_and_a_speck_give_an_interval(run, tmp_path, crs, ending):
    fine = np.uint8(np.arange(1600).reshape(40, 40) // 800 + 1)
    fine[0, 0] = 9
    path = write(tmp_path / "m.tif", fine, crs=crs)
    codes = fine[pixels_under(run("validationpoints", INPUT=path)["OUTPUT"], path)]
    points = run("validationpoints", INPUT=path, OUTPUT=tmp_path / f"p.{ending}")["OUTPUT"]
    result = run("accuracy", INPUT=path, REFERENCE=fill_in(points, codes.tolist()))
    assert result["ADJUSTED_OA"] == pytest.approx(100)
    assert 0 < result["ADJUSTED_OA_CI"] < 3
