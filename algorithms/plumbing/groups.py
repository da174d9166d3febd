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


START = Group("start", tr("Start here"))
FAST = Group("fast", tr("Fast sub-pixel mapping"))
SPATIOTEMPORAL = Group("spatiotemporal", tr("Spatio-temporal mapping"))
SINGLE = Group("single", tr("Single-date mapping"))
FUSION = Group("fusion", tr("Image fusion"))
PREPARE = Group("prepare", tr("Prepare"))
ASSESS = Group("assess", tr("Change and accuracy"))
GROUPS = (START, FAST, SPATIOTEMPORAL, SINGLE, FUSION, PREPARE, ASSESS)
