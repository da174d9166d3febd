"""The look at a whole scene that precedes mapping."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Callable

import numpy as np

from ..cells import Array, Window
from ..engine.scheduler import Resources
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

    def map(self, function: Callable[[Any], Any], items: Any) -> list[Any]:
        return list(self.resources.local().map(function, items, self.feedback))

    def spread(self, windows: list[Window]) -> Iterator[tuple[Window, Array]]:
        """Those with observed cells, in an order whose every start is spread over the scene."""
        for index in np.argsort(np.arange(len(windows)) * 0.61803398875 % 1, kind="stable"):
            self.feedback.check()
            values = self.scene.coarse(windows[index])
            if np.isfinite(values[..., 0]).any():
                yield windows[index], values

    def _is_enough(self, cells: int) -> bool:
        scene = self.scene
        return cells * scene.scale**2 >= _SURVEY_PIXELS or cells * scene.depth >= _SURVEY_VALUES

    @cached_property
    def coarse(self) -> list[Array]:
        """The coarse values alone, which is far quicker than `tiles`."""
        found, cells = [], 0
        for window, values in self.spread(self.scene.windows()):
            found.append(values)
            cells += window.size
            if self._is_enough(cells):
                break
        return found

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
        found, cells, seen = [], 0, np.zeros(len(self.scene.legend), bool)

        def with_classes(tile: Tile) -> tuple[Tile, Array]:
            present = [counts[tile.observed].any(axis=0) for counts in tile.map_counts]
            return tile, np.any(present, axis=0) if present else np.ones(tile.classes, bool)

        windows = self.spread(self.scene.windows())
        tiles = (self.scene.tile(window, fine_images=False) for window, _ in windows)
        for tile, present in self.resources.local().map(with_classes, tiles, self.feedback):
            if self._is_enough(cells) and seen.all():
                break
            if (present & ~seen).any() or (present.any() and not self._is_enough(cells)):
                found.append(tile)
                cells, seen = cells + tile.observed.size, seen | present
        return found
