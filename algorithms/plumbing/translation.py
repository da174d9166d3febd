"""Translation of the words that dialogs show."""

from __future__ import annotations

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    # pylupdate files the calls of a plain function under this context.
    return str(QCoreApplication.translate("@default", text))
