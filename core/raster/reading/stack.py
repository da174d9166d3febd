"""An image or class fractions: one or several files, with their quality layers applied."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from osgeo import gdal

from ... import products
from ...bands import Bands
from ...cells import Array, Window
from ...errors import InputError, listed, no_usable_cells
from ...feedback import Feedback
from ...legend import Entry
from ..aligning.grid import Grid
from ..aligning.nesting import Nesting
from ..aligning.resampling import Reader, averaged, shared_window
from ..source import Source
from .grouping import with_tiles_joined
from .map_checks import middle_of
from .masks import SAMPLES, Mask
from .opening import expand, quality_layers
from .raster import Raster, require_band_limit

_COMPOSITE_DAYS = 32  # the most that a band of days of the year spans


class Stack:
    """The bands of several rasters that show the ground, on the first one's grid."""

    def __init__(self, sources: Sequence[Source], ignore: Sequence[int] = ()):
        """A pixel is empty if every band holds one usual fill value, or one code of `ignore`."""
        sources = with_tiles_joined(sources)
        self.name, self._ignore = sources[0].name, ignore
        self.chosen = sources[0].bands if len(sources) == 1 else []
        self._sources = [part for source in sources for part in (source, *source.more)]
        rasters = [Raster(part) for source in self._sources for part in _parts(source)]
        for raster in rasters:
            raster.require_one_date()
        # A file that holds one band or class is often named after it.
        every = [
            (raster, index, text or (raster.name if len(rasters) > 1 else ""))
            for raster in rasters
            for index, text in enumerate(raster.descriptions)
        ]
        require_band_limit(self.name, len(every))
        ground = [band for band in every if not _is_auxiliary(*band)] or every
        self._auxiliary = [band for band in every if band not in ground]
        self.left_out = [_title(*band) for band in self._auxiliary]
        self.dropped: list[int] = []  # the positions of the bands that `drop` has taken out
        self._arrange(ground)

    def _arrange(self, kept: list[tuple[Raster, int, str]]) -> None:
        self._kept, self.descriptions = kept, [text for _, _, text in kept]
        self.rasters = list(dict.fromkeys(raster for raster, _, _ in kept))
        self.grid = self.rasters[0].grid
        self.bands = [raster.bands[index] for raster, index, _ in kept]
        # Values such as 0 and 255 can be real data in a lone band, and those under 255 in two bands
        # of fractions, so there they are not taken for fill values.
        low, high = {1: (0, 255), 2: (0, 254)}.get(len(kept), (0, 0))
        fills = (*products.FILLS, 255, *self._ignore)
        self._fills = [fill for fill in fills if not low <= fill <= high]
        known = [_encoding(*band) for band in kept]
        if None in known and not any(
            re.search(r"\bst b", products.words(t)) for t in self.descriptions
        ):
            known = [None] * len(kept)  # converting only some bands would mix their units
        self.encoding = next(filter(None, known), None)
        self._scales, self._offsets = np.float32(
            [
                (own.scale, own.offset) if own else (band.GetScale() or 1, band.GetOffset() or 0)
                for band, own in zip(self.bands, known)
            ]
        ).T  # type: ignore[misc, arg-type]
        # A scale that all bands share does not affect the map, and MODIS states its inverse. So
        # scales are applied only if they differ, or come with offsets.
        self._is_packed = bool(self._offsets.any() or np.ptp(self._scales))
        self.unapplied_scale = 1.0 if self._is_packed else self.bands[0].GetScale() or 1.0
        self._readers: list[Reader] = []
        for raster in self.rasters:
            read = raster.reader([index for own, index, _ in kept if own is raster])
            if raster is not self.rasters[0]:
                shared_window(self.name, self.grid, raster.name, raster.grid)
                read = averaged(read, raster.grid, self.grid, SAMPLES)
            self._readers.append(read)

    @cached_property
    def qualities(self) -> list[Mask]:
        """The quality layers among its bands, within its files, or beside them."""
        first = self._sources[0]
        found = {
            (raster.source.uri, number): (replace(raster.source, bands=[number]), text)
            for raster, index, text in self._auxiliary
            if re.search(products.QUALITY_NAME, products.words(text)) and first.flags != "none"
            for number in [raster.bands[index].GetBand()]
        }
        for layer in quality_layers(first):
            if all(layer.uri != uri for uri, _ in found):
                found[layer.uri, 0] = layer, ""
        masks = [
            Mask(
                replace(
                    source,
                    keeps_snow=first.keeps_snow,
                    flags="",
                    name=text or Source(source.uri).name,
                ),
                text,
            )
            for source, text in found.values()
        ]
        given = [Mask(replace(mask, keeps_snow=first.keeps_snow)) for mask in first.masks]
        return [*(mask for mask in masks if mask.kind), *given]

    @cached_property
    def _hidden(self) -> list[Reader]:
        return [mask.on(self.grid, self.name) for mask in self.qualities]

    def hidden_by(self, masks: Sequence[Source]) -> str:
        """In words, what its own quality layers and these masks leave out."""
        return "; ".join(mask.meaning for mask in (*self.qualities, *map(Mask, masks)))

    @property
    def numbers(self) -> list[int]:
        """Its bands' numbers within their one file, if only some of that file's are used."""
        is_part = len(self.rasters) == 1 and (self.chosen or self.left_out)
        return [band.GetBand() for band in self.bands] if is_part else self.chosen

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
        """As `read`, but NaN in every band where a pixel lacks a band, is all zero, or is cloud."""
        values = self._stored(window)
        unusable, zero = np.zeros(window.shape, bool), np.full(window.shape, len(self.bands) > 1)
        for band in np.moveaxis(values, -1, 0):
            unusable |= np.isnan(band)
            zero &= band == 0
            if not -999 < np.fmin.reduce(band, None) <= np.fmax.reduce(band, None) < 32767:
                unusable |= np.isin(band, products.FILLS)
        for hidden in self._hidden:
            unusable |= hidden(window)
        values[unusable | zero] = np.nan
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
        window = self.grid.around(area)
        step = max(window.size * len(self.bands) // 2_000_000, 1)
        pieces = []
        for strip in window.strips(4_000_000 // len(self.bands)):
            values = self.read(strip).reshape(-1, len(self.bands))
            pieces.append(values[np.isfinite(values).any(axis=1)][::step].copy())
        found = np.concatenate(pieces)
        if not len(found):
            raise no_usable_cells(self.name)
        return found

    def drop(self, positions: Sequence[int]) -> None:
        self.dropped = list(positions)
        self.left_out += [_title(*self._kept[position]) for position in positions]
        self._arrange([band for n, band in enumerate(self._kept) if n not in positions])

    def tidy(self, sample: Array, feedback: Feedback) -> None:
        """For an image: drops the bands that are empty or hold days, and logs what was done."""
        stored = (sample - self._offsets) / self._scales if self._is_packed else sample
        empty = (np.isnan(stored) | np.isin(stored.round(), products.FILLS)).all(axis=0)
        if empty.all():
            raise no_usable_cells(self.name)
        self.drop(np.flatnonzero(empty | day_bands(sample)).tolist())
        self.report(feedback)

    def report(self, feedback: Feedback) -> None:
        if self.left_out:
            feedback.info(
                f"Left out of '{self.name}', since they are empty, listed as bad, or hold quality, "
                f"angles or days: {listed(self.left_out)}."
            )
        for mask in self.qualities:
            feedback.info(f"Pixels of '{self.name}' are left out under {mask.meaning}.")
        if self.encoding:
            feedback.info(f"'{self.name}' is turned into reflectance, as {self.encoding.title}.")


def day_bands(sample: Array) -> Array:
    """Which bands hold a composite's days of the year.

    They can be recognised only if all other bands are small, as reflectances from 0 to 1 are.
    """
    bands = np.ascontiguousarray(sample.T)
    low, high = (reduce(bands, 1) for reduce in (np.fmin.reduce, np.fmax.reduce))
    days = (low >= 1) & (high > 2) & (high <= 366)
    days &= (high - low <= _COMPOSITE_DAYS) | (high - low >= 366 - _COMPOSITE_DAYS)
    days[days] = (np.nan_to_num(bands[days]) % 1 == 0).all(axis=1)
    return np.asarray(days & (days.sum() == 1 < len(days) and not (high[~days] > 2).any()))


def _parts(source: Source) -> list[Source]:
    found = expand(source)
    if len(found) == 1 or not source.bands:
        return found
    if max(source.bands) > len(found):
        raise InputError(f"'{source.name}' has {len(found)} bands. Choose among them.")
    return [replace(found[number - 1], bands=[]) for number in source.bands]


def _title(raster: Raster, index: int, text: str) -> str:
    return text or f"band {raster.bands[index].GetBand()}"


def _is_auxiliary(raster: Raster, index: int, text: str) -> bool:
    band = raster.bands[index]
    good = re.findall(r"[\d.]+", raster.dataset.GetMetadataItem("bbl", "ENVI") or "")
    if len(good) == raster.dataset.RasterCount and not float(good[band.GetBand() - 1]):
        return True
    if not products.is_auxiliary(text) or band.GetMetadataItem("CLASS_CODE"):
        return False
    # A class may be called "Pasture of poor quality", but flags and angles are no fractions.
    values = raster.reader([index])(middle_of(raster.grid.window))
    return bool((values > 1).any() or not (np.nan_to_num(values) % 1).any())


def _encoding(raster: Raster, index: int, text: str) -> products.Encoding | None:
    """The product encoding of a band that is still as downloaded: uint16, with no offset tag."""
    band = raster.bands[index]
    if band.DataType != gdal.GDT_UInt16 or band.GetOffset():
        return None
    name = products.words(f"{raster.source.path} {text}")
    return next((known for known in products.ENCODINGS if re.search(known.pattern, name)), None)


def on_cells(
    read: Reader, grid: Grid, nesting: Nesting, mask: Source | None, name: str, feedback: Feedback
) -> Reader:
    """The coarse values on the nested cells, NaN where the mask touches a cell."""
    # Coarse pixels are resampled as tilted planes. Taken as flat, they would be blurred by about
    # half their width, which costs three percentage points of accuracy on MODIS.
    is_coarse = not nesting.cells.pixel_span(grid) < 0.6
    values = averaged(
        read, grid, nesting.cells, SAMPLES if is_coarse else 1, nesting.snap, is_coarse
    )
    if mask is None:
        return values
    flags = Mask(mask)
    masked = flags.on(nesting.cells, name)
    feedback.info(f"Cells that touch {flags.meaning} are left out.")
    return lambda window: np.where(masked(window)[..., None], np.float32(np.nan), values(window))
