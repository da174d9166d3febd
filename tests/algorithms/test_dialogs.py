"""Every dialog opens, whatever layers the project holds, and hands on what it shows."""

from functools import partial

import pytest
from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QDialog
from support import ORIGIN, own_algorithms, write_features


@pytest.mark.parametrize("held", ["nothing", "rasters", "points", "both"])
def test_every_dialog_opens(plugin, sample, tmp_path, qgis_new_project, held):
    from processing.gui.ParametersPanel import ParametersPanel

    project = QgsProject.instance()
    if held in ("rasters", "both"):
        project.addMapLayers([QgsRasterLayer(sample[name], name) for name in ("BEFORE", "IMAGE")])
    if held in ("points", "both"):
        points = write_features(tmp_path / "points.gpkg", [("POINT({} {})".format(*ORIGIN), 3)])
        project.addMapLayer(QgsVectorLayer(points, "points"))
    for algorithm in own_algorithms(plugin).values():
        window = QDialog()
        window.messageBar = partial(QgsMessageBar, window)
        panel = ParametersPanel(window, algorithm)
        assert set(panel.wrappers) == {item.name() for item in algorithm.parameterDefinitions()}
        for item in algorithm.parameterDefinitions():
            if item.type() in ("number", "boolean", "enum"):
                assert panel.wrappers[item.name()].parameterValue() == item.defaultValue()
        sip.delete(window)


@pytest.mark.parametrize(("name", "first"), [("automap", "SAMPLES"), ("stimfm", "BEFORE_DATE")])
def test_advanced_parameters_are_ordered_by_need(plugin, name, first):
    items = own_algorithms(plugin)[name].parameterDefinitions()
    names = [item.name() for item in items if item.flags() & item.Flag.FlagAdvanced]
    option = "READING" if name == "automap" else "SPATIAL_WEIGHT"
    landmarks = [first, "DATE", "MASK", "AREA", option, "INPUT_BANDS", "ENDMEMBERS", "SEED"]
    assert names[0] == first
    assert [name for name in names if name in landmarks] == landmarks
