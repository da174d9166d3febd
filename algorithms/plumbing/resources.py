"""What the plugin's folder holds for the dialogs: translations, icons and the manual."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

ROOT = os.path.abspath(os.path.join(os.path.dirname(__file__), "..", ".."))


def tr(text: str) -> str:
    """The text in the user's language."""
    # pylupdate files the calls of a plain function under this context.
    return str(QCoreApplication.translate("@default", text))


def icon_path(name: str) -> str:
    """The file of one of the plugin's icons."""
    return os.path.join(ROOT, "icons", f"{name}.svg")


def icon(name: str) -> QIcon:
    """One of the plugin's icons."""
    return QIcon(icon_path(name))


class Group(NamedTuple):
    """A group of the Toolbox. Its id is also the name of its folder and of its icon."""

    id: str
    title: str
    manual_page: str


# The Toolbox sorts groups by their titles, hence the numbers.
START = Group("start", tr("1. Start here"), "automap")
FAST = Group("fast", tr("2. Fast sub-pixel mapping"), "methods/fast")
SPATIOTEMPORAL = Group("spatiotemporal", tr("3. Spatio-temporal mapping"), "methods/spatiotemporal")
SINGLE = Group("single", tr("4. Single-date mapping"), "methods/single")
FUSION = Group("fusion", tr("5. Image fusion"), "methods/fusion")
PREPARE = Group("prepare", tr("6. Prepare"), "preparing")
ASSESS = Group("assess", tr("7. Change and accuracy"), "assessing")
GROUPS = (START, FAST, SPATIOTEMPORAL, SINGLE, FUSION, PREPARE, ASSESS)


def page_url(page: str, section: str = "") -> str:
    """The address of a page of the manual, such as "methods/fast".

    The zip has it as a web page. A checkout has only its Markdown.
    """
    rendered = Path(ROOT, "help", f"{page}.html")
    if not rendered.is_file():
        return rendered.with_suffix(".md").as_uri()
    return f"{rendered.as_uri()}#{section}" if section else rendered.as_uri()
