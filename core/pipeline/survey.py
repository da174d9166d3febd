"""The look at a whole scene that precedes mapping."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Callable

import numpy as np

from ..cells import Array, Window
from ..engine.scheduler import Resources, Threads
from ..feedback import Feedback
from ..spectra.unmixing import least_squares_fractions
from .scene import Scene
from .tile import Tile

_SURVEY_PIXELS = 24_000_000
_SURVEY_VALUES = 8_000_000


@dataclass
class Survey:
    """The tiles from which whole-scene statistics are taken: all, or a spread of a huge scene."""

    scene: Scene
    feedback: Feedback = field(default_factory=Feedback)
    resources: Resources = field(default_factory=Resources)
    with_all_members: bool = (
        False  # whether other assumptions are wanted, for a report or for checking
    )
    _values: dict[Window, Array] = field(default_factory=dict, init=False, repr=False)  # `coarse`

    @cached_property
    def _threads(self) -> Threads:
        return Threads(self.resources.threads)

    def map(self, function: Callable[[Any], Any], items: Any) -> list[Any]:
        return list(self._threads.map(function, items, self.feedback))

    def spread(self, windows: list[Window]) -> Iterator[tuple[Window, Array]]:
        """The windows that have observed cells, with their values, in a well-spread order."""
        for index in np.argsort(np.arange(len(windows)) * 0.61803398875 % 1, kind="stable"):
            self.feedback.check()
            values = self._values.get(windows[index])
            if values is None:
                values = self.scene.coarse(windows[index])
            if np.isfinite(values[..., 0]).any():
                yield windows[index], values

    def spread_tiles(self) -> Iterator[Tile]:
        """The scene's tiles in that order, without fine images."""
        for window, values in self.spread(self.scene.windows()):
            yield self.scene.tile(window, fine_images=False, coarse=values)

    def _is_enough(self, cells: int) -> bool:
        scene = self.scene
        return cells * scene.scale**2 >= _SURVEY_PIXELS or cells * scene.depth >= _SURVEY_VALUES

    @cached_property
    def coarse(self) -> list[Array]:
        """The coarse values alone, which is far quicker than `tiles`."""
        cells = 0
        for window, values in self.spread(self.scene.windows()):
            self._values[window] = values
            cells += window.size
            if self._is_enough(cells):
                break
        return list(self._values.values())

    @cached_property
    def fractions(self) -> list[Array]:
        """Those values as fractions, with NaN in unobserved cells."""
        if not self.scene.is_image:
            return self.coarse
        endmembers: Any = self.scene.endmembers
        return self.map(lambda image: least_squares_fractions(image, endmembers), self.coarse)

    @cached_property
    def fine_samples(self) -> list[list[Array]]:
        """For each fine image, a few pieces from across the scene."""
        scene = self.scene
        windows = scene.windows()
        return [
            [read(window.scaled(scene.scale)) for window in windows[:: len(windows) // 4 + 1]]
            for read in filter(None, (scene.before_image, scene.after_image))
        ]

    @cached_property
    def tiles(self) -> list[Tile]:
        """Tiles without fine images. Beyond enough, only those that add a class are kept."""
        kept, cells, seen = [], 0, np.zeros(len(self.scene.legend), bool)

        def with_classes(tile: Tile) -> tuple[Tile, Array]:
            present = [counts[tile.observed].any(axis=0) for counts in tile.map_counts]
            return tile, np.any(present, axis=0) if present else np.ones(tile.classes, bool)

        for tile, present in self._threads.map(with_classes, self.spread_tiles(), self.feedback):
            if self._is_enough(cells) and seen.all():
                break
            if (present & ~seen).any() or (present.any() and not self._is_enough(cells)):
                kept.append(tile)
                cells, seen = cells + tile.observed.size, seen | present
        return kept
