"""The panel: it walks through a point layer, and then maps again or assesses the map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateTransform,
    QgsMapLayerProxyModel,
    QgsProcessingContext,
    QgsProject,
)
from qgis.gui import QgsDockWidget, QgsMapLayerComboBox, QgsScrollArea
from qgis.PyQt.QtCore import QRect, QSize, Qt, QTimer
from qgis.PyQt.QtGui import QColor, QIcon, QImage, QKeySequence, QPainter, QPixmap
from qgis.PyQt.QtWidgets import (
    QDockWidget,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import InputError
from ...core.feedback import Feedback
from ...core.legend import Entry, Legend
from ...core.raster.reading.classmap import ClassMap
from ...core.raster.vectors.point_fields import CHECKPOINT, CLASS, VALIDATION, VIEW
from ..plumbing.layer_sources import raster_source
from ..plumbing.origin import inputs_again, missing_layers, outputs_again
from ..plumbing.resources import tr
from .history import PixelHistory
from .viewer import Pictures, Viewer, as_image
from .walk import Walk, stored_with

_SWATCH, _EXAMPLE = 14, 30  # points
_IN_VIEW = 5  # buttons; further ones may need scrolling
# By rows of the keyboard. QGIS itself uses the other letters.
_KEYS = "".join(["123456789", "QWEUIO", "FGHJKL", "ZVBNM"])

_ROUND = 10  # answers, after which new places tell more than the rest of these


def keyed(text: str, key: str, work: Callable[[], None]) -> QPushButton:
    """The key works anywhere in the window, but only while the button is shown and enabled."""
    button = QPushButton(f"{text.replace('&', '&&')}  [{key}]" if key else text.replace("&", "&&"))
    button.setShortcut(QKeySequence(key))
    button.clicked.connect(lambda _checked=False: work())
    return button


class ClassButtons(QgsScrollArea):
    """A column with a button and a key for each class."""

    def __init__(self, answer: Callable[[int], None]):
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameStyle(0)
        self._answer = answer
        self._buttons: dict[Entry, QPushButton] = {}

    def offer(self, classes: Sequence[Entry]) -> None:
        """Replaces the buttons by those of these classes."""
        holder, self._buttons = QWidget(), {}
        column = QVBoxLayout(holder)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        for position, entry in enumerate(classes):
            key = _KEYS[position : position + 1]
            button = keyed(entry.name, key, lambda code=entry.code: self._answer(code))  # type: ignore[misc]
            button.setStyleSheet("text-align: left; padding: 4px")
            column.addWidget(button)
            self._buttons[entry] = button
        column.addStretch()
        self.setWidget(holder)
        self.show_examples({})
        self.setMinimumHeight(holder.sizeHint().height() * _IN_VIEW // max(len(classes), _IN_VIEW))

    def show_examples(self, examples: Mapping[int, QImage]) -> None:
        """Beside each class's colour, how it looks in the image to judge, by its code."""
        size = QSize(_SWATCH + _EXAMPLE, _EXAMPLE) if examples else QSize(_SWATCH, 16)
        for entry, button in self._buttons.items():
            picture = QPixmap(size)
            picture.fill(Qt.GlobalColor.transparent)
            painter = QPainter(picture)
            painter.fillRect(0, 0, _SWATCH - 2, size.height(), QColor(entry.colour))
            if entry.code in examples:
                painter.drawImage(QRect(_SWATCH, 0, _EXAMPLE, _EXAMPLE), examples[entry.code])
            painter.end()
            button.setIcon(QIcon(picture))
            button.setIconSize(size)

    @property
    def classes(self) -> list[Entry]:
        return list(self._buttons)


