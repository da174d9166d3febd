"""The printable page: an A4 print layout with the verdict, the map, the tables and the sources."""

from __future__ import annotations

from collections import Counter
from textwrap import wrap
from typing import Any, NamedTuple

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFillSymbol,
    QgsLayoutExporter,
    QgsLayoutFrame,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutItemTextTable,
    QgsLayoutTableColumn,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsMapLayerStyle,
    QgsPalLayerSettings,
    QgsPrintLayout,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...core.errors import InputError
from ...core.legend import NO_CHANGE
from ...core.version import VERSION
from .resources import tr

_LEGEND_WIDTH = 52  # millimetres
_KEY_HEIGHT, _LONGEST_KEY = 7, 30  # millimetres, on average; characters on a line
_GLANCE = 300  # pixels along a side, in which the commonest classes are found
_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"

_LEFT, _WIDTH = 12, 186  # like all lengths here, in millimetres
_MAP_TOP, _NOTES_TOP, _ROW, _CELL_MARGIN = 49, 267, 5.0, 0.9
_LONGEST_NAME = 32  # characters in a table
_GREY = QColor("#59636e")


class Drawn(NamedTuple):
    """The layers of the page's map."""

    change: Any
    base: Any
    zones: Any  # or None
    zone_field: str


def literal(text: str) -> str:
    """A layout evaluates what stands between [% and %], but users' text must stay text."""
    return text.replace("[%", "[% '[' %]%")


def place(layout: Any, item: QgsLayoutItem, name: str, box: QRectF) -> None:
    """Adds an item to the layout under this name, in a box of millimetres."""
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(box)


def add_map(layout: Any, layers: Drawn, box: QRectF) -> None:
    """Adds the map with its legend, scale bar and north arrow, within a box of millimetres."""
    frame, inner = QgsLayoutItemMap(layout), box.adjusted(0, 0, -_LEGEND_WIDTH, -12)
    crs, extent = _undistorted(layers.change, layout.project())
    ratio = min(max(extent.width() / extent.height(), 0.55), 2.5)
    inner.setSize(QSizeF(ratio, 1).scaled(inner.size(), Qt.AspectRatioMode.KeepAspectRatio))
    place(layout, frame, "Map", inner)
    frame.setCrs(crs)
    frame.zoomToExtent(extent)
    frame.setFrameEnabled(True)
    frame.setKeepLayerSet(True)
    frame.setLayers([own for own in (layers.zones, layers.change, layers.base) if own is not None])
    if layers.zones is not None:
        frame.setKeepLayerStyles(True)
        frame.setLayerStyleOverrides(
            {layers.zones.id(): _outlined(layers.zones, layers.zone_field)}
        )
    _add_legend(layout, frame, layers, box.adjusted(inner.width() + 1, -2, 0, 0))
    if not crs.isValid():
        return
    arrow = QgsLayoutItemPicture(layout)
    arrow.setPicturePath(_ARROW)
    arrow.setLinkedMap(frame)
    place(layout, arrow, "North arrow", QRectF(inner.right() - 8, inner.bottom() + 1.5, 8, 10))
    bar, letters = QgsLayoutItemScaleBar(layout), QgsTextFormat()
    bar.setLinkedMap(frame)
    is_small = frame.scale() * inner.width() / 1000 < 5000  # metres across
    units = QgsUnitTypes.DistanceUnit
    bar.applyDefaultSize(units.DistanceMeters if is_small else units.DistanceKilometers)
    letters.setSize(8)
    bar.setTextFormat(letters)
    bar.setHeight(1.5)
    bar.setLabelBarSpace(1)
    place(layout, bar, "Scale bar", QRectF(inner.left(), inner.bottom() + 1.5, 60, 9))


def _undistorted(layer: Any, project: Any) -> tuple[QgsCoordinateReferenceSystem, Any]:
    """The layer's CRS and extent, or those in UTM where a scale bar would be wrong."""
    crs, extent = layer.crs(), layer.extent()
    if not (crs.isGeographic() or crs.projectionAcronym() in ("merc", "webmerc", "sinu")):
        return crs, extent
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    centre = QgsCoordinateTransform(crs, degrees, project).transform(extent.center())
    zone = (32601 if centre.y() >= 0 else 32701) + int((centre.x() + 180) % 360 // 6)
    utm = QgsCoordinateReferenceSystem(f"EPSG:{zone}")
    return utm, QgsCoordinateTransform(crs, utm, project).transformBoundingBox(extent)


def _outlined(zones: Any, field: str) -> str:
    """A style of outlines and names, for the page alone."""
    styled, style = zones.clone(), QgsMapLayerStyle()
    outline = {"style": "no", "outline_color": "black", "outline_width": "0.35"}
    styled.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(outline)))
    names, letters = QgsPalLayerSettings(), QgsTextFormat()
    names.fieldName, names.centroidInside = field, True
    letters.setSize(8)
    letters.buffer().setEnabled(True)
    letters.buffer().setColor(QColor("white"))
    letters.buffer().setSize(0.7)
    names.setFormat(letters)
    styled.setLabeling(QgsVectorLayerSimpleLabeling(names))
    styled.setLabelsEnabled(bool(field))
    style.readFromLayer(styled)
    return str(style.xmlData())


