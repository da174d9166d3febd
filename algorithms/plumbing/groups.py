"""The Toolbox groups and their icons."""

from __future__ import annotations

import os
from typing import NamedTuple

from qgis.PyQt.QtGui import QIcon

from .translation import tr

ROOT = os.path.abspath(os.path.join(os.path.dirname(__file__), "..", ".."))


def icon_path(name: str) -> str:
    return os.path.join(ROOT, "icons", f"{name}.svg")


def icon(name: str) -> QIcon:
    return QIcon(icon_path(name))


class Group(NamedTuple):
    id: str  # also the name of its folder and its icon
    title: str


# The Toolbox sorts groups by their titles, hence the numbers.
START = Group("start", tr("1. Start here"))
FAST = Group("fast", tr("2. Fast sub-pixel mapping"))
SPATIOTEMPORAL = Group("spatiotemporal", tr("3. Spatio-temporal mapping"))
SINGLE = Group("single", tr("4. Single-date mapping"))
FUSION = Group("fusion", tr("5. Image fusion"))
PREPARE = Group("prepare", tr("6. Prepare"))
ASSESS = Group("assess", tr("7. Change and accuracy"))
GROUPS = (START, FAST, SPATIOTEMPORAL, SINGLE, FUSION, PREPARE, ASSESS)
