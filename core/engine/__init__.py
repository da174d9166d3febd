"""The Numba kernels that the methods share, and the tile scheduler.

Kernel modules load on first use, as `engine.allocator` and so on. So a method can be imported and
described where Numba is missing, or must not be loaded, as inside QGIS.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import (
        allocator,
        counting,
        deciding,
        estarfm,
        fsdaf,
        grouping,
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
        starfm,
        swapper,
    )

__all__ = [
    "allocator",
    "counting",
    "deciding",
    "estarfm",
    "fsdaf",
    "grouping",
    "hopfield",
    "jit",
    "meanfield",
    "network",
    "noise",
    "optimiser",
    "scheduler",
    "similarity",
    "simplex",
    "smoothing",
    "starfm",
    "swapper",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    return import_module(f".{name}", __name__)
