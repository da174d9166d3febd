"""Finds the unusable pixels: under a mask or quality layer, or in undeclared gaps."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...cells import Array, Window
from ...dialog_words import parameter
from ...errors import InputError, listed
from ...products import MASK_KINDS, QUALITIES, Product, is_quality
from ..aligning.grid import Grid
from ..aligning.resampling import Reader, averaged, nearest, shared_window
from ..source import Source
from .dating import band_dates
from .layers import quality_layers
from .opening import open_dataset, reading, stem
from .raster import Raster
from .records import quality_kind

SAMPLES = 9  # points along a cell's side when it is averaged from another grid
_GLANCE = 512  # pixels along a side, from which the kind of layer is judged

_SIDE, _PIECES = 192, 7
_FEWEST_ZEROS, _FEWEST_VALUES = 12, 30
_ABRUPT = 0.75  # of the band's usual value, at the rim of its zeros


def unchosen_flags(source: Source) -> list[tuple[Source, str]]:
    """The quality bands, with their names, that go with the chosen bands of a file."""
    if not source.bands or source.layer:
        return []
    with suppress(InputError):
        whole = Raster(replace(source, bands=[]))
        names = enumerate(whole.descriptions, 1)
        flags = {n: name for n, name in names if is_quality(name, whole.product)}
        if len(flags) > 1 and (dates := band_dates(whole)):
            own = {dates[number - 1] for number in source.bands}
            flags = {n: name for n, name in flags.items() if dates[n - 1] in own}
        elif len(set(flags.values())) < len(flags):  # of several dates, but which is unknown
            return []
        return [(replace(source, bands=[n]), name) for n, name in flags.items()]
    return []


class Mask:
    """One band of flags. `kind` is a key of QUALITIES, or "" if any non-zero value masks."""

    def __init__(self, source: Source, name: str = "", product: Product | None = None):
        """`name` and `product` say what the band holds, where neither it nor its file does."""
        if source.flags and source.flags not in MASK_KINDS:
            raise InputError(
                f"The {parameter('MASK_KIND')} is '{source.flags}'. "
                f"Choose from {listed(MASK_KINDS)}."
            )
        if not open_dataset(replace(source, tiles=[])).RasterCount:
            source = next(iter(quality_layers(replace(source, flags=""))), source)
        raster = Raster(source)
        raster.require_one_date()
        named = [is_quality(text, raster.product) for text in raster.descriptions]
        index = named.index(True) if any(named) else 0
        band, product = raster.bands[index], product or raster.origin(index).product
        self.raster, self.source = Raster(replace(source, bands=[band.GetBand()])), source
        self.name, self.grid, self.kind = source.name, raster.grid, source.flags
        if source.flags in ("", "detect"):
            names = [stem(source.path), source.name, raster.descriptions[index], name]
            text = " ".join(filter(None, names))
            size = {"buf_xsize": min(band.XSize, _GLANCE), "buf_ysize": min(band.YSize, _GLANCE)}
            with reading(source):
                values = np.asarray(band.ReadAsArray(**size) if is_quality(text, product) else [0])
            self.kind = quality_kind(text, product, values[~self.raster.is_no_data(0, values)])
        self.kind = self.kind if self.kind in QUALITIES else ""

    @property
    def meaning(self) -> str:
        if not self.kind:
            return f"a non-zero pixel of '{self.name}'"
        hidden = "cloud or shadow" if self.source.keeps_snow else "cloud, shadow or snow"
        return f"{hidden} in '{self.name}', read as {QUALITIES[self.kind].title}"

    def read(self, window: Window) -> Array:
        """(rows, cols, 1): 1 where it masks. Its no-data masks nothing."""
        values = self.raster.read(window)
        known, flags = np.isfinite(values), np.nan_to_num(values)
        if not self.kind:
            return (flags != 0).astype(np.float32)
        masked = QUALITIES[self.kind].hides(flags.astype(np.int64), self.source.keeps_snow)
        return np.asarray(masked & known, np.float32)

    def on(self, grid: Grid, name: str) -> Reader:
        """Which pixels of the grid touch a masked pixel."""
        shared_window(name, grid, self.name, self.grid)
        # Padded with zeros, so that a cell which the mask only just reaches is still judged.
        margin = int(np.nan_to_num(self.grid.pixel_span(grid))) + 2
        wider = self.grid.part(self.grid.window.grown(margin))
        share = averaged(nearest(self.read, self.grid, wider, 0), wider, grid, SAMPLES)
        return lambda window: share(window)[..., 0] > 0


def zero_gaps(read: Reader, area: Window) -> Array:
    """For each band, whether its zeros are gaps. A true zero lies among other low values."""
    from scipy.ndimage import binary_dilation

    windows = area.tiles(_SIDE)
    pieces = [read(w) for w in windows[len(windows) // 14 :: len(windows) // _PIECES + 1]]
    zeros = [piece == 0 for piece in pieces]
    if pieces[0].shape[2] > 1:  # a pixel that is zero in every band is a gap anyway
        zeros = [zero & ~zero.all(axis=2, keepdims=True) for zero in zeros]
    has_gaps = np.zeros(pieces[0].shape[2], bool)
    for band in np.flatnonzero(sum(zero.sum(axis=(0, 1)) for zero in zeros) >= _FEWEST_ZEROS):
        every, rim = [], []
        for piece, zero in zip(pieces, zeros):
            values = piece[..., band]
            is_data = np.isfinite(values) & (values != 0)
            every.append(values[is_data])
            rim.append(values[is_data & binary_dilation(zero[..., band])])
        data, beside = np.concatenate(every), np.abs(np.concatenate(rim))
        if len(beside) and len(np.unique(data)) > _FEWEST_VALUES:
            usual = np.median(np.abs(data))
            is_spike = (
                sum(z[..., band].sum() for z in zeros) > 5 * (np.abs(data) < usual / 100).sum()
            )
            is_share = (data == data.max()).mean() > 0.01  # it has pure pixels at both ends
            has_gaps[band] = np.median(beside) > _ABRUPT * usual and is_spike and not is_share
    return has_gaps
