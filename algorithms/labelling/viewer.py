"""Shows the point in question: on the map canvas, and in small pictures of both dates."""

from __future__ import annotations

from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsGeometry,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ...core.cells import Array
from ...core.dates import parse_date
from ...core.errors import InputError
from ...core.jobs import Source
from ...core.jobs.opening.roles import images_among
from ...core.jobs.views import PointOnMap, Views, views_of
from ...core.legend import Legend
from ...core.methods import IDS
from ...core.raster.reading.raster import stored_tag
from ..plumbing.layer_sources import raster_source
from ..plumbing.resources import tr
from .walk import Walk

_WAS_TICKED = "subpixel/was_ticked"  # on a node, which the user may move meanwhile
_PREDICTIONS = (*IDS, "series", "change", "accuracy")

_SIDE, _GAP = 124, 4  # of a picture at its usual size, in points


def is_prediction(layer: Any) -> bool:
    """Whether a layer is a result of ours, which would suggest the answer."""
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
    """Centres the map canvas on a point, and hides the predictions meanwhile."""

    def __init__(self, canvas: Any):
        self.canvas = canvas
        self._extent: QgsRectangle | None = None  # the user's, from before the first point
        self._marks: list[QgsRubberBand] = []

    def begin(self, judged: str) -> list[Any]:
        """Hides the predictions and the layer `judged`, given by id or file.

        Returns those layers.
        """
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
        """Shows this layer, and hides the rasters and polygons above it, such as districts."""
        root = QgsProject.instance().layerTreeRoot()
        if layer is None or (node := root.findLayer(layer)) is None:
            return
        for above in takewhile(lambda other: other is not layer, root.layerOrder()):
            polygon = QgsWkbTypes.GeometryType.PolygonGeometry
            is_area = isinstance(above, QgsVectorLayer) and above.geometryType() == polygon
            if is_area or isinstance(above, QgsRasterLayer):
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


def as_image(picture: Array) -> QImage:
    """A Qt image from bytes of (rows, cols, 3), in red, green and blue."""
    rows, cols, _ = picture.shape
    return QImage(picture.tobytes(), cols, rows, 3 * cols, QImage.Format.Format_RGB888).copy()


class Pictures(QWidget):
    """A widget with the small pictures of one point."""

    def __init__(self) -> None:
        super().__init__()
        self.views, self._images = Views(), list[Source]()
        self.hide()

    def gather(self, walk: Walk) -> None:
        """Notes the images of the project, and those that were fetched for these points."""
        context, chips = QgsProcessingContext(), walk.stored.get("chips")
        layers = QgsProject.instance().mapLayers().values()
        rasters = (own for own in layers if isinstance(own, QgsRasterLayer) and own.isValid())
        sources = [raster_source(own, context) for own in rasters if own.providerType() == "gdal"]
        fetched = sorted(Path(chips).glob("*/*.tif")) if chips else []
        self._images = [*images_among(sources), *(Source(str(path)) for path in fetched)]

    def show_point(self, walk: Walk | None, pixel: float, legend: Legend) -> None:
        """Draws the pictures of the walk's present point, or none without a walk."""
        self.views = Views()
        if walk and pixel and not (point := walk.place()).isEmpty():
            crs, stored, text = walk.layer.crs(), walk.stored.get("rasters", {}), walk.date()
            centre = point.asPoint()
            place = PointOnMap(centre.x(), centre.y(), crs.toWkt() if crs.isValid() else "", pixel)
            rasters = stored.get(text) or stored.get("", {})
            with suppress(InputError):  # a damaged image leaves the map canvas to judge by
                date = parse_date(text) if text else None
                self.views = views_of(place, date, rasters, self._images, legend)
        self.setVisible(bool(self.views.columns))
        own_stretches = tr("The two images are of different sensors, so their colours differ.")
        self.setToolTip("" if self.views.has_one_stretch else own_stretches)
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(3 * (_SIDE + _GAP), 2 * (_SIDE + _GAP) + 2 * self.fontMetrics().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint() * 0.8

    def paintEvent(self, _event: Any) -> None:
        painter, line = QPainter(self), 2 * self.fontMetrics().height()
        step = min(self.width() / max(len(self.views.columns), 1), (self.height() - line) / 2)
        for column, (title, pictures) in enumerate(self.views.columns.items()):
            painter.setPen(self.palette().windowText().color())
            heading = QRectF(column * step, 0, step - _GAP, line)
            painter.drawText(heading, Qt.AlignmentFlag.AlignLeft, title)
            for row, (picture, width) in enumerate(zip(pictures, self.views.widths)):
                box = QRectF(column * step, line + row * step, step - _GAP, step - _GAP)
                painter.drawImage(box, as_image(picture))
                _mark(painter, box.center(), max(box.width() / width, 4))
        painter.end()


def _mark(painter: QPainter, centre: QPointF, side: float) -> None:
    """A square around the pixel. One of its two colours shows on any ground."""
    square = QRectF(0, 0, side + 3, side + 3)
    square.moveCenter(centre)
    for colour, width in (("black", 3), ("yellow", 1)):
        painter.setPen(QPen(QColor(colour), width))
        painter.drawRect(square)
