"""The README's way from the zip to a first map, and then to a map of real data. Runs in QGIS.

It never keeps a dialog between two steps, since that would keep it alive for the plugin.
"""

import os
import sys
from pathlib import Path

sys.path.insert(0, os.environ["HANDS"])

from hands import (
    WORK,
    choose,
    click,
    follow,
    menu,
    pause,
    picture,
    press,
    seen,
    shown,
    toolbar,
    type_into,
    until,
    xdotool,
)
from osgeo import gdal, ogr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.gui import QgsFileWidget, QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QDockWidget,
    QLabel,
    QLineEdit,
    QListWidget,
    QScrollArea,
    QTableWidget,
    QTextEdit,
    QToolBar,
    QToolButton,
    QTreeWidget,
)
from qgis.utils import iface, unloadPlugin

PROJECT = QgsProject.instance()


def dialog():
    return next(iter(shown(QgsProcessingAlgorithmDialogBase)), None)


def message(bar):
    return bar.currentItem().text() if bar.currentItem() else ""


def log():
    return dialog().findChild(QTextEdit, "txtLog").toPlainText()


def finish(name, patience=120):
    yield from until(lambda: dialog().results() or "Execution failed" in log(), patience)
    seen[f"{name} log"] = log()
    seen[name] = {key: str(value) for key, value in dialog().results().items()}
    yield from picture(name)
    yield from press("Close", dialog())
    yield from until(lambda: not dialog())


def run(name):
    yield from until(dialog)
    yield from picture(f"{name}_dialog")
    seen[f"{name} layers"] = {
        key: PROJECT.mapLayer(value).name()
        for key, value in dialog().createProcessingParameters().items()
        if isinstance(value, str) and PROJECT.mapLayer(value)
    }
    yield from press("Run", dialog())
    yield from finish(name)


def tree(group):
    return [[n.name(), tree(n)] if n.children() else n.name() for n in group.children()]


def opened():
    """What was handed to the desktop to show."""
    record = WORK / "opened"
    return record.read_text().split() if record.exists() else []


def install():
    yield from menu("Plugins", "Manage and Install Plugins")
    pages = (yield from until(lambda: shown(QListWidget)))[0]
    page = next(p for p in map(pages.item, range(pages.count())) if "ZIP" in p.text())
    yield from pause()
    yield from click(pages.viewport(), pages.visualItemRect(page))
    field = shown(QLineEdit, shown(QgsFileWidget)[0])[0]
    yield from type_into(field, next(WORK.glob("*.zip")))
    yield from press("Install Plugin")
    yield from press("Yes")
    yield from until(lambda: QgsApplication.processingRegistry().providerById("subpixel"))
    yield from press("Close", pages.window())

    yield from until(lambda: "Numba" in message(iface.messageBar()))
    seen["offer"] = message(iface.messageBar())
    yield from picture("offer")
    yield from press("Install", iface.messageBar())
    yield from until(dialog)
    yield from finish("setup", 400)
    tasks = QgsApplication.taskManager()
    seen["background"] = [task.description() for task in tasks.activeTasks()]
    yield from until(lambda: not tasks.countActiveTasks(), 300)


def first_map():
    yield from menu("Raster", "Sub-pixel Mapper", "Create Sample Data")
    yield from run("sample")
    yield from toolbar("Map Land Cover")
    yield from run("map")
    seen["tree"] = tree(PROJECT.layerTreeRoot())
    reports = iface.mainWindow().findChild(QDockWidget, "ResultsViewer").findChild(QTreeWidget)
    seen["reports"] = [reports.topLevelItem(n).text(0) for n in range(reports.topLevelItemCount())]
    yield from click(reports.viewport(), reports.visualItemRect(reports.topLevelItem(0)), 2)
    yield from until(opened)
    yield from picture("result")
    yield from toolbar("Manual")
    yield from until(lambda: len(opened()) == 2)
    seen["opened"] = opened()


