"""Writes a result's page as a PDF, and leaves its layout in the project for editing."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsLayoutExporter,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.errors import InputError
from .layout import page_layout
from .map_frame import Drawn


def export(sheet: dict[str, Any], path: str) -> None:
    """On the main thread. It opens the layers for itself, so it needs no project."""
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
    """On the main thread, before QGIS loads the results. `zones` is the input layer, if any."""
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
