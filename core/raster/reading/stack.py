"""An image or class fractions: one or several files, with their quality layers applied."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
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
from ...products.sensors import BEFORE_BASELINE_4
from ..aligning.grid import Grid
from ..aligning.nesting import Nesting
from ..aligning.resampling import Reader, averaged, shared_window
from ..source import Source
from .files import with_tiles_joined
from .layers import expand, quality_layers
from .map_checks import middle_of
from .masks import SAMPLES, Mask, unchosen_flags, zero_gaps
from .raster import Raster, require_band_limit
from .records import Record, records_of, stated_wavelength
from .satellites import clearer, paired_bands, require_same_units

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
        self.records = records_of(rasters)
        require_band_limit(self.name, len(self.records))
        ground = [record for record in self.records if not record.left_out] or self.records
        self.reasons = {record: record.left_out for record in self.records if record not in ground}
        self.dropped: list[int] = []  # the positions of the bands that `drop` has taken out
        self._arrange(ground)
        self.others = [self._other(source) for source in sources[0].others]

    def _other(self, source: Source) -> Stack:
        first = self._sources[0]
        flagged = replace(source, flags=first.flags, keeps_snow=first.keeps_snow, masks=first.masks)
        other = Stack([replace(flagged, bands=flagged.bands or first.bands)], self._ignore)
        shared, partners = map(list, zip(*paired_bands(self.kept, other.kept)))
        self.reasons |= {r: "not seen by both satellites" for r in self.kept if r not in shared}
        self._arrange(shared)
        other._arrange(partners)
        own, theirs = (stack.read_alone(middle_of(stack.grid.window)) for stack in (self, other))
        require_same_units(own, theirs, self.name, other.name)
        return other

    def _arrange(self, kept: list[Record]) -> None:
        self.kept, self.descriptions = kept, [record.name for record in kept]
        self.rasters = list(dict.fromkeys(record.raster for record in kept))
        self.bands = [record.band for record in kept]
        self._zero_gaps = np.zeros(len(kept), bool)
        # A granule lies on its finest grid. Of several files, the user's first gives the grid.
        own = [r for r in self.rasters if r.source.path == self.rasters[0].source.path]
        self.grid = max((raster.grid for raster in own), key=lambda grid: grid.cols)
        # Values such as 0 and 255 can be real data in a lone band, and those under 255 in two bands
        # of fractions, so there they are not taken for fill values.
        low, high = {1: (0, 255), 2: (0, 254)}.get(len(kept), (0, 0))
        fills = (*products.FILLS, 255, *self._ignore)
        self._fills = [fill for fill in fills if not low <= fill <= high]
        self.encodings = list(dict.fromkeys(r.encoding for r in kept if r.encoding))
        self.scales, self.offsets = np.float32([(r.scale, r.offset) for r in kept]).T  # type: ignore[misc, arg-type]
        # A scale that all bands share does not affect the map, and MODIS states its inverse. So
        # scales are applied only if they differ, or come with offsets.
        # Older Sentinel-2 has no offset, but must come out in the units of the newer.
        self.is_packed = bool(
            self.offsets.any() or np.ptp(self.scales) or BEFORE_BASELINE_4 in self.encodings
        )
        self.unapplied_scale = 1.0 if self.is_packed else kept[0].scale
        self._readers = [self._reader(raster) for raster in self.rasters]

    def _reader(self, raster: Raster) -> Reader:
        records = [record for record in self.kept if record.raster is raster]
        stored = raster.reader([record.index for record in records])

        def read(window: Window) -> Array:
            values = stored(window)
            for band, record in zip(np.moveaxis(values, -1, 0), records):
                for low, high in record.fills:
                    band[(band >= low) & (band <= high)] = np.nan
            return values

        if raster.grid == self.grid:
            return read
        shared_window(self.name, self.grid, raster.name, raster.grid)
        is_split = self.grid.offset_in(raster.grid.finer(2)) is not None  # one point then tells all
        return averaged(read, raster.grid, self.grid, 1 if is_split else SAMPLES)

    @cached_property
    def qualities(self) -> list[Mask]:
        """The quality layers among its bands, within its files, or beside them."""
        first, lead = self._sources[0], self.kept[0]
        among_bands = {
            (record.raster.source.uri, number): (
                replace(record.raster.source, bands=[number]),
                record,
            )
            for record in self.reasons
            if record.is_quality and first.flags != "none"
            for number in [record.band.GetBand()]
        }
        masks = [self._mask(source, record.name, record) for source, record in among_bands.values()]
        beside, within = quality_layers(first), lead.raster.source
        if not (among_bands or beside) and (tiles := lead.raster.bands_behind(lead.index)):
            within = replace(tiles[0], tiles=[tile.uri for tile in tiles[1:]], flags=first.flags)
            beside = quality_layers(within)
        if not among_bands and first.flags != "none":
            masks += [self._mask(source, name, lead) for source, name in unchosen_flags(within)]
        for layer in beside:
            if all(layer.uri != uri for uri, _ in among_bands):
                masks.append(self._mask(layer, "", lead))
        given = [Mask(replace(mask, keeps_snow=first.keeps_snow)) for mask in first.masks]
        return [*(mask for mask in masks if mask.kind), *given]

    def _mask(self, source: Source, name: str, record: Record) -> Mask:
        keeps_snow, title = self._sources[0].keeps_snow, name or Source(source.uri).name
        flagged = replace(source, keeps_snow=keeps_snow, flags="", name=title, more=[], others=[])
        return Mask(flagged, name, record.product if record.product.title else None)

    @cached_property
    def _hidden(self) -> list[Reader]:
        return [mask.on(self.grid, self.name) for mask in self.qualities]

    def hidden_by(self, masks: Sequence[Source]) -> str:
        """In words, what its own quality layers and these masks leave out."""
        return "; ".join(mask.meaning for mask in (*self.qualities, *map(Mask, masks)))

    @property
    def numbers(self) -> list[int]:
        """Its bands' numbers within their one file, if only some of that file's are used."""
        is_part = len(self.rasters) == 1 and (self.chosen or self.reasons)
        return [band.GetBand() for band in self.bands] if is_part else self.chosen

    @property
    def entries(self) -> list[Entry]:
        tags = (json.loads(raster.tag("LEGEND") or "[]") for raster in self.rasters)
        return [Entry(*entry) for tag in tags for entry in tag]

    @property
    def described(self) -> Bands:
        stated = [f"{r.wavelength}" if r.wavelength > 0 and r.name else "" for r in self.kept]
        stated = [own or stated_wavelength(band) for own, band in zip(stated, self.bands)]
        return Bands(self.name, self.descriptions, stated, self.unapplied_scale)

    def read(self, window: Window) -> Array:
        """(rows, cols, bands), with NaN for no-data."""
        return self._clearest(self.read_alone(window), window, "read")

    def read_alone(self, window: Window) -> Array:
        """(rows, cols, bands) of this satellite alone, with NaN for no-data."""
        return self._unpacked(self._stored(window))

    def read_image(self, window: Window) -> Array:
        """(rows, cols, bands), with NaN in every band where a pixel lacks one, is all zero, or is
        cloud.
        """
        values = self._stored(window)
        unusable, zero = np.zeros(window.shape, bool), np.full(window.shape, len(self.bands) > 1)
        for band, has_gaps in zip(np.moveaxis(values, -1, 0), self._zero_gaps):
            unusable |= np.isnan(band) | (has_gaps and band == 0)
            zero &= band == 0
            if not -999 < np.fmin.reduce(band, None) <= np.fmax.reduce(band, None) < 32767:
                unusable |= np.isin(band, products.FILLS)
        for hidden in self._hidden:
            unusable |= hidden(window)
        values[unusable | zero] = np.nan
        return self._clearest(self._unpacked(values), window, "read_image")

    def _clearest(self, values: Array, window: Window, how: str) -> Array:
        is_whole = self.bands[0].DataType not in (gdal.GDT_Float32, gdal.GDT_Float64)
        for other in self.others:
            theirs = averaged(getattr(other, how), other.grid, self.grid, 1)(window)
            in_counts = not self.is_packed and (is_whole or np.fmax.reduce(values, None) > 2)
            values = clearer(values, theirs, self.kept, 1e4 if in_counts else 1)
        return values

    def find_gaps(self, area: Grid) -> None:
        """From now on, `read_image` takes zeros for gaps in the bands where they plainly are."""
        self._zero_gaps = zero_gaps(self._stored, self.grid.around(area))
        for other in self.others:
            other.find_gaps(area)

    def _stored(self, window: Window) -> Array:
        parts = [read(window) for read in self._readers]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        suspect = np.isin(values[..., 0], self._fills)
        if suspect.any():
            values[suspect & (values == values[..., :1]).all(axis=2)] = np.nan
        return values

    def _unpacked(self, values: Array) -> Array:
        return values * self.scales + self.offsets if self.is_packed else values

    def sample(self, area: Grid, area_name: str) -> Array:
        """(pixels, bands): pixels with data, spread over the part that meets the area."""
        shared_window(area_name, area, self.name, self.grid)
        self.find_gaps(area)
        window = self.grid.around(area)
        step = max(window.size * len(self.bands) // 2_000_000, 1)
        pieces = []
        for strip in window.strips(4_000_000 // len(self.bands)):
            values = self.read(strip).reshape(-1, len(self.bands))
            pieces.append(values[np.isfinite(values).any(axis=1)][::step].copy())
        sampled = np.concatenate(pieces)
        if not len(sampled):
            raise no_usable_cells(self.name)
        return sampled

    def drop(self, positions: Sequence[int]) -> None:
        """Leaves out the kept bands at these positions."""
        self.dropped, gaps = list(positions), np.delete(self._zero_gaps, positions)
        self.reasons |= {
            self.kept[position]: "empty, or days of the year" for position in positions
        }
        for other in self.others:
            other.drop(positions)
        self._arrange([record for n, record in enumerate(self.kept) if n not in positions])
        self._zero_gaps = gaps

    def tidy(self, sample: Array, feedback: Feedback) -> None:
        """For an image: drops the bands that are empty or hold days, and logs what was done."""
        stored = (sample - self.offsets) / self.scales if self.is_packed else sample
        empty = (np.isnan(stored) | np.isin(stored.round(), products.FILLS)).all(axis=0)
        if empty.all():
            raise no_usable_cells(self.name)
        self.drop(np.flatnonzero(empty | day_bands(sample)).tolist())
        self.report(feedback)

    @property
    def with_zero_gaps(self) -> list[Record]:
        return [record for record, has_gaps in zip(self.kept, self._zero_gaps) if has_gaps]

    def report(self, feedback: Feedback) -> None:
        """Logs which bands and pixels are left out, and how values are converted."""

        def titles(records: Iterable[Record]) -> str:
            return listed(record.title for record in records)

        if self.reasons:
            feedback.info(
                f"Left out of '{self.name}', since they are empty, listed as bad, or hold quality, "
                f"angles or days: {titles(self.reasons)}."
            )
        for mask in self.qualities:
            feedback.info(f"Pixels of '{self.name}' are left out under {mask.meaning}.")
        for encoding in self.encodings if self.is_packed else ():
            feedback.info(f"'{self.name}' is turned into {encoding.unit}, as {encoding.title}.")
        if self.with_zero_gaps:
            feedback.info(
                f"In '{self.name}', 0 is taken for a gap in {titles(self.with_zero_gaps)}, since "
                "it cuts abruptly through the ground."
            )
        if moved := [r for r in self.kept if r.raster.grid.window != self.grid.window]:
            feedback.info(
                f"In '{self.name}', {titles(moved)} are resampled to the other bands' grid."
            )
        for other in self.others:
            feedback.info(f"'{other.name}' is used where it is clearer than '{self.name}'.")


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
    layers = expand(source)
    if len(layers) == 1 or not source.bands:
        return layers
    if max(source.bands) > len(layers):
        raise InputError(f"'{source.name}' has {len(layers)} bands. Choose among them.")
    return [replace(layers[number - 1], bands=[]) for number in source.bands]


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
