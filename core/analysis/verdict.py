"""A few sentences on a map: how much changed, and how far to trust it or what would help most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..cells import Array
from ..dialog_words import parameter
from .change import Transitions

_MANY_GAPS = 0.1  # of the area
CHECK = "to answer ten of the places to check ('Label Points' on the toolbar)"


def percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


@dataclass
class Evidence:
    """What a map rests on. Only the recommended method knows the items from `changed` on."""

    is_image: bool
    maps: int  # those that the method used
    has_fine_image: bool
    unobserved: float  # the share of the map under gaps
    keeps_fractions: bool = False  # whether the method gives each cell exactly its fractions
    left_empty: float = 0.0  # the share of the known map that a single-date method left out
    changed: tuple[float, float, float] | None = None  # low, likely and high share of the area
    moves: Array | None = None  # (earlier class, later class): the shares that make up the likely
    confidence: float = 0.0  # the share of the pixels that is expected to be right
    faint: bool = False  # the image tells little about the classes
    disputed: tuple[float, float] | None = None  # the least and most change, if assumptions differ
    undecided: int | None = None  # a class on whose direction they disagree
    has_pair: bool = False  # the coarse image of a map's date
    is_told: bool = False  # which classes spread
    is_checked: bool = False  # it has samples
    unknown_patch: bool = False  # a large patch resembles no class

    @property
    def is_disputed(self) -> bool:
        return bool(self.disputed) or self.undecided is not None


def undecided(name: str) -> str:
    return f"It is unclear whether {name} rose or fell: the method's assumptions disagree. "


def verdict(transitions: Transitions, span: str, evidence: Evidence) -> str:
    """`span` is such as "from 2015 to 2018", and empty if there is no map to compare with."""
    dispute = ""
    if evidence.undecided is not None:
        dispute = undecided(transitions.legend.names[evidence.undecided])
    elif evidence.disputed:
        least, most = map(percent, evidence.disputed)
        dispute = (
            f"The image can be read in several ways, which find change on {least} to {most} of the "
            "area. "
        )
    return (
        f"{dispute}{_change(transitions, span, evidence)} {_trust(evidence)}; "
        f"what would help most is {_remedy(evidence)}."
    )


def _change(transitions: Transitions, span: str, evidence: Evidence) -> str:
    amounts, names = transitions.amounts, transitions.legend.names
    total = max(amounts.sum(), 1e-30)
    if not span:
        largest = amounts.diagonal().argmax()
        return (
            f"Without a fine map no change can be told, and the largest class is {names[largest]}, "
            f"with {percent(amounts[largest, largest] / total)} of the area."
        )
    moves = amounts * (1 - np.eye(len(amounts)))
    if moves.any() and not evidence.maps:
        return (
            f"The map differs from the known one on {percent(moves.sum() / total)} of the area, "
            "but this method does not use that map, so much of it may be error and not change."
        )
    shown = f"{percent(moves.sum() / total)} of the area"
    if not evidence.changed or evidence.moves is None:
        if not moves.any():
            return f"The map shows no change {span}."
        return (
            f"The map shows change on {shown} {span} ({amount(moves.sum())} {transitions.unit}), "
            f"{_largest(moves, names)}."
        )
    low, likely, high = evidence.changed
    if not low:
        placed = f" The map changes {shown}." if moves.any() else ""
        return (
            f"Nothing shows clear change {span}: between none and {percent(high)} of the area has "
            f"changed.{placed}"
        )
    return (
        f"About {percent(likely)} of the area has changed {span} ({amount(likely * total)} "
        f"{transitions.unit}; 90% range {percent(low)} to {percent(high)}), "
        f"{_largest(evidence.moves, names)}. The map places change on {shown}."
    )


def _largest(moves: Array, names: list[str]) -> str:
    start, end = np.unravel_index(moves.argmax(), moves.shape)
    return (
        f"{'mostly' if moves.max() > moves.sum() / 2 else 'led by'} {names[start]} → {names[end]}"
    )


def _trust(evidence: Evidence) -> str:
    if evidence.unobserved > _MANY_GAPS:
        return (
            f"Trust it only where the sky was clear, since {percent(evidence.unobserved)} of the "
            "area was hidden and rests on the fine maps alone"
        )
    if evidence.left_empty > _MANY_GAPS:
        return f"It is empty on the {percent(evidence.left_empty)} of the area that was hidden"
    if evidence.unknown_patch:
        return "Do not trust it in a large patch that resembles none of the classes"
    if evidence.is_disputed:
        return "The amount is uncertain, since a season or a shadow can look like change"
    if not evidence.changed:
        return _trust_of_published(evidence)
    if evidence.faint:
        return "Trust only its large patches, since the image tells these classes apart poorly"
    if (
        evidence.is_image
        and evidence.maps == 1
        and not (evidence.has_fine_image or evidence.has_pair)
    ):
        return "Trust its large patches, but scattered change can go unseen with one map alone"
    return f"About {evidence.confidence:.0%} of its pixels are expected to be right"


def _trust_of_published(evidence: Evidence) -> str:
    if evidence.is_image:
        return "Trust it with care, since this method can take an image's noise for land cover"
    if not evidence.keeps_fractions:
        return (
            "Trust its large patches more than its areas, since this method departs from your "
            "fractions and tends to lose small patches"
        )
    outlines = "estimates" if evidence.maps else "only interpolated"
    return f"The areas are as sound as your fractions, but the outlines are {outlines}"


def _remedy(evidence: Evidence) -> str:
    if max(evidence.unobserved, evidence.left_empty) > _MANY_GAPS:
        return "a clearer coarse image of a nearby date"
    if evidence.unknown_patch:
        return f"a cloud mask, or if the patch is no cloud, a few {parameter('SAMPLES')} in it"
    if evidence.is_disputed:
        told = "" if evidence.is_told else f"an answer to {parameter('SPREADING')}, or "
        chosen = f"to compare the assumptions in the report and choose the {parameter('READING')}"
        return f"{CHECK}, {told or 'or '}{chosen}"
    if not evidence.maps:
        return "a method that takes a fine map of another date, such as the recommended one"
    if not evidence.changed and evidence.is_image:
        return "to run 'Map land cover (recommended)', which allows for that noise"
    lacks_images = evidence.is_image and not evidence.has_fine_image
    if evidence.is_image and evidence.maps == 1 and not evidence.has_pair:
        second = "a fine map from the other side of this date" if evidence.is_checked else CHECK
        return f"the coarse image of your map's date, or {second}"
    if evidence.maps == 1:
        return "a fine map from the other side of this date" + lacks_images * (
            ", or else the fine image of your map's date"
        )
    if evidence.faint:
        return "to merge the classes that look alike ('Recode classes')"
    if lacks_images:
        return "the fine and the coarse images of the maps' dates"
    return "a check against a random sample ('Draw validation points')"
