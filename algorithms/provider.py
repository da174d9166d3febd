"""The Processing provider: lists the algorithms and models, and owns the worker processes."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

import qgis.core
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.raster.guard import DRIVERS
from ..core.raster.tables.files import FEATURES, TABLES
from ..core.raster.writing.outputs import RASTERS
from ..core.version import VERSION
from .plumbing import settings
from .plumbing.algorithm import WORKERS
from .plumbing.resources import GROUPS, icon, icon_path

_HERE = Path(__file__).parent


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "subpixel"

    def name(self) -> str:
        return "Sub-pixel Mapper"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return icon("plugin")

    def svgIconPath(self) -> str:
        return icon_path("plugin")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [ending[1:] for ending in RASTERS]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        """What QGIS 4 asks instead. Its first releases take plain pairs."""
        pair = getattr(qgis.core, "QgsProcessingFormatExtensionPair", lambda *both: both)
        return [pair(DRIVERS[ending], ending[1:]) for ending in RASTERS]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return [ending[1:] for ending in FEATURES]

    def supportedOutputTableExtensions(self) -> list[str]:
        return sorted((ending[1:] for ending in TABLES), key=lambda ending: ending != "gpkg")

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return "gpkg"

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def load(self) -> bool:
        words = QgsApplication.arguments()
        if "run" in words and any(word.startswith(f"{self.id()}:") for word in words):
            # qgis_process will run one of ours, and has yet to load much else.
            WORKERS.start(settings.python(), settings.host())
        settings.register(self)
        self.refreshAlgorithms()
        # A model finds its algorithms through the registry, which lists us only after this call.
        QgsApplication.processingRegistry().providerAdded.connect(self._on_added)
        return True

    def _on_added(self, provider_id: str) -> None:
        if provider_id == self.id():
            QgsApplication.processingRegistry().providerAdded.disconnect(self._on_added)
            self.refreshAlgorithms()

    def unload(self) -> None:
        WORKERS.close()
        settings.unregister()

    def loadAlgorithms(self) -> None:
        """Each file in a group's folder holds the algorithm that it is named after."""
        for path in (path for group in GROUPS for path in _HERE.glob(f"{group.id}/[a-z]*.py")):
            module = import_module(f".{path.parent.name}.{path.stem}", __package__)
            self.addAlgorithm(getattr(module, path.stem.capitalize())())
        if QgsApplication.processingRegistry().providerById(self.id()):
            for path in sorted(_HERE.glob("models/*.model3")):
                model = QgsProcessingModelAlgorithm()
                if model.fromFile(str(path)):
                    self.addAlgorithm(model)
