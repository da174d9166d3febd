"""Makes the project's layers show the files that a run has replaced."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from qgis.core import QgsDataProvider, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QThread


def refresh(project: QgsProject | None, paths: list[str], since: float) -> None:
    """For those of the paths that were written after this time."""
    if not project or QThread.currentThread() != project.thread():  # as within a model
        return
    files = (path.partition("|")[0] for path in paths)
    new = {
        os.path.realpath(f) for f in files if os.path.isfile(f) and os.path.getmtime(f) >= since - 2
    }
    layers = [
        layer
        for layer in project.mapLayers().values()
        if os.path.realpath(layer.source().partition("|")[0]) in new
    ]
    rasters = [(layer, layer.source()) for layer in layers if isinstance(layer, QgsRasterLayer)]
    # On closing the old raster, GDAL writes its statistics and names over the new one's.
    notes = {Path(f"{source}.aux.xml"): b"" for _, source in rasters}
    notes.update({path: path.read_bytes() for path in notes if path.is_file()})
    for layer, _ in rasters:
        layer.setDataSource("", layer.name(), "gdal", QgsDataProvider.ProviderOptions())
    for path, content in notes.items():
        with suppress(OSError):
            path.write_bytes(content) if content else path.unlink()
    for layer, source in rasters:
        layer.setDataSource(source, layer.name(), "gdal", QgsDataProvider.ProviderOptions(), True)
    for layer in layers:
        if isinstance(layer, QgsVectorLayer) and not layer.isEditable():
            layer.reload()
        layer.triggerRepaint()
