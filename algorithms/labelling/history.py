"""The panel's second page: a click on the map shows that pixel of a series through time."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsApplication, QgsPointXY, QgsProject, QgsRasterLayer, QgsTask
from qgis.gui import QgsMapToolEmitPoint, QgsVertexMarker
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QLabel,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import Cancelled, InputError
from ...core.feedback import Feedback
from ...core.jobs.series.pixel_history import Moment, pixel_history
from ...core.raster.reading.raster import stored_tag
from ..plumbing.resources import tr

_OWN_COLOURS = {"blue": "#2b6ca3", "green": "#3a9a5c", "red": "#c2473f"}
_OTHER_COLOURS = ("#8a63b8", "#e08a2e", "#8c6d4f", "#d572b5", *_OWN_COLOURS.values())
_LINES = 13  # of text, in height


def band_colours(bands: list[str]) -> dict[str, str]:
    """The colour of each band's curve, for as many bands as there are colours."""
    bands = bands[: len(_OTHER_COLOURS)]
    own = [_OWN_COLOURS.get(band.lower()) for band in bands]
    spare = (colour for colour in _OTHER_COLOURS if colour not in own)
    return {band: colour or next(spare) for band, colour in zip(bands, own)}


class Timeline(QWidget):
    """A widget that draws one pixel's classes, confidence and coarse values against time."""

    def __init__(self) -> None:
        super().__init__()
        self._moments: list[Moment] = []
        self.setFixedHeight(_LINES * self.fontMetrics().height())

    def plot(self, moments: list[Moment]) -> None:
        self._moments = moments
        self.update()

    def paintEvent(self, _event: Any) -> None:
        if len(moments := self._moments) < 2:
            return
        painter, line, width = QPainter(self), self.fontMetrics().height(), self.width() - 1
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        days = [moment.date.middle for moment in moments]
        span = (days[-1] - days[0]) * len(days) / (len(days) - 1) or 1
        edges = [*((day - days[0]) / span * width for day in days), width]
        for moment, left, right in zip(moments, edges, edges[1:]):
            if moment.entry:
                painter.fillRect(
                    QRectF(left, line, right - left + 1, line), QColor(moment.entry.colour)
                )
            sure = 1 if moment.is_given else moment.confidence or 0
            bar = QRectF(left, (5 - 2 * sure) * line, max(right - left - 1, 1), 2 * sure * line)
            painter.fillRect(bar, QColor("#6b7480" if moment.is_observed else "#c4c9cf"))
        for row, text in ((0, tr("Class")), (2, tr("Confidence"))):
            painter.drawText(QRectF(0, row * line, width, line), text)
        dates = QRectF(0, (_LINES - 1) * line, width, line)
        painter.drawText(dates, Qt.AlignmentFlag.AlignLeft, str(moments[0].date))
        painter.drawText(dates, Qt.AlignmentFlag.AlignRight, str(moments[-1].date))
        middles = [(left + right) / 2 for left, right in zip(edges, edges[1:])]
        self._draw_bands(painter, middles, QRectF(0, 6.3 * line, width, 5.5 * line))

    def _draw_bands(self, painter: QPainter, across: list[float], box: QRectF) -> None:
        """On one scale, and only for the dates on which the pixel was seen."""
        seen = [(x, m.coarse) for x, m in zip(across, self._moments) if m.is_observed and m.coarse]
        bands = list(dict.fromkeys(band for _, values in seen for band in values))
        every = [value for _, values in seen for value in values.values()]
        low, left, line = min(every, default=0), 0.0, self.fontMetrics().height()
        scale = box.height() / ((max(every, default=0) - low) or 1)
        for band, colour in band_colours(bands).items():
            points = [
                QPointF(x, box.bottom() - (v[band] - low) * scale) for x, v in seen if band in v
            ]
            painter.setPen(QPen(QColor(colour), 1.5))
            painter.drawPolyline(QPolygonF(points))
            for point in points:
                painter.drawEllipse(point, 1.2, 1.2)
            painter.drawText(QRectF(left, 5.2 * line, box.width(), line), band)
            left += self.fontMetrics().horizontalAdvance(f"{band}   ")


class _Reading(QgsTask):
    """In the background, since a long series has many files, and some may be remote."""

    def __init__(self, folder: str, place: QgsPointXY, crs: str):
        super().__init__(tr("Reading a pixel's history"), QgsTask.Flag.CanCancel)
        self.question = folder, place.x(), place.y(), crs
        self.moments: list[Moment] = []
        self.problem = ""

    def run(self) -> bool:
        feedback = Feedback()
        feedback.cancelled = self.isCanceled  # type: ignore[method-assign]
        try:
            self.moments = pixel_history(*self.question, feedback)
        except (InputError, OSError) as error:
            self.problem = str(error)
        except Cancelled:
            pass
        return True


