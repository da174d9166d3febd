"""The worker's program. It is started by path, under whatever name the plugin is installed."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys


def main() -> None:
    """Loads the plugin as `subpixel_mapper`, whatever its folder's name, and serves jobs."""
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [path for path in sys.path if os.path.abspath(path) != here]
    # Under one fixed name, so that compiled kernels and pickled tiles are found again.
    root = os.path.dirname(os.path.dirname(here))
    spec = importlib.util.spec_from_file_location(
        "subpixel_mapper", os.path.join(root, "__init__.py")
    )
    if spec is None or spec.loader is None:
        raise ImportError(root)
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    importlib.import_module("subpixel_mapper.core.worker.server").serve()


if __name__ == "__main__":
    main()
