"""The coarse input: one or several files that hold class fractions or an image."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..bands import Bands
from ..cells import Array, Window
from ..errors import InputError, listed, no_usable_cells
from ..feedback import Feedback
from ..legend import Entry
from .alignment import Nesting
from .grid import Grid
from .reading import Raster, expand, require_band_limit
from .resampling import Reader, averaged, nearest, shared_window
from .source import Source

_SAMPLES = 9  # points along a cell's side when it is averaged from another grid
_FILLS = (-9999, -28672, -32768, 32767, 65535)


class Stack:
    """The bands of several rasters, side by side on the first one's grid."""

    def __init__(self, sources: Sequence[Source], ignore: Sequence[int] = ()):
        """A pixel is empty if every band holds one usual fill value, or one code of `ignore`."""
        self.name = sources[0].name
        self.chosen = sources[0].bands if len(sources) == 1 else []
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
        require_band_limit(self.name, len(self.bands))
        # A file that holds one class is often named after it.
        self.descriptions = [
            text or (raster.name if len(self.rasters) > 1 else "")
            for raster in self.rasters
            for text in raster.descriptions
        ]
        # Small numbers are ordinary values in one band, and in two that sum to a unit.
        low, high = {1: (0, 255), 2: (0, 254)}.get(len(self.bands), (0, 0))
        self._fills = [fill for fill in (*_FILLS, 255, *ignore) if not low <= fill <= high]
        self._scales = np.array([band.GetScale() or 1 for band in self.bands], np.float32)
        self._offsets = np.array([band.GetOffset() or 0 for band in self.bands], np.float32)
        # A scale that all bands share changes no map, and MODIS states it upside down.
        self._is_packed = bool(self._offsets.any() or np.ptp(self._scales))
        self.unapplied_scale = 1.0 if self._is_packed else self.bands[0].GetScale() or 1.0
        self._readers: list[Reader] = [self.rasters[0].read]
        for raster in self.rasters[1:]:
            shared_window(self.name, self.grid, raster.name, raster.grid)
            self._readers.append(averaged(raster.read, raster.grid, self.grid, _SAMPLES))

    @property
    def entries(self) -> list[Entry]:
        tags = (json.loads(raster.tag("LEGEND") or "[]") for raster in self.rasters)
        return [Entry(*entry) for tag in tags for entry in tag]

    @property
    def described(self) -> Bands:
        tags = [{name.lower(): v for name, v in band.GetMetadata().items()} for band in self.bands]
        stated = [tag.get("wavelength", "") for tag in tags]
        return Bands(self.name, self.descriptions, stated, self.unapplied_scale)

    def read(self, window: Window) -> Array:
        """(rows, cols, bands), with NaN for no-data."""
        return self._unpacked(self._stored(window))

    def read_image(self, window: Window) -> Array:
        """As `read`, but a pixel that lacks one band, or is zero in all, lacks them all."""
        values = self._stored(window)
        unusable = np.isnan(values).any(axis=2)
        if values.shape[2] > 1:
            unusable |= ~values.any(axis=2)
        values[unusable] = np.nan
        return self._unpacked(values)

    def _stored(self, window: Window) -> Array:
        parts = [read(window) for read in self._readers]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        suspect = np.isin(values[..., 0], self._fills)
        if suspect.any():
            values[suspect & (values == values[..., :1]).all(axis=2)] = np.nan
        return values

    def _unpacked(self, values: Array) -> Array:
        return values * self._scales + self._offsets if self._is_packed else values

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
