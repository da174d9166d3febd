"""The parameters of one run, read as the plain values that jobs take."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QVariant

from ...core.dialog_words import parameter
from ...core.errors import InputError, overwrites_an_input
from ...core.jobs import Features, Source, StudyArea
from ...core.pipeline.method import Options
from ...core.raster.reading.layers import CONTAINERS
from ...core.raster.reading.opening import is_remote
from ...core.raster.vectors.files import SHEETS
from ...core.raster.vectors.layers import holds_other_layers
from .layer_sources import raster_source, vector_source
from .parameters import RASTER, TABLE

Layers = dict[str, list[Any]]  # each layer parameter's Sources or Features


def snapshot(algorithm: Any, parameters: dict[str, Any], context: QgsProcessingContext) -> Layers:
    """Describes every input layer. Layers may be touched only here, on the main thread."""
    by_parameter: Layers = {}
    for definition in algorithm.parameterDefinitions():
        name, kind, value = definition.name(), definition.type(), parameters.get(definition.name())
        if is_empty(value):
            continue
        if kind in ("raster", "layer") and isinstance(
            value, (list, tuple)
        ):  # a script's band files
            by_parameter[name] = [_as_raster(_described(item, context)) for item in value]
        elif kind == "multilayer":
            items = (
                value
                if isinstance(value, (list, tuple))
                else algorithm.parameterAsLayerList(parameters, name, context)
            )
            by_parameter[name] = [
                _as_raster(_described(item, context))
                if definition.layerType() == RASTER
                else _as_features(item, context)
                for item in items
            ]
        elif kind in ("raster", "vector", "layer"):
            by_parameter[name] = [_one_layer(definition, value, context)]
        elif kind == "file" and not (isinstance(value, str) and os.path.exists(value)):
            layer = value if isinstance(value, QgsMapLayer) else context.getMapLayer(str(value))
            if isinstance(layer, QgsVectorLayer):
                by_parameter[name] = [vector_source(layer, context)]
    return by_parameter


def _one_layer(definition: Any, value: Any, context: QgsProcessingContext) -> Source | Features:
    kind, is_text = definition.type(), isinstance(value, str)
    if kind != "raster" and is_text and value.lower().endswith(SHEETS) and os.path.isfile(value):
        return Features(value, name=Source(value).name)  # GDAL might take it for a grid of numbers
    if kind != "vector" and is_text and (is_remote(value) or is_cube(value)):
        return _described(value, context)
    layer = kind != "vector" and QgsProcessingParameters.parameterAsRasterLayer(
        definition, value, context
    )
    description = _described(
        layer or QgsProcessingParameters.parameterAsLayer(definition, value, context) or value,
        context,
    )
    was_cube = (
        kind == "layer" and isinstance(description, Features) and is_cube(description.original)
    )
    return _as_raster(description) if kind == "raster" or was_cube else description


def is_cube(path: Any) -> bool:
    """Whether the file is a data cube, such as NetCDF.

    QGIS would open it as a vector layer, and lock it, so that the worker could not read it.
    """
    return isinstance(path, str) and path.lower().endswith(CONTAINERS) and os.path.isfile(path)


def _as_raster(item: Source | Features) -> Source:
    """QGIS opens some NetCDF files as vectors. GDAL then reads them, or says what they are."""
    return item if isinstance(item, Source) else Source(item.original or item.path, item.name)


def _as_features(item: Any, context: QgsProcessingContext) -> Features:
    hint, text = QgsProcessingUtils.LayerHint.Vector, str(item)
    if not (isinstance(item, QgsMapLayer) or text.lower().endswith(SHEETS)):
        item = QgsProcessingUtils.mapLayerFromString(text, context, True, hint)
    if isinstance(item, QgsVectorLayer):
        return vector_source(item, context)
    return Features(text, name=Source(text).name)


def _described(item: Any, context: QgsProcessingContext) -> Source | Features:
    # Only the worker opens an address, since a slow server would freeze the window.
    hint, may_load = QgsProcessingUtils.LayerHint.Raster, not is_remote(str(item))
    layer = (
        item
        if isinstance(item, QgsMapLayer)
        else QgsProcessingUtils.mapLayerFromString(str(item), context, may_load, hint)
    )
    if isinstance(layer, QgsVectorLayer):
        return vector_source(layer, context)
    if isinstance(layer, QgsRasterLayer) and (layer.isValid() or layer.providerType() != "gdal"):
        return raster_source(layer, context)
    # QGIS cannot load it. GDAL may, and otherwise says why not.
    return Source(layer.source() if layer else str(item))


def is_empty(value: Any) -> bool:
    """Whether a parameter was left empty, in any of the ways that QGIS spells that."""
    return (
        value is None
        or (isinstance(value, QVariant) and value.isNull())
        or (isinstance(value, (str, list)) and not value)
    )


class Values:
    """The parameters of one run, by name. One that the algorithm lacks counts as empty."""

    def __init__(
        self,
        algorithm: Any,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        layers: Layers,
    ):
        self._algorithm, self._parameters, self._context, self._layers = (
            algorithm,
            parameters,
            context,
            layers,
        )
        self._outputs: dict[str, str | None] = {}
        self.feature_outputs: list[str] = []  # the files of points or polygons that are asked for

    def _as(self, kind: str, name: str) -> Any:
        """None where the algorithm has no such parameter, or it is empty and has no default."""
        definition = self._algorithm.parameterDefinition(name)
        if definition is None or (
            is_empty(self._parameters.get(name)) and is_empty(definition.defaultValue())
        ):
            return None
        return getattr(self._algorithm, f"parameterAs{kind}")(self._parameters, name, self._context)

    def integer(self, name: str) -> Any:
        return self._as("Int", name)

    def number(self, name: str) -> Any:
        return self._as("Double", name)

    def flag(self, name: str) -> bool:
        return bool(self._as("Bool", name))

    def choice(self, name: str) -> str:
        return self.choices(name)[0]

    def choices(self, name: str) -> list[str]:
        definition = self._algorithm.parameterDefinition(name)
        return [definition.metadata()["keys"][index] for index in self._as("Enums", name) or []]

    def text(self, name: str) -> str:
        """Scripts may pass a number, a date or a list where the dialog has text."""
        value = self._parameters.get(name)
        if is_empty(value) or isinstance(value, (str, QgsProperty)):
            return str(self._as("String", name) or "").strip()
        return (
            ", ".join(map(_spelled, value)) if isinstance(value, (list, tuple)) else _spelled(value)
        )

    def items(self, name: str) -> list[str]:
        """A typed list. Spaces part the items only if nothing else does, and all are numbers."""
        text = self.text(name).strip("[]()")
        marks = r"\s+" if re.fullmatch(r"[-\d\s]+", text) else r"[,;\n]"
        return [item.strip(" '\"\t\r") for item in re.split(marks, text) if item.strip()]

    def codes(self, name: str) -> list[int]:
        """The whole numbers of a comma-separated parameter."""
        items = self.items(name)
        wrong = [item for item in items if not re.fullmatch(r"-?\d+(\.0*)?", item)]
        if wrong:
            what, example = ("scale", "4, 8, 16") if name == "SCALES" else ("class code", "0, 255")
            raise InputError(
                f"'{wrong[0]}' under {parameter(name)} is not a {what}. "
                f"Type whole numbers, as in: {example}"
            )
        return [int(float(item)) for item in items]

    def numbers(self, name: str) -> list[float]:
        """The numbers of a comma-separated parameter. A per cent sign is dropped."""
        try:
            return [float(item.rstrip(" %")) for item in self.items(name)]
        except ValueError:
            raise InputError(f"{parameter(name)} takes numbers, as in: 90, 70") from None

    def layers(self, name: str) -> list[Any]:
        return self._layers.get(name, [])

    def layer(self, name: str) -> Any:
        """A layer's description, with the bands, date or field that other parameters choose."""
        first_layer = next(iter(self.layers(name)), None)
        if isinstance(first_layer, Features):
            return replace(first_layer, class_field=self.text(f"{name}_FIELD"))
        if first_layer is None:
            return None
        bands = self._as("Ints", f"{name}_BANDS") or [self.integer(f"{name}_BAND")]
        typed = self.text("DATE" if name == "INPUT" else f"{name}_DATE")
        bands = [band for band in bands if band and band > 0]
        more = [*self.layers(name)[1:], *self.layers(f"MORE_{name}")]
        more = [other for other in more if other.uri != first_layer.uri]
        return replace(first_layer, bands=bands, date=typed or first_layer.date, more=more)

    def matrix(self, name: str, columns: int) -> list[list[str]]:
        """The rows of a table parameter, as text."""
        cells = [
            "" if is_empty(cell) else _spelled(cell) for cell in self._as("Matrix", name) or []
        ]
        return [cells[start : start + columns] for start in range(0, len(cells), columns)]

    def study_area(self) -> StudyArea | None:
        """AREA and EXTENT together; None if both are empty."""
        polygons, box = self.layer("AREA"), self._as("Extent", "EXTENT")
        if box is None:
            return polygons and StudyArea(polygons)
        if box.isEmpty():
            raise InputError(
                "The extent has no area. Give it as: west, east, south, north [EPSG:code]"
            )
        crs = self._as("ExtentCrs", "EXTENT")
        corners = [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]
        return StudyArea(polygons, corners, crs.toWkt() if crs.isValid() else "")

    def table(self, name: str) -> str:
        """The path of a table, with its layer's name if it has one."""
        for features in self.layers(name):
            return (
                f"{features.path}|layername={features.layer}"
                if features.layer
                else str(features.path)
            )
        return self.text(name)

    def options(self, method: type[Options]) -> dict[str, Any]:
        """The method's own, by the names of its fields."""

        def value(name: str, rule: Mapping[str, Any]) -> Any:
            return (self.choice if "keys" in rule else self.number if rule else self.flag)(name)

        return {item.name: value(item.name.upper(), item.metadata) for item in fields(method)}

    def will_load(self, path: str) -> bool:
        return bool(self._context.willLoadLayerOnCompletion(path))

    def change_map(self, name: str) -> Any:
        """The path of a change map. A page needs one, if only a temporary one."""
        if self.output("PAGE") and not self.output(name):
            return QgsProcessingUtils.generateTempFilename("change.tif")
        return self.output(name)

    def output(self, name: str) -> Any:
        """The path of an output, or None if it is skipped."""
        if name not in self._outputs:  # QGIS would name a temporary file anew each time
            self._outputs[name] = self._output(name)
        return self._outputs[name]

    def _output(self, name: str) -> Any:
        definition = self._algorithm.parameterDefinition(name)
        if definition is None:
            return None
        is_file = definition.type() in ("fileDestination", "folderDestination")
        if not is_file and str(self._parameters.get(name)).startswith("memory:"):
            return str(definition.generateTemporaryDestination())
        path = self._as("FileOutput" if is_file else "OutputLayer", name)
        # A job protects the files that it reads, but of some layers it reads a copy.
        for item in (item for items in self._layers.values() for item in items):
            with suppress(OSError):
                if path and isinstance(item, Features) and os.path.samefile(path, item.original):
                    raise overwrites_an_input(path)
        if not path or is_file:
            return path or None
        final = _as_layer(path, definition) if definition.type() == "vectorDestination" else path
        if not os.path.splitext(final.partition("|")[0])[1]:
            final += f".{definition.defaultFileExtension()}"
        if final != path and self._context.willLoadLayerOnCompletion(path):
            details = self._context.layerToLoadOnCompletionDetails(path)
            self._context.addLayerToLoadOnCompletion(final, details)
        if definition.type() == "vectorDestination" and definition.dataType() != TABLE:
            self.feature_outputs.append(final.partition("|")[0])
        return final


def _as_layer(path: str, definition: Any) -> str:
    """A layer for a GeoPackage that holds other layers becomes one more of them."""
    if named := re.fullmatch(r"""ogr:dbname='(.+)' table="(.+?)".*""", path):
        return f"{named[1]}|layername={named[2]}"
    name = definition.name().lower()
    is_shared = holds_other_layers(path, "table" if definition.dataType() == TABLE else name)
    return f"{path}|layername={name}" if is_shared else path


def _spelled(value: Any) -> str:
    if isinstance(value, (QDate, QDateTime)):
        return str(value.toString("yyyy-MM-dd"))
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def typed_options(values: Values) -> dict[str, Any]:
    """The method's options that were typed under OPTIONS, by name."""
    return dict(map(_option, values.items("OPTIONS")))


def _option(text: str) -> tuple[str, float | str]:
    name, _, value = (part.strip().lower() for part in text.partition("="))
    try:
        return name, float({"true": "1", "false": "0"}.get(value, value))
    except ValueError:
        if value.isalpha():
            return name, value
        raise InputError(f"The option '{text}' cannot be read. Write it as in: WINDOW=5") from None
