"""A list of the chosen map's classes to tick, beside the text that scripts and models use."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils, QgsProject, QgsRasterLayer
from qgis.PyQt.QtGui import QColor, QIcon, QPixmap
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QWidget,
    QWidgetAction,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.jobs import Source
from ...core.legend import Entry, Legend
from ...core.raster.reading.classmap import ClassMap
from .layer_sources import raster_source
from .resources import tr

_MAPS = "BEFORE", "AFTER", "MAPS"
_MOST_PIXELS = 100_000_000  # of a map that is read through while the user waits
_KEPT: set[QMenu] = set()  # or else Python collects a menu's slots, and a click crashes QGIS


def add_to(wrappers: dict[str, Any]) -> None:
    """Puts the button beside the field SPREADING of a dialog."""
    field = wrappers["SPREADING"].wrappedWidget()
    holder, button = QWidget(field.parentWidget()), QPushButton(tr("Tick…"))
    field.parentWidget().layout().replaceWidget(field, holder)
    row, menu = QHBoxLayout(holder), QMenu(button)
    row.setContentsMargins(0, 0, 0, 0)
    row.addWidget(field, 1)
    row.addWidget(button)
    button.setAutoDefault(False)
    button.setMenu(menu)
    menu.setStyleSheet("QMenu { menu-scrollable: 1 } QCheckBox { padding: 3px 8px }")
    maps = [wrappers[name] for name in _MAPS if name in wrappers]
    menu.aboutToShow.connect(lambda: _fill(menu, field, [own.parameterValue() for own in maps]))
    _KEPT.add(menu)
    menu.destroyed.connect(lambda: _KEPT.discard(menu))


def _fill(menu: QMenu, field: Any, chosen: list[Any]) -> None:
    menu.clear()
    items = [item for own in chosen for item in (own if isinstance(own, list) else [own]) if item]
    classes = {entry.code: entry for item in reversed(items) for entry in _classes_of(str(item))}
    if not classes:
        menu.addAction(tr("Choose a map to see its classes, or type them.")).setEnabled(False)
    for _, entry in sorted(classes.items()):
        box, swatch, action = QCheckBox(), QPixmap(14, 14), QWidgetAction(menu)
        swatch.fill(QColor(entry.colour))
        box.setIcon(QIcon(swatch))
        box.setText((entry.name or str(entry.code)).replace("&", "&&"))
        box.setChecked(_without(field.text(), entry) != _items(field.text()))
        box.toggled.connect(lambda is_on, own=entry: _tick(field, own, is_on))
        action.setDefaultWidget(box)
        menu.addAction(action)


def _tick(field: Any, entry: Entry, is_on: bool) -> None:
    is_plain = entry.name and not set(entry.name) & set(",;'\"[]()")
    word = entry.name if is_plain else str(entry.code)
    field.setText(", ".join(_without(field.text(), entry) + ([word] if is_on else [])))


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _without(text: str, entry: Entry) -> list[str]:
    own = str(entry.code), entry.name.casefold()
    return [item for item in _items(text) if item.casefold() not in own]


def _classes_of(value: str) -> tuple[Entry, ...]:
    """Of a layer's id, or a file. None of what is no map, which the run will report."""
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    layer = QgsProcessingUtils.mapLayerFromString(value, context, False)
    with suppress(InputError):
        source = (
            raster_source(layer, context) if isinstance(layer, QgsRasterLayer) else Source(value)
        )
        fine_map = ClassMap(source, [], Feedback())
        is_large = fine_map.grid.window.size > _MOST_PIXELS
        codes = [entry.code for entry in fine_map.entries] if is_large else fine_map.census()
        return Legend.of(codes, fine_map.entries).entries
    return ()
