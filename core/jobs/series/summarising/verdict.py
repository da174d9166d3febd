"""A few sentences on a series: what happened and when, and how far to trust it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....analysis.verdict import CHECK, amount
from ....cells import Array
from .areas import WHOLE, SeriesAreas

_NOTABLE = 0.1  # of the largest swing of any class
_MOST_SWINGS = 6
_STRAY = 0.1  # the share of a swing by which its ends may lie inside the extremes


class Basis(NamedTuple):
    """What the series rests on."""

    method: str
    is_automap: bool
    has_images: bool  # and not only fractions
    has_pair: bool  # the coarse image of a map's date
    has_fine_image: bool
    is_checked: bool  # it has samples
    notes: list[str]


class Swing(NamedTuple):
    """A class's largest rise or fall, between the dates at two positions."""

    label: int
    start: int
    end: int
    change: float
    share: float  # of the larger of its two areas


def swings(areas: SeriesAreas) -> list[Swing]:
    """Of the classes that change notably. A lake comes before the land that it leaves."""
    whole = np.flatnonzero(areas.covered >= WHOLE * areas.covered.max())
    found = []
    for label, line in enumerate(areas.amounts[whole].T):
        rise, fall = line - np.minimum.accumulate(line), np.maximum.accumulate(line) - line
        sign, sizes = (1, rise) if rise.max() > fall.max() else (-1, fall)
        end = int(sizes.argmax())
        start = end - int((sign * line[end::-1]).argmin())
        share = sizes[end] / max(line[start], line[end], 1e-30)
        found.append(Swing(label, whole[start], whole[end], sign * sizes[end], share))
    largest = max(abs(swing.change) for swing in found)
    notable = [swing for swing in found if abs(swing.change) > _NOTABLE * largest]
    notable = sorted(notable, key=lambda swing: -abs(swing.change))[:_MOST_SWINGS]
    return sorted(notable, key=lambda swing: -abs(swing.change) * swing.share**0.5)


def verdict(areas: SeriesAreas, ranges: Array, basis: Basis) -> str:
    found = swings(areas)
    if not found:
        return f"No class changes its area from {areas.dates[0]} to {areas.dates[-1]}."
    # With two classes, the second only mirrors the first.
    told = found[: 1 if len(areas.overall.legend) == 2 else 2]
    sentences = [_happened(swing, areas, swing is found[0]) for swing in told]
    return " ".join([*sentences, _trust(found[0], areas, ranges, basis)]).strip()


def _happened(swing: Swing, areas: SeriesAreas, in_full: bool) -> str:
    dates, unit, line = areas.dates, areas.overall.unit, areas.amounts[:, swing.label]
    first, last = line[swing.start], line[swing.end]
    text = (
        f"{areas.overall.legend.names[swing.label]} {'rose' if swing.change > 0 else 'fell'} from "
        f"{amount(first)} {unit} ({dates[swing.start]}) to {amount(last)} {unit} "
        f"({dates[swing.end]})"
    )
    if not in_full:
        return f"{text}."
    done = (line[swing.start : swing.end + 1] - first) / swing.change
    reached = int((done >= 1 - _STRAY).argmax())
    left = int(np.flatnonzero(done[:reached] <= _STRAY)[-1])
    if reached - left < len(done) - 1:
        text += f", mostly between {dates[swing.start + left]} and {dates[swing.start + reached]}"
    if areas.covered[-1] >= WHOLE and (last - line[-1]) / swing.change > 2 * _STRAY:
        text += f". By {dates[-1]} it was back at {amount(line[-1])} {unit}"
    return f"{text}."


def _trust(swing: Swing, areas: SeriesAreas, ranges: Array, basis: Basis) -> str:
    if areas.given.all():
        return ""
    one, other = (ranges[position, :, swing.label] for position in (swing.start, swing.end))
    subject = (
        f"The {'rise' if swing.change > 0 else 'fall'} of {areas.overall.legend.names[swing.label]}"
    )
    text = f"{subject} is larger than the likely error"
    if max(one[0], other[0]) <= min(one[1], other[1]):
        text = f"{subject} lies within the likely error, so it may not be real"
    if not basis.is_automap and basis.has_images:
        text = "Trust it with care, since this method can take an image's noise for land cover"
    if poor := int(areas.poor.sum()):
        text += f"; {poor} of the {len(areas.steps)} dates are poor, and follow their neighbours"
    return f"{text}. What would help most is {_remedy(areas, basis)}."


def _remedy(areas: SeriesAreas, basis: Basis) -> str:
    if basis.has_images and not basis.is_automap:
        return "the recommended method, which allows for that noise"
    if basis.has_images and not basis.has_pair:
        return "a clear coarse image from near the date of a fine map"
    if areas.given.sum() == 1:
        return "a second fine map" + f", or {CHECK}" * (basis.is_automap and not basis.is_checked)
    if basis.has_images and not basis.has_fine_image:
        return "the fine images of the maps' dates"
    return "a check against a random sample ('Draw validation points')"
