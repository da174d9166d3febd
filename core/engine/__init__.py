"""The Numba kernels that the methods share, and the tile scheduler.

Kernel modules load on first use, as `engine.allocator` and so on. So a method can be imported and
described where Numba is missing, or must not be loaded, as inside QGIS.
"""

from __future__ import annotations

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # for mypy alone
    from . import (  # noqa: F401
        allocator,
        counting,
        fusion,
        hopfield,
        jit,
        meanfield,
        network,
        noise,
        optimiser,
        scheduler,
        similarity,
        simplex,
        smoothing,
        swapper,
    )  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in [module.name for module in iter_modules(__path__)]:
        raise AttributeError(name)
    return import_module(f".{name}", __name__)
