"""The fields of the point layers that we make for an analyst to answer."""

from __future__ import annotations

RANK, CLASS, PURPOSE = "rank", "class", "purpose"
STRATUM, STRATUM_AREA = "stratum", "stratum_ha"  # a shapefile keeps ten letters
CHECKPOINT, VALIDATION = "checkpoint", "validation"  # the purposes
CANNOT_TELL = "cannot tell"
VIEW = 60  # pixels across the view in which a point is shown, at least


def is_no_answer(text: str) -> bool:
    """Whether someone looked at the place, and could not tell its class."""
    return text.casefold() in (CANNOT_TELL, "can't tell", "?", "-", "unsure", "unknown", "n/a")
