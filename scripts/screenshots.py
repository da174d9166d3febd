"""Runs inside the QGIS desktop: installs the zip, follows the tutorial, and takes pictures."""

from __future__ import annotations

import os
import traceback
from pathlib import Path
from typing import Any

import processing
import pyplugin_installer
from osgeo import gdal
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit, QSplitter, QToolBar
from qgis.utils import iface
from scipy.ndimage import distance_transform_edt

WORK, PICTURES = Path(os.environ["WORK"]), Path(os.environ["PICTURES"])


def layer(name: str) -> Any:
    return QgsProject.instance().mapLayersByName(name)[0]


def run_dialog(name: str, parameters: dict[str, Any]) -> Any:
    dialog = processing.createAlgorithmDialog(f"subpixel:{name}", parameters)
    dialog.show()
    dialog.runButton().click()
    while not dialog.results():
        QTest.qWait(200)
    QTest.qWait(500)
    return dialog


def save(name: str) -> None:
    while QgsApplication.taskManager().countActiveTasks():  # its message would come too late
        QTest.qWait(200)
    QTest.qWait(500)
    iface.messageBar().clearWidgets()
    QTest.qWait(1500)
    QgsApplication.primaryScreen().grabWindow(0).save(str(PICTURES / f"{name}.png"))


def _on_a_change(canvas: Any) -> QPoint:
    """A pixel well inside a patch that has changed."""
    changes = layer("Date of first change")
    dataset = gdal.Open(changes.source())
    depth = distance_transform_edt(dataset.ReadAsArray() == 2018)
    row, col = divmod(int(depth.argmax()), depth.shape[1])
    place = gdal.ApplyGeoTransform(dataset.GetGeoTransform(), col + 0.5, row + 0.5)
    return canvas.getCoordinateTransform().transform(*place).toQPointF().toPoint()


def follow_the_tutorial() -> None:
    window = iface.mainWindow()
    window.setGeometry(0, 0, 1500, 900)
    window.statusBar().hide()
    for bar in window.findChildren(QToolBar):
        bar.setVisible(bar.parent() is not window or bar.objectName() == "mMapNavToolBar")
    window.findChild(QDockWidget, "Browser").hide()
    window.findChild(QDockWidget, "Layers").setMinimumWidth(300)
    pyplugin_installer.instance().installFromZipFile(str(next(WORK.glob("*.zip"))))

    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.setMinimumWidth(420)
    toolbox.show()
    toolbox.findChild(QLineEdit).setText("Sub-pixel Mapper")
    run_dialog("sampledata", {}).close()
    iface.mapCanvas().zoomToFullExtent()
    save("sample")

    toolbox.hide()
    QgsProject.instance().layerTreeRoot().findGroup("Sample data").setExpanded(False)
    window.setFixedWidth(860)
    maps = {"BEFORE": layer("Sample map 2015"), "AFTER": layer("Sample map 2021")}
    dialog = run_dialog("automap", {"INPUT": layer("Sample coarse image 2018"), **maps})
    dialog.setGeometry(860, 0, 640, 900)
    dialog.findChild(QSplitter).setSizes([420, 230])
    dialog.showParameters()
    window.findChild(QDockWidget, "ResultsViewer").hide()
    iface.mapCanvas().zoomToFullExtent()
    save("window")
    dialog.close()

    window.setFixedWidth(1500)
    bar = window.findChild(QToolBar, "SubpixelMapperToolBar")
    next(action for action in bar.actions() if action.text() == "Label Points").trigger()
    panel = window.findChild(QDockWidget, "SubpixelMapperLabelling")
    panel.backdrop.setLayer(layer("Sample truth 2018"))
    panel.viewer.uncover(layer("Sample truth 2018"))
    save("labelling")
    panel.close()

    mapped = "Land cover 2018 (Automap)"
    judged = {"INPUT": layer(mapped), "REFERENCE": layer("Sample truth 2018")}
    run_dialog("accuracy", {**judged, **maps}).close()
    window.findChild(QDockWidget, "ResultsViewer").hide()
    iface.mapCanvas().zoomToFullExtent()
    save("errors")

    for group in QgsProject.instance().layerTreeRoot().children():
        group.setExpanded(False)
        group.setItemVisibilityChecked(False)
    names = ("BEFORE_COARSE", "IMAGE", "AFTER_COARSE")
    made = processing.run("subpixel:sampledata", dict.fromkeys(names, "TEMPORARY_OUTPUT"))
    images = [made[name] for name in names]
    run_dialog("series", {"INPUTS": images, "MAPS": [*maps.values()]}).close()
    window.findChild(QDockWidget, "ResultsViewer").hide()
    QgsProject.instance().layerTreeRoot().findGroup("Maps by date").setExpanded(True)
    next(action for action in bar.actions() if action.text() == "Pixel History").trigger()
    canvas = iface.mapCanvas()
    QTest.qWait(500)
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=_on_a_change(canvas))
    save("series")


def main() -> None:
    try:
        follow_the_tutorial()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    QgsProject.instance().clear()  # or QGIS would ask about its temporary layers
    iface.actionExit().trigger()


QTimer.singleShot(1000, main)
