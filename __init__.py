"""Sub-pixel Mapper. Imports stay inside `classFactory`, so that `core` works without QGIS."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import SubpixelMapperPlugin

    return SubpixelMapperPlugin(iface)
