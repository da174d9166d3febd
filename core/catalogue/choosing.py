"""Chooses the scene that stands for a date, and those that fill its clouds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ..cells import Array
from ..errors import listed
from ..products import QUALITIES
from .collections import Collection
from .downloads import Downloads
from .scenes import Acquisition

_COST_OF_A_DAY = 0.01  # an image that is ten days further off must show a tenth more of the area
_COST_OF_AQUA = 0.02  # most of its detectors of band 6 are dead
_WORTH_FILLING = 0.005  # of the area
_MOST_FILLERS = 3
_MOST_LOOKS = 12  # at the quality layers of the scenes that might fill one


def is_hidden(flags: Array, collection: Collection, keeps_snow: bool) -> Array:
    """Which pixels are unseen, or hidden by cloud, shadow, or snow that is not mapped."""
    whole, kind = np.nan_to_num(flags).astype(np.int64), QUALITIES.get(collection.quality)
    flagged = kind.hides(whole, keeps_snow) if kind else whole == 255
    return np.asarray(np.isnan(flags) | flagged)


@dataclass(eq=False)
class Choice:
    """The scenes that stand for a date. Each scene gives the pixels that those before it lack."""

    scenes: list[Acquisition]
    shares: list[float]  # of the area, that each gives clear
    passed_over: list[tuple[Acquisition, float]] = field(
        default_factory=list
    )  # nearer, but cloudier
    path: str = ""  # of its clip, once that is made

    @property
    def date(self) -> date:
        return self.scenes[0].date

    @property
    def collection(self) -> Collection:
        return self.scenes[0].collection

    @property
    def clear(self) -> float:
        return sum(self.shares)

    @property
    def of_other_dates(self) -> float:
        return sum(n for scene, n in zip(self.scenes, self.shares) if scene.date != self.date)

    def __str__(self) -> str:
        first, *fillers = zip(self.scenes, self.shares)
        tiles = len(first[0].tiles)
        text = f"{self.collection.title}, of {first[0]}{f', from {tiles} tiles' * (tiles > 1)}. "
        text += f"It shows {first[1]:.0%} of the area clear."
        if fillers:
            text += f" Its gaps are filled from {listed(f'{s}: {n:.0%}' for s, n in fillers)}."
        if self.passed_over:
            nearer = listed(f"{scene} shows {share:.0%}" for scene, share in self.passed_over)
            text += f" Nearer in time, {nearer}."
        return text


class Chooser:
    """Chooses the clearest scenes.

    It judges by the quality layers inside the area, and downloads as few of them as it can.
    """

    def __init__(self, downloads: Downloads):
        self.downloads, self.place = downloads, downloads.place
        self.keeps_snow = False
        self._looks: dict[tuple[str, ...], Array] = {}

    def best(self, scenes: Sequence[Acquisition], day: date) -> Choice | None:
        """The choice that shows a day best. None if no scene shows anything."""
        looked: list[tuple[float, Acquisition]] = []
        for scene in _nearest_first(scenes, day):
            handicap = _handicap(scene, day)
            if looked and handicap + _WORTH_FILLING >= min(cost for cost, _ in looked):
                break
            clear = self._look(scene).mean()
            looked.append((handicap + 1 - clear if clear else np.inf, scene))
        cost, first = min(looked, key=lambda item: item[0], default=(np.inf, None))
        if first is None or cost == np.inf:
            return None
        choice = self._filled(first, scenes)
        choice.passed_over = [
            (scene, float(self._look(scene).mean()))
            for _, scene in looked
            if scene.days_from(day) < first.days_from(day)
        ]
        return choice

    def _filled(self, first: Acquisition, scenes: Sequence[Acquisition]) -> Choice:
        seen = self._look(first)
        choice = Choice([first], [float(seen.mean())])
        for scene in _nearest_first(scenes, first.date)[:_MOST_LOOKS]:
            if 1 - seen.mean() < _WORTH_FILLING or len(choice.scenes) > _MOST_FILLERS:
                break
            added = self._look(scene) & ~seen
            if added.mean() >= _WORTH_FILLING:
                seen = seen | added
                choice.scenes.append(scene)
                choice.shares.append(float(added.mean()))
        return choice

    def _look(self, scene: Acquisition) -> Array:
        """Which points of the area are clear."""
        collection = scene.collection
        key = (collection.id, *(item["id"] for item in scene.tiles))
        if key not in self._looks:
            clear = np.zeros(self.place.inside.sum(), bool)
            for asset in scene.assets(collection.flags):
                flags = self.downloads.read(asset, self.place.glance)[self.place.inside]
                clear |= ~is_hidden(flags, collection, self.keeps_snow)
            self._looks[key] = clear
        return self._looks[key]


def _handicap(scene: Acquisition, day: date) -> float:
    return _COST_OF_A_DAY * scene.days_from(day) + _COST_OF_AQUA * (scene.satellite == "Aqua")


def _nearest_first(scenes: Sequence[Acquisition], day: date) -> list[Acquisition]:
    return sorted(scenes, key=lambda s: (_handicap(s, day), abs(s.date - day)))
