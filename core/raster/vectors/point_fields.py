"""The fields of the point layers that we make for an analyst to answer."""

from __future__ import annotations

RANK, CLASS, PURPOSE, DATE = "rank", "class", "purpose", "date"
STRATUM, STRATUM_AREA = "stratum", "stratum_ha"  # a shapefile keeps ten letters
CHECKPOINT, VALIDATION = "checkpoint", "validation"  # the purposes
CANNOT_TELL = "cannot tell"
VIEW = 60  # pixels across the view in which a point is shown, at least
_VIEW_CELLS = 8


def view_of(scale: int) -> int:
    """The width of the view for a place to check, which shows some coarse pixels too."""
    return max(_VIEW_CELLS * scale, VIEW)


def is_no_answer(text: str) -> bool:
    """Whether someone looked at the place, and could not tell its class."""
    return text.casefold() in (CANNOT_TELL, "can't tell", "?", "-", "unsure", "unknown", "n/a")
