"""Builders of parameter definitions, also from a method's options."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
    QgsProcessingParameterVectorLayer,
)

from ...core.pipeline.method import Options
from .resources import tr

RASTER = QgsProcessing.SourceType.TypeRaster
POINTS = QgsProcessing.SourceType.TypeVectorPoint
TABLE = QgsProcessing.SourceType.TypeVector  # also one whose rows have coordinates
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon


def with_tip(definition: Any, tip: str) -> Any:
    """The definition, with this tooltip."""
    definition.setHelp(tip)
    return definition


def advanced(*definitions: Any) -> list[Any]:
    """The definitions, moved under Advanced."""
    for definition in definitions:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return list(definitions)


def raster(name: str, label: str, tip: str, optional: bool = False) -> Any:
    """An input of one raster layer."""
    return with_tip(QgsProcessingParameterRasterLayer(name, label, optional=optional), tip)


def rasters(name: str, label: str, tip: str) -> Any:
    """An optional input of any number of raster layers."""
    return with_tip(QgsProcessingParameterMultipleLayers(name, label, RASTER, optional=True), tip)


def vector(name: str, label: str, tip: str, optional: bool = True) -> Any:
    """An input of points, polygons or a table."""
    return with_tip(
        QgsProcessingParameterVectorLayer(
            name, label, [POINTS, POLYGONS, TABLE], optional=optional
        ),
        tip,
    )


def vectors(name: str, label: str, tip: str) -> Any:
    """An optional input of any number of vector layers or tables."""
    return with_tip(QgsProcessingParameterMultipleLayers(name, label, TABLE, optional=True), tip)


def field(parent: str, label: str, tip: str) -> Any:
    """An optional field of the layer `parent`, named after it with _FIELD."""
    return with_tip(
        QgsProcessingParameterField(f"{parent}_FIELD", label, None, parent, optional=True), tip
    )


def polygons(name: str, label: str, tip: str) -> Any:
    """An optional input of polygons."""
    return with_tip(QgsProcessingParameterVectorLayer(name, label, [POLYGONS], optional=True), tip)


def extent(name: str, label: str, tip: str) -> Any:
    """An optional rectangle."""
    return with_tip(QgsProcessingParameterExtent(name, label, optional=True), tip)


def any_layer(name: str, label: str, tip: str, optional: bool = False) -> Any:
    """An input that may be a raster, points, polygons or a table."""
    return with_tip(
        QgsProcessingParameterMapLayer(
            name, label, None, optional, [RASTER, POINTS, POLYGONS, TABLE]
        ),
        tip,
    )


def class_field(parent: str, label: str, may_be_raster: bool = True) -> Any:
    """The class field of the layer `parent`. It is text if that layer may be a raster."""
    tip = tr(
        "Holds class codes or class names. If empty, a field with a name such as 'class' is used."
    )
    if may_be_raster:  # QGIS's list of fields crashes QGIS when its layer is a raster
        return text(f"{parent}_FIELD", label, tip)
    return field(parent, label, tip)


def map_band(parent: str, label: str) -> Any:
    """One optional band of the raster `parent`, named after it with _BAND."""
    tip = tr("Needed only where the map is one band of a stack of years.")
    return with_tip(
        QgsProcessingParameterBand(f"{parent}_BAND", label, None, parent, optional=True), tip
    )


def bands(parent: str, label: str, tip: str) -> Any:
    """Any bands of the raster `parent`, named after it with _BANDS."""
    return with_tip(
        QgsProcessingParameterBand(f"{parent}_BANDS", label, None, parent, True, True), tip
    )


def text(name: str, label: str, tip: str, optional: bool = True) -> Any:
    """A line of text."""
    return with_tip(QgsProcessingParameterString(name, label, optional=optional), tip)


def flag(name: str, label: str, tip: str, default: bool = False) -> Any:
    """A tick box."""
    return with_tip(QgsProcessingParameterBoolean(name, label, default), tip)


def number(
    name: str,
    label: str,
    tip: str,
    default: float | None,
    low: float,
    high: float,
    optional: bool = False,
) -> Any:
    """Whole if the default is, or else the lowest value. Without a default it is optional."""
    kinds = QgsProcessingParameterNumber.Type
    is_real = isinstance(low if default is None else default, float)
    kind = kinds.Double if is_real else kinds.Integer
    definition = QgsProcessingParameterNumber(
        name, label, kind, default, optional or default is None, low, high
    )
    if is_real:
        definition.setMetadata({"widget_wrapper": {"decimals": 4}})
    return with_tip(definition, tip)


def choice(
    name: str,
    label: str,
    tip: str,
    options: Mapping[str, str],
    several: list[str] | None = None,
    default: str = "",
    optional: bool = False,
) -> Any:
    """A drop-down list.

    `options` maps each key that the job knows to its label; saved models store positions.
    """
    keys = list(options)
    start = [keys.index(key) for key in several] if several else keys.index(default or keys[0])
    definition = QgsProcessingParameterEnum(
        name, label, list(options.values()), bool(several), start, optional
    )
    definition.setMetadata({"keys": keys})
    return with_tip(definition, tip)


def file(name: str, label: str, tip: str, kinds: str = "") -> Any:
    """A file of these kinds, or without them a folder."""
    behaviours = QgsProcessingParameterFile.Behavior
    definition = QgsProcessingParameterFile(
        name, label, behaviours.File if kinds else behaviours.Folder, optional=True
    )
    if kinds:
        definition.setFileFilter(kinds)
    return with_tip(definition, tip)


def raster_output(
    name: str, label: str, tip: str, optional: bool = False, wanted: bool = True
) -> Any:
    """A raster to write. An optional one is made by default if it is `wanted`."""
    return with_tip(
        QgsProcessingParameterRasterDestination(name, label, None, optional, wanted), tip
    )


def table_output(name: str, label: str, tip: str, optional: bool = True) -> Any:
    """A table to write."""
    return vector_output(name, label, tip, TABLE, optional)


def vector_output(
    name: str, label: str, tip: str, kind: Any, optional: bool = True, wanted: bool = True
) -> Any:
    """A vector layer of this `kind` to write."""
    return with_tip(
        QgsProcessingParameterVectorDestination(name, label, kind, None, optional, wanted), tip
    )


def file_output(name: str, label: str, tip: str, kinds: str, wanted: bool = True) -> Any:
    """An optional file to write. `kinds` is the file dialog's filter."""
    definition = QgsProcessingParameterFileDestination(name, label, kinds, None, True, wanted)
    return with_tip(definition, tip)


