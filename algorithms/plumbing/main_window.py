"""What the plugin adds to QGIS's main window, and what it does when a dialog opens."""

from __future__ import annotations

from functools import partial
from importlib.util import find_spec
from typing import Any, Callable

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsSettings,
    QgsTask,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QAction, QPushButton

from ...core.errors import Cancelled, InputError
from ...core.feedback import Feedback
from ...core.jobs.opening.roles import for_change, for_one_date, for_series
from ...core.requirements import INSTALLABLE, megabytes, title
from ...core.version import VERSION
from ...core.worker.checkup import rehearse
from ...core.worker.client import WorkerError, Workers
from ...core.worker.interpreter import own_python
from ..labelling.panel import LabellingPanel
from . import settings
from .layer_sources import raster_source
from .resources import icon, page_url, tr

_CHOOSERS: dict[str, Any] = {"automap": for_one_date, "series": for_series, "change": for_change}

_DONE_FOR = "SubpixelMapper/compiled_for"

_NAME = "Sub-pixel Mapper"
_alive: dict[int, Any] = {}


def for_algorithm(name: str, project: Any) -> dict[str, Any]:
    """Layer ids, by the name of their parameter."""
    if name not in _CHOOSERS:
        return {}
    context = QgsProcessingContext()
    # From the bottom of the Layers panel up, so that the latest result comes last.
    depths = {key: n for n, key in enumerate(project.layerTreeRoot().findLayerIds())}
    layers = sorted(project.mapLayers().items(), key=lambda item: -depths.get(item[0], 0))
    sources = {
        key: raster_source(layer, context)
        for key, layer in layers
        if isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal"
    }
    return dict(_CHOOSERS[name](sources))


_running: list[_WarmUp] = []  # Python would collect a task that only QGIS refers to


class _Progress(Feedback):
    def __init__(self, task: QgsTask):
        self.task = task

    def progress(self, done: float) -> None:
        self.task.setProgress(100 * done)

    def cancelled(self) -> bool:
        return bool(self.task.isCanceled())


class _WarmUp(QgsTask):
    def __init__(self, identity: str):
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        super().__init__(tr("Preparing Sub-pixel Mapper for this computer"), flags)
        self.identity, self.python, self.host = identity, settings.python(), settings.host()
        self.workers = Workers()

    def run(self) -> bool:
        try:
            rehearse(self.workers, _Progress(self), self.python, self.host)
        except (Cancelled, InputError, WorkerError):
            return False  # the user's first run meets the same fault, and explains it
        finally:
            self.workers.close()
        return True

    def finished(self, succeeded: bool) -> None:
        _running.remove(self)
        if succeeded:
            QgsSettings().setValue(_DONE_FOR, self.identity)


def start_warm_up() -> None:
    """Once for each version of the plugin and of its packages, and never inside QGIS itself."""
    python = settings.python() or own_python()
    identity = f"{VERSION} {python} {settings.host().packages}"
    if python and not _running and QgsSettings().value(_DONE_FOR) != identity:
        _running.append(_WarmUp(identity))
        QgsApplication.taskManager().addTask(_running[-1])


def stop_warm_up() -> None:
    """Cancels any compilation that runs in the background."""
    for task in list(_running):
        task.cancel()
        task.workers.close()


def _keep(widget: Any) -> None:
    """Holds the Python half of a widget for as long as Qt has the other.

    Once that half is collected, a dialog's Run does nothing, and a button's click may crash QGIS.
    """
    _alive[id(widget)] = widget
    widget.destroyed.connect(partial(_forget, id(widget)))


def _forget(key: int, *_: Any) -> None:
    _alive.pop(key, None)


def open_dialog(name: str, **parameters: Any) -> Any:
    """Opens an algorithm's dialog, with the obvious layers of the project chosen."""
    import processing

    chosen = for_algorithm(name, QgsProject.instance())
    dialog = processing.createAlgorithmDialog(f"subpixel:{name}", {**chosen, **parameters})
    _keep(dialog)  # it deletes itself once it is closed and its run has ended
    dialog.show()
    return dialog


class Shortcuts:
    """The entries in the Raster menu, and the toolbar with the same ones."""

    def __init__(self, iface: Any):
        self.iface, self.toolbar = iface, iface.addToolBar(_NAME)
        self.panel: LabellingPanel | None = None
        self.toolbar.setObjectName("SubpixelMapperToolBar")  # QGIS remembers its place by this
        entries: list[tuple[str, str, Callable[[], Any]]] = [
            ("place", tr("Auto-map a Place…"), partial(open_dialog, "mapplace")),
            ("start", tr("Map Land Cover…"), partial(open_dialog, "automap")),
            ("label", tr("Label Points"), lambda: self._panel().open()),
            ("change", tr("Change Between Two Maps…"), partial(open_dialog, "change")),
            ("assess", tr("Draw Validation Points…"), partial(open_dialog, "validationpoints")),
            ("series", tr("Map a Time Series…"), partial(open_dialog, "series")),
            ("history", tr("Pixel History"), lambda: self._panel().open_history()),
            ("sampledata", tr("Create Sample Data…"), partial(open_dialog, "sampledata")),
            ("manual", tr("Manual"), lambda: QDesktopServices.openUrl(QUrl(page_url("index")))),
        ]
        for name, text, work in entries:
            action = QAction(icon(name), text, self.toolbar)
            action.triggered.connect(lambda _checked=False, work=work: work())
            self.toolbar.addAction(action)
            iface.addPluginToRasterMenu(_NAME, action)

    def _panel(self) -> LabellingPanel:
        self.panel = self.panel or LabellingPanel(self.iface, open_dialog)
        return self.panel

    def remove(self) -> None:
        """Takes the toolbar, the menu and the panel out of the window."""
        if self.panel:
            self.panel.remove()
        for action in self.toolbar.actions():
            self.iface.removePluginRasterMenu(_NAME, action)
        self.iface.mainWindow().removeToolBar(self.toolbar)
        self.toolbar.deleteLater()


def absent_packages() -> list[str]:
    """The packages that the worker plainly lacks. None is imported to see that."""
    if settings.python() or settings.package_folder().current():
        return []
    return [name for name in INSTALLABLE if not find_spec(name)]


def offer_installation(iface: Any, absent: list[str]) -> None:
    """A button in the message bar."""
    bar, (download, disk) = iface.messageBar(), megabytes(absent)
    text = tr("{} must be downloaded: about {} MB, which take {} MB in your QGIS profile.")
    message = bar.createMessage(_NAME, text.format(", ".join(map(title, absent)), download, disk))
    button = QPushButton(tr("Install"), message)

    def install() -> None:
        bar.popWidget(message)
        open_dialog("checksetup", INSTALL=True).runAlgorithm()

    _keep(button)
    button.clicked.connect(install)
    message.layout().addWidget(button)
    bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)