def series():
    yield from toolbar("Map a Time Series")
    yield from until(dialog)
    dialog().setParameters({"PATCHES": "TEMPORARY_OUTPUT"})
    yield from run("series")
    seen["series tree"] = tree(PROJECT.layerTreeRoot())[0]
    yield from play()
    yield from toolbar("Pixel History")
    yield from click(iface.mapCanvas().viewport())
    table = shown(QTableWidget, panel())[0]
    yield from until(table.rowCount)
    cells = [[table.item(row, n).text() for n in range(table.columnCount())] for row in range(3)]
    seen["history"], seen["history truth"] = cells, truth_in_view()
    yield from picture("history")
    yield from toolbar("Label Points")
    seen["series question"] = [label.text() for label in shown(QLabel, panel())]
    yield from xdotool("key", truth_in_view())
    yield from press("Map again", panel())
    yield from until(dialog)
    yield from until(lambda: not dialog(), 120)
    seen["series again"] = tree(PROJECT.layerTreeRoot())[0]
    yield from click(panel().findChild(QAbstractButton, "qt_dockwidget_closebutton"))


def add_an_image():
    """A folder with one new image, and the folder of the series."""
    (WORK / "new").mkdir()
    gdal.Translate(
        str(WORK / "new" / "c.tif"), seen["sample"]["IMAGE"], metadataOptions=["SUBPIXEL_DATE=2019"]
    )
    iface.newProject(False)
    yield from toolbar("Map a Time Series")
    yield from until(dialog)
    for name, folder in (("INPUT_FOLDER", WORK / "new"), ("OUTPUT", seen["series"]["OUTPUT"])):
        yield from type_into(shown(QLineEdit, in_view(fields()[name]))[0], folder)
    yield from run("added")
    seen["added tree"] = tree(PROJECT.layerTreeRoot())[0]


def play():
    """Records the dated maps that each frame shows."""
    dock, canvas = (
        iface.mainWindow().findChild(QDockWidget, "Temporal Controller"),
        iface.mapCanvas(),
    )
    frames = seen["frames"] = []

    def has_ended():
        now = [layer for layer in canvas.layers() if layer.temporalProperties().isActive()]
        now = [
            o.name()
            for o in now
            if o.temporalProperties().isVisibleInTemporalRange(canvas.temporalRange())
        ]
        frames.extend([now] if [now] != frames[-1:] else [])
        return len(frames) == 3

    has_ended()
    seen["on top"] = visible_layers()[0]
    # Newer versions of QGIS have a hidden one too, for movies.
    yield from click(
        next(b for b in shown(QAbstractButton, dock) if b.objectName() == "mForwardButton")
    )
    yield from until(has_ended, 10)
    yield from picture("playing")
    yield from click(dock.findChild(QAbstractButton, "qt_dockwidget_closebutton"))


def panel():
    return iface.mainWindow().findChild(QDockWidget, "SubpixelMapperLabelling")


def visible_layers():
    return [layer.name() for layer in iface.mapCanvas().layers()]


def truth_in_view():
    truth = PROJECT.mapLayersByName("Sample truth 2018")[0].dataProvider()
    return int(truth.sample(iface.mapCanvas().center(), 1)[0])


def saved_answers(path):
    """As another program finds them in the file."""
    dataset = ogr.Open(path)
    return [row.GetField("class") for row in dataset.GetLayer(0)]


def check_places():
    """The tutorial's loop. It answers by where the canvas is, so a wrong zoom shows in the map."""
    seen["before labelling"] = visible_layers()
    yield from toolbar("Label Points")
    yield from until(lambda: panel() and panel().isVisible())
    seen["while labelling"] = visible_layers()
    yield from choose(shown(QComboBox, panel())[-1], "Sample truth 2018")
    seen["looked at"] = visible_layers()
    yield from press("Water  [3]", panel())
    yield from press("Back  [Backspace]", panel())
    seen["taken back"] = [label.text() for label in shown(QLabel, panel())]
    yield from press("Cannot tell  [0]", panel())
    yield from picture("labelling")
    seen["meant"] = []
    for _ in range(10):
        seen["meant"].append(str(truth_in_view()))
        yield from xdotool("key", seen["meant"][-1])
    seen["saved"] = saved_answers(seen["map"]["CHECKPOINTS"])
    for name in ("second", "third"):
        yield from press("Map again", panel())
        yield from until(dialog)
        yield from until(lambda: not dialog(), 120)
        top = PROJECT.layerTreeRoot().children()[0].findLayers()
        seen[name] = {node.name().split()[0]: node.layer().source() for node in top}
        yield from picture(name)
        yield from press("Start labelling", panel())
        yield from click(iface.mapCanvas().viewport(), button=2)  # the keys work from there too
        yield from xdotool("key", truth_in_view())
    yield from press("Stop, and show the results", panel())
    seen["rounds"] = [group.name() for group in PROJECT.layerTreeRoot().children()]
    seen["after labelling"] = visible_layers()


