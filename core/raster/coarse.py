"""The coarse input: one or several files that hold class fractions or an image."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..cells import MAX_BANDS, Array, Window
from ..errors import InputError, listed, no_usable_cells
from ..feedback import Feedback
from ..legend import Entry
from .alignment import Nesting
from .grid import Grid
from .reading import Raster, expand
from .resampling import Reader, averaged, nearest, shared_window
from .source import Source

_SAMPLES = 9  # points along a cell's side when it is averaged from another grid


class Stack:
    """The bands of several rasters, side by side on the first one's grid."""

    def __init__(self, sources: Sequence[Source]):
        self.name = sources[0].name
        parts = []
        for source in sources:
            found = expand(source)
            if len(found) > 1 and source.bands:
                if max(source.bands) > len(found):
                    raise InputError(f"'{source.name}' has {len(found)} bands. Choose among them.")
                found = [replace(found[number - 1], bands=[]) for number in source.bands]
            parts += found
        self.rasters = [Raster(part) for part in parts]
        self.grid = self.rasters[0].grid
        self.bands = [band for raster in self.rasters for band in raster.bands]
        if len(self.bands) > MAX_BANDS:
            raise InputError(
                f"'{self.name}' has {len(self.bands)} bands; the limit is {MAX_BANDS}. "
                "Choose a subset of them."
            )
        # A file that holds one class is often named after it.
        self.descriptions = [
            text or (raster.name if len(self.rasters) > 1 else "")
            for raster in self.rasters
            for text in raster.descriptions
        ]
        self._readers: list[Reader] = [self.rasters[0].read]
        for raster in self.rasters[1:]:
            shared_window(self.name, self.grid, raster.name, raster.grid)
            self._readers.append(averaged(raster.read, raster.grid, self.grid, _SAMPLES))

    @property
    def entries(self) -> list[Entry]:
        tags = (json.loads(raster.tag("LEGEND") or "[]") for raster in self.rasters)
        return [Entry(*entry) for tag in tags for entry in tag]

    def read(self, window: Window) -> Array:
        """(rows, cols, bands), with NaN for no-data."""
        parts = [read(window) for read in self._readers]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def read_image(self, window: Window) -> Array:
        """As `read`, but a pixel that lacks one band, or is zero in all, lacks them all."""
        values = self.read(window)
        unusable = np.isnan(values).any(axis=2)
        if values.shape[2] > 1:
            unusable |= ~values.any(axis=2)
        values[unusable] = np.nan
        return values

    def sample(self, area: Grid, area_name: str) -> Array:
        """(pixels, bands): pixels with data, spread over the part that meets the area."""
        shared_window(area_name, area, self.name, self.grid)
        window = self.grid.overlap(area).grown(1).clipped(self.grid.window)
        if not window.size:
            window = self.grid.window
        step = max(window.size * len(self.bands) // 2_000_000, 1)
        pieces = []
        for strip in window.strips(4_000_000 // len(self.bands)):
            values = self.read(strip).reshape(-1, len(self.bands))
            pieces.append(values[np.isfinite(values).any(axis=1)][::step].copy())
        found = np.concatenate(pieces)
        if not len(found):
            raise no_usable_cells(self.name)
        return found

    def require_values_in_each_band(self, sample: Array) -> None:
        empty = np.flatnonzero(np.isnan(sample).all(axis=0)) + 1
        if empty.size:
            raise InputError(
                f"Band {listed(empty)} of '{self.name}' holds only no-data. "
                "Choose the other bands under Advanced."
            )


def on_cells(
    read: Reader, grid: Grid, nesting: Nesting, mask: Raster | None, name: str, feedback: Feedback
) -> Reader:
    """The coarse values on the nested cells, NaN where the mask touches a cell."""
    # Flat pixels would be blurred by about half their width, which costs three points on MODIS.
    values = averaged(read, grid, nesting.cells, _SAMPLES, nesting.snap, sloped=True)
    if mask is None:
        return values
    masked = masked_on(mask, nesting.cells, name)
    feedback.info(f"Cells that touch a non-zero pixel of '{mask.name}' are left out.")
    return lambda window: np.where(masked(window)[..., None], np.float32(np.nan), values(window))


def masked_on(mask: Raster, grid: Grid, name: str) -> Reader:
    """Which pixels of the grid touch a non-zero pixel of the mask. Its no-data masks nothing."""
    shared_window(name, grid, mask.name, mask.grid)

    def flags(window: Window) -> Array:
        return (np.nan_to_num(mask.read(window)[..., :1]) != 0).astype(np.float32)

    # Padded with zeros, so that a cell which the mask only just reaches is still judged.
    margin = int(np.nan_to_num(mask.grid.pixel_span(grid))) + 2
    wider = mask.grid.part(mask.grid.window.grown(margin))
    share = averaged(nearest(flags, mask.grid, wider, 0), wider, grid, _SAMPLES)
    return lambda window: share(window)[..., 0] > 0
