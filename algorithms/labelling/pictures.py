"""The panel's pictures of the point in question: before, after and the map, at two zooms."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProject, QgsRasterLayer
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
from ..plumbing.layer_sources import raster_source
from ..plumbing.translation import tr
from .walk import Walk

_SIDE, _GAP = 124, 4  # of a picture at its usual size, in points


def as_image(picture: Array) -> QImage:
    rows, cols, _ = picture.shape
    return QImage(picture.tobytes(), cols, rows, 3 * cols, QImage.Format.Format_RGB888).copy()


class Pictures(QWidget):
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
        """Without a `walk`, there is nothing to show."""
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
