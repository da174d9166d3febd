"""Labelled points as a reference: which of them may judge a map, and how they were drawn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..analysis.sampling import Stratified
from ..analysis.verdict import amount
from ..cells import NO_CLASS, Array, Window
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import NO_CHANGE, Legend
from ..raster.reading.classmap import ClassMap
from ..raster.vectors.labelled import Labelled, value_of
from ..raster.vectors.point_fields import CHECKPOINT, PURPOSE, STRATUM, STRATUM_AREA

_FEW = 50
_SAME_AREA = 0.03


class Strata(NamedTuple):
    names: list[str]
    areas: Array
    of_points: Array  # each point's position among them; −1 for none


def guided(labelled: Labelled, guides: Array) -> Array:
    """For each feature, whether it was chosen to mend a map, or did guide this one."""
    pixels, features = labelled.pixels_of(labelled.shapes)
    known = set(map(tuple, guides.tolist()))
    found = np.array([value_of(row, PURPOSE) == CHECKPOINT for row in labelled.rows])
    found[features[[tuple(pixel) in known for pixel in pixels.tolist()]]] = True
    return found


def set_aside_guides(labelled: Labelled, guides: Array, map_name: str, feedback: Feedback) -> bool:
    """Drops the features that are `guided`, unless all are. Returns whether others are left."""
    are_guides = guided(labelled, guides)
    why = f"guided '{map_name}', or were chosen to. They are no probability sample"
    if are_guides.all():
        feedback.warn(
            f"The features of '{labelled.name}' {why}, so these figures do not tell how good the "
            "map is, and no areas are estimated. Judge it with 'Draw validation points'."
        )
    elif are_guides.any():
        feedback.warn(
            f"{are_guides.sum()} of the {len(are_guides)} features of '{labelled.name}' {why}, and "
            "are left out."
        )
        labelled.select(np.flatnonzero(~are_guides).tolist())
    return not are_guides.all()


def require_same_kind(labelled: Labelled, judged: ClassMap, known: Legend | None) -> None:
    """Refuses answers of from-to codes for a land-cover map, and the reverse."""
    are_changes = any(value_of(row, STRATUM) == NO_CHANGE.name for row in labelled.rows)
    is_drawn = any(value_of(row, STRATUM) for row in labelled.rows)
    foreign = np.isin(labelled.codes, known.codes, invert=True).mean() if known else 0
    if is_drawn and are_changes != judged.is_change_map and foreign > 0.5:
        kinds = ("classes", "from-to changes")
        raise InputError(
            f"'{labelled.name}' is labelled with {kinds[are_changes]}, but '{judged.name}' holds "
            f"{kinds[judged.is_change_map]}. Choose the map that the points were drawn from."
        )


def warn_of_other_area(strata: Strata, mapped: float, unit: str, feedback: Feedback) -> None:
    if abs(strata.areas.sum() - mapped) > _SAME_AREA * mapped:
        feedback.warn(
            f"The points were drawn from {amount(strata.areas.sum())} {unit} "
            f"({listed(strata.names, 8)}), but the map has {amount(mapped)} {unit}. The estimates "
            "hold only for what both cover. If the layer is filtered, clear its filter."
        )


class ReferencePoints:
    """Counts each point once, also where two share a pixel."""

    def __init__(self, labelled: Labelled, legend: Legend, maps: int):
        """`maps` is the number of those that are read, with the reference as the second."""
        self._labelled = labelled
        self._pixels, self._features = labelled.pixels_of(labelled.shapes, on_grid=False)
        codes = np.array(labelled.codes)[self._features]
        self.count = len(codes)
        self.labels = np.full((maps, self.count), NO_CLASS, np.uint8)
        self._truth = np.where(
            np.isin(codes, legend.codes), np.searchsorted(legend.codes, codes), NO_CLASS
        )

    def sample(self, maps: list[Array], strip: Window) -> list[Array]:
        """The labels at the points within this strip, which are also kept."""
        at = self._pixels - strip[:2]
        here = ((at >= 0) & (at < strip.shape)).all(axis=1)
        self.labels[:, here] = [labels[tuple(at[here].T)] for labels in maps]
        self.labels[1, here] = self._truth[here]
        return list(self.labels[:, here])

    def stated_strata(self) -> Strata | None:
        """Those that 'Draw validation points' wrote into the layer."""
        labelled, areas = self._labelled, dict[str, float]()
        for row in (*labelled.rows, *labelled.unanswered):
            name, text = value_of(row, STRATUM), value_of(row, STRATUM_AREA).replace(",", ".")
            if not (name and text):
                continue
            is_number = text.replace(".", "", 1).replace("e+", "").replace("e-", "").isdigit()
            if not (is_number and np.isclose(areas.setdefault(name, float(text)), float(text))):
                raise InputError(
                    f"In '{labelled.name}', the points of the stratum '{name}' do not share one "
                    f"area in '{STRATUM_AREA}'. If it joins the samples of two maps, use only one."
                )
        position = {name: number for number, name in enumerate(areas)}
        own = np.array([position.get(value_of(row, STRATUM), -1) for row in labelled.rows])
        found = Strata(list(areas), np.array(list(areas.values())), own[self._features])
        return found if areas else None

    def mapped_strata(self, legend: Legend, areas: Array) -> Strata:
        """The map's own classes, with these areas."""
        counted = (self.labels[:2] != NO_CLASS).all(axis=0)
        return Strata(legend.names, areas, np.where(counted, self.labels[0].astype(np.int64), -1))

    def weighed(self, strata: Strata, feedback: Feedback) -> tuple[Stratified, Array] | None:
        """The sample, and the labels at its points. None if no stratum has both area and points."""
        names, areas, own = strata
        taken = np.bincount(own[own >= 0], minlength=len(areas))
        if not areas @ taken:  # as in the patches of a very large, all but empty map
            return None
        if (thin := (areas > 0) & (taken < 2)).any():
            feedback.warn(
                f"The mapped classes {listed(np.array(names)[thin])} "
                f"({areas[thin].sum() / areas.sum():.1%} of the map) have under two points each. "
                "With none, a class is left out of the area-adjusted figures; with one, they have "
                "no intervals. Add or label points there."
            )
        elif taken.sum() < _FEW:
            feedback.warn(
                f"With only {taken.sum()} points, the intervals are likely too short: an error "
                "that none of them met counts as impossible. Label more."
            )
        return Stratified(own[own >= 0], areas), self.labels[:, own >= 0]
