"""What the plugin adds to QGIS's main window."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtWidgets import QPushButton

from ...core.requirements import INSTALLABLE, title
from . import settings
from .translation import tr


def open_dialog(name: str, **parameters: Any) -> Any:
    import processing

    dialog = processing.createAlgorithmDialog(f"subpixel:{name}", parameters)
    dialog.show()
    return dialog


def offer_installation(iface: Any) -> None:
    """A button in the message bar, if a package is plainly absent. None is imported to see that."""
    absent = [title(name) for name in INSTALLABLE if not find_spec(name)]
    if not absent or settings.python() or settings.package_folder().current():
        return
    bar = iface.messageBar()
    text = tr("{} must be downloaded into your QGIS profile.")
    message = bar.createMessage("Sub-pixel Mapper", text.format(", ".join(absent)))
    button = QPushButton(tr("Install"), message)

    def install() -> None:
        bar.popWidget(message)
        open_dialog("checksetup", INSTALL=True).runButton().click()

    button.clicked.connect(install)
    message.layout().addWidget(button)
    bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)
