"""Finds the Python that QGIS embeds, and the environment in which to start a worker."""

from __future__ import annotations

import os
import subprocess  # nosec B404
import sys
from typing import NamedTuple

HOST_PROJ_DATA = "SUBPIXEL_HOST_PROJ_DATA"
EARLY = "--early"  # tells a worker that it has time before its first job
NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
# OSGeo4W and the macOS bundles set these for QGIS's own libraries. They mislead any others.
_OF_QGIS = (
    "PYTHONPATH",
    "PYTHONHOME",
    "PYTHONEXECUTABLE",
    "__PYVENV_LAUNCHER__",
    "PROJ_DATA",
    "PROJ_LIB",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
)
_OF_CONDA = {
    "PROJ_DATA": "share/proj",
    "PROJ_LIB": "share/proj",
    "GDAL_DATA": "share/gdal",
    "GDAL_DRIVER_PATH": "lib/gdalplugins",
}


class Host(NamedTuple):
    """What QGIS knows that its environment variables do not tell."""

    proj_data: tuple[str, ...] = ()  # macOS and Flatpak set these folders inside QGIS only
    packages: str = ""  # the folder of packages that were installed for the worker
    proxy: tuple[tuple[str, str], ...] = ()  # as environment variables


def own_python() -> str | None:
    """The interpreter is looked for beside its library.

    `sys.executable` may be QGIS itself, or under `qgis_process` the first Python on the PATH.
    """
    is_python = os.path.basename(sys.executable or "").lower().startswith("python")
    if is_python and os.path.isfile(sys.executable) and _is_within(sys.executable, sys.prefix):
        return sys.executable
    versioned = "python{}.{}".format(*sys.version_info)
    names = (
        ("python.exe", "python3.exe")
        if sys.platform == "win32"
        else (versioned, "python3", "python")
    )
    folders = (sys.exec_prefix, sys.base_exec_prefix, os.path.dirname(sys.executable or ""))
    candidates = (
        os.path.join(folder, sub, name)
        for name in names
        for folder in filter(None, folders)
        for sub in ("bin", "")
    )
    return next(
        (path for path in candidates if os.path.isfile(path) and os.access(path, os.X_OK)), None
    )


def _is_within(program: str, prefix: str) -> bool:
    """In its top folder or in bin: /usr/local/bin is no part of the Python in /usr."""
    folder = os.path.realpath(os.path.dirname(program))
    return os.path.realpath(prefix) in (folder, os.path.dirname(folder))


def environment(other_python: str, host: Host) -> dict[str, str]:
    """The environment variables for a worker.

    QGIS's own Python gets its module path. Another must not, or it would mix two NumPys.
    """
    variables = {**os.environ, **dict(host.proxy)}
    proj_data = os.pathsep.join(host.proj_data)
    if other_python:
        theirs = variables.get("PROJ_DATA") or variables.get("PROJ_LIB", "")
        for name in _OF_QGIS:
            variables.pop(name, None)
        variables.update(_activation(other_python), **{HOST_PROJ_DATA: proj_data or theirs})
    else:
        paths = (path for path in (host.packages, *sys.path) if os.path.isabs(path))
        variables["PYTHONPATH"] = os.pathsep.join(paths)
        if proj_data:
            variables["PROJ_DATA"] = variables["PROJ_LIB"] = proj_data
    variables["PYTHONIOENCODING"] = "utf-8"  # Windows would write tracebacks in its code page
    # Tiles already use every core; BLAS threads on top of them would only contend.
    for name in (
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "OMP_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ):
        variables[name] = "1"
    # Keeps glibc from mapping and clearing fresh pages for each tile's arrays.
    variables.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
    variables.setdefault("MALLOC_TRIM_THRESHOLD_", str(128 << 20))
    return variables


def _activation(python: str) -> dict[str, str]:
    """What 'conda activate' would set, if this Python is of a conda environment."""
    folder = os.path.dirname(python)
    # On Windows the program lies in the environment's top folder, and elsewhere in bin.
    for top, prefix in ((folder, os.path.join(folder, "Library")), (os.path.dirname(folder),) * 2):
        if os.path.isdir(os.path.join(top, "conda-meta")):
            paths = {name: os.path.join(prefix, *sub.split("/")) for name, sub in _OF_CONDA.items()}
            existing = {name: path for name, path in paths.items() if os.path.isdir(path)}
            programs = (top, os.path.join(prefix, "bin"), os.environ.get("PATH", ""))
            return {**existing, "PATH": os.pathsep.join(programs)}
    return {}
