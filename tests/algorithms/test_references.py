"""References and maps that cover only a part, use another legend, or exist only in QGIS."""

import numpy as np
import pytest
from clean_scene import AFTER, BEFORE, CODES, FRACTIONS, NOW, X, Y
from qgis.core import QgsField, QgsProcessingException, QgsVectorLayer
from qgis.PyQt.QtCore import QVariant
from support import rows_of, write, write_features

POINTS = [(X + 30 * n + 15, Y - 30 * n - 15, int(NOW[n, n])) for n in range(60)]


@pytest.fixture
def given(tmp_path):
    return {
        "INPUT": write(tmp_path / "c.tif", FRACTIONS, 150, names=CODES),
        "BEFORE": write(tmp_path / "before.tif", BEFORE),
    }


@pytest.fixture
def truth(tmp_path):
    return write(tmp_path / "truth.tif", NOW)


def test_all_methods_are_judged_on_the_same_pixels(run, given, truth, tmp_path):
    cloud, holed = np.zeros((12, 16), "u1"), BEFORE.copy()
    cloud[2:9, 3:10], holed[48:, :23] = 1, 0
    given["MASK"] = write(tmp_path / "cloud.tif", cloud, 150)
    given["BEFORE"] = write(tmp_path / "holed.tif", holed, no_data=0)
    names = ["hard", "bicubic", "lstsrm"]
    table = run("compare", REFERENCE=truth, METHODS=names, TABLE=True, **given)["TABLE"]
    judged = (cloud == 0).repeat(5, 0).repeat(5, 1) & (holed != 0)
    maps = {name: run.pixels(name, **given) for name in names} | {"copy": BEFORE}
    expected = {name: 100 * (labels == NOW)[judged].mean() for name, labels in maps.items()}
    assert {row["method"]: row["OA"] for row in rows_of(table)} == pytest.approx(expected)


@pytest.mark.parametrize("name", ["compare", "tune"])
def test_a_reference_that_cannot_judge_is_refused(run, given, tmp_path, name):
    with pytest.raises(QgsProcessingException, match="use one legend"):
        run(name, REFERENCE=write(tmp_path / "other.tif", NOW + 1), **given)
    cloud = np.zeros((12, 16), "u1")
    cloud[:4] = 1
    given["MASK"] = write(tmp_path / "cloud.tif", cloud, 150)
    with pytest.raises(QgsProcessingException, match="has no class where"):
        run(name, REFERENCE=write(tmp_path / "top.tif", NOW[:20]), **given)


def test_a_band_of_a_stack_is_a_reference(run, given, truth, tmp_path):
    stack = write(tmp_path / "stack.tif", [AFTER, NOW])
    of_band = run("compare", REFERENCE=stack, REFERENCE_BAND=2, METHODS=["hard"], **given)
    assert (
        of_band["BEST_OA"] == run("compare", REFERENCE=truth, METHODS=["hard"], **given)["BEST_OA"]
    )


def test_tuning_with_one_map_alone_says_what_is_missing(run, given):
    with pytest.raises(QgsProcessingException, match="a reference, or a second fine map"):
        run("tune", **given)


def test_a_copy_that_covers_a_corner_is_said_to(run, truth, tmp_path):
    corner = write(tmp_path / "corner.tif", BEFORE[:20, :20])
    run("accuracy", INPUT=truth, REFERENCE=truth, BEFORE=corner)
    assert any("only 400 of the 4,800" in text for text in run.log.warnings)


def test_a_table_never_replaces_the_points_that_it_judges_by(run, truth, tmp_path):
    path, text = (
        tmp_path / "p.csv",
        "x,y,class\n" + "".join("{},{},{}\n".format(*p) for p in POINTS),
    )
    path.write_text(text)
    uri = f"{path.as_uri()}?delimiter=,&xField=x&yField=y&crs=EPSG:32721"
    with pytest.raises(QgsProcessingException, match="would overwrite an input"):
        run(
            "accuracy", INPUT=truth, REFERENCE=QgsVectorLayer(uri, "p", "delimitedtext"), TABLE=path
        )
    assert path.read_text() == text


def test_virtual_fields_and_merged_layers_are_read(run, truth, tmp_path):
    import processing

    shapes = [(f"POINT({x} {y})", code) for x, y, code in POINTS]
    paths = [write_features(tmp_path / f"{name}.gpkg", shapes) for name in "ab"]
    layer = QgsVectorLayer(paths[0], "points")
    layer.addExpressionField('"class"', QgsField("virtual", QVariant.Int))
    assert run("accuracy", INPUT=truth, REFERENCE=layer, REFERENCE_FIELD="virtual")["OA"] == 100
    merged = processing.run("native:mergevectorlayers", {"LAYERS": paths, "OUTPUT": "memory:"})
    assert run("accuracy", INPUT=truth, REFERENCE=merged["OUTPUT"])["COUNT"] == 60
    assert "The 120 rows" in run.log
