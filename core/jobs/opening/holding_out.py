"""Sets aside a fine map whose own coarse image is at hand, to serve as the known answer."""

from __future__ import annotations

from dataclasses import replace

from ...dates import Date
from ...dialog_words import parameter, set_to
from ...errors import InputError, listed
from ...feedback import Feedback
from ...known_dates import SIDES, KnownDate
from ...raster.reading.classmap import ClassMap
from ...raster.reading.stack import Stack
from ...raster.source import Source
from .inputs import Inputs

HOLD_OUTS = ("detect", "before", "after", "simulate")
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
    paired = [side for side in reversed(SIDES) if inputs.known(side).coarse]
    dated = _of_the_coarse_date(inputs)
    side = choice if choice != "detect" else dated or next(iter(paired), "")
    if not side:
        return None
    if side in paired and side != dated:
        own = inputs.known(side).coarse
        if inputs.kind == "fractions" or inputs.classes:  # these describe another raster
            inputs = replace(inputs, kind="detect", classes=[])
        else:
            own = replace(own, bands=own.bands or inputs.coarse[0].bands)
        # The mask and the samples are of another date.
        inputs = replace(inputs, coarse=[own], mask=None, samples=None, more_samples=[])
    elif dated and side != dated:
        raise InputError(
            f"'{inputs.coarse[0].name}' is of the date of the other map, so it cannot show the one "
            f"that is held out. Set {set_to('HOLD_OUT', dated)}, or give the "
            f"{parameter(side.upper() + '_COARSE')}."
        )
    _warn_of_other_date(inputs, side, feedback)
    return inputs.with_known(side, KnownDate()), inputs.known(side).map


def _dates(inputs: Inputs, side: str) -> tuple[Date | None, Date | None]:
    """Of the coarse raster, and of this map."""
    silent = Feedback()
    fine_map = ClassMap(inputs.known(side).map, inputs.ignore, silent)
    return Stack(inputs.coarse, inputs.ignore).rasters[0].date(silent), fine_map.raster.date(silent)


def _of_the_coarse_date(inputs: Inputs) -> str:
    """The side of the one map whose year, month or day holds the coarse raster's date."""
    found = []
    for side in reversed(SIDES):
        when, own = _dates(inputs, side)
        if when and own and own.first <= when.first and when.last <= own.last:
            found.append(side)
    return found[0] if len(found) == 1 else ""


def _warn_of_other_date(inputs: Inputs, side: str, feedback: Feedback) -> None:
    when, own = _dates(inputs, side)
    if when and own and max(when.first - own.last, own.first - when.last).days > _NEAR_DAYS:
        feedback.warn(
            f"The map that is held out is of {own}, but '{inputs.coarse[0].name}' is of {when}. "
            "What changed in between counts as the methods' error, so the ranking may mislead. "
            f"Give the coarse image of {own} as the {parameter(side.upper() + '_COARSE')}."
        )
