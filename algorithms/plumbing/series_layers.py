"""Loads a series as one group, ready for the Temporal Controller."""

from __future__ import annotations

from datetime import date

from qgis.core import QgsDateTimeRange, QgsProcessingContext
from qgis.PyQt.QtCore import QDateTime, Qt

from ...core.jobs import Outcome
from .result_layers import Place, leave_placed, leave_styled, load_later
from .translation import tr


def load_series(outcome: Outcome, context: QgsProcessingContext) -> None:
    if not context.project():
        return
    group = Place(tr("Land-cover series"), key=outcome["OUTPUT"])
    maps = Place(tr("Maps by date"), group, 1, expanded=False)
    gaps = Place(tr("Not observed"), group, 9, visible=False, expanded=False)
    for path, title, *days in outcome.timed:
        load_later(context, path, title, "LAYERS")
        latest_first = -date.fromisoformat(days[0]).toordinal()
        parent = maps if path in outcome["LAYERS"] else gaps
        layer = leave_styled(context, path, Place("", parent, latest_first, expanded=False))
        temporal = layer.temporalProperties()
        start, end = (
            QDateTime.fromString(f"{day}T00:00:00Z", Qt.DateFormat.ISODate) for day in days
        )
        # A project stores both ends as included, so the span stops a second short of the next.
        temporal.setFixedTemporalRange(QgsDateTimeRange(start, end.addSecs(-1)))
        temporal.setIsActive(True)
    for rank, (name, title) in enumerate(outcome.titles.items(), 2):
        load_later(context, outcome[name], title, name)
        on_top = name == "FIRST_CHANGE"
        place = Place("", group, 0 if on_top else rank, visible=on_top, expanded=on_top)
        (leave_placed if name == "TABLE" else leave_styled)(context, outcome[name], place)
