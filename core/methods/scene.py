"""A whole scene that is read tile by tile, and the survey of it that precedes mapping."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Callable, NamedTuple

import numpy as np

from ..bands import Bands
from ..cells import MAX_SIDE, NO_CLASS, Array, Window, to_fine
from ..engine.scheduler import Resources
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Legend
from ..spectra.unmixing import least_squares_fractions
from .tile import Mapped, Tile

Reader = Callable[[Window], Array]

CLASS_LOOKS = ("detect", "same", "different")
TILE_SIDE = 720  # fine pixels; a tile's labels then stay in the processor's cache
_SURVEY_PIXELS = 24_000_000
_SURVEY_VALUES = 8_000_000


class Samples(NamedTuple):
    """Places whose class at the coarse date is known."""

    read: Reader  # labels, and NO_CLASS elsewhere
    places: Array  # (samples, 2): the row and column of one pixel of each
    labels: Array  # their classes


@dataclass
class Scene:
    """Readers on nested grids. The coarse one takes windows of cells, the others of pixels."""

    cells: Window
    scale: int
    legend: Legend
    coarse: Reader
    is_image: bool = False
    endmembers: Array | None = None
    before: Reader | None = None
    after: Reader | None = None
    before_image: Reader | None = None
    after_image: Reader | None = None
    elapsed: float = 0.5
    shown: Window | None = None  # the pixels to map, if cells overhang them
    name: str = "the coarse raster"
    before_coarse: Reader | None = None
    after_coarse: Reader | None = None
    samples: Samples | None = None
    class_look: str = "detect"
    # For each map that is given, the days of the year between its date and the coarse one.
    season_gaps: Sequence[float | None] = (None, None)
    outline: Reader | None = None  # without maps: labels that are NO_CLASS outside the study area
    screened: bool = True  # whether cells that resemble no class are taken for cloud
    estimated: bool = False  # whether the endmembers come from the maps
    bands: dict[str, Bands] = field(default_factory=dict)  # of "coarse" and the two fine images

    @property
    def pixels(self) -> Window:
        return self.shown or self.cells.scaled(self.scale)

    @cached_property
    def depth(self) -> int:
        """The most values that any array holds for one cell."""
        return max(len(self.legend), self.coarse(Window(0, 0, 1, 1)).shape[2])

    @property
    def fine_bands(self) -> int:
        images = [read for read in (self.before_image, self.after_image) if read]
        return sum(read(Window(0, 0, 1, 1)).shape[2] for read in images)

    def windows(self, dense: bool = False, most: int = MAX_SIDE) -> list[Window]:
        """The tiles. They depend on the inputs alone, so that results are reproducible."""
        planes = max(self.fine_bands, len(self.legend) if dense else 1)
        pixels = min(TILE_SIDE, most, (6_000_000 / planes) ** 0.5)
        cells = min(pixels / self.scale, (1_000_000 / self.depth) ** 0.5)
        return self.cells.tiles(max(int(cells), 4))

    def tile(self, window: Window, seed: int = 0, fine_images: bool = True) -> Tile:
        pixels = window.scaled(self.scale)
        shown = self.pixels.clipped(pixels).relative_to(pixels)

        def labels(read: Reader | None) -> Array | None:
            if read is None:
                return None
            values = np.require(read(pixels), np.uint8, "CW")
            if shown.size == pixels.size:
                return values
            clipped = np.full_like(values, NO_CLASS)
            clipped[shown.slices] = values[shown.slices]
            return clipped

        coarse = self.coarse(window)
        return Tile(
            self.scale,
            len(self.legend),
            fractions=None if self.is_image else coarse,
            image=coarse if self.is_image else None,
            endmembers=self.endmembers,
            before=labels(self.before),
            after=labels(self.after),
            before_image=self.before_image(pixels) if self.before_image and fine_images else None,
            after_image=self.after_image(pixels) if self.after_image and fine_images else None,
            outline=labels(self.outline),
            elapsed=self.elapsed,
            origin=(window.row, window.col),
            seed=seed,
            before_coarse=self.before_coarse(window) if self.before_coarse else None,
            after_coarse=self.after_coarse(window) if self.after_coarse else None,
            samples=labels(self.samples.read if self.samples else None),
        )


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


def checked_class_look(text: str) -> str:
    if text and text not in CLASS_LOOKS:
        raise InputError(f"CLASS_LOOK is '{text}'. Choose from {listed(CLASS_LOOKS)}.")
    return text or "detect"


def unobserved_pixels(tile: Tile, mapped: Mapped) -> Array:
    """Which pixels have a class although their cell was not observed."""
    unseen = ~tile.observed if mapped.set_aside is None else ~tile.observed | mapped.set_aside
    if not unseen.any():
        return np.zeros(mapped.labels.shape, bool)
    return to_fine(unseen, tile.scale) & (mapped.labels != NO_CLASS)