def validate():
    mapped = PROJECT.mapLayersByName("Land cover 2018 (Automap)")[0]
    yield from menu("Raster", "Sub-pixel Mapper", "Draw Validation Points")
    yield from until(dialog)
    dialog().setParameters({"INPUT": mapped.id(), "COUNT": 10})
    yield from run("validation")
    yield from toolbar("Label Points")
    for _ in range(10):
        yield from xdotool("key", truth_in_view())
    yield from press("Assess accuracy", panel())
    yield from run("accuracy")
    yield from click(panel().findChild(QAbstractButton, "qt_dockwidget_closebutton"))


def real_data(folder):
    iface.newProject(False)
    for path in sorted(folder.glob("*.tif")):
        iface.addRasterLayer(str(path), path.stem)
    yield from toolbar("Map Land Cover")
    yield from run("real")
    iface.mapCanvas().zoomToFullExtent()
    yield from picture("real_result")


def fields():
    wrappers = dialog().mainWidget().wrappers
    return {name: own.wrappedWidget() for name, own in wrappers.items()}


def in_view(field):
    for area in shown(QScrollArea, dialog()):
        area.ensureWidgetVisible(field)
    return field


def forest_recipe(folder):
    """From three layers to the PDF, with ten answers."""
    iface.newProject(False)
    for name in ("before", "image"):
        iface.addRasterLayer(str(folder / f"{name}.tif"), name)
    iface.addVectorLayer(str(WORK / "districts.gpkg"), "districts", "ogr")
    yield from toolbar("Map Land Cover")
    yield from until(dialog)
    yield from press("Tick", dialog())
    yield from picture("ticking")
    yield from press("Cleared")
    yield from xdotool("key", "Escape")
    seen["ticked"] = fields()["SPREADING"].text()
    districts = shown(QComboBox, in_view(fields()["ZONES"]))[0]
    yield from choose(districts, districts.itemText(districts.count() - 1))
    yield from type_into(shown(QLineEdit, in_view(fields()["PAGE"]))[0], WORK / "forest.pdf")
    yield from run("forest")
    yield from toolbar("Label Points")
    yield from choose(shown(QComboBox, panel())[-1], "image")
    seen["looked at in the forest"] = visible_layers()
    yield from picture("forest_labelling")
    truth = QgsRasterLayer(str(folder / "reference.tif"))
    for _ in range(10):
        code = truth.dataProvider().sample(iface.mapCanvas().center(), 1)[0]
        yield from xdotool("key", int(code))
    yield from press("Map again", panel())
    yield from until(dialog)
    yield from until(lambda: not dialog(), 120)
    yield from click(panel().findChild(QAbstractButton, "qt_dockwidget_closebutton"))
    tables = [n.layer() for n in PROJECT.layerTreeRoot().children()[0].findLayers()]
    rows = next(own for own in tables if own.name().startswith("Areas")).getFeatures()
    seen["forest loss"] = {
        row["zone"] or "": [row[f"loss{end}_ha"] for end in ("_low", "", "_high")]
        for row in rows
        if row["class"] == "Forest"
    }
    seen["page"] = (WORK / "forest_round2.pdf").read_bytes()[:4].decode()
    latest = PROJECT.layoutManager().layouts()[-1].name()
    yield from menu("Project", "Layouts", latest)
    designer = (yield from until(iface.openLayoutDesigners))[0]
    yield from pause(2)
    yield from picture("layout")
    seen["page's map"] = [layer.name() for layer in designer.layout().referenceMap().layers()]
    designer.close()
    yield from pause()
    yield from menu("Raster", "Sub-pixel Mapper", "Change Between Two Maps")
    yield from run("change")


