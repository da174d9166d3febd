"""What an analyst hands on: polygons of change, and its areas by district."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer
from scipy import ndimage
from support import ORIGIN, read, rows_of, write, write_features


def columns(left, right, rows=20):
    west, east, north = ORIGIN[0] + 30 * left, ORIGIN[0] + 30 * right, ORIGIN[1]
    south = north - 30 * rows
    return f"POLYGON(({west} {north},{east} {north},{east} {south},{west} {south},{west} {north}))"


@pytest.fixture
def maps(tmp_path):
    """A ring of 32 pixels to class 2, a bar of 6 to class 3 beside it, and a speck."""
    before, after = np.ones((2, 20, 20), np.uint8)
    after[2:8, 6:12], after[4:6, 8:10], after[2:8, 12], after[15, 15] = 2, 1, 3, 2
    return {"BEFORE": write(tmp_path / "a.tif", before), "AFTER": write(tmp_path / "b.tif", after)}


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "csv"])
def test_patches_have_their_classes_area_and_confidence(run, maps, tmp_path, ending):
    sure = write(tmp_path / "c.tif", np.tile(np.arange(20, dtype=np.float32) / 20, (20, 1)))
    path = run("change", **maps, CONFIDENCE=sure, PATCHES=tmp_path / f"p.{ending}")["PATCHES"]
    found = [
        [r[n] for n in ("from_code", "to_code", "area_ha", "confidence")] for r in rows_of(path)
    ]
    assert np.array(found) == pytest.approx(np.array([[1, 2, 2.88, 0.425], [1, 3, 0.54, 0.6]]))
    if ending == "gpkg":
        shapes = [row.geometry() for row in QgsVectorLayer(path).getFeatures()]
        assert [(s.area(), s.isGeosValid()) for s in shapes] == [(28800, True), (5400, True)]


@pytest.mark.parametrize(("least", "count"), [(0, 3), (0.54, 2), (0.55, 1), (100, 0)])
def test_small_patches_are_left_out(run, maps, least, count):
    assert len(rows_of(run("change", **maps, PATCHES=True, LEAST_AREA=least)["PATCHES"])) == count


def test_patches_find_the_confidence_of_automaps_run(run, sample):
    given = {"BEFORE": sample["BEFORE"]}
    made = run("automap", INPUT=sample["IMAGE"], **given, CONFIDENCE=True)
    result = run("change", **given, AFTER=made["OUTPUT"], PATCHES=True)
    rows = rows_of(result["PATCHES"])
    code = 100 * rows[0]["from_code"] + rows[0]["to_code"]
    numbers = ndimage.label(read(result["OUTPUT"]) == code)[0]
    largest = numbers == np.bincount(numbers.ravel())[1:].argmax() + 1
    assert rows[0]["pixels"] == largest.sum()
    assert rows[0]["confidence"] == pytest.approx(
        read(made["CONFIDENCE"])[largest].mean(), abs=1e-3
    )

    run("automap", INPUT=sample["FRACTIONS"], **given, CONFIDENCE=made["CONFIDENCE"])
    result = run("change", **given, AFTER=made["OUTPUT"], PATCHES=True)
    assert not rows_of(result["PATCHES"])[0]["confidence"]
    with pytest.raises(QgsProcessingException, match="is no confidence"):
        run("change", **given, AFTER=made["OUTPUT"], PATCHES=True, CONFIDENCE=made["OUTPUT"])


def test_tables_and_patches_go_by_zone(run, maps, tmp_path):
    shapes = [(columns(0, 8), "West"), (columns(8, 14), "East"), (columns(14, 20), "East")]
    shapes += [(columns(0, 7), "Park"), (columns(50, 60), "Abroad")]
    zones = write_features(tmp_path / "z.gpkg", shapes, field="district")
    outputs = dict.fromkeys(("TABLE", "CLASS_TABLE", "PATCHES", "REPORT"), True)
    result = run("change", **maps, ZONES=zones, **outputs)
    moves = {(r["zone"], r["to_code"]): r["pixels"] for r in rows_of(result["TABLE"])}
    assert moves == {
        **{("West", 1): 148, ("West", 2): 12, ("Park", 1): 134, ("Park", 2): 6},
        **{("East", 1): 213, ("East", 2): 21, ("East", 3): 6},
    }
    losses = {r["zone"]: r["loss_ha"] for r in rows_of(result["CLASS_TABLE"]) if r["code"] == 1}
    assert losses == pytest.approx({"West": 1.08, "East": 2.43, "Park": 0.54})
    assert [row["zone"] for row in rows_of(result["PATCHES"])] == ["East", "East"]
    assert "They overlap" in run.log.warnings[0]
    assert "no pixel that can be compared: Abroad" in run.log


def test_zones_that_touch_share_no_pixel_and_need_no_names(run, maps, tmp_path):
    west, east, north = ORIGIN[0], ORIGIN[0] + 600, ORIGIN[1]
    ring = "POLYGON(({0} {2},{1} {2},{1} {3},{0} {3},{0} {2}))".format
    shapes = [
        (ring(west, east, north - a, north - b), "District") for a, b in ((0, 315), (315, 600))
    ]
    zones = write_features(tmp_path / "z.gpkg", shapes, field="type")
    rows = rows_of(run("change", **maps, ZONES=zones, TABLE=True)["TABLE"])
    assert sum(row["pixels"] for row in rows) == 400
    assert {row["zone"] for row in rows} == {"Feature 1", "Feature 2"}


def test_zones_that_miss_the_map_are_refused(run, maps, tmp_path):
    zones = write_features(tmp_path / "z.gpkg", [(columns(50, 60), "Abroad")])
    with pytest.raises(QgsProcessingException, match="No polygon of 'z' lies on"):
        run("change", **maps, ZONES=zones)


def test_patches_and_tables_share_a_geopackage(run, maps, tmp_path):
    path = tmp_path / "all.gpkg"
    run("change", **maps, PATCHES=path)
    table = run("change", **maps, TABLE=path)["TABLE"]
    patches = run("change", **maps, PATCHES=path, LEAST_AREA=1)["PATCHES"]
    assert (len(rows_of(table)), len(rows_of(patches))) == (3, 1)
