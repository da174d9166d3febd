"""Starts QGIS without a window, with the plugin loaded from this checkout. For the scripts."""

from __future__ import annotations

import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def import_plugin() -> Any:
    """The checkout as the package `subpixel_mapper`, whatever its folder is called."""
    if "subpixel_mapper" not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location("subpixel_mapper", ROOT / "__init__.py")
        sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[spec.name])
    return sys.modules["subpixel_mapper"]


@contextmanager
def session() -> Iterator[Any]:
    """Yields the `processing` module. A fresh profile keeps the user's settings out of it."""
    with tempfile.TemporaryDirectory() as profile:
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        os.environ.setdefault("XDG_RUNTIME_DIR", profile)
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
        from qgis.core import QgsApplication, QgsProject
        from qgis.PyQt.QtCore import QSettings

        QSettings.setDefaultFormat(QSettings.Format.IniFormat)
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, profile)
        application = QgsApplication([], True, profile)
        application.initQgis()
        sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
        import processing
        from processing.core.Processing import Processing

        Processing.initialize()
        plugin = import_plugin().classFactory(None)
        plugin.initProcessing()
        try:
            yield processing
        finally:
            QgsProject.instance().clear()
            plugin.unload()
            application.exitQgis()
