"""The arrays that a method sees: a tile of the scene, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import engine
from ..cells import NO_CLASS, Array, Window, to_fine
from ..known_dates import SIDES, BetweenDates, KnownDate
from ..spectra.unmixing import least_squares_fractions
from .tally import Tally

PROBABILITY_STEPS = 250  # a probability is held in one byte, which keeps a strip small


@dataclass
class Tile(BetweenDates):
    """Whole cells. Coarse arrays are (rows, cols, bands), with NaN in unobserved cells."""

    scale: int
    classes: int
    fractions: Array | None = None
    image: Array | None = None
    endmembers: Array | None = None  # (classes, bands); NaN for a class that has none
    before: Array | None = None
    after: Array | None = None
    before_image: Array | None = None
    after_image: Array | None = None
    outline: Array | None = None  # without maps: labels that are NO_CLASS outside the area
    elapsed: float = 0.5  # from `before` (0) to `after` (1)
    origin: tuple[int, int] = (0, 0)  # the scene's (row, col) of the first cell
    seed: int = 0
    core: Window | None = None  # the cells within the halo; the result may be blank elsewhere
    before_coarse: Array | None = None  # the coarse sensor's images of the maps' dates
    after_coarse: Array | None = None
    samples: Array | None = None  # labels known at the coarse date, and NO_CLASS elsewhere
    draws_candidates: bool = False  # for the places to check

    @property
    def cells(self) -> Window:
        """Its place in the scene."""
        return Window(*self.origin, *self.observed.shape)

    @property
    def core_cells(self) -> Window:
        """All of them, if it has no halo."""
        return self.core or Window(0, 0, *self.observed.shape)

    @property
    def coarse(self) -> Array:
        values = self.fractions if self.image is None else self.image
        if values is None:
            raise ValueError("A tile needs fractions or an image.")
        return values

    @cached_property
    def observed(self) -> Array:
        return ~np.isnan(self.coarse[..., 0])

    @cached_property
    def maps(self) -> list[Array]:
        """The maps that are given, earlier first, each with its gaps filled from the other."""
        if self.before is None or self.after is None:
            return [fine for fine in (self.before, self.after) if fine is not None]
        return [_filled(self.before, self.after), _filled(self.after, self.before)]

    @property
    def fine_images(self) -> list[Array]:
        return [image for image in (self.before_image, self.after_image) if image is not None]

    @property
    def dated(self) -> list[KnownDate]:
        """Each of `maps`, with the images of its date."""
        given = [date for date in map(self.known, SIDES) if date.map is not None]
        return [date._replace(map=labels) for date, labels in zip(given, self.maps)]

    @cached_property
    def nearer(self) -> Array:
        """The map nearer in time, else the earlier. Without maps, just the outline."""
        if self.maps:
            return self.maps[-1 if self.elapsed > 0.5 else 0]
        shape = (self.observed.shape[0] * self.scale, self.observed.shape[1] * self.scale)
        return np.zeros(shape, np.uint8) if self.outline is None else self.outline

    def count(self, labels: Array) -> Array:
        return engine.counting.count_labels(labels, self.scale, self.classes)

    @cached_property
    def map_counts(self) -> list[Array]:
        return [self.count(fine_map) for fine_map in self.maps]

    @cached_property
    def nearer_counts(self) -> Array:
        if self.maps:
            return self.map_counts[-1 if self.elapsed > 0.5 else 0]
        return self.count(self.nearer)

    @cached_property
    def room(self) -> Array:
        """The pixels to be labelled in each cell; fewer than scale² along an outline."""
        return self.nearer_counts.sum(axis=2, dtype=np.int32)

    def shares(self, counts: Array) -> Array:
        return counts / np.maximum(self.room, 1).astype(np.float32)[..., None]

    @cached_property
    def estimate(self) -> Array:
        """The fractions, unmixed from the image if need be; zero in unobserved cells."""
        if self.fractions is not None:
            return np.ascontiguousarray(np.nan_to_num(self.fractions), np.float32)
        return np.nan_to_num(self.with_carried(least_squares_fractions(*self.spectra)))

    def with_carried(self, unmixed: Array) -> Array:
        """Classes too rare to have an endmember keep the share that the map gives them."""
        carried = np.isnan(self.spectra[1][:, 0])
        if not self.maps or not carried.any():
            return unmixed
        kept = (self.shares(self.nearer_counts) * carried).astype(np.float32)
        return unmixed * (1 - kept.sum(axis=2, keepdims=True)) + kept

    @cached_property
    def spectra(self) -> tuple[Array, Array]:
        """The image and the endmembers. Fractions are an image with one band for each class."""
        if self.image is None or self.endmembers is None:
            return self.coarse, np.eye(self.classes)
        return self.image, self.endmembers

    @cached_property
    def wanted(self) -> Array:
        """The counts that the fractions ask for (Eq. 8 of Wang et al.); zero where unobserved."""
        return engine.counting.apportion(self.estimate, self.room * self.observed)

    def with_one_map(self) -> Tile:
        """The tile with only the map that is nearer in time."""
        later = self.before is None or (self.after is not None and self.elapsed > 0.5)
        return replace(
            self, before=None if later else self.nearer, after=self.nearer if later else None
        )

    def without_maps(self) -> Tile:
        """The tile for a single-date method, which must leave unobserved cells empty."""
        outline = np.where(self.nearer == NO_CLASS, np.uint8(NO_CLASS), np.uint8(0))
        if not self.observed.all():
            outline[to_fine(~self.observed, self.scale)] = NO_CLASS
        return replace(self, before=None, after=None, outline=outline)


@dataclass
class Mapped:
    """A method's result. Probabilities are in PROBABILITY_STEPS."""

    labels: Array
    confidence: Array | None = None  # uint8; 255 outside the map
    probabilities: Array | None = None  # uint8 (rows, cols, classes)
    set_aside: Array | None = None  # observed cells that the method did not believe
    tally: Tally | None = None  # over the tile's core


def as_probability(stored: Array) -> Array:
    """Stored bytes as probabilities from 0 to 1, with NaN outside the map."""
    table = np.arange(256, dtype=np.float32) / PROBABILITY_STEPS
    return np.where(table > 1, np.float32(np.nan), table).take(stored)


def _filled(labels: Array, other: Array) -> Array:
    return labels if labels.max() < NO_CLASS else np.where(labels == NO_CLASS, other, labels)
