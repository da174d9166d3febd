"""The models that ship with the plugin, and results in models and batches."""

import inspect
from unittest.mock import Mock

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProject
from qgis.PyQt.QtTest import QTest
from support import Log, read, rows_of


def loaded():
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}


def labels(layer):
    return [item.label for item in layer.renderer().classes()]


def run_and_load(name, **given):
    """With every output temporary, as the dialog has it."""
    import processing

    model = QgsApplication.processingRegistry().algorithmById(f"subpixel:{name}")
    assert model.validate() == (True, [])
    outputs = {item.name(): "TEMPORARY_OUTPUT" for item in model.destinationParameterDefinitions()}
    return processing.runAndLoadResults(model.id(), {**given, **outputs}, feedback=Log())


@pytest.fixture(autouse=True)
def empty_project(plugin, qgis_new_project):
    pass


def test_image_to_change_report(run, sample):
    given = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"]}
    result, expected = (
        run_and_load("Image to change report", **given),
        run.pixels("automap", **given),
    )
    assert np.array_equal(read(result["map:Land-cover map"]), expected)
    assert np.array_equal(read(result["change:Change map"]) > 0, expected != read(given["BEFORE"]))
    layers = loaded()
    assert set(layers) == {
        "Land cover 2018 (Automap)",
        "Change 2015 to 2018",
        "Transitions 2015 to 2018",
    }
    assert "Forest" in labels(layers["Land cover 2018 (Automap)"])
    assert len(labels(layers["Land cover 2018 (Automap)"])) == 5
    assert "Forest → Pasture" in labels(layers["Change 2015 to 2018"])
    with open(result["change:Report"], encoding="utf-8") as report:
        assert "Land-cover change, 2015 to 2018" in report.read()


def test_change_between_two_coarse_dates(run, sample):
    second = run("degrade", INPUT=sample["AFTER"], SCALE=8)["OUTPUT"]
    result = run_and_load(
        "Change between two coarse dates",
        FIRST=sample["FRACTIONS"],
        SECOND=second,
        BEFORE=sample["BEFORE"],
    )
    found = read(result["change:Change map"]) > 0
    real = read(sample["REFERENCE"]) != read(sample["AFTER"])
    assert (found & real).sum() / (found | real).sum() > 0.6
    assert len(labels(loaded()["Map of the second date"])) == 5
    assert "Forest → Pasture" in labels(loaded()["Change 2018 to 2021"])


def test_degrade_map_and_assess(run, sample):
    maps = {name: sample[name] for name in ("BEFORE", "AFTER")}
    result = run_and_load("Degrade, map and assess", REFERENCE=sample["REFERENCE"], SCALE=8, **maps)
    right = run.pixels("automap", INPUT=sample["FRACTIONS"], **maps) == read(sample["REFERENCE"])
    figures = {row["measure"]: row["value"] for row in rows_of(result["accuracy:Accuracy table"])}
    assert figures["OA"] == pytest.approx(100 * right.mean())
    assert len(labels(loaded()["Errors of Land cover 2018 (Automap)"])) == 4


def test_the_batch_dialog_loads_styled_and_named_results(sample, tmp_path, monkeypatch):
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    # Without a main window its progress task never ends, and QGIS would wait for it on exit.
    monkeypatch.setitem(
        vars(inspect.getmodule(BatchAlgorithmDialog)), "QgsScopedProxyProgressTask", Mock()
    )
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("subpixel:bicubic")
    dialog, context = BatchAlgorithmDialog(algorithm), QgsProcessingContext()
    panel = dialog.mainWidget()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    panel.addRow(2 - panel.batchRowCount())
    columns = panel.parameter_to_column
    for row, role in enumerate(("BEFORE", "AFTER")):
        for name, path in {"INPUT": sample["FRACTIONS"], role: sample[role]}.items():
            panel.wrappers[row][columns[name]].setParameterValue(path, context)
        for name in ("OUTPUT", "CHANGE"):
            cell = panel.tblParameters.cellWidget(row + 1, columns[name])
            cell.setValue(str(tmp_path / f"{name}{row}.tif"))
    dialog.show()
    dialog.runAlgorithm()
    for _ in range(600):  # newer QGIS runs the rows in the background
        if dialog.runButton().isEnabled():
            break
        QTest.qWait(100)
    dialog.close()
    layers = QgsProject.instance().mapLayers().values()
    assert sorted((layer.name(), labels(layer)[0]) for layer in layers) == [
        ("Change 2015 to 2018 (Bicubic)", "No change"),
        ("Change 2018 to 2021 (Bicubic)", "No change"),
        ("Land cover 2018 (Bicubic)", "Forest"),
        ("Land cover 2018 (Bicubic)", "Forest"),
    ]
