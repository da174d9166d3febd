"""Image fusion: predicts the fine image of a coarse date from fine and coarse images of others."""

from __future__ import annotations

from ...errors import InputError, listed
from .base import Fuser
from .estarfm import Estarfm
from .fsdaf import Fsdaf
from .starfm import Starfm

# Saved models store positions in this table, so new methods go at its end.
FUSERS: dict[str, type[Fuser]] = {"estarfm": Estarfm, "fsdaf": Fsdaf, "starfm": Starfm}


def fuser_class(name: str) -> type[Fuser]:
    """The class of the fusion method with this id."""
    if name not in FUSERS:
        raise InputError(f"There is no fusion method '{name}'. Choose from {listed(FUSERS)}.")
    return FUSERS[name]
