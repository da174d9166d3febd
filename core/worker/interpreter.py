"""Finds the Python that QGIS embeds, and the environment in which to start a worker."""

from __future__ import annotations

import os
import sys


def own_python() -> str | None:
    """`sys.executable` may be QGIS itself, so the interpreter is looked for beside its library."""
    if os.path.basename(sys.executable or "").lower().startswith("python") and os.path.isfile(
        sys.executable
    ):
        return sys.executable
    versioned = "python{}.{}".format(*sys.version_info)
    names = ("python.exe", "python3.exe") if sys.platform == "win32" else (versioned, "python3")
    folders = (sys.exec_prefix, sys.base_exec_prefix, os.path.dirname(sys.executable or ""))
    candidates = (
        os.path.join(folder, sub, name)
        for folder in folders
        for sub in ("bin", "")
        for name in names
    )
    return next(
        (path for path in candidates if os.path.isfile(path) and os.access(path, os.X_OK)), None
    )


def environment(own: bool) -> dict[str, str]:
    """QGIS's own Python gets its module path. Another must not, or it would mix two NumPys."""
    variables = dict(os.environ)
    if own:
        variables["PYTHONPATH"] = os.pathsep.join(path for path in sys.path if os.path.isabs(path))
    else:
        for name in ("PYTHONPATH", "PYTHONHOME"):
            variables.pop(name, None)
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
