"""Hectares by district, the printable page, and the first map from a fine image."""

import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    NULL,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from support import ORIGIN, Log, answer, patches, read, rows_of, tag, write, write_features

from subpixel_mapper.algorithms.labelling.viewer import Pictures
from subpixel_mapper.algorithms.labelling.walk import Walk
from subpixel_mapper.algorithms.plumbing import main_window
from subpixel_mapper.core.legend import Entry, Legend

WEST, EAST = "West [% 1 + 1 %]", "East <b>"
PIXEL = 0.09  # hectares


def box(left, top, right, bottom, like=None):
    """In pixels."""
    x, wide, _, y, _, high = (
        gdal.Open(like).GetGeoTransform() if like else (ORIGIN[0], 30, 0, ORIGIN[1], 0, -30)
    )
    corners = (left, top), (right, top), (right, bottom), (left, bottom), (left, top)
    return f"POLYGON(({','.join(f'{x + a * wide} {y + b * high}' for a, b in corners)}))"


@pytest.fixture
def given(sample, tmp_path):
    crs = gdal.Open(sample["BEFORE"]).GetProjection()
    halves = [(box(x, 0, x + 120, 240, sample["BEFORE"]), n) for x, n in ((0, WEST), (120, EAST))]
    zones = write_features(tmp_path / "districts.gpkg", halves, crs, "name")
    return {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"], "ZONES": zones}


def table_of(path):
    return {(row["zone"] or "", row["code"]): row | {"zone": ""} for row in rows_of(path)}


def test_the_zones_add_up_to_the_verdict_and_hold_the_truth(run, given, sample):
    result = run("automap", **given, AREAS=True, PATCHES=True, REPORT=True, CHANGE=True)
    rows, before, truth = (
        table_of(result["AREAS"]),
        read(sample["BEFORE"]),
        read(sample["REFERENCE"]),
    )
    codes, held = np.unique(before).tolist(), []
    lost = sum(rows["", code]["loss_ha"] for code in codes)
    assert lost == pytest.approx(result["CHANGED_PERCENT"] / 100 * before.size * PIXEL, rel=2e-3)
    assert f"About {lost:,.0f} ha changed" in run.log
    for code in codes:
        whole, parts = rows["", code], [rows[WEST, code], rows[EAST, code]]
        assert whole["before_ha"] == pytest.approx(PIXEL * (before == code).sum(), rel=2e-3)
        assert whole["area_ha"] == pytest.approx(
            whole["before_ha"] + whole["gain_ha"] - whole["loss_ha"]
        )
        for column in ("area_ha", "gain_ha", "loss_ha"):
            assert sum(part[column] for part in parts) == pytest.approx(whole[column], rel=1e-3)
        for part, side in zip(parts, np.split((before == code) & (truth != code), 2, axis=1)):
            held.append(part["loss_low_ha"] <= PIXEL * side.sum() <= part["loss_high_ha"])
    assert np.mean(held) >= 0.8
    found = rows_of(result["PATCHES"])
    assert {row["zone"] for row in found} == {WEST, EAST}
    assert 0.8 < sum(row["pixels"] for row in found) / np.count_nonzero(read(result["CHANGE"])) <= 1
    assert "East &lt;b&gt;" in Path(result["REPORT"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("side", ["BEFORE", "AFTER"])
def test_change_gives_the_estimate_of_a_predicted_map(run, given, sample, side):
    known = {side: sample[side], "ZONES": given["ZONES"]}
    mapped = run("automap", INPUT=given["INPUT"], **known, AREAS=True)
    other = {"BEFORE": mapped["OUTPUT"], "AFTER": mapped["OUTPUT"], **known}
    compared = run("change", **other, AREAS=True, CLASS_TABLE=True)
    expected, found = table_of(mapped["AREAS"]), table_of(compared["AREAS"])
    assert found.keys() == expected.keys()
    for key, row in found.items():
        assert row == pytest.approx(expected[key])
    assert "90% range" in run.log
    first = rows_of(compared["CLASS_TABLE"])[0]
    assert first["estimated_loss_ha"] == pytest.approx(
        found[first["zone"], first["code"]]["loss_ha"]
    )
    assert found["", 1]["loss_ha"] > 2 * found["", 1]["gain_ha"]  # the forest shrinks with time


def test_change_against_another_map_says_that_it_only_counts(run, given, sample):
    mapped = run("automap", **given)["OUTPUT"]
    result = run("change", BEFORE=mapped, AFTER=sample["AFTER"], AREAS=True)
    assert "is a prediction, so these counts of pixels are not the true amounts" in run.log
    assert rows_of(result["AREAS"])[0]["loss_low_ha"] == NULL


def test_a_series_gives_the_same_by_date(run, given, sample):
    inputs = {"INPUTS": [sample["IMAGE"]], "MAPS": [sample["BEFORE"], sample["AFTER"]]}
    result = run("series", **inputs, ZONES=given["ZONES"], AREAS=True, PAGE=True, LOAD=False)
    rows = {(r["date"], r["zone"] or "", r["code"]): r for r in rows_of(result["AREAS"])}
    before, mapped, after = (read(path)[:, :120] == 1 for path in result["LAYERS"])
    middle, last = rows["2018", WEST, 1], rows["2021", WEST, 1]
    assert middle["loss_ha"] == pytest.approx(PIXEL * (before & ~mapped).sum(), rel=2e-3)
    assert middle["loss_low_ha"] < middle["loss_ha"] < middle["loss_high_ha"]
    assert last["loss_high_ha"] == pytest.approx(PIXEL * (before & ~after).sum(), rel=2e-3)
    assert Path(result["PAGE"]).read_bytes().startswith(b"%PDF")


def test_random_points_give_areas_by_zone(run, given, sample):
    mapped = run("automap", **given)["OUTPUT"]
    points = run("validationpoints", INPUT=mapped, COUNT=600)["OUTPUT"]
    answer(points, sample["REFERENCE"])
    judged = {"INPUT": mapped, "REFERENCE": points, "BEFORE": sample["BEFORE"]}
    rows = table_of(run("accuracy", **judged, ZONES=given["ZONES"], AREAS=True)["AREAS"])
    before, truth = (read(sample[name])[:, :120] == 1 for name in ("BEFORE", "REFERENCE"))
    west = rows[WEST, 1]
    assert west["area_low_ha"] < PIXEL * truth.sum() < west["area_high_ha"] < 1.4 * west["area_ha"]
    assert west["loss_low_ha"] < PIXEL * (before & ~truth).sum() < west["loss_high_ha"]
    assert west["area_ha"] + rows[EAST, 1]["area_ha"] == pytest.approx(rows["", 1]["area_ha"])


def test_the_page_opens_in_the_project_and_users_text_stays_text(
    run, given, tmp_path, qgis_new_project
):
    import processing

    named = write(tmp_path / "map.tif", read(given["BEFORE"]))
    source, copy = gdal.Open(given["BEFORE"]), gdal.Open(named, gdal.GA_Update)
    copy.SetGeoTransform(source.GetGeoTransform()), copy.SetProjection(source.GetProjection())
    copy.GetRasterBand(1).SetCategoryNames(["", "Forest [% 6 * 7 %]", "Pasture"])
    del copy
    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "PAGE": str(tmp_path / "page.pdf")}
    processing.runAndLoadResults(
        "subpixel:automap", {**given, "BEFORE": named, **outputs}, feedback=Log()
    )
    assert (tmp_path / "page.pdf").read_bytes().count(b"/Type /Page\n") == 1
    (layout,) = QgsProject.instance().layoutManager().layouts()
    items = {item.id(): item for item in layout.items() if hasattr(item, "uuid")}
    assert {"Map", "Legend", "Scale bar", "North arrow", "Table by zone"} <= items.keys()
    verdict, frame, legend = (items[name] for name in ("Verdict", "Map", "Legend"))
    assert isinstance(verdict, QgsLayoutItemLabel)
    assert "Forest [% 6 * 7 %] → Pasture" in verdict.currentText()
    assert isinstance(frame, QgsLayoutItemMap)
    assert len(frame.layers()) == 3
    assert set(frame.layers()) <= set(QgsProject.instance().mapLayers().values())
    assert isinstance(legend, QgsLayoutItemLegend)
    keys = legend.model().layerLegendNodes(legend.model().rootGroup().children()[1])
    assert any(key.data(0).startswith("Forest [% '[' %]% 6") for key in keys)


def test_a_bad_name_for_the_page_is_refused_before_the_work(run, given, tmp_path):
    with pytest.raises(QgsProcessingException, match=r"page\.png' must end in \.pdf"):
        run("automap", **given, PAGE=tmp_path / "page.png")
    assert not list(tmp_path.glob("out*"))


def test_a_rerun_replaces_its_places_unless_they_are_answered(given, plugin, qgis_new_project):
    import processing

    def places():
        outputs = dict.fromkeys(("OUTPUT", "CHECKPOINTS"), "TEMPORARY_OUTPUT")
        processing.runAndLoadResults("subpixel:automap", {**given, **outputs}, feedback=Log())
        return QgsProject.instance().mapLayersByName("Places to check 2018 (Automap)")

    assert len(places()) == 1
    (second,) = places()
    Walk(second).answer(1)
    assert len(places()) == 2


def test_change_finds_a_result_and_its_known_map(run, given, qgis_new_project):
    result = run("automap", **given, CHANGE=True, CONFIDENCE=True)
    paths = (
        given["BEFORE"],
        given["INPUT"],
        *(result[n] for n in ("OUTPUT", "CHANGE", "CONFIDENCE")),
    )
    layers = QgsProject.instance().addMapLayers([QgsRasterLayer(p, Path(p).stem) for p in paths])
    chosen = main_window.for_algorithm("change", QgsProject.instance())
    assert chosen == {"BEFORE": layers[0].id(), "AFTER": layers[2].id()}


def test_the_panel_shows_the_finest_image_of_the_date(
    run, given, sample, tmp_path, qgis_new_project
):
    result = run("automap", **given, BEFORE_IMAGE=sample["BEFORE_IMAGE"], CHECKPOINTS=True)
    walk, pictures = Walk(layer := QgsVectorLayer(result["CHECKPOINTS"])), Pictures()
    legend = Legend(tuple(Entry(*entry) for entry in walk.stored["classes"]))

    def views():
        pictures.gather(walk)
        pictures.show_point(walk, 30, legend)
        return pictures.views

    coarse = views()
    assert list(coarse.columns) == ["Before\n2015", "To judge\n2018", "Known map\n2015"]
    assert coarse.widths == pytest.approx((160, 40))
    assert {1, 2} <= coarse.examples.keys()
    fine = str(tmp_path / "fine.tif")
    gdal.Translate(fine, sample["BEFORE_IMAGE"], metadataOptions=["SUBPIXEL_DATE=2018"])
    QgsProject.instance().addMapLayer(QgsRasterLayer(fine, "Landsat"))
    before, now, known = views().columns.values()
    assert pictures.views.widths == (96, 24)
    assert np.array_equal(before[1], now[1])  # one image under two dates, with one stretch
    point, raster = next(layer.getFeatures()).geometry().asPoint(), QgsRasterLayer(given["BEFORE"])
    code = raster.dataProvider().sample(point, 1)[0]
    assert f"#{known[1][80, 80].tobytes().hex()}" == legend.colours[legend.codes.index(code)]


LAND = patches(4, (120, 120), 3, 6)
SPECTRA = np.array([[0.03, 0.32, 0.15], [0.12, 0.24, 0.30], [0.03, 0.02, 0.01]])


def training_areas(path, each=4):
    squares = [(y, x) for y in range(4, 120, 4) for x in range(0, 120, 4)]
    shapes = []
    for label, name in enumerate(["Forest", "Pasture", "Water"]):
        pure = [(y, x) for y, x in squares if (LAND[y : y + 4, x : x + 4] == label).all()]
        shapes += [(box(x, y, x + 4, y + 4), name) for y, x in pure[:: len(pure) // each][:each]]
    return write_features(path, shapes)


@pytest.fixture
def image(tmp_path):
    values = np.moveaxis(SPECTRA[LAND], -1, 0) + np.random.default_rng(0).normal(
        0, 0.04, (3, 120, 120)
    )
    values[:, :2] = np.nan
    return write(tmp_path / "landsat_2020-07-01.tif", np.float32(values))


def test_classify_is_nearly_as_right_as_the_true_spectra_and_says_how_right(run, image, tmp_path):
    result = run("classify", INPUT=image, SAMPLES=training_areas(tmp_path / "t.gpkg"), REPORT=True)
    mapped, values = read(result["OUTPUT"])[2:], np.moveaxis(read(image)[:, 2:], 0, -1)
    nearest = np.linalg.norm(values[..., None, :] - SPECTRA, axis=-1).argmin(axis=-1)
    right = 100 * (mapped == LAND[2:] + 1).mean()
    assert right > 100 * (nearest == LAND[2:]).mean() - 1
    assert result["OA"] == pytest.approx(right, abs=3)
    assert (read(result["OUTPUT"])[:2] == 255).all()
    assert [e[1] for e in json.loads(tag(result["OUTPUT"], "LEGEND"))] == [
        "Forest",
        "Pasture",
        "Water",
    ]
    assert tag(result["OUTPUT"], "DATE") == "2020-07-01"


def test_classify_names_what_its_training_lacks(run, image, tmp_path):
    run("classify", INPUT=image, SAMPLES=training_areas(tmp_path / "one.gpkg", 1))
    assert "Only one feature shows Forest, Pasture, Water" in run.log
    few = write_features(
        tmp_path / "few.gpkg", [(box(5, 5, 15, 15), "A"), (box(40, 40, 42, 42), "B")]
    )
    with pytest.raises(QgsProcessingException, match=r"needs 15 clear pixels.*B \(4\)"):
        run("classify", INPUT=image, SAMPLES=few)
    with pytest.raises(QgsProcessingException, match="Classify a fine image"):
        run("automap", INPUT=image, BEFORE=few)


@pytest.mark.parametrize("side", ["BEFORE", "AFTER"])
def test_a_change_that_is_ruled_out_has_no_range(run, given, sample, side):
    given = {**given, "BEFORE": None, side: sample[side]}
    rows = table_of(run("automap", **given, SPREADING="2", AREAS=True)["AREAS"])
    for (_, code), row in rows.items():
        assert row["loss_high_ha" if code == 2 else "gain_high_ha"] == 0
    assert rows["", 2]["gain_high_ha"] > rows["", 2]["gain_ha"] > 0
