"""Labelled points as a reference: which of them may judge a map, and how they were drawn."""

from __future__ import annotations

from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from ..analysis.budget import WHOLE, Budget
from ..analysis.sampling import Stratified
from ..analysis.verdict import amount
from ..cells import NO_CLASS, Array, Window
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import NO_CHANGE, Legend
from ..raster.reading.classmap import ClassMap
from ..raster.vectors.labelled import Labelled, value_of
from ..raster.vectors.point_fields import CHECKPOINT, PURPOSE, STRATUM, STRATUM_AREA
from ..raster.vectors.zones import Zones

_FEW = 50
_SAME_AREA = 0.03
_ASTRAY = 0.02  # of the points may lie in another stratum than most of their mapped class
_STRATUM_FIELDS = (STRATUM, "strata", "stratum_id", "strata_id", "pl_stratum", "pl_strata")


class Strata(NamedTuple):
    """The strata from which points were drawn: their names, their areas, and each point's."""

    names: list[str]
    areas: Array
    of_points: Array  # each point's position among them; −1 for none


def guided(labelled: Labelled, guides: Array) -> Array:
    """For each feature, whether it was chosen to improve a map, or did guide this one."""
    pixels, features = labelled.pixels_of(labelled.shapes)
    known = set(map(tuple, guides.tolist()))
    is_guide = np.array([value_of(row, PURPOSE) == CHECKPOINT for row in labelled.rows])
    is_guide[features[[tuple(pixel) in known for pixel in pixels.tolist()]]] = True
    return is_guide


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


def merge_repeats(labelled: Labelled, feedback: Feedback) -> None:
    """Keeps one of the rows of each place, since two people's answers are not two draws.

    Its class is the commonest, or in a tie the first. Dropping disputed places would flatter a map.
    """
    places: dict[str, list[int]] = {}
    for position, shape in enumerate(labelled.shapes):
        places.setdefault(shape.ExportToWkt(), []).append(position)
    if len(places) == len(labelled.shapes):
        return
    answers = [[labelled.codes[n] for n in rows] for rows in places.values()]
    disputed = sum(len(set(own)) > 1 for own in answers)
    (feedback.warn if disputed else feedback.info)(
        f"The {len(labelled.shapes)} rows of '{labelled.name}' repeat places, and count as "
        f"{len(places)}. At {disputed} of them the rows disagree; the commonest class is taken, or "
        "in a tie the first."
    )
    labelled.select([rows[own.index(mode(own))] for rows, own in zip(places.values(), answers)])


def _stratum_of(row: Any) -> str:
    return next(filter(None, (value_of(row, field) for field in _STRATUM_FIELDS)), "")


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
    """Warns if the points were drawn from another area than the one `mapped`."""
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
        """The strata that 'Draw validation points' wrote into the layer."""
        labelled, areas = self._labelled, dict[str, float]()
        for row in (*labelled.rows, *labelled.unanswered):
            name, text = _stratum_of(row), value_of(row, STRATUM_AREA).replace(",", ".")
            if not (name and text):
                continue
            is_number = text.replace(".", "", 1).replace("e+", "").replace("e-", "").isdigit()
            if not (is_number and np.isclose(areas.setdefault(name, float(text)), float(text))):
                raise InputError(
                    f"In '{labelled.name}', the points of the stratum '{name}' do not share one "
                    f"area in '{STRATUM_AREA}'. If it joins the samples of two maps, use only one."
                )
        names = np.array(list(map(_stratum_of, labelled.rows)))[self._features]
        unsized = sorted(set(names.tolist()) - {"", *areas})
        if unsized and (areas or not self._follow_the_map(names)):
            raise InputError(
                f"The points of '{labelled.name}' were drawn by strata, but the size of "
                f"{listed(unsized, 6)} is not given, so they cannot be weighed. Add a field "
                f"'{STRATUM_AREA}' with the hectares of each point's stratum. If they are a simple "
                "random sample, delete the field of strata."
            )
        position = {name: number for number, name in enumerate(areas)}
        own = np.array([position.get(name, -1) for name in names])
        return Strata(list(areas), np.array(list(areas.values())), own) if areas else None

    def _follow_the_map(self, strata: Array) -> bool:
        """Whether each mapped class lies in one stratum, so that the map gives the weights."""
        mapped = self.labels[0]
        usual = sum(
            np.unique(strata[mapped == label], return_counts=True)[1].max()
            for label in np.unique(mapped[mapped != NO_CLASS])
        )
        return bool(usual >= (1 - _ASTRAY) * (mapped != NO_CLASS).sum())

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
                f"With only {taken.sum()} points, the intervals are likely too short. Label more."
            )
        return Stratified(own[own >= 0], areas), self.labels[:, own >= 0]

    def budgets(
        self, strata: Strata, classes: int, zones: Zones | None, roles: list[str]
    ) -> dict[str, Budget]:
        """Design-based, with each zone as a subpopulation (Stehman 2014).

        `roles` are "BEFORE" and "AFTER", for the maps of other dates that were read.
        """
        drawn = strata.of_points >= 0
        sample, (mapped, truth, *others) = (
            Stratified(strata.of_points[drawn], strata.areas),
            self.labels[:, drawn],
        )
        pixels, known = self._pixels[drawn], others[0] if others else truth
        covered = (np.array([mapped, truth, known]) != NO_CLASS).all(axis=0)
        within = {WHOLE: covered}
        for name, strip, inside in zones.masks() if zones else ():
            at = pixels - strip[:2]
            here = ((at >= 0) & (at < strip.shape)).all(axis=1) & covered
            within.setdefault(name, np.zeros_like(covered))[here] = inside[tuple(at[here].T)]
        earlier, later = (truth, known) if roles == ["AFTER"] else (known, truth)

        def areas(labels: Array, among: Array) -> Array:
            ends = [sample.bounded(among & (labels == label)) for label in range(classes)]
            return np.transpose(ends)[[1, 0, 2]]

        zonal, unknown = {}, 1.0 if others else np.nan
        for name, among in sorted(within.items()):
            gain, loss = (
                areas(own, among & (earlier != later)) * unknown for own in (later, earlier)
            )
            zonal[name] = Budget(
                areas(earlier, among)[0] * unknown, areas(truth, among), gain, loss
            )
        return zonal
