"""Accuracy, change, comparison and tuning, through QGIS."""

import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDistanceArea,
    QgsGeometry,
    QgsProject,
    QgsRasterLayer,
)
from support import ORIGIN, fractions_of, legend_of, read, rows_of, write, write_features


@pytest.fixture
def maps(sample):
    return {"BEFORE": sample["BEFORE"], "AFTER": sample["AFTER"]}


@pytest.fixture
def mapped(run, sample, maps):
    return run("bicubic", INPUT=sample["FRACTIONS"], **maps)["OUTPUT"]


def assert_self_contained(path):
    page = Path(path).read_text()
    sources = re.findall(r'(?:src|href)="(.{0,22})', page)
    assert sources and set(sources) == {"data:image/png;base64,"}
    return page


def test_accuracy_against_a_map(run, sample, maps, mapped):
    result = run(
        "accuracy",
        INPUT=mapped,
        REFERENCE=sample["REFERENCE"],
        ERRORS=True,
        TABLE=True,
        REPORT=True,
        **maps,
    )
    ours, truth, before, after = map(read, (mapped, sample["REFERENCE"], *maps.values()))
    right, changed = ours == truth, (truth != before) | (truth != after)
    expected = {
        "OA": right.mean(),
        "PULC": right[~changed].mean(),
        "PCLC": right[changed].mean(),
        "COPY_AFTER": (after == truth).mean(),
    }
    table = {row["measure"]: row["value"] for row in rows_of(result["TABLE"])}
    for name, share in expected.items():
        assert result[name] == table[name] == pytest.approx(100 * share)
    assert np.array_equal(read(result["ERRORS"]), 1 + ~right + 2 * changed)
    assert legend_of(result["ERRORS"])[4][0] == "Wrong, changed"
    assert f"{result['OA']:.2f} %" in assert_self_contained(result["REPORT"])


def test_without_other_maps_the_change_figures_are_empty(run, sample, mapped):
    result = run("accuracy", INPUT=mapped, REFERENCE=sample["REFERENCE"], REPORT=True)
    assert result["OA"] > 80
    assert not result["PCLC"]


def test_mixed_coarse_pixels_only(run, sample, mapped):
    mixed = (
        (fractions_of(read(sample["REFERENCE"]), 8, range(1, 6)).max(axis=0) < 1)
        .repeat(8, 0)
        .repeat(8, 1)
    )
    result = run("accuracy", INPUT=mapped, REFERENCE=sample["REFERENCE"], MIXED_ONLY=True)
    assert result["COUNT"] == mixed.sum()
    assert result["OA"] == pytest.approx(
        100 * (read(mapped) == read(sample["REFERENCE"]))[mixed].mean()
    )


def test_points_give_area_adjusted_figures(run, tmp_path):
    fine = np.ones((100, 100), np.uint8)
    fine[:10] = 2
    labels = {5: [2] * 15 + [1] * 5, 50: [1] * 18 + [2] * 2, 200: [1]}
    points = [
        (f"POINT({ORIGIN[0] + 15 + 15 * n - 7} {ORIGIN[1] - 15 - 30 * row})", code)
        for row, codes in labels.items()
        for n, code in enumerate(codes)
    ]
    result = run(
        "accuracy",
        INPUT=write(tmp_path / "m.tif", fine),
        REFERENCE=write_features(tmp_path / "p.gpkg", points),
        TABLE=True,
        REPORT=True,
        ERRORS=True,
    )
    assert (result["COUNT"], result["OA"]) == (40, pytest.approx(82.5))
    assert result["ADJUSTED_OA"] == pytest.approx(100 * (0.1 * 0.75 + 0.9 * 0.9))
    areas = {
        row["code"]: row["value"]
        for row in rows_of(result["TABLE"])
        if row["measure"] == "ADJUSTED_AREA_HA"
    }
    assert areas[2] == pytest.approx(900 * (0.1 * 0.75 + 0.9 * 0.1))
    assert "1 of the 41 points lie outside" in run.log
    assert "Olofsson" in assert_self_contained(result["REPORT"])


def test_change(run, maps):
    result = run("change", TABLE=True, CLASS_TABLE=True, REPORT=True, **maps)
    before, after = (read(path).astype(int) for path in maps.values())
    assert np.array_equal(
        read(result["OUTPUT"]), np.where(before == after, 0, before * 100 + after)
    )
    for row in rows_of(result["TABLE"]):
        pixels = ((before == row["from_code"]) & (after == row["to_code"])).sum()
        assert (row["pixels"], row["area_ha"]) == (pixels, pytest.approx(pixels * 0.09))
    forest = rows_of(result["CLASS_TABLE"])[0]
    assert forest["loss_ha"] == pytest.approx(((before == 1) & (after != 1)).sum() * 0.09)
    assert forest["net_km2"] == pytest.approx(((after == 1).sum() - (before == 1).sum()) * 0.0009)
    assert "2015 to 2021" in assert_self_contained(result["REPORT"])


