"""Chooses a dialog's layers from those of the project, wherever only one choice makes sense."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsRasterLayer

from ...core.jobs.opening.roles import for_change, for_one_date, for_series
from .layer_sources import raster_source

_CHOOSERS: dict[str, Any] = {"automap": for_one_date, "series": for_series, "change": for_change}


def for_algorithm(name: str, project: Any) -> dict[str, Any]:
    """Layer ids, by the name of their parameter."""
    if name not in _CHOOSERS:
        return {}
    context = QgsProcessingContext()
    # From the bottom of the Layers panel up, so that the latest result comes last.
    depths = {key: n for n, key in enumerate(project.layerTreeRoot().findLayerIds())}
    layers = sorted(project.mapLayers().items(), key=lambda item: -depths.get(item[0], 0))
    sources = {
        key: raster_source(layer, context)
        for key, layer in layers
        if isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal"
    }
    return dict(_CHOOSERS[name](sources))
