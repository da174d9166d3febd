"""Sets aside a fine map whose own coarse image is at hand, to serve as the known answer."""

from __future__ import annotations

from dataclasses import replace

from ...dates import Date
from ...dialog_words import parameter, set_to
from ...errors import InputError, listed
from ...feedback import Feedback
from ...raster.reading.classmap import ClassMap
from ...raster.reading.stack import Stack
from ...raster.source import Source
from .inputs import Inputs

HOLD_OUTS = ("detect", "before", "after", "simulate")
_ROLES = ("after", "before")
_NEAR_DAYS = 31


def hold_out(inputs: Inputs, choice: str, feedback: Feedback) -> tuple[Inputs, Source] | None:
    """The inputs for mapping a map's own date without it, and that map. None if there is none."""
    if choice not in HOLD_OUTS:
        raise InputError(f"{parameter('HOLD_OUT')} is '{choice}'. Choose from {listed(HOLD_OUTS)}.")
    if choice == "simulate" or not inputs.coarse:
        return None
    has_both = inputs.before and inputs.after
    if choice != "detect" and not has_both:
        raise InputError(
            "To hold one fine map out, the methods need another to start from. Choose both an "
            "earlier and a later map, or set "
            f"{set_to('HOLD_OUT', 'detect')}."
        )
    if not has_both:
        return None
    paired = [role for role in _ROLES if getattr(inputs, f"{role}_coarse")]
    dated = _of_the_coarse_date(inputs)
    role = choice if choice != "detect" else dated or next(iter(paired), "")
    if not role:
        return None
    if role in paired and role != dated:
        own = getattr(inputs, f"{role}_coarse")
        if inputs.kind == "fractions" or inputs.classes:  # these describe another raster
            inputs = replace(inputs, kind="detect", classes=[])
        else:
            own = replace(own, bands=own.bands or inputs.coarse[0].bands)
        # The mask and the samples are of another date.
        inputs = replace(inputs, coarse=[own], mask=None, samples=None, more_samples=[])
    elif dated and role != dated:
        raise InputError(
            f"'{inputs.coarse[0].name}' is of the date of the other map, so it cannot show the one "
            f"that is held out. Set {set_to('HOLD_OUT', dated)}, or give the "
            f"{parameter(role.upper() + '_COARSE')}."
        )
    _warn_of_other_date(inputs, role, feedback)
    without = dict.fromkeys((role, f"{role}_image", f"{role}_coarse"))
    return replace(inputs, **without), getattr(inputs, role)  # type: ignore[arg-type]


def _dates(inputs: Inputs, role: str) -> tuple[Date | None, Date | None]:
    """Of the coarse raster, and of this map."""
    silent = Feedback()
    fine_map = ClassMap(getattr(inputs, role), inputs.ignore, silent)
    return Stack(inputs.coarse, inputs.ignore).rasters[0].date(silent), fine_map.raster.date(silent)


def _of_the_coarse_date(inputs: Inputs) -> str:
    """The role of the one map whose year, month or day holds the coarse raster's date."""
    found = []
    for role in _ROLES:
        when, own = _dates(inputs, role)
        if when and own and own.first <= when.first and when.last <= own.last:
            found.append(role)
    return found[0] if len(found) == 1 else ""


def _warn_of_other_date(inputs: Inputs, role: str, feedback: Feedback) -> None:
    when, own = _dates(inputs, role)
    if when and own and max(when.first - own.last, own.first - when.last).days > _NEAR_DAYS:
        feedback.warn(
            f"The map that is held out is of {own}, but '{inputs.coarse[0].name}' is of {when}. "
            "What changed in between counts as the methods' error, so the ranking may mislead. "
            f"Give the coarse image of {own} as the {parameter(role.upper() + '_COARSE')}."
        )