def report_output(tip: str = "") -> Any:
    """REPORT: an HTML page."""
    tip = tip or tr("One HTML page with the figures and their charts.")
    return file_output("REPORT", tr("Report"), tip, "HTML files (*.html)")


def figures(**labels: str) -> list[Any]:
    """Numbers that the algorithm returns, from their labels by name."""
    return [QgsProcessingOutputNumber(name, label) for name, label in labels.items()]


def definitions(method: type[Options], words: Mapping[str, tuple[Any, ...]]) -> list[Any]:
    """The parameters for a method's options.

    `words` has each option's label and tooltip, and for a choice the labels of its keys.
    """
    made = []
    for item in fields(method):
        name, rule = item.name.upper(), item.metadata
        label, tip, *labels = words[item.name]
        default: Any = item.default
        if "keys" in rule:
            titles = {key: labels[0][key] for key in rule["keys"]}
            made.append(choice(name, label, tip, titles, optional=rule["rare"]))
            advanced(*made[-1:] * rule["rare"])
        elif rule:
            made.append(number(name, label, tip, default, rule["low"], rule["high"]))
        else:
            made.append(flag(name, label, tip, default))
    return made


def as_text() -> Any:
    """OPTIONS: a method's options as text, for an algorithm that runs any method."""
    tip = tr("By the names of its parameters, such as: TEMPORAL_WEIGHT=4, WINDOW=5")
    return text("OPTIONS", tr("Options of the method"), tip)
