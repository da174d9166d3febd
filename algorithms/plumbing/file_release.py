"""Makes loaded layers let go of files that a run replaces, and then show the new ones.

Windows cannot replace a file that GDAL has open. And everywhere, GDAL would write the old
raster's statistics and class names over the new one's when it closes. Layers are let go only for
the moment of the swap, so a project that is saved during a run keeps them.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Callable

from qgis.core import (
    QgsDataProvider,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QThread

from ...core.errors import InputError
from ...core.raster.writing.scratch import state_of
from . import main_thread

_PATIENCE = 10.0  # seconds to wait for the main thread, which a script may keep busy


def _spelling(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def _file_of(layer: Any) -> str:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return _spelling(parts.get("path") or layer.source().partition("|")[0])


class _Released:
    """A layer without its file, and what it takes to give it back."""

    def __init__(self, layer: Any):
        self.layer, self.source, self.provider = layer, layer.source(), layer.providerType()
        self.file, self.style = _file_of(layer), QgsMapLayerStyle()
        self.version = state_of(self.file)
        self.style.readFromLayer(layer)
        layer.setDataSource("", layer.name(), self.provider, QgsDataProvider.ProviderOptions())
        if isinstance(layer, QgsVectorLayer):  # its pool of connections closes only later
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def restore(self) -> None:
        if sip.isdeleted(layer := self.layer):
            return
        # A new raster brings its own legend. All else about the layer is the user's.
        is_new = isinstance(layer, QgsRasterLayer) and state_of(self.file) != self.version
        options = QgsDataProvider.ProviderOptions()
        layer.setDataSource(self.source, layer.name(), self.provider, options, is_new)
        renderer = layer.renderer().clone() if is_new and layer.renderer() else None
        crs = layer.crs()
        self.style.writeToLayer(layer)
        if renderer:
            renderer.setOpacity(layer.opacity())
            layer.setRenderer(renderer)
            layer.setCrs(crs)
        layer.triggerRepaint()


class LoadedLayers:
    """The layers of the project, and those that the caller's context has opened by path."""

    def __init__(self, context: QgsProcessingContext):
        self._stores = [QgsProject.instance().layerStore(), context.temporaryLayerStore()]
        if context.project() and context.project() != QgsProject.instance():
            self._stores.append(context.project().layerStore())
        self._main_answers = True
        self._edited = {  # noted here, on the main thread
            _file_of(layer): layer.name()
            for layer in QgsProject.instance().mapLayers().values()
            if isinstance(layer, QgsVectorLayer) and layer.isSpatial() and layer.isModified()
        }

    def require_unedited(self, path: str) -> None:
        """Unsaved edits would be saved onto the features that replace theirs."""
        if name := self._edited.get(_spelling(path)):
            raise InputError(
                f"The output '{path}' is that of '{name}', which has unsaved edits. Save or "
                "discard them, or choose another name."
            )

    def _showing(self, store: Any, paths: Iterable[str]) -> list[Any]:
        files = {_spelling(path) for path in paths}
        return [
            layer
            for layer in ([] if sip.isdeleted(store) else store.mapLayers().values())
            if isinstance(layer, (QgsRasterLayer, QgsVectorLayer))
            and not layer.isEditable()  # its edits would be lost
            and _file_of(layer) in files
        ]

    def _in_its_thread(self, store: Any, call: Callable[[], None]) -> None:
        """A layer may be touched only there."""
        if sip.isdeleted(store) or store.thread() == QThread.currentThread():
            return call()
        if store.thread() != QCoreApplication.instance().thread():
            return None
        self._main_answers = main_thread.call(call, _PATIENCE if self._main_answers else 0)
        return None

    @contextmanager
    def released(self, paths: list[str]) -> Iterator[None]:
        held: list[tuple[Any, list[_Released]]] = [(store, []) for store in self._stores]
        try:
            for store, layers in held:
                self._in_its_thread(
                    store,
                    lambda s=store, collected=layers: collected.extend(  # type: ignore[misc]
                        map(_Released, self._showing(s, paths))
                    ),
                )
            yield
        finally:
            for store, layers in held:
                self._in_its_thread(store, lambda collected=layers: _restore(collected))  # type: ignore[misc]

    def reload_tables(self, paths: list[str]) -> None:
        """Reloads the layers that were written into a GeoPackage, which stays in place."""
        store = self._stores[0]

        def reload() -> None:
            for layer in self._showing(store, paths):
                if isinstance(layer, QgsVectorLayer):
                    layer.reload()

        self._in_its_thread(store, reload)


def _restore(layers: list[_Released]) -> None:
    for layer in layers:
        layer.restore()
