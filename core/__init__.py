"""Sub-pixel mapping without QGIS: functions on paths or arrays, and `jobs` for every tool."""

from importlib import import_module
from typing import Any

from .errors import Cancelled, InputError
from .methods.arrays import map_arrays

# These need GDAL, which `map_arrays` does not, so they are loaded at first use.
_WITH_GDAL = ("MapResult", "assess", "experiment", "fuse", "map_land_cover", "map_series", "unmix")
__all__ = ["Cancelled", "InputError", "map_arrays", *_WITH_GDAL]


def __getattr__(name: str) -> Any:
    if name not in _WITH_GDAL:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    try:
        import_module("osgeo.gdal")
    except ImportError as error:
        raise ImportError(
            f"{name} needs GDAL's Python bindings. Install 'gdal' from conda-forge or "
            "'python3-gdal' from your system, or use map_arrays, which needs none."
        ) from error
    return getattr(import_module(".functions", __name__), name)
