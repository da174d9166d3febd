"""The mapping methods, in the Toolbox's groups: arrays in, arrays out."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from ..errors import InputError, listed
from ..pipeline.method import Method

# Saved models store positions in this list, so new methods go at its end.
_MODULES = {
    module.rpartition(".")[2]: module
    for module in (
        "automap",
        "fast.bilinear", "fast.bicubic", "fast.spsam", "fast.kriging", "fast.rbf",
        "spatiotemporal.lstsrm", "spatiotemporal.stimfm", "spatiotemporal.scpsm",
        "spatiotemporal.fcmstsrm", "spatiotemporal.stpsa", "spatiotemporal.slccm",
        "spatiotemporal.srmstd",
        "single.hard", "single.psa", "single.hnn", "single.srsrm", "single.fcmsrm",
        "fusion.fusemap",
    )
}  # fmt: skip
IDS = tuple(_MODULES)


def method_class(name: str) -> type[Method]:
    """The class of the method with this id."""
    if name not in IDS:
        raise InputError(f"There is no method '{name}'. Choose from {listed(IDS)}.")
    kind: type[Method] = getattr(import_module(f".{_MODULES[name]}", __name__), name.capitalize())
    return kind


def create(name: str, **options: Any) -> Method:
    """The method of this id, with these options and the defaults for the rest."""
    return method_class(name).with_options(options)
