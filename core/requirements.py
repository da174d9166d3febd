"""The oldest versions that the plugin works with, and what to say when a package falls short."""

from __future__ import annotations

import re
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from .errors import MissingPackage

OLDEST = {
    "numpy": "1.20",
    "numba": "0.56",
    "scipy": "1.6",
    "matplotlib": "3.3",
    "osgeo.gdal": "3.2",
}
TITLES = {"numpy": "NumPy", "numba": "Numba", "scipy": "SciPy", "osgeo.gdal": "GDAL"}
INSTALLABLE = ("numba", "scipy", "matplotlib")  # the others come with QGIS, and must stay its own
# The download and the size on disk, each with what it needs, from Linux wheels of December 2026.
_MEGABYTES = {"numba": (65, 210), "scipy": (35, 140), "matplotlib": (30, 100)}
CHECK_SETUP = "'Check the set-up' (subpixel:checksetup)"


def title(package: str) -> str:
    """The name by which people know a package."""
    return TITLES.get(package, package)


def megabytes(packages: Sequence[str]) -> tuple[int, int]:
    """About how much is downloaded for these packages, and how much they take on disk."""
    return sum(_MEGABYTES[n][0] for n in packages), sum(_MEGABYTES[n][1] for n in packages)


def is_too_old(package: str, version: str) -> bool:
    """Whether this version is older than the plugin needs."""
    installed, oldest = (
        [int(n) for n in re.findall(r"\d+", v)] for v in (version, OLDEST[package])
    )
    return installed < oldest


def require(package: str) -> Any:
    """The imported package, or an error with the remedy."""
    try:
        module = import_module(package)
    except (ImportError, SystemError, OSError) as error:  # the last two from a binary that misfits
        problem = f"cannot be loaded ({error})"
    else:
        if not is_too_old(package, version := getattr(module, "__version__", "0")):
            return module
        problem = f"is too old ({version}, where {OLDEST[package]} or later is needed)"
    raise MissingPackage(
        f"Sub-pixel Mapper needs the Python package {title(package)}, which {problem}. Run "
        f"{CHECK_SETUP} from the Toolbox, and tick 'Install what is missing'. Outside QGIS, run "
        f"'sudo apt install python3-{package}' or "
        f"'python3 -m pip install --upgrade {package} numpy=={np.__version__}'."
    )
