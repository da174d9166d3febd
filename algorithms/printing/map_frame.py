"""The map of the printable page, with its legend, scale bar and north arrow."""

from __future__ import annotations

from collections import Counter
from textwrap import wrap
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFillSymbol,
    QgsLayoutItem,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsMapLayerStyle,
    QgsPalLayerSettings,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ...core.legend import NO_CHANGE
from ..plumbing.translation import tr

_LEGEND_WIDTH = 52  # millimetres
_KEY_HEIGHT, _LONGEST_KEY = 7, 30  # millimetres, on average; characters on a line
_GLANCE = 300  # pixels along a side, in which the commonest classes are found
_ARROW = ":/images/north_arrows/layout_default_north_arrow.svg"


class Drawn(NamedTuple):
    change: Any
    base: Any
    zones: Any  # or None
    zone_field: str


def literal(text: str) -> str:
    """A layout evaluates what stands between [% and %], but users' text must stay text."""
    return text.replace("[%", "[% '[' %]%")


def place(layout: Any, item: QgsLayoutItem, name: str, box: QRectF) -> None:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(box)


def add_map(layout: Any, layers: Drawn, box: QRectF) -> None:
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
