"""A program that says what its Python has. It needs none of it, and not the plugin either.

Its argument is JSON: the packages, the GDAL drivers, and folders of PROJ data to fall back on. It
prints a line of JSON for each finding at once, so that a crash loses none of the earlier ones.
"""

from __future__ import annotations

import importlib
import json
import os
import platform
import sys
from typing import Any


def _say(name: str, finding: Any) -> None:
    print(json.dumps({name: finding}), flush=True)


def _probe_gdal(drivers: list[str], fallback: str) -> None:
    gdal, osr = (importlib.import_module(f"osgeo.{name}") for name in ("gdal", "osr"))
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    osr.DontUseExceptions()
    _say("lacking_drivers", [name for name in drivers if not gdal.GetDriverByName(name)])
    if osr.SpatialReference().ImportFromEPSG(32633) and fallback:
        osr.SetPROJSearchPaths(fallback.split(os.pathsep))
    works = not osr.SpatialReference().ImportFromEPSG(32633)
    folders = osr.GetPROJSearchPaths() or []
    held = [folder for folder in folders if os.path.isfile(os.path.join(folder, "proj.db"))]
    _say("proj_data", (held or ["built in"])[0] if works else "")


def main(packages: list[str], drivers: list[str], fallback: str) -> None:
    """Prints a line of JSON for the Python, for each package, and for GDAL's parts."""
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [path for path in sys.path if os.path.abspath(path) != here]
    _say("python", platform.python_version())
    for package in packages:
        _say(package, {"problem": "it crashes Python"})  # unless the next line comes
        try:
            module = importlib.import_module(package)
            folder = os.path.dirname(os.path.dirname(module.__file__ or ""))
            _say(package, {"version": getattr(module, "__version__", "0"), "folder": folder})
            if package == "osgeo.gdal":
                _probe_gdal(drivers, fallback)
        except Exception as error:
            is_absent = isinstance(error, ModuleNotFoundError) and error.name == package
            _say(package, {"problem": "it is not installed" if is_absent else str(error)})


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
