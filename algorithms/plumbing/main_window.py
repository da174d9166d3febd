"""What the plugin adds to QGIS's main window."""

from __future__ import annotations

from functools import partial
from importlib.util import find_spec
from typing import Any, Callable

from qgis.core import Qgis
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QAction, QPushButton

from ...core.requirements import INSTALLABLE, title
from . import settings
from .groups import icon
from .manual import page_url
from .translation import tr

_NAME = "Sub-pixel Mapper"


def open_dialog(name: str, **parameters: Any) -> Any:
    import processing

    dialog = processing.createAlgorithmDialog(f"subpixel:{name}", parameters)
    dialog.show()
    return dialog


class Shortcuts:
    """The entries in the Raster menu, and the toolbar with the same four."""

    def __init__(self, iface: Any):
        self.iface, self.toolbar = iface, iface.addToolBar(_NAME)
        self.toolbar.setObjectName("SubpixelMapperToolBar")  # QGIS remembers its place by this
        entries: list[tuple[str, str, Callable[[], Any]]] = [
            ("start", tr("Map Land Cover…"), partial(open_dialog, "automap")),
            ("series", tr("Map a Time Series…"), partial(open_dialog, "series")),
            ("sampledata", tr("Create Sample Data…"), partial(open_dialog, "sampledata")),
            ("manual", tr("Manual"), lambda: QDesktopServices.openUrl(QUrl(page_url("index")))),
        ]
        for name, text, work in entries:
            action = QAction(icon(name), text, self.toolbar)
            action.triggered.connect(lambda _checked=False, work=work: work())
            self.toolbar.addAction(action)
            iface.addPluginToRasterMenu(_NAME, action)

    def remove(self) -> None:
        for action in self.toolbar.actions():
            self.iface.removePluginRasterMenu(_NAME, action)
        self.iface.mainWindow().removeToolBar(self.toolbar)
        self.toolbar.deleteLater()


def offer_installation(iface: Any) -> None:
    """A button in the message bar, if a package is plainly absent. None is imported to see that."""
    absent = [title(name) for name in INSTALLABLE if not find_spec(name)]
    if not absent or settings.python() or settings.package_folder().current():
        return
    bar = iface.messageBar()
    text = tr("{} must be downloaded into your QGIS profile.")
    message = bar.createMessage(_NAME, text.format(", ".join(absent)))
    button = QPushButton(tr("Install"), message)

    def install() -> None:
        bar.popWidget(message)
        open_dialog("checksetup", INSTALL=True).runButton().click()

    button.clicked.connect(install)
    message.layout().addWidget(button)
    bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)