def papers_table(folder):
    """The FCM paper's Table 1, as the page of `experiment` has it."""
    iface.newProject(False)
    for name in ("before", "reference"):
        iface.addRasterLayer(str(folder / f"{name}.tif"), name)
    yield from from_the_locator("Run an experiment over scales")
    for name in ("REFERENCE", "BEFORE"):
        box = shown(QComboBox, fields()[name])[0]
        texts = map(box.itemText, range(box.count()))
        yield from choose(box, next(text for text in texts if text.startswith(name.lower())))
    yield from choose(in_view(fields()["COARSE"]), "A simulated image")
    yield from type_into(shown(QLineEdit, in_view(fields()["ERROR"]))[0], "0.1")
    yield from run("experiment")
    (table,) = PROJECT.mapLayersByName("Experiment on reference")
    seen["table 1"] = {f"{r['method']} {r['scale']}": r["OA"] for r in table.getFeatures()}


def from_the_locator(title):
    yield from click(next(f for f in shown(QLineEdit) if "locate" in f.placeholderText()))
    yield from xdotool("key", "ctrl+a", "type", "--delay", 20, f"a {title}")
    yield from pause(1.5)
    yield from xdotool("key", "Return")
    yield from until(dialog)


def give_the_view_and_a_date():
    yield from click(shown(QToolButton, fields()["EXTENT"])[-1])
    if popup := QApplication.activePopupWidget():  # newer versions have a button for it
        entry = next(a for a in popup.actions() if "Map Canvas Extent" in a.text())
        yield from click(popup, popup.actionGeometry(entry))
    yield from type_into(fields()["DATE"], "2023-07-15")


def place():
    """The README's shortest way: the view as the extent, a date, and Run."""
    iface.newProject(False)
    PROJECT.setCrs(QgsCoordinateReferenceSystem("EPSG:32721"))
    west, east, south, north = map(float, os.environ["PLACE"].split()[0].split(","))
    iface.mapCanvas().setExtent(QgsRectangle(west, south, east, north).buffered(-500))
    yield from toolbar("Auto-map a Place")
    yield from until(dialog)
    yield from give_the_view_and_a_date()
    yield from run("place")
    yield from picture("place_result")
    yield from toolbar("Label Points")
    seen["place view"] = visible_layers()
    yield from picture("place_labelling")
    yield from xdotool("key", 1)
    yield from press("Map again", panel())
    yield from until(dialog)
    yield from until(lambda: not dialog(), 120)
    seen["place rounds"] = [group.name() for group in PROJECT.layerTreeRoot().children()]
    yield from click(panel().findChild(QAbstractButton, "qt_dockwidget_closebutton"))


def fetch():
    yield from from_the_locator("Fetch a map and images")
    yield from give_the_view_and_a_date()
    yield from run("fetch")
    seen["fetched"] = tree(PROJECT.layerTreeRoot())[0]
    yield from picture("fetch_result")


def inspect_an_archive():
    iface.newProject(False)
    yield from from_the_locator("Inspect files")
    folder = dialog().mainWidget().wrappers["INPUT_FOLDER"].wrappedWidget()
    yield from type_into(shown(QLineEdit, folder)[0], WORK / "archives")
    yield from run("inspect")


def file_with_several_layers():
    yield from toolbar("Map Land Cover")
    yield from until(dialog)
    dialog().setParameters({"INPUT": str(WORK / "granule.nc")})
    yield from pause()
    seen["complaints"] = message(dialog().messageBar())
    yield from press("Close", dialog())


def journey():
    iface.mainWindow().showMaximized()
    yield from pause(1)
    yield from install()
    yield from first_map()
    yield from check_places()
    yield from validate()
    yield from series()
    yield from add_an_image()
    if folder := os.environ.get("REAL_SCENE"):
        yield from real_data(Path(folder))
        yield from forest_recipe(Path(folder).with_name("cujubim"))
        yield from papers_table(Path(folder).parents[1] / "scenes" / "routt")
    yield from place()
    yield from fetch()
    yield from inspect_an_archive()
    yield from file_with_several_layers()
    unloadPlugin("subpixel_mapper")
    yield from pause()
    seen["left"] = [
        *(bar.objectName() for bar in shown(QToolBar) if "Subpixel" in bar.objectName()),
        *(dock.objectName() for dock in filter(None, [panel()])),
        *(a.text() for a in iface.rasterMenu().actions() if "Sub-pixel" in a.text()),
    ]


follow(journey())
