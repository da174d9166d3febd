"""Lays out one A4 sheet: the verdict, the change over the map, the tables and the sources."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsLayoutFrame,
    QgsLayoutItemLabel,
    QgsLayoutItemPage,
    QgsLayoutItemTextTable,
    QgsLayoutTableColumn,
    QgsPrintLayout,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...core.version import VERSION
from .map_frame import Drawn, add_map, literal, place

_LEFT, _WIDTH = 12, 186  # like all lengths here, in millimetres
_MAP_TOP, _NOTES_TOP, _ROW, _CELL_MARGIN = 49, 267, 5.0, 0.9
_LONGEST_NAME = 32  # characters in a table
_GREY = QColor("#59636e")


def page_layout(project: Any, sheet: dict[str, Any], layers: Drawn) -> QgsPrintLayout:
    """`sheet` is that of a job's outcome."""
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(sheet["title"])
    layout.pageCollection().page(0).setPageSize("A4", QgsLayoutItemPage.Orientation.Portrait)
    _add_label(layout, "Title", sheet["title"], QRectF(_LEFT, 10, _WIDTH, 11), 16, 58, is_bold=True)
    _add_label(layout, "Verdict", sheet["verdict"], QRectF(_LEFT, 22, _WIDTH, 25), 10, 470)
    top = _NOTES_TOP - sum(_ROW * len(rows) + 4 for rows in sheet["tables"])
    add_map(layout, layers, QRectF(_LEFT, _MAP_TOP, _WIDTH, top - _MAP_TOP - 3))
    for rows in sheet["tables"]:
        _add_table(layout, rows, QRectF(_LEFT, top, _WIDTH, _ROW * len(rows) + 3))
        top += _ROW * len(rows) + 4
    notes = " ".join([*sheet["notes"], f"Made with Sub-pixel Mapper {VERSION}."])
    label = _add_label(layout, "Sources", notes, QRectF(_LEFT, _NOTES_TOP, _WIDTH, 22), 7, 900)
    label.setFontColor(_GREY)
    return layout


def _add_label(
    layout: QgsPrintLayout,
    name: str,
    text: str,
    box: QRectF,
    points: float,
    room: int,
    is_bold: bool = False,
) -> QgsLayoutItemLabel:
    """A text of more than `room` characters gets smaller letters."""
    label, font = QgsLayoutItemLabel(layout), QFont()
    font.setPointSizeF(points * min((room / max(len(text), 1)) ** 0.6, 1))
    font.setBold(is_bold)
    label.setFont(font)
    label.setText(literal(text))
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    place(layout, label, name, box)
    return label


def _add_table(layout: QgsPrintLayout, rows: list[list[str]], box: QRectF) -> None:
    header, *body = ([_shortened(text) for text in row] for row in rows)
    table, columns = QgsLayoutItemTextTable(layout), list(map(QgsLayoutTableColumn, header))
    layout.addMultiFrame(table)
    for position, column in enumerate(columns):
        column.setWidth(_WIDTH / len(columns) - 2 * _CELL_MARGIN - 0.2)
        column.setHAlignment(
            Qt.AlignmentFlag.AlignRight if position else Qt.AlignmentFlag.AlignLeft
        )
    table.setColumns(columns)
    table.setContents(body)
    table.setHeaderTextFormat(_letters(is_bold=True))
    table.setContentTextFormat(_letters(is_bold=False))
    table.setCellMargin(_CELL_MARGIN)
    table.setGridColor(QColor("#c8ccd0"))
    table.setGridStrokeWidth(0.15)
    table.setVerticalGrid(False)
    frame = QgsLayoutFrame(layout, table)
    frame.setId(f"Table by {header[0].lower()}")
    table.addFrame(frame)
    frame.attemptSetSceneRect(box)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 6]}…{text[-5:]}"


def _letters(is_bold: bool) -> QgsTextFormat:
    letters, font = QgsTextFormat(), QFont()
    font.setBold(is_bold)
    letters.setFont(font)
    letters.setSize(7)
    return letters
