"""A whole scene that is read tile by tile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np

from ..bands import Bands
from ..cells import MAX_SIDE, NO_CLASS, Array, Window, to_fine
from ..dialog_words import parameter
from ..errors import InputError, listed
from ..known_dates import BetweenDates
from ..legend import Legend
from .tile import Mapped, Tile

Reader = Callable[[Window], Array]

CLASS_LOOKS = ("detect", "same", "different")
TILE_SIDE = 720  # fine pixels; a tile's labels then stay in the processor's cache


class Samples(NamedTuple):
    """Places whose class at the coarse date is known."""

    read: Reader  # labels, and NO_CLASS elsewhere
    places: Array  # (samples, 2): the row and column of one pixel of each
    labels: Array  # their classes


@dataclass
class Scene(BetweenDates):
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
    days: Sequence[float | None] = (None, None)  # between each given map and the coarse date
    spreading: Sequence[int] = ()  # the labels of the classes that may gain area; none means any
    kinds: Sequence[str] = ()  # of each class, from class_names.KINDS; empty if none is known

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

    def tile(
        self, window: Window, seed: int = 0, fine_images: bool = True, coarse: Array | None = None
    ) -> Tile:
        """Reads the tile of these cells.

        `coarse` are the window's coarse values, if they have been read already.
        """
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

        coarse = self.coarse(window) if coarse is None else coarse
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


def checked_class_look(text: str) -> str:
    """One of CLASS_LOOKS, from a choice that may be empty."""
    if text and text not in CLASS_LOOKS:
        raise InputError(
            f"{parameter('CLASS_LOOK')} is '{text}'. Choose from {listed(CLASS_LOOKS)}."
        )
    return text or "detect"


def unobserved_pixels(tile: Tile, mapped: Mapped) -> Array:
    """Which pixels have a class although their cell was not observed."""
    unseen = ~tile.observed if mapped.set_aside is None else ~tile.observed | mapped.set_aside
    if not unseen.any():
        return np.zeros(mapped.labels.shape, bool)
    return to_fine(unseen, tile.scale) & (mapped.labels != NO_CLASS)