class LabellingPanel(QgsDockWidget):
    """The dock in which an analyst answers points, and then maps again or assesses the map."""

    def __init__(self, iface: Any, open_dialog: Callable[..., Any]):
        super().__init__(tr("Sub-pixel Mapper"), iface.mainWindow())
        self.setObjectName("SubpixelMapperLabelling")
        self.iface, self.open_dialog = iface, open_dialog
        self.viewer, self.pixel = Viewer(iface.mapCanvas()), 0.0
        self.walk: Walk | None = None
        self._watched, self._hid_reports = "", False
        self._build()
        self.points.layerChanged.connect(self._choose)
        self.legend.layerChanged.connect(self._choose)
        self.backdrop.activated.connect(self._look)
        self.start.toggled.connect(self._toggle)
        self.closed.connect(self._leave)
        self.pages.currentChanged.connect(self._leave)
        QgsProject.instance().layersWillBeRemoved["QStringList"].connect(self._let_go)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self)
        self.start.toggled.connect(lambda: QTimer.singleShot(200, self._take_room))

    def _take_room(self) -> None:
        """From the docks above and below, so that the pictures and the classes show together."""
        window, is_asking = self.iface.mainWindow(), self.start.isChecked()
        reports = window.findChild(QDockWidget, "ResultsViewer")
        if reports and (reports.isVisible() if is_asking else self._hid_reports):
            reports.setVisible(not is_asking)
            self._hid_reports = is_asking
        if is_asking:
            window.resizeDocks([self], [window.height()], Qt.Orientation.Vertical)
            width = max(self.width(), self.pictures.sizeHint().width())
            window.resizeDocks([self], [width], Qt.Orientation.Horizontal)

    def _build(self) -> None:
        self.points, self.legend, self.backdrop = (QgsMapLayerComboBox() for _ in range(3))
        self.points.setFilters(QgsMapLayerProxyModel.Filter.PointLayer)
        for rasters in (self.legend, self.backdrop):
            rasters.setFilters(QgsMapLayerProxyModel.Filter.RasterLayer)
            rasters.setAllowEmptyLayer(True)
            rasters.setLayer(None)
        self.backdrop.setToolTip(tr("An image or a web map. The Layers panel works as ever, too."))
        self.legend_label, self.status = QLabel(tr("Classes of")), QLabel()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.start = QPushButton()
        self.start.setCheckable(True)
        self.classes, self.pictures = ClassButtons(self._answer), Pictures()
        self.unsure = keyed(tr("Cannot tell"), "0", lambda: self._answer(None))
        self.back = keyed(tr("Back"), "Backspace", self._go_back)
        self.again = keyed(tr("Map again"), "", self._map_again)
        self.assess = keyed(tr("Assess accuracy"), "", self._assess)
        form, row, holder = QFormLayout(), QHBoxLayout(), QWidget()
        form.addRow(tr("Points"), self.points)
        form.addRow(self.legend_label, self.legend)
        form.addRow(tr("Look at"), self.backdrop)
        row.addWidget(self.unsure)
        row.addWidget(self.back)
        column = QVBoxLayout(holder)
        column.addLayout(form)
        for widget in (self.start, self.status, self.pictures):
            column.addWidget(widget)
        column.addWidget(self.classes, 1)
        column.addLayout(row)
        for widget in (self.again, self.assess):
            column.addWidget(widget)
        self.pages, self.history = QTabWidget(), PixelHistory(self.iface)
        scrolled = QgsScrollArea()  # or else the panel would push the window off a small screen
        scrolled.setWidget(holder)
        scrolled.setWidgetResizable(True)
        scrolled.setVerticalOnly(True)
        self.pages.addTab(scrolled, tr("Label points"))
        self.pages.addTab(self.history, tr("Pixel history"))
        self.setWidget(self.pages)

    def open(self) -> None:
        """Shows the panel on the selected point layer, or else on the topmost of ours."""
        self.setUserVisible(True)
        self.pages.setCurrentIndex(0)
        offered = [self.points.layer(n) for n in range(self.points.count())]
        ours = QgsProject.instance().layerTreeRoot().layerOrder()
        wanted = [self.iface.activeLayer(), *(o for o in ours if o in offered and stored_with(o))]
        if layer := next((layer for layer in wanted if layer in offered), None):
            self.points.setLayer(layer)
        self._choose()
        self.start.setChecked(self.start.isEnabled())

    def open_history(self) -> None:
        """Shows the panel on its page for a pixel's history, ready for a click."""
        self.setUserVisible(True)
        self._choose()
        self.pages.setCurrentWidget(self.history)
        self.history.pick.setChecked(True)

    def _leave(self, *_: Any) -> None:
        self._stop()
        self.history.stop()

    def remove(self) -> None:
        """Takes the panel out of the window, and restores the layers that it hid."""
        self._leave()
        self._watch(None)
        QgsProject.instance().layersWillBeRemoved["QStringList"].disconnect(self._let_go)
        self.iface.removeDockWidget(self)
        self.deleteLater()

    def _stop(self) -> None:
        self.start.setChecked(False)

    def _let_go(self, ids: list[str]) -> None:
        if self.walk is not None and self.walk.layer.id() in ids:
            self._stop()
            self.walk = None
            self._refresh()

    def _choose(self, *_: Any) -> None:
        self._stop()
        layer, problem = self.points.currentLayer(), ""
        self.walk = Walk(layer) if layer is not None and self.isUserVisible() else None
        self._watch(layer if self.walk is not None else None)
        stored = {} if self.walk is None else self.walk.stored
        classes, self.pixel = [Entry(*e) for e in stored.get("classes", [])], stored.get("pixel", 0)
        for widget in (self.legend, self.legend_label):
            widget.setVisible(not stored)
        if not stored and self.walk is not None and (raster := self.legend.currentLayer()):
            try:
                classes, self.pixel = _classes_of(raster), _pixel_of(raster, layer)
            except InputError as error:
                problem = str(error)
        self.classes.offer(classes)
        self._refresh(problem)

    def _watch(self, layer: Any) -> None:
        """The end of an edit session may take back answers, or renumber the points."""
        for old in filter(None, [QgsProject.instance().mapLayer(self._watched)]):
            old.editingStopped.disconnect(self._reread)
        self._watched = "" if layer is None else layer.id()
        if layer is not None:
            layer.editingStopped.connect(self._reread)

    def _reread(self) -> None:
        if self.walk is not None:
            self.walk = Walk(self.walk.layer)
            self._refresh()

    def _toggle(self, is_on: bool) -> None:
        if is_on and self.walk is not None:
            self.walk = Walk(self.walk.layer)  # it may have been edited meanwhile
            self.pictures.gather(self.walk)
            chosen = self.backdrop.currentLayer()
            self.backdrop.setExceptedLayerList(hidden := self.viewer.begin(self._judged()))
            self.backdrop.setLayer(None if chosen in hidden else chosen)
            self._look()
        else:
            self.viewer.end()
        self._refresh()

    def _look(self, *_: Any) -> None:
        self.viewer.uncover(self.backdrop.currentLayer())

    def _judged(self) -> str:
        """The map of which the points are a sample."""
        if self.walk is None or self.walk.purpose == CHECKPOINT:
            return ""
        raster = self.legend.currentLayer()
        return str(inputs_again(self.walk.stored).get("INPUT", raster.id() if raster else ""))

    def _answer(self, code: int | None) -> None:
        try:
            if self.walk is not None and not self.walk.is_done:
                self.walk.answer(code)
            self._refresh()
        except InputError as error:
            self._refresh(str(error))

    def _go_back(self) -> None:
        if self.walk is not None:
            self.walk.back()
        self._refresh()

    def _refresh(self, problem: str = "") -> None:
        walk, is_on = self.walk, self.start.isChecked()
        is_asking = is_on and walk is not None and not walk.is_done
        self.start.setEnabled(bool(walk and self.classes.classes))
        self.start.setText(tr("Stop, and show the results") if is_on else tr("Start labelling"))
        self.classes.setEnabled(is_asking)
        self.unsure.setEnabled(is_asking)
        self.backdrop.setEnabled(is_on)
        self.back.setEnabled(bool(is_on and walk and walk.position))
        purpose = walk.purpose if walk and walk.stored.get("outputs") else ""
        for button, own in ((self.again, CHECKPOINT), (self.assess, VALIDATION)):
            button.setVisible(purpose == own)
            button.setEnabled(bool(walk and walk.answered))
        self.status.setText(problem or self._status())
        legend = Legend(tuple(sorted(self.classes.classes)))
        self.pictures.show_point(walk if is_asking else None, self.pixel, legend)
        examples = self.pictures.views.examples
        self.classes.show_examples({code: as_image(own) for code, own in examples.items()})
        if is_asking and walk:
            view = walk.stored.get("view", VIEW) * self.pixel
            self.viewer.show(walk.layer, walk.place(), self.pixel, view)

    def _status(self) -> str:
        walk = self.walk
        if not walk:
            return tr("Choose points, such as the places to check that 'Map Land Cover' makes.")
        if not self.classes.classes:
            return tr("Choose the map whose classes you will give these points.")
        lines = [tr("{} of {} points have a class.").format(walk.answered, len(walk))]
        if self.start.isChecked() and not walk.is_done:
            date = walk.date()
            question = (
                tr("what is in the square, as of {}?") if date else tr("what is in the square?")
            )
            lines.append(tr("Point {}: {}").format(walk.position + 1, question.format(date)))
            if said := walk.answers[walk.position]:
                names = {str(entry.code): entry.name for entry in self.classes.classes}
                lines.append(tr("You said: {}.").format(names.get(said, said)))
        if walk.purpose == CHECKPOINT and walk.answered >= _ROUND:
            lines.append(tr("That is enough to map again, which also finds new places."))
        if walk.layer.isEditable():
            lines.append(tr("The layer is being edited, so save its edits to keep the answers."))
        elif walk.answered and walk.layer.isTemporary():
            lines.append(tr("The layer is temporary. To keep the answers, export it."))
        return "\n".join(lines)

    def _map_again(self) -> None:
        """With the samples of all earlier rounds, and these."""
        if self.walk is None:
            return
        self._stop()
        if missing := missing_layers(self.walk.stored):
            text = tr("The run cannot be repeated without {}. Put that back, or use the dialog.")
            self._refresh(text.format(", ".join(missing)))
            return
        given, own = inputs_again(self.walk.stored), self.walk.layer.id()
        if given.get("SAMPLES"):
            given["MORE_SAMPLES"] = [*(given.get("MORE_SAMPLES") or []), own]
        else:
            given |= {"SAMPLES": own, "SAMPLES_FIELD": CLASS}
        stored, outputs = self.walk.stored, outputs_again(self.walk.stored)
        name = next((n for n in ("mapplace", "series") if n == stored.get("algorithm")), "automap")
        if name == "series":  # in its own folder, only the dates that the answers serve are redone
            outputs["OUTPUT"], given["EXISTING"] = stored["folder"], 0  # it keeps later additions
        dialog = self.open_dialog(name, **given, **outputs)
        dialog.algorithmFinished.connect(self._take_next_round)
        dialog.runAlgorithm()

    def _take_next_round(self, is_done: bool, results: dict[str, Any]) -> None:
        if not is_done:
            return  # the dialog stays, with the reason
        QTimer.singleShot(0, self.sender().close)
        path = str(results.get("CHECKPOINTS", "")).partition("|")[0]
        for layer in map(self.points.layer, range(self.points.count())):
            if layer.source().partition("|")[0] == path:
                self.points.setLayer(layer)

    def _assess(self) -> None:
        if self.walk is not None:
            self._stop()
            given = inputs_again(self.walk.stored)
            shared = {
                k: v for k, v in given.items() if k in ("INPUT", "INPUT_BAND", "DATE", "IGNORE")
            }
            self.open_dialog("accuracy", **shared, REFERENCE=self.walk.layer.id(), ERRORS=None)


def _classes_of(raster: Any) -> list[Entry]:
    fine_map = ClassMap(raster_source(raster, QgsProcessingContext()), [], Feedback())
    return fine_map.possible_classes(Legend.of(fine_map.census(), fine_map.entries))


def _pixel_of(raster: Any, points: Any) -> float:
    """Its side, in the units of the points."""
    change = QgsCoordinateTransform(raster.crs(), points.crs(), QgsProject.instance())
    return float(change.transformBoundingBox(raster.extent()).height() / raster.height())
