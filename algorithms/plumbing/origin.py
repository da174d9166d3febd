"""The parameters of a run as plain data, and back, so that it can be repeated on another day."""

from __future__ import annotations

import ast
import os
import re
from contextlib import suppress
from itertools import count
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)

from ...core.jobs import Source
from ...core.raster.reading.opening import gdal_path
from .parameter_values import Values, is_empty

_LAYERS = ("raster", "vector", "layer", "multilayer")


def origin_of(algorithm: Any, parameters: dict[str, Any], context: QgsProcessingContext) -> Any:
    """A run's parameters as plain data, with each layer as its id and file. For the main thread."""
    stored: dict[str, Any] = {"settings": {}, "layers": {}, "outputs": {}}
    stored["algorithm"] = algorithm.name()
    for definition in algorithm.parameterDefinitions():
        name, kind, value = definition.name(), definition.type(), parameters.get(definition.name())
        if definition.isDestination():
            stored["outputs"][name] = _destination(value)
        elif is_empty(value):
            if kind in _LAYERS:  # or a dialog might fill it
                stored["settings"][name] = None
        elif kind in _LAYERS or isinstance(value, QgsMapLayer):
            items = value if isinstance(value, (list, tuple)) else [value]
            layers = [_layer(item, context) for item in items]
            stored["layers"][name] = layers if kind == "multilayer" or layers[1:] else layers[0]
        elif kind == "string":
            stored["settings"][name] = Values(algorithm, parameters, context, {}).text(name)
        else:
            with suppress(ValueError, SyntaxError):
                value = ast.literal_eval(definition.valueAsPythonString(value, context))
            stored["settings"][name] = (
                value if isinstance(value, (int, float, list)) else str(value)
            )
    return stored


def _layer(item: Any, context: QgsProcessingContext) -> dict[str, str]:
    layer = item if isinstance(item, QgsMapLayer) else context.getMapLayer(str(item))
    if layer is None:
        path = str(item)
        return {"source": os.path.abspath(path) if os.path.exists(path) else path}
    # The source of a database's layer may hold its password.
    is_file = os.path.exists(layer.source().partition("|")[0]) or layer.providerType() == "gdal"
    return {"id": layer.id(), "source": layer.source() if is_file else ""}


def _destination(value: Any) -> str | None:
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink.staticValue()
    if is_empty(value):
        return None
    path = str(value)
    is_temporary = path.startswith(("memory:", "ogr:", QgsProcessingUtils.tempFolder()))
    if is_temporary or path == QgsProcessing.TEMPORARY_OUTPUT:
        return str(QgsProcessing.TEMPORARY_OUTPUT)
    return os.path.abspath(path.partition("|")[0])


def inputs_again(origin: dict[str, Any]) -> dict[str, Any]:
    """A layer is given by its id while the project has it, since its style may name the classes."""

    def given(layer: dict[str, str]) -> str:
        loaded, file = QgsProject.instance().mapLayer(layer.get("id", "")), _file(layer["source"])
        # A copy of a project has the same ids, but files of its own.
        is_ours = loaded and (not os.path.exists(file) or _file(loaded.source()) == file)
        return layer["id"] if is_ours else layer["source"] or layer["id"]

    restored = dict(origin.get("settings", {}))
    for name, layers in origin.get("layers", {}).items():
        restored[name] = list(map(given, layers)) if isinstance(layers, list) else given(layers)
    return restored


def _file(address: str) -> str:
    return address and os.path.realpath(Source(address).path.partition("|")[0])


def missing_layers(origin: dict[str, Any]) -> list[str]:
    """The layers of a stored run that are gone. A dialog would drop them unsaid."""
    given = inputs_again(origin)
    items = [given[name] for name in origin.get("layers", {})]
    return [
        item
        for item in (one for own in items for one in (own if isinstance(own, list) else [own]))
        if not QgsProject.instance().mapLayer(item)
        and not (os.path.exists(_file(item)) or "/vsi" in gdal_path(item))
    ]


def outputs_again(origin: dict[str, Any]) -> dict[str, Any]:
    """Named files get the next free number, so the earlier round stays."""
    outputs = origin.get("outputs", {})
    named = {name: path for name, path in outputs.items() if path and os.path.isabs(path)}

    def numbered(path: str, number: int) -> str:
        stem, ending = os.path.splitext(path)
        return "{}_round{}{}".format(re.sub(r"_round\d+$", "", stem), number, ending)

    number = next(
        n for n in count(2) if not any(os.path.exists(numbered(p, n)) for p in named.values())
    )
    return {**outputs, **{name: numbered(path, number) for name, path in named.items()}}
