"""What QGIS loads: registers the Processing provider, the menu and the toolbar."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator


class SubpixelMapperPlugin:
    def __init__(self, iface: Any = None) -> None:
        self.iface = iface
        self.provider: Any = None
        self.shortcuts: Any = None
        self.translator = QTranslator()
        folder = os.path.join(os.path.dirname(__file__), "i18n")
        if self.translator.load(QLocale(QgsApplication.locale()), "subpixel_mapper", "_", folder):
            QCoreApplication.installTranslator(self.translator)

    def initProcessing(self) -> None:
        # Imported only now, so that its labels pass through the translator.
        from .algorithms.provider import Provider

        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self.iface is not None:
            from .algorithms.plumbing import main_window, result_layers

            self.shortcuts = main_window.Shortcuts(self.iface)
            result_layers.start_naming_reports()
            if absent := main_window.absent_packages():
                main_window.offer_installation(self.iface, absent)
            else:
                main_window.start_warm_up()

    def unload(self) -> None:
        if self.shortcuts is not None:
            from .algorithms.plumbing import main_window, result_layers

            main_window.stop_warm_up()
            result_layers.stop_naming_reports()
            self.shortcuts.remove()
            self.shortcuts = None
        if self.provider is not None:
            self.provider.unload()
            QgsApplication.processingRegistry().removeProvider("subpixel")
            self.provider = None
        QCoreApplication.removeTranslator(self.translator)