def _add_legend(layout: Any, frame: QgsLayoutItemMap, layers: Drawn, box: QRectF) -> None:
    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(frame)
    legend.setAutoUpdateModel(False)
    legend.setWrapString("\n")
    legend.setSymbolWidth(5)
    legend.setSymbolHeight(3.2)
    legend.setBackgroundEnabled(False)
    for style, is_bold in (
        (QgsLegendStyle.Style.Subgroup, True),
        (QgsLegendStyle.Style.SymbolLabel, False),
    ):
        font = QFont()
        font.setPointSizeF(7.5)
        font.setBold(is_bold)
        legend.setStyleFont(style, font)
    legend.model().rootGroup().removeAllChildren()
    room, covers = int(box.height() / _KEY_HEIGHT) - 2, _commonest(layers.base)
    changes = _commonest(layers.change)[: max(room // 2, room - len(covers))]
    parts = (
        (tr("Change"), layers.change, changes),
        (tr("Land cover"), layers.base, covers[: room - len(changes)]),
    )
    for title, layer, wanted in parts:
        node = legend.model().rootGroup().addLayer(layer)
        node.setCustomProperty("legend/title-label", title)
        keys = legend.model().layerOriginalLegendNodes(node)
        labels = [str(key.data(Qt.ItemDataRole.DisplayRole)) for key in keys]
        shown = [labels.index(label) for label in wanted if label in labels]
        QgsMapLayerLegendUtils.setLegendNodeOrder(node, shown)
        for position in shown:
            text = "\n".join(wrap(labels[position], _LONGEST_KEY, max_lines=2, placeholder="…"))
            QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, position, literal(text))
        legend.model().refreshLayerLegend(node)
    place(layout, legend, "Legend", box)


def _commonest(layer: Any) -> list[str]:
    """The labels of its classes, from the commonest down."""
    classes: list[Any] = getattr(layer.renderer(), "classes", list)()
    block = layer.dataProvider().block(1, layer.extent(), _GLANCE, _GLANCE)
    counts = Counter(map(block.value, range(_GLANCE**2)))
    ranked = sorted(classes, key=lambda item: -counts[item.value])
    return [item.label for item in ranked if item.label != NO_CHANGE.name]


def page_layout(project: Any, sheet: dict[str, Any], layers: Drawn) -> QgsPrintLayout:
    """The print layout for the `sheet` of a job's outcome."""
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


def export(sheet: dict[str, Any], path: str) -> None:
    """Writes the page as a PDF, on the main thread. It needs no project."""
    project = QgsProject()
    layers = Drawn(_raster(sheet["change"]), _raster(sheet["map"]), *_zones(sheet["zones"]))
    project.addMapLayers([layer for layer in layers[:3] if layer is not None])
    layout, settings = page_layout(project, sheet, layers), QgsLayoutExporter.PdfExportSettings()
    settings.exportMetadata = False  # which would name the user
    settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
    result = QgsLayoutExporter(layout).exportToPdf(path, settings)
    del layout
    project.clear()
    if result != QgsLayoutExporter.ExportResult.Success:
        raise InputError("The page cannot be written. Check that the disk has room.")


def keep(sheet: dict[str, Any], zones: Any, context: QgsProcessingContext) -> None:
    """Leaves the page's layout in the project.

    On the main thread, before QGIS loads the results. `zones` is the input layer, if any.
    """
    project = context.project()

    def in_project(layer: Any) -> Any:
        """A layer that QGIS will not load joins the project, since the layout needs it."""
        is_awaited = context.willLoadLayerOnCompletion(layer.source())
        if not is_awaited and (own := context.takeResultLayer(layer.id())):
            project.addMapLayer(own, False)
            project.layerTreeRoot().addLayer(own).setItemVisibilityChecked(False)
        return layer

    hint = QgsProcessingUtils.LayerHint.Raster
    change, base = (
        in_project(QgsProcessingUtils.mapLayerFromString(sheet[name], context, True, hint))
        for name in ("change", "map")
    )
    zones = zones if zones is None else in_project(zones)
    layout = page_layout(
        project, sheet, Drawn(change, base, zones, sheet["zones"].get("field", ""))
    )
    # An earlier page may have been edited, so it stays.
    taken = {own.name() for own in project.layoutManager().layouts()}
    names = (sheet["title"] + (f" ({n})" if n > 1 else "") for n in range(1, len(taken) + 2))
    layout.setName(next(name for name in names if name not in taken))
    project.layoutManager().addLayout(layout)


def _raster(path: str) -> QgsRasterLayer:
    options = QgsRasterLayer.LayerOptions()
    options.skipCrsValidation = True  # it would open a dialog
    return QgsRasterLayer(path, "", "gdal", options)


def _zones(outline: dict[str, str]) -> tuple[QgsVectorLayer | None, str]:
    if not outline:
        return None, ""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = QgsVectorLayer(outline["source"], outline["name"], "ogr", options)
    layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(outline["crs"]))
    return layer, outline["field"]