@pytest.mark.parametrize(
    ("crs", "origin", "pixel"),
    [
        ("EPSG:4326", (10, 62), 0.02),
        ("EPSG:3857", (1e6, 8e6), 1000),
        ("EPSG:2263", (1e6, 2e5), 100),
    ],
    ids=["degrees", "Mercator", "feet"],
)
def test_areas_are_true_in_any_crs(run, tmp_path, crs, origin, pixel):
    path = write(tmp_path / "m.tif", np.ones((90, 70), np.uint8), pixel, origin=origin, crs=crs)
    measure = QgsDistanceArea()
    measure.setSourceCrs(
        QgsCoordinateReferenceSystem(crs), QgsProject.instance().transformContext()
    )
    measure.setEllipsoid("WGS84")
    expected = measure.measureArea(
        QgsGeometry.fromRect(QgsRasterLayer(path).extent()).densifyByCount(200)
    )
    assert run("change", BEFORE=path, AFTER=path)["AREA_KM2"] == pytest.approx(
        expected / 1e6, rel=1e-4
    )


def test_names_stay_text(run, sample, tmp_path):
    name = '=<b>&"$x$'
    layer = QgsRasterLayer(sample["BEFORE"], "<script>map")
    layer.renderer().setLabel(1, name)
    result = run(
        "change", BEFORE=layer, AFTER=sample["AFTER"], TABLE=tmp_path / "t.csv", REPORT=True
    )
    page = Path(result["REPORT"]).read_text()
    assert "=&lt;b&gt;&amp;" in page and "<b>" not in page and "<script>" not in page
    assert legend_of(result["OUTPUT"])[102][0] == f"{name} → Pasture"
    assert rows_of(result["TABLE"])[0]["from_class"] == "'" + name


def test_compare_scores_as_accuracy_does(run, sample, maps, mapped):
    given = {"INPUT": sample["FRACTIONS"], "REFERENCE": sample["REFERENCE"], **maps}
    result = run(
        "compare", METHODS=["hard", "bicubic", "lstsrm", "scpsm"], TABLE=True, REPORT=True, **given
    )
    rows = rows_of(result["TABLE"])
    assert [row["method"] for row in rows] == ["lstsrm", "bicubic", "hard", "copy", "copy"]
    assert result["BEST"] == "lstsrm"
    assert "is skipped. SCPSM needs a fine image" in run.log
    alone = run("accuracy", **{**given, "INPUT": mapped})
    assert [rows[1]["OA"], rows[1]["PCLC"], rows[3]["OA"]] == pytest.approx(
        [alone["OA"], alone["PCLC"], alone["COPY_BEFORE"]]
    )
    assert "held out" not in assert_self_contained(result["REPORT"])


@pytest.mark.parametrize("coarse", ["FRACTIONS", "IMAGE"])
def test_compare_holds_out_a_map_and_says_so(run, sample, maps, coarse):
    result = run("compare", INPUT=sample[coarse], TABLE=True, REPORT=True, **maps)
    copy = rows_of(result["TABLE"])[-1]
    assert copy["OA"] == pytest.approx(100 * (read(maps["BEFORE"]) == read(maps["AFTER"])).mean())
    assert copy["OA"] < result["BEST_OA"] < 99
    assert "is held out" in run.log and "is held out" in Path(result["REPORT"]).read_text()


def test_tuned_weights_give_the_promised_accuracy(run, sample, maps, tmp_path):
    corner = write(
        tmp_path / "corner.tif",
        read(sample["REFERENCE"])[40:140, :120],
        origin=(500_010, 8_900_010 - 1200),
    )
    result = run(
        "tune",
        METHOD="stimfm",
        INPUT=sample["IMAGE"],
        REFERENCE=corner,
        TABLE=True,
        REPORT=True,
        **maps,
    )
    assert result["OA"] > result["DEFAULT_OA"]
    assert rows_of(result["TABLE"])[0]["OA"] == result["OA"]
    weights = {name: result[name] for name in ("SPATIAL_WEIGHT", "TEMPORAL_WEIGHT")}
    tuned = run("stimfm", INPUT=sample["IMAGE"], **maps, **weights)["OUTPUT"]
    assert run("accuracy", INPUT=tuned, REFERENCE=corner)["OA"] == pytest.approx(result["OA"])
    assert_self_contained(result["REPORT"])
