"""A few sentences on a map: how much changed, and how far to trust it or what would help most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cells import Array
from ..dialog_words import parameter
from .change import Transitions

_MANY_GAPS = 0.1  # of the area
CHECK = "answer ten of the places to check ('Label Points' on the toolbar)"
VALIDATE = "To measure its accuracy, check a random sample ('Draw validation points')."


def percent(share: float) -> str:
    """A share from 0 to 1 as per cent, such that a tiny one does not read as 0."""
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def amount(value: float) -> str:
    """An area in round figures."""
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


@dataclass
class Evidence:
    """What a map rests on. Only the recommended method knows the items from `changed` on."""

    is_image: bool
    maps: int  # those that the method used
    unobserved: float  # the share of the map under gaps
    keeps_fractions: bool = False  # whether the method gives each cell exactly its fractions
    left_empty: float = 0.0  # the share of the known map that a single-date method left out
    may_have_other_map: bool = False  # from the other side of the date; not so for a recent one
    changed: tuple[float, float, float] | None = None  # low, likely and high share of the area
    moves: Array | None = None  # (earlier class, later class): the shares that make up the likely
    amount: float = 0.0  # the likely change, in the unit of the areas
    confidence: float = 0.0  # the share of the pixels that is expected to be right
    faint: bool = False  # the image tells little about the classes
    disputed: tuple[float, float] | None = None  # the least and most change, if assumptions differ
    undecided: int | None = None  # a class on whose direction they disagree
    has_pair: bool = False  # the coarse image of a map's date
    is_checked: bool = False  # it has samples
    unknown_patch: bool = False  # a large patch resembles no class

    @property
    def is_disputed(self) -> bool:
        return bool(self.disputed) or self.undecided is not None


def undecided(name: str) -> str:
    """The sentence for a class on whose direction of change the assumptions disagree."""
    return f"It is unclear whether {name} rose or fell: the method's assumptions disagree. "


def verdict(transitions: Transitions, span: str, evidence: Evidence, where: str = "") -> str:
    """A few sentences on how much has changed.

    `span` is such as "from 2015 to 2018", and empty if there is no map to compare with.
    """
    dispute = ""
    if evidence.undecided is not None:
        dispute = undecided(transitions.legend.names[evidence.undecided])
    elif evidence.disputed:
        least, most = map(percent, evidence.disputed)
        dispute = f"The method's assumptions find change on anything from {least} to {most}. "
    sentences = _change(transitions, span, evidence), where, f"{_trust(evidence)}."
    return dispute + " ".join(filter(None, sentences))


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
    if not evidence.changed or evidence.moves is None:
        return counted(transitions, span)
    return estimated(evidence.changed, evidence.moves, transitions, span, evidence.amount)


def counted(transitions: Transitions, span: str) -> str:
    """A sentence on the change that a map shows, by counting its pixels."""
    amounts, unit = transitions.amounts, transitions.unit
    if not (moves := amounts * (1 - np.eye(len(amounts)))).any():
        return f"The map shows no change {span}."
    return (
        f"The map shows change on {percent(moves.sum() / amounts.sum())} of the area {span} "
        f"({amount(moves.sum())} {unit}), {_largest(moves, transitions.legend.names)}."
    )


def estimated(
    changed: Sequence[float], moves: Array, mapped: Transitions, span: str, likely_amount: float
) -> str:
    """The sentences on an estimated change.

    `changed` is the low, likely and high share of the area, and `moves` make up the likely.
    """
    (low, likely, high), amounts, unit = changed, mapped.amounts, mapped.unit
    placed = amounts.sum() - amounts.trace()
    shown = f"{percent(placed / max(amounts.sum(), 1e-30))} of the area ({amount(placed)} {unit})"
    if not low:
        mapped_anyway = f" The map changes {shown}, which may be error." if placed else ""
        return (
            f"Nothing shows clear change {span}: at most {percent(high)} of the area has "
            f"changed.{mapped_anyway}"
        )
    ends = " to ".join(amount(likely_amount * end / likely) for end in (low, high))
    return (
        f"About {amount(likely_amount)} {unit} changed {span} (90% range {ends}), "
        f"{_largest(moves, mapped.legend.names)}. That is {percent(likely)} of the area "
        f"({percent(low)} to {percent(high)}). The map places change on {shown}."
    )


def _largest(moves: Array, names: list[str]) -> str:
    start, end = np.unravel_index(moves.argmax(), moves.shape)
    return (
        f"{'mostly' if moves.max() > moves.sum() / 2 else 'led by'} {names[start]} → {names[end]}"
    )


def _trust(evidence: Evidence) -> str:
    if evidence.unobserved > _MANY_GAPS:
        return (
            f"Trust the map only where the sky was clear, since {percent(evidence.unobserved)} of "
            "the area was hidden and rests on the fine maps alone"
        )
    if evidence.left_empty > _MANY_GAPS:
        return f"The map is empty on the {percent(evidence.left_empty)} of the area that was hidden"
    if evidence.unknown_patch:
        return "A large patch resembles none of the classes, and the map may be wrong there"
    if evidence.is_disputed:
        return "The amount is uncertain, since a season or a shadow can look like change"
    if not evidence.changed:
        return _trust_of_published(evidence)
    if evidence.faint:
        return "Trust only the large patches, since the image tells these classes apart poorly"
    if evidence.is_image and evidence.maps == 1 and not evidence.has_pair:
        return "With one map alone, large patches are found but scattered change can go unseen"
    return f"About {evidence.confidence:.0%} of the pixels are expected to be right"


def _trust_of_published(evidence: Evidence) -> str:
    if evidence.is_image:
        return "Trust the map with care, since this method can take an image's noise for land cover"
    if not evidence.keeps_fractions:
        return (
            "Trust the large patches more than the areas, since this method departs from your "
            "fractions and tends to lose small patches"
        )
    outlines = "estimates" if evidence.maps else "only interpolated"
    return f"The areas are as sound as your fractions, but the outlines are {outlines}"


def advice(evidence: Evidence) -> str:
    """The one step that would help most, among those that can be taken."""
    if max(evidence.unobserved, evidence.left_empty) > _MANY_GAPS:
        return "To improve it, use a clearer coarse image of a nearby date."
    if evidence.unknown_patch:
        return (
            "If the patch is cloud, give a cloud mask. If it is new cover, mark a few points in it "
            f"and give them as {parameter('SAMPLES')}."
        )
    if evidence.is_disputed:
        return (
            f"To settle it, {CHECK}. Or compare the assumptions in the report's appendix, and "
            f"choose one as the {parameter('READING')}."
        )
    if not evidence.maps:
        return "To improve it, give a fine map of another date to 'Map land cover (recommended)'."
    if not evidence.changed:
        if evidence.is_image:
            return "To improve it, run 'Map land cover (recommended)', which allows for that noise."
    elif evidence.is_image and evidence.maps == 1 and not evidence.has_pair:
        return "To improve it, add the coarse image of your map's date."
    elif evidence.faint:
        return "To improve it, merge the classes that look alike ('Recode classes')."
    elif evidence.is_image and not evidence.is_checked:
        return f"To improve it, {CHECK}."
    if evidence.maps == 1 and evidence.may_have_other_map:
        return "To improve it, add a fine map from the other side of this date."
    return VALIDATE
