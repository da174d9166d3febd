"""Classes that come as names reach the right codes, or are refused."""

import numpy as np
import pytest
from clean_scene import BEFORE, IMAGE, NOW, X, Y
from qgis.core import QgsProcessingException
from support import legend_of, read, rows_of, write_features

NAMES = {3: "Wood", 15: "Field", 33: "Lake"}


def stripes(path, names):
    def stripe(n):
        left, right, low = X + 600 * n, X + 600 * (n + 1), Y - 1800
        return f"POLYGON(({left} {Y},{right} {Y},{right} {low},{left} {low},{left} {Y}))"

    return write_features(path, [(stripe(n), name) for n, name in enumerate(names)])


@pytest.fixture
def training(tmp_path):
    shapes = [
        (f"POINT({X + 30 * col + 15} {Y - 30 * row - 15})", NAMES[NOW[row, col]])
        for row in range(2, 60, 5)
        for col in range(2, 80, 5)
    ]
    return write_features(tmp_path / "training.gpkg", shapes)


def test_polygons_of_two_dates_share_codes_or_are_refused(run, put, tmp_path):
    plain = put("plain", BEFORE)
    first = run("align", INPUT=stripes(tmp_path / "a.gpkg", ["Crop", "Urban"]), REFERENCE=plain)
    assert any("numbered: 1 Crop, 2 Urban" in text for text in run.log.warnings)
    later = stripes(tmp_path / "b.gpkg", ["Crop", "Urban", "Forest"])
    second = run("align", INPUT=later, REFERENCE=first["OUTPUT"])["OUTPUT"]
    assert [name for name, _ in legend_of(second).values()] == ["Crop", "Urban", "Forest"]
    assert np.array_equal(read(second)[:, :40], read(first["OUTPUT"])[:, :40])

    clashing = {
        "BEFORE": first["OUTPUT"],
        "AFTER": run("align", INPUT=later, REFERENCE=plain)["OUTPUT"],
    }
    for name, given in (("change", {}), ("stimfm", {"INPUT": put("c", IMAGE)})):
        with pytest.raises(QgsProcessingException, match="2 is Forest, and Urban is 3"):
            run(name, **clashing, **given)


def test_training_names_are_never_taken_for_the_codes_of_a_map(run, put, training):
    image, fine = put("c", IMAGE), put("m", BEFORE)
    with pytest.raises(QgsProcessingException, match="it has no names"):
        run("endmembers", INPUT=image, TRAINING=training, BEFORE=fine)
    table = run("endmembers", INPUT=image, TRAINING=training)["OUTPUT"]
    assert [row["name"] for row in rows_of(table)] == ["Field", "Lake", "Wood"]
    with pytest.raises(QgsProcessingException, match="'Field' is not a class code"):
        run("stimfm", INPUT=image, ENDMEMBERS=table, BEFORE=fine)
    assert run.pixels("unmix", INPUT=image, ENDMEMBERS=table).shape == (3, 12, 16)


@pytest.mark.parametrize("bands", [[3, 4, 1, 2], [2, 3, 4]])
def test_numbered_columns_follow_the_chosen_bands(run, put, bands):
    given = {"INPUT": put("c", IMAGE), "BEFORE": put("m", BEFORE)}
    given["ENDMEMBERS"] = run("endmembers", **given)["OUTPUT"]
    chosen = run.pixels("unmix", INPUT_BANDS=bands, **given)
    assert chosen == pytest.approx(run.pixels("unmix", **given), abs=0.03)


def test_ignoring_every_class_or_giving_polygons_as_a_map_is_refused(run, mapped, tmp_path):
    with pytest.raises(
        QgsProcessingException, match="Every class is among the 'Class codes to ignore'"
    ):
        mapped(BEFORE=None, SCALE=5, IGNORE="3, 15, 33")
    with pytest.raises(QgsProcessingException, match="Align to a fine map"):
        mapped(BEFORE=stripes(tmp_path / "a.gpkg", [3, 15]))
