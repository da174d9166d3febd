"""Hands results to QGIS, with their names, styles, groups and times.

Processing calls an entry after its output, which is "Report" for every run of every tool.

Processing loads a result without the style that lies beside it. But it first looks among the
context's layers, in a dialog, a batch and a model alike, so a styled layer is left there.
"""

from __future__ import annotations

from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any, Callable, NamedTuple

from qgis import utils
from qgis.core import (
    QgsDateTimeRange,
    QgsFillSymbol,
    QgsInterval,
    QgsLayerTreeGroup,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsSettings,
    QgsSingleSymbolRenderer,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime, Qt, QTimer
from qgis.PyQt.QtWidgets import QDockWidget

from ...core.analysis.page import title_of
from ...core.jobs import Outcome
from ...core.raster.vectors.point_fields import CHECKPOINT, CLASS, PURPOSE
from .resources import tr

_OUTLINE = {"color": "0,0,0,0", "outline_color": "#ff00c8", "outline_width": "0.5"}

_KEY, _RANK = "subpixel/key", "subpixel/rank"

_LONGEST_PLAY = 20  # seconds
_FEATURES = ("PATCHES", "CHECKPOINTS", "AREAS")


def style_features(layer: QgsVectorLayer) -> None:
    """Draws a layer's points or polygons as outlines, so that the ground shows through."""
    if layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        symbol = QgsMarkerSymbol.createSimple({**_OUTLINE, "name": "circle", "size": "3"})
    elif layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry:
        symbol = QgsFillSymbol.createSimple({**_OUTLINE, "outline_width": "0.35"})
    else:
        return
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def start_naming_reports() -> None:
    """From now on, names our reports in the Results Viewer after their titles."""
    with suppress(ImportError):  # the Processing plugin may be off
        from processing.core.ProcessingResults import resultsList

        resultsList.resultAdded.connect(_name_the_latest)


def stop_naming_reports() -> None:
    """Undoes `start_naming_reports`."""
    with suppress(ImportError, TypeError):
        from processing.core.ProcessingResults import resultsList

        resultsList.resultAdded.disconnect(_name_the_latest)


def _name_the_latest() -> None:
    from processing.core.ProcessingResults import resultsList

    latest = resultsList.getResults()[-1]
    if (title := title_of(str(latest.filename))) and title != latest.name:
        latest.name = title
        resultsList.resultAdded.emit()  # the viewer has already drawn its list


class TreePosition(NamedTuple):
    """Where a layer, or a group with this title, goes in the layer tree."""

    title: str
    parent: TreePosition | None = None
    rank: float = 0  # the lowest goes on top
    visible: bool = True
    expanded: bool = True
    key: str = ""  # by which a further run into the same files finds its group again


def load_later(context: QgsProcessingContext, path: str, title: str, output: str) -> None:
    """Has QGIS load a layer that no destination parameter names."""
    hint = QgsProcessingUtils.LayerHint.UnknownType
    details = QgsProcessingContext.LayerDetails(title, context.project(), output, hint)
    details.forceName = True
    context.addLayerToLoadOnCompletion(path, details)


def leave_styled(
    context: QgsProcessingContext,
    path: str,
    place: TreePosition,
    loaded: Callable[[str], None] | None = None,
) -> QgsRasterLayer:
    """Has QGIS style and place a raster when it loads it, and then call `loaded` with its path."""
    store = context.temporaryLayerStore()
    store.removeMapLayers([key for key, old in store.mapLayers().items() if old.source() == path])
    details = context.layerToLoadOnCompletionDetails(path)
    options = QgsRasterLayer.LayerOptions()
    options.skipCrsValidation = True  # it would open a dialog, and this is not the main thread
    layer = QgsRasterLayer(path, details.name, "gdal", options)
    store.addMapLayer(layer)
    details.setPostProcessor(_Finisher(layer.id(), place, loaded and partial(loaded, path)))
    return layer


def leave_placed(context: QgsProcessingContext, path: str, place: TreePosition) -> None:
    """Has QGIS place a table or a vector layer when it loads it."""
    context.layerToLoadOnCompletionDetails(path).setPostProcessor(_Finisher("", place))


_waiting: list[_Finisher] = []  # QGIS silently skips a post-processor that Python has let go


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, layer_id: str, place: TreePosition, then: Callable[[], None] | None = None):
        super().__init__()
        self.layer_id, self.place, self.then = layer_id, place, then
        _waiting.append(self)

    def postProcessLayer(self, layer: Any, context: QgsProcessingContext, feedback: Any) -> None:
        if self in _waiting:
            _waiting.remove(self)
        if self.then:
            self.then()
        if self.layer_id and layer.id() != self.layer_id:
            # The project already showed the file that was overwritten, with its old legend.
            layer.reload()
            layer.loadDefaultStyle()
            layer.triggerRepaint()
            return
        if isinstance(layer, QgsVectorLayer):
            style_features(layer)
            if context.project():
                _remove_outdated(layer, context.project())
        root = context.project().layerTreeRoot() if context.project() else None
        node = None if root is None else root.findLayer(layer.id())
        if node is not None:
            _put(node.clone(), self.place, root)
            node.parent().removeChildNode(node)


def _remove_outdated(layer: QgsVectorLayer, project: Any) -> None:
    """A rerun replaces the layer of the same file, and its places to check if none is answered."""

    def is_outdated(other: QgsVectorLayer) -> bool:
        if other.source() == layer.source():
            return True
        if other.name() != layer.name() or not {PURPOSE, CLASS} <= set(other.fields().names()):
            return False
        return all(row[PURPOSE] == CHECKPOINT and not row[CLASS] for row in other.getFeatures())

    others = (own for own in project.mapLayers().values() if isinstance(own, QgsVectorLayer))
    outdated = (own for own in others if own is not layer and not own.isEditable())
    project.removeMapLayers([own.id() for own in outdated if is_outdated(own)])


def _put(node: Any, place: TreePosition, root: Any) -> None:
    node.setItemVisibilityChecked(place.visible)
    node.setCustomProperty(_RANK, place.rank)
    parent = _group(place.parent, root)
    # QGIS may have put the layer itself anywhere in the group, and that node has no rank.
    above = [
        position
        for position, child in enumerate(parent.children(), 1)
        if float(child.customProperty(_RANK, "inf")) < place.rank
    ]
    parent.insertChildNode(max(above, default=0), node)
    # The panel folds a node that was empty when it came, and heeds only a change of state.
    for item, wanted in ((node, place), (parent, place.parent)):
        if wanted:
            item.setExpanded(not wanted.expanded)
            item.setExpanded(wanted.expanded)


def _group(place: TreePosition | None, root: Any) -> Any:
    """It is made if need be. The top is the group for all results, if the user has set one."""
    if place is None:
        name = QgsSettings().value("Processing/Configuration/RESULTS_GROUP_NAME", "")
        existing = root.findGroup(name) if name else None
        return root if existing is None else existing
    key = place.key or place.title
    for group in _group(place.parent, root).findGroups():
        if group.customProperty(_KEY) == key:
            return group
    group = QgsLayerTreeGroup(place.title)
    group.setCustomProperty(_KEY, key)
    _put(group, place, root)
    return group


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
