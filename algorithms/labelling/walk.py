"""A point layer as a row of questions, whose answers are saved as they are given."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from contextlib import suppress
from typing import Any

from qgis.core import (
    QgsField,
    QgsGeometry,
    QgsProcessingContext,
    QgsVectorDataProvider,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QVariant

from ...core.errors import InputError
from ...core.raster.reading.layers import files_of
from ...core.raster.reading.raster import TAG
from ...core.raster.source import Features, moved_origin, relative_to, resolved_from
from ...core.raster.vectors.layers import stored_metadata
from ...core.raster.vectors.point_fields import (
    CANNOT_TELL,
    CLASS,
    DATE,
    PURPOSE,
    RANK,
    is_no_answer,
)
from ..plumbing.file_release import LoadedLayers
from ..plumbing.parameter_values import is_empty
from ..plumbing.resources import tr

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


def stored_with(layer: QgsVectorLayer) -> dict[str, Any]:
    """What the run that made the points left for the panel. Empty for any other layer."""
    source = "|".join(layer.source().split("|")[:2]).partition("|subset=")[0]
    stored = dict(json.loads(stored_metadata(source).get(TAG + "POINTS") or "{}"))
    here, outputs = os.path.dirname(source.partition("|")[0]), stored.get("outputs", {})
    # Version 0.3.0 stored absolute paths. That of the points tells how far they have moved since.
    first_place = outputs.get("CHECKPOINTS", outputs.get("OUTPUT")) or ""

    def of_this_copy(path: str) -> str:
        if os.path.isabs(path) and os.path.isabs(first_place):
            path = relative_to(os.path.dirname(first_place))(path)
        return resolved_from(here)(path)

    def if_copied_too(path: str) -> str:
        moved = of_this_copy(path)
        return path if os.path.isabs(path) and not os.path.exists(moved) else moved

    return moved_origin(stored, if_copied_too, of_this_copy)


class Walk:
    """A point layer as a row of questions.

    `position` is that of the point in question, and past the last one at the end.
    """

    def __init__(self, layer: QgsVectorLayer):
        self.layer, self.stored = layer, stored_with(layer)
        rows = [row for row in layer.getFeatures() if row.hasGeometry()]
        rank, purpose = (layer.fields().lookupField(name) for name in (RANK, PURPOSE))
        self.purpose = str(rows[0][purpose]) if rows and purpose >= 0 else ""
        if self.purpose and rank >= 0 and layer.fields()[rank].isNumeric():
            rows.sort(key=lambda row: float("inf") if is_empty(row[rank]) else row[rank])
        self._ids, field = [row.id() for row in rows], self._field()
        self.answers = ["" if field < 0 or is_empty(r[field]) else str(r[field]) for r in rows]
        self.position = self._next_open(0)

    def __len__(self) -> int:
        return len(self._ids)

    @property
    def is_done(self) -> bool:
        return self.position >= len(self)

    @property
    def answered(self) -> int:
        return sum(bool(text) and not is_no_answer(text) for text in self.answers)

    def place(self) -> QgsGeometry:
        """One of its points, if it has several. Empty if the feature has since been deleted."""
        return self.layer.getFeature(self._ids[self.position]).geometry().pointOnSurface()

    def date(self) -> str:
        """The date of the point in question. In a series each has its own."""
        if "date" in self.stored or self.layer.fields().lookupField(DATE) < 0:
            return str(self.stored.get("date") or "")
        row = self.layer.getFeature(self._ids[self.position])
        value = row[self.layer.fields().lookupField(DATE)] if row.isValid() else ""
        return value if isinstance(value, str) else ""

    def answer(self, code: int | None) -> None:
        """Saves this class for the present point.

        None is "cannot tell", which a field of numbers cannot hold.
        """
        if self.place().isEmpty():
            self.position = self._next_open(self.position + 1)
            raise InputError(tr("That point has been deleted, so here is the next."))
        text = CANNOT_TELL if code is None else str(code)
        save_answer(self.layer, self._ids[self.position], text, code)
        self.answers[self.position] = text
        self.position = self._next_open(self.position + 1)

    def back(self) -> None:
        self.position = max(self.position - 1, 0)

    def _next_open(self, start: int) -> int:
        return next((n for n in range(start, len(self)) if not self.answers[n]), len(self))

    def _field(self) -> int:
        return int(self.layer.fields().lookupField(CLASS))
