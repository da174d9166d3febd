"""Shows a point on the map canvas, with every layer hidden that would suggest the answer."""

from __future__ import annotations

from itertools import takewhile
from typing import Any

from qgis.core import (
    QgsGeometry,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtGui import QColor

from ...core.methods import IDS
from ...core.raster.reading.raster import stored_tag

_WAS_TICKED = "subpixel/was_ticked"  # on a node, which the user may move meanwhile
_PREDICTIONS = (*IDS, "series", "change", "accuracy")


def is_prediction(layer: Any) -> bool:
    if isinstance(layer, QgsVectorLayer):
        return layer.isSpatial() and {"from_class", "to_class"} <= set(layer.fields().names())
    is_file = isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal"
    # A series' map of a wholly cloudy date has no method.
    tags = (stored_tag(layer.source(), name) for name in ("METHOD", "ROLE"))
    return is_file and any(tag in _PREDICTIONS for tag in tags)


def _restore(node: Any) -> None:
    if (was_ticked := node.customProperty(_WAS_TICKED)) is not None:
        node.setItemVisibilityChecked(bool(int(was_ticked)))
        node.removeCustomProperty(_WAS_TICKED)
    for child in node.children():
        _restore(child)


class Viewer:
    def __init__(self, canvas: Any):
        self.canvas = canvas
        self._extent: QgsRectangle | None = None  # the user's, from before the first point
        self._marks: list[QgsRubberBand] = []

    def begin(self, judged: str) -> list[Any]:
        """`judged` is the id or the file of a further layer to hide. Returns all those."""
        nodes = [
            node for node in QgsProject.instance().layerTreeRoot().findLayers() if node.layer()
        ]
        hidden = [
            node
            for node in nodes
            if judged in (node.layerId(), node.layer().source()) or is_prediction(node.layer())
        ]
        for node in hidden:
            self._tick(node, False)
        return [node.layer() for node in hidden]

    def uncover(self, layer: Any) -> None:
        """Shows this layer, and hides the rasters above it."""
        root = QgsProject.instance().layerTreeRoot()
        if layer is None or (node := root.findLayer(layer)) is None:
            return
        for above in takewhile(lambda other: other is not layer, root.layerOrder()):
            if isinstance(above, QgsRasterLayer):
                self._tick(root.findLayer(above), False)
        while node is not None:
            self._tick(node, True)
            node = node.parent()

    def _tick(self, node: Any, is_ticked: bool) -> None:
        if node.itemVisibilityChecked() != is_ticked:
            if node.customProperty(_WAS_TICKED) is None:
                node.setCustomProperty(_WAS_TICKED, int(not is_ticked))
            node.setItemVisibilityChecked(is_ticked)

    def show(self, layer: QgsVectorLayer, place: QgsGeometry, pixel: float, view: float) -> None:
        """Frames the `pixel`. The first point is shown `view` wide, and later ones as the last."""
        self._clear()
        if place.isEmpty():
            return
        settings, centre = self.canvas.mapSettings(), place.asPoint()
        if self._extent is None:
            self._extent = self.canvas.extent()
            wanted = QgsRectangle.fromCenterAndSize(centre, view, view)
            self.canvas.setExtent(settings.layerExtentToOutputExtent(layer, wanted))
        self.canvas.setCenter(settings.layerToMapCoordinates(layer, centre))
        square = QgsGeometry.fromRect(QgsRectangle.fromCenterAndSize(centre, pixel, pixel))
        for colour, width in (("black", 4), ("yellow", 2)):  # one of them shows on any ground
            for shape in (square, place.buffer(5 * pixel, 12)):
                mark = QgsRubberBand(self.canvas, QgsWkbTypes.GeometryType.PolygonGeometry)
                mark.setStrokeColor(QColor(colour))
                mark.setFillColor(QColor(0, 0, 0, 0))
                mark.setWidth(width)
                mark.setToGeometry(shape, layer)
                self._marks.append(mark)
        self.canvas.refresh()

    def end(self) -> None:
        """Gives the user back their layers and their view."""
        self._clear()
        _restore(QgsProject.instance().layerTreeRoot())
        if self._extent is not None:
            self.canvas.setExtent(self._extent)
            self.canvas.refresh()
        self._extent = None

    def _clear(self) -> None:
        while self._marks:
            self.canvas.scene().removeItem(self._marks.pop())
