"""Loads a series as one group, and sets the Temporal Controller to play it."""

from __future__ import annotations

from datetime import date

from qgis import utils
from qgis.core import (
    QgsDateTimeRange,
    QgsInterval,
    QgsProcessingContext,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QDateTime, Qt, QTimer
from qgis.PyQt.QtWidgets import QDockWidget

from ...core.jobs import Outcome
from .result_layers import TreePosition, leave_placed, leave_styled, load_later
from .translation import tr

_LONGEST_PLAY = 20  # seconds
_FEATURES = ("PATCHES", "CHECKPOINTS", "AREAS")


def load_series(outcome: Outcome, context: QgsProcessingContext, with_rasters: bool = True) -> None:
    """The layers of features are QGIS's to load, and are only named and placed."""
    if not context.project():
        return
    group = TreePosition(
        tr("Land-cover series"), key=outcome.values.get("SERIES", outcome["OUTPUT"])
    )
    if with_rasters:
        _load_dated(outcome, context, group)
    for rank, (name, title) in enumerate(outcome.titles.items(), 2):
        path = outcome[name]
        if not (context.willLoadLayerOnCompletion(path) if name in _FEATURES else with_rasters):
            continue
        load_later(context, path, title, name)
        # These lie on top, but are switched off, since they would hide the moving maps.
        on_top = name in ("FIRST_CHANGE", "PATCHES", "CHECKPOINTS")
        place = TreePosition("", group, -rank if on_top else rank, visible=False, expanded=False)
        (leave_placed if name in ("TABLE", *_FEATURES) else leave_styled)(context, path, place)


def _load_dated(outcome: Outcome, context: QgsProcessingContext, group: TreePosition) -> None:
    maps = TreePosition(tr("Maps by date"), group, 1, expanded=False)
    gaps = TreePosition(tr("Not observed"), group, 99, visible=False, expanded=False)
    frames: list[QgsDateTimeRange] = []
    waiting = {path for path, *_ in outcome.timed}

    def loaded(path: str) -> None:
        waiting.discard(path)
        if not waiting:  # after the controller's own guess at the range
            QTimer.singleShot(0, lambda: _prepare_to_play(frames))

    for path, title, *days in outcome.timed:
        load_later(context, path, title, "LAYERS")
        latest_first = -date.fromisoformat(days[0]).toordinal()
        parent = maps if path in outcome["LAYERS"] else gaps
        layer = leave_styled(
            context, path, TreePosition("", parent, latest_first, expanded=False), loaded
        )
        start, end = (
            QDateTime.fromString(f"{day}T00:00:00Z", Qt.DateFormat.ISODate) for day in days
        )
        # A project stores both ends as included, so the span stops a second short of the next.
        span = QgsDateTimeRange(start, end.addSecs(-1))
        frames += [span] if parent is maps else []
        layer.temporalProperties().setFixedTemporalRange(span)
        layer.temporalProperties().setIsActive(True)


def _prepare_to_play(frames: list[QgsDateTimeRange]) -> None:
    """A frame for each date, starting at the first."""
    controller = utils.iface and utils.iface.mapCanvas().temporalController()
    if not isinstance(controller, QgsTemporalNavigationObject):
        return  # there is no main window
    for dock in utils.iface.mainWindow().findChildren(QDockWidget, "Temporal Controller"):
        dock.show()
    controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
    controller.setTemporalExtents(QgsDateTimeRange(frames[0].begin(), frames[-1].end()))
    controller.setFrameDuration(QgsInterval(1, QgsUnitTypes.TemporalUnit.TemporalIrregularStep))
    controller.setAvailableTemporalRanges(frames)
    controller.setFramesPerSecond(max(len(frames) / _LONGEST_PLAY, 1))
    controller.rewindToStart()
