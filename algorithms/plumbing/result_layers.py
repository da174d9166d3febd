"""Hands results to QGIS with their names and styles.

Processing loads a result without the style that lies beside it. But it first looks among the
context's layers, in a dialog, a batch and a model alike, so a styled layer is left there.
"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsRasterLayer,
)


def load_later(context: QgsProcessingContext, path: str, title: str, output: str) -> None:
    """Has QGIS load a layer that no destination parameter names."""
    hint = QgsProcessingUtils.LayerHint.UnknownType
    details = QgsProcessingContext.LayerDetails(title, context.project(), output, hint)
    details.forceName = True
    context.addLayerToLoadOnCompletion(path, details)


def leave_styled(context: QgsProcessingContext, path: str, group: str = "") -> QgsRasterLayer:
    """For a raster that will be loaded, into this group of the layer tree if one is named."""
    store = context.temporaryLayerStore()
    store.removeMapLayers([key for key, old in store.mapLayers().items() if old.source() == path])
    details = context.layerToLoadOnCompletionDetails(path)
    options = QgsRasterLayer.LayerOptions()
    options.skipCrsValidation = True  # it would open a dialog, and this is not the main thread
    layer = QgsRasterLayer(path, details.name, "gdal", options)
    store.addMapLayer(layer)
    details.setPostProcessor(_Finisher(layer.id(), group))
    return layer


_waiting: list[_Finisher] = []  # QGIS silently skips a post-processor that Python has let go


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, layer_id: str, group: str):
        super().__init__()
        self.layer_id, self.group = layer_id, group
        _waiting.append(self)

    def postProcessLayer(self, layer: Any, context: QgsProcessingContext, feedback: Any) -> None:
        if self in _waiting:
            _waiting.remove(self)
        if layer.id() != self.layer_id:
            # The project already showed the file that was overwritten, with its old legend.
            layer.reload()
            layer.loadDefaultStyle()
            layer.triggerRepaint()
            return
        root = context.project().layerTreeRoot() if context.project() else None
        node = root.findLayer(layer.id()) if root else None
        if self.group and root and node:
            group = root.findGroup(self.group) or root.insertGroup(0, self.group)
            moved = node.clone()
            moved.setExpanded(False)
            # The latest goes on top. QGIS may have put the node itself anywhere in the group.
            later = [
                n for n, child in enumerate(group.children(), 1) if child.name() > layer.name()
            ]
            group.insertChildNode(max(later, default=0), moved)
            node.parent().removeChildNode(node)
