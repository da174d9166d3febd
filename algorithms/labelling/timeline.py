"""Draws one pixel's classes, confidence and coarse values over a common axis of time."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ...core.jobs.series.pixel_history import Moment
from ..plumbing.translation import tr

_OWN_COLOURS = {"blue": "#2b6ca3", "green": "#3a9a5c", "red": "#c2473f"}
_OTHER_COLOURS = ("#8a63b8", "#e08a2e", "#8c6d4f", "#d572b5", *_OWN_COLOURS.values())
_LINES = 13  # of text, in height


def band_colours(bands: list[str]) -> dict[str, str]:
    """For as many bands as there are colours. One that is named after a colour gets that."""
    bands = bands[: len(_OTHER_COLOURS)]
    own = [_OWN_COLOURS.get(band.lower()) for band in bands]
    spare = (colour for colour in _OTHER_COLOURS if colour not in own)
    return {band: colour or next(spare) for band, colour in zip(bands, own)}


class Timeline(QWidget):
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
