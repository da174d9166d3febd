"""From QGIS layers to the plain descriptions that jobs take, and from results back to layers."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsCoordinateReferenceSystem,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsSingleBandPseudoColorRenderer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ...core.errors import InputError
from ...core.jobs import Features, Source
from ...core.raster.reading.opening import web_layer
from ...core.raster.reading.raster import Raster


def raster_source(layer: QgsRasterLayer, context: QgsProcessingContext) -> Source:
    """Describes a raster layer for a job, with the classes and no-data of its style."""
    if layer.providerType() != "gdal":
        raise web_layer(layer.name())
    source, styled = Source(layer.source().split("|")[0]), True
    if context.temporaryLayerStore().mapLayer(layer.id()):
        # Loaded from a path just now: without its style, and under a name cut at the first dot.
        # Where none is saved, the colours are the file's own or, in newer QGIS, random.
        styled = layer.loadDefaultStyle()[1]
        if source.name.isupper():  # a model's temporary file, named after its parameter
            with suppress(InputError):
                source.name = Raster(source).tag("TITLE") or source.name
    elif layer.name():
        source.name = layer.name()
    provider = layer.dataProvider()
    if layer.crs().isValid() and layer.crs() != provider.crs():
        source.crs = _wkt(layer.crs())
    for band in range(1, layer.bandCount() + 1):
        source.no_data += [
            (item.min(), item.max(), band) for item in provider.userNoDataValues(band)
        ]
        if provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band):
            source.all_data.append(band)
    source.classes = _styled_classes(layer) if styled else []
    source.date = _layer_date(layer)
    return source


def renderer_of(layer: QgsRasterLayer | None, context: QgsProcessingContext) -> str:
    """A layer's renderer as XML. Empty for a file given by its path that has no saved style."""
    if not (layer and layer.isValid() and layer.renderer()):
        return ""
    if context.temporaryLayerStore().mapLayer(layer.id()) and not layer.loadDefaultStyle()[1]:
        return ""
    document = QDomDocument()
    pipe = document.createElement("pipe")
    layer.renderer().writeXml(document, pipe)
    document.appendChild(pipe.firstChild())
    return str(document.toString())


def _wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return str(crs.toWkt()) if crs.isValid() else ""


def _styled_classes(layer: QgsRasterLayer) -> list[Any]:
    renderer, items = layer.renderer(), []
    if isinstance(renderer, QgsPalettedRasterRenderer):
        items = renderer.classes()
    elif isinstance(renderer, QgsSingleBandPseudoColorRenderer) and renderer.shader():
        ramp = renderer.shader().rasterShaderFunction()
        if (
            isinstance(ramp, QgsColorRampShader)
            and ramp.colorRampType() == QgsColorRampShader.Type.Exact
        ):
            items = ramp.colorRampItemList()
    # Where QGIS made the style from a padded colour table, black stands for no colour at all.
    padded = sum(item.color.name() == "#000000" for item in items) > 1
    styled = [
        (
            int(item.value),
            "" if item.label.isdigit() else item.label,  # the code, or a table's row number
            "" if padded and item.color.name() == "#000000" else item.color.name(),
        )
        for item in items
        if float(item.value).is_integer()
    ]
    return [(code, name, colour) for code, name, colour in styled if colour or name]


def _layer_date(layer: QgsRasterLayer) -> str:
    temporal = layer.temporalProperties()
    span = temporal.fixedTemporalRange()
    if not temporal.isActive() or not span.begin().isValid():
        return ""
    start = span.begin().date()
    whole_year = start.dayOfYear() == 1 and span.begin().daysTo(span.end()) >= 364
    return str(start.toString("yyyy" if whole_year else "yyyy-MM-dd"))


def vector_source(layer: QgsVectorLayer, context: QgsProcessingContext) -> Features:
    """A layer that OGR cannot read as QGIS shows it is first saved to a temporary file."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path, name = parts.get("path") or "", parts.get("layerName") or ""
    original, has_own_fields = path, layer.fields().names() == layer.dataProvider().fields().names()
    as_shown = (
        layer.providerType() == "ogr"
        and has_own_fields
        and not (layer.subsetString() or layer.isModified())
    )
    if not (as_shown and os.path.exists(path) and not parts.get("layerId")):
        path, name = QgsProcessingUtils.generateTempFilename("layer.gpkg"), ""
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = "GPKG"
        options.layerOptions = ["FID=subpixel_fid"]  # merged layers repeat their own fid
        failure, reason = QgsVectorFileWriter.writeAsVectorFormatV3(
            layer, path, context.transformContext(), options
        )[:2]
        if failure:
            raise InputError(f"'{layer.name()}' cannot be read: {reason}. Save it as a GeoPackage.")
    return Features(path, layer=name, name=layer.name(), crs=_wkt(layer.crs()), original=original)
