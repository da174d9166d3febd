"""Saves one answer in its layer, so that a failure loses none of the earlier ones."""

from __future__ import annotations

import os
import shutil
import tempfile
from contextlib import suppress

from qgis.core import QgsField, QgsProcessingContext, QgsVectorDataProvider, QgsVectorLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QVariant

from ...core.errors import InputError
from ...core.raster.reading.layers import files_of
from ...core.raster.source import Features
from ...core.raster.vectors.point_fields import CLASS
from ..plumbing.file_release import LoadedLayers
from ..plumbing.parameter_values import is_empty
from ..plumbing.translation import tr

_WITH_TRANSACTIONS = ("GPKG", "SQLite")


def save_answer(layer: QgsVectorLayer, feature: int, text: str, code: int | None) -> None:
    """A field of numbers gets the `code`, and any other the `text`."""
    can = QgsVectorDataProvider.Capability.ChangeAttributeValues
    path = layer.source().partition("|")[0]
    if layer.isEditable():  # committing would also save the user's other edits
        is_saved = _change(layer, feature, text, code)
    elif not layer.dataProvider().capabilities() & can:
        is_saved = False
    elif os.path.isfile(path) and layer.storageType() not in _WITH_TRANSACTIONS:
        is_saved = False
        with suppress(OSError):
            is_saved = _change_a_copy(layer, path, feature, text, code)
    else:
        is_saved = _change(layer, feature, text, code)
        layer.dataChanged.emit()
    if not is_saved:
        problem = tr(
            "The answer cannot be saved in '{}', but the earlier ones are safe. Check that the "
            "disk has room, or save that layer as a GeoPackage."
        )
        raise InputError(problem.format(layer.name()))


def _change(layer: QgsVectorLayer, feature: int, text: str, code: int | None) -> bool:
    provider = layer.dataProvider()
    if layer.fields().lookupField(CLASS) < 0:
        new = QgsField(CLASS, QVariant.String, len=40)
        if layer.isEditable():
            layer.addAttribute(new)
        elif provider.addAttributes([new]):
            layer.updateFields()
    if (field := layer.fields().lookupField(CLASS)) < 0:
        return False
    value = code if layer.fields()[field].isNumeric() else text
    if layer.isEditable():
        return bool(layer.changeAttributeValue(feature, field, value))
    return bool(
        provider.changeAttributeValues({feature: {provider.fields().lookupField(CLASS): value}})
    )


def _change_a_copy(
    layer: QgsVectorLayer, path: str, feature: int, text: str, code: int | None
) -> bool:
    """OGR rewrites such a file in place, and reports success even if the disk is full."""
    folder = os.path.dirname(os.path.abspath(path))
    with tempfile.TemporaryDirectory(prefix=".subpixel-answer-", dir=folder) as scratch:
        copies = {file: shutil.copy(file, scratch) for file in set(files_of(Features(path)))}
        source = layer.source().replace(path, copies[path], 1).partition("|subset=")[0]
        copy = QgsVectorLayer(source, "", "ogr")
        count = copy.featureCount()
        is_saved = _change(copy, feature, text, code)
        _close(copy)
        copy = QgsVectorLayer(source, "", "ogr")
        rows = {row.id(): row for row in copy.getFeatures()}
        field = copy.fields().lookupField(CLASS)
        is_saved = is_saved and len(rows) == count and field >= 0 and feature in rows
        is_saved = is_saved and (code is None or not is_empty(rows[feature][field]))
        _close(copy)
        if is_saved:
            with LoadedLayers(QgsProcessingContext()).released([path]):
                for file, changed in copies.items():
                    os.replace(changed, file)
            layer.reload()
    return is_saved


def _close(layer: QgsVectorLayer) -> None:
    sip.delete(layer)
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # its pool of connections