class PixelHistory(QWidget):
    """The panel's page on which a click on the map shows a pixel of a series through time."""

    def __init__(self, iface: Any):
        super().__init__()
        self.iface, self.canvas = iface, iface.mapCanvas()
        self.tool = QgsMapToolEmitPoint(self.canvas)
        self._reading: _Reading | None = None
        self._marker: QgsVertexMarker | None = None
        self.pick = QPushButton(tr("Pick a pixel on the map"))
        self.pick.setCheckable(True)
        self.status, self.timeline, self.table = QLabel(), Timeline(), QTableWidget()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        column = QVBoxLayout(self)
        for widget in (self.pick, self.status, self.timeline, self.table):
            column.addWidget(widget)
        self.pick.toggled.connect(self._toggle)
        self.tool.deactivated.connect(self.stop)
        self.tool.canvasClicked.connect(self._read)

    def stop(self) -> None:
        self.pick.setChecked(False)

    def _toggle(self, is_on: bool) -> None:
        self._mark(None)
        if is_on:
            self.canvas.setMapTool(self.tool)
            self.status.setText(tr("Click on the map.") if self._folder() else _NO_SERIES)
        elif self.canvas.mapTool() is self.tool:
            self.iface.actionPan().trigger()

    def _folder(self) -> str:
        """Of the selected layer's series, or else of the topmost."""
        for layer in (
            self.iface.activeLayer(),
            *QgsProject.instance().layerTreeRoot().layerOrder(),
        ):
            is_file = isinstance(layer, QgsRasterLayer) and os.path.isfile(layer.source())
            if is_file and stored_tag(layer.source(), "ROLE") == "series":
                return str(os.path.dirname(layer.source()))
        return ""

    def _mark(self, place: QgsPointXY | None) -> None:
        if self._marker:
            self.canvas.scene().removeItem(self._marker)
        self._marker = None if place is None else QgsVertexMarker(self.canvas)
        if self._marker:
            self._marker.setCenter(place)
            self._marker.setPenWidth(3)
            self._marker.setColor(QColor("#ff00c8"))

    def _read(self, place: QgsPointXY, _button: Any) -> None:
        if not (folder := self._folder()):
            self.status.setText(_NO_SERIES)
            return
        if self._reading:
            self._reading.taskCompleted.disconnect(self._show)
            self._reading.cancel()
        self._mark(place)
        self.status.setText(tr("Reading…"))
        self._reading = _Reading(folder, place, self.canvas.mapSettings().destinationCrs().toWkt())
        self._reading.taskCompleted.connect(self._show)
        self._reading.taskTerminated.connect(self._forget)
        QgsApplication.taskManager().addTask(self._reading)

    def _forget(self) -> None:
        if self.sender() is self._reading:
            self._reading = None

    def _show(self) -> None:
        reading, self._reading = self._reading, None
        if reading is None:
            return
        moments = reading.moments
        self.status.setText(reading.problem or _story(moments))
        self.timeline.plot(moments)
        bands = list(dict.fromkeys(band for moment in moments for band in moment.coarse))
        self.table.setRowCount(len(moments))
        self.table.setColumnCount(3 + len(bands))
        self.table.setHorizontalHeaderLabels([tr("Date"), tr("Class"), tr("Sure"), *bands])
        for row, moment in enumerate(moments):
            values = (f"{moment.coarse[b]:.5g}" if b in moment.coarse else "" for b in bands)
            name = moment.entry.name if moment.entry else ""
            for column, text in enumerate((str(moment.date), name, _sureness(moment), *values)):
                self.table.setItem(row, column, QTableWidgetItem(text))
            if moment.entry:
                colour = QColor(moment.entry.colour)
                self.table.item(row, 1).setData(Qt.ItemDataRole.DecorationRole, colour)
        self.table.resizeColumnsToContents()


_NO_SERIES = tr("The project has no series. Make one with 'Map a Time Series', or add its maps.")


def _sureness(moment: Moment) -> str:
    if moment.is_given:
        return tr("fine map")
    sure = "" if moment.confidence is None else f"{moment.confidence:.0%}"
    return sure if moment.is_observed else f"{sure} {tr('(not seen)')}".strip()


def _story(moments: list[Moment]) -> str:
    known = [(moment.date, moment.entry.name) for moment in moments if moment.entry]
    if not known:
        return tr("That place lies outside the series.")
    changes = [now for before, now in zip(known, known[1:]) if now[1] != before[1]]
    if not changes:
        return tr("{} on all dates.").format(known[0][1])
    steps = [known[0][1], *(tr("{} from {}").format(name, when) for when, name in changes[:3])]
    more = tr(" It changes {} times in all.").format(len(changes)) if len(changes) > 3 else ""
    return f"{tr(', then ').join(steps)}.{more}"
