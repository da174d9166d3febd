"""The look of our points and polygons: outlines only, so that the ground shows through."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
    QgsWkbTypes,
)

_OUTLINE = {"color": "0,0,0,0", "outline_color": "#ff00c8", "outline_width": "0.5"}


def style_features(layer: QgsVectorLayer) -> None:
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        symbol = QgsMarkerSymbol.createSimple({**_OUTLINE, "name": "circle", "size": "3"})
    elif layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        symbol = QgsFillSymbol.createSimple({**_OUTLINE, "outline_width": "0.35"})
    else:
        return
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
