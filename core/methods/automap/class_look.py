"""Decides whether a class looks the same on the coarse date as on a map's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...dialog_words import parameter
from ...pipeline.survey import Survey
from .looks import Look
from .sampling import View

# The chance of "same" where nothing decides. It is too low to change many pixels' classes.
_UNDECIDED = 0.25
_ONE_SEASON = 30  # days
# Images count as equally bright if their means differ by under this share of the fine image's
# standard deviation.
_CALIBRATED = 0.75
_CLEAR_SHARE = 0.005  # The second map decides if one setting matches this much more of its area.
_CLEAR_ODDS = 3.0  # The samples decide if one setting's log-likelihood is this much higher.


class ClassLook(NamedTuple):
    same: float = 0.0  # the chance that classes look the same on both dates
    reason: str = ""


def decide(survey: Survey, looks: list[Look], views: list[View]) -> ClassLook:
    scene = survey.scene
    if scene.class_look != "detect":
        return ClassLook(float(scene.class_look == "same"), f"as you set {parameter('CLASS_LOOK')}")
    if scene.samples or (scene.before and scene.after):
        scores = [_agreement(survey, looks, views, same) for same in (0, 1)]
        with_samples, with_other_map = np.subtract(scores[1], scores[0])
        if abs(with_samples) > _CLEAR_ODDS:
            return ClassLook(float(with_samples > 0), "as the samples show")
        if abs(with_other_map) > _CLEAR_SHARE:
            return ClassLook(float(with_other_map > 0), "as the second map shows")
    gaps = [scene.season_gaps[look.date] for look in looks]
    one_season = all(gap is not None and gap <= _ONE_SEASON for gap in gaps)
    if one_season and all(look.fusion.offset < _CALIBRATED for look in looks):
        return ClassLook(1.0, "since the images are of one season and about as bright")
    return ClassLook(_UNDECIDED, "to be safe, since the inputs do not show it")


def _agreement(
    survey: Survey, looks: list[Look], views: list[View], same: float
) -> tuple[float, float]:
    """The samples' log-likelihood, and the share of the area that takes the other map's class."""

    def score(view: View) -> tuple[float, float, float]:
        groups, samples, agreeing = view.groups, 0.0, 0.0
        group, label, _ = groups.sampled
        for look in looks:
            chances = groups.means(look.planes(view.piece, view.clear, same))
            other = np.divmod(groups.histories, 256)[1 - look.date]
            samples += np.log(chances[group, label] + 0.05).sum()
            if len(groups.tile.maps) == 2:
                agreeing += groups.area @ chances[np.arange(len(other)), other]
        return samples / len(looks), agreeing / len(looks), groups.area.sum()

    samples, agreeing, area = np.sum(survey.map(score, views), axis=0)
    return samples, agreeing / area
