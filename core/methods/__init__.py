"""The mapping methods, one file each: arrays in, arrays out."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from ..errors import InputError, listed
from .base import Method

# Saved models store positions in this list, so new methods go at its end.
IDS = (
    "automap",
    "bilinear", "bicubic", "spsam", "kriging", "rbf",
    "lstsrm", "stimfm", "scpsm", "fcmstsrm", "stpsa", "slccm", "srmstd",
    "hard", "psa", "hnn", "srsrm", "fcmsrm",
    "fusemap",
)  # fmt: skip


def method_class(name: str) -> type[Method]:
    if name not in IDS:
        raise InputError(f"There is no method '{name}'. Choose from {listed(IDS)}.")
    kind: type[Method] = getattr(import_module(f".{name}", __name__), name.capitalize())
    return kind


def create(name: str, **options: Any) -> Method:
    """The method of this id, with these options and the defaults for the rest."""
    return method_class(name).with_options(options)
