"""Opens a raster, and reads windows of it on its own grid with every kind of no-data resolved."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from osgeo import gdal

from ...cells import MAX_BANDS, Array, Window
from ...dates import Date, parse_date
from ...errors import InputError, listed
from ...feedback import Feedback
from ...products import Product, recognised
from ..aligning.grid import Grid
from ..aligning.resampling import Reader
from ..source import Source
from .dating import axis_dates, axis_name, stated_date, time_steps
from .layers import expand, finest
from .opening import bands_behind, open_dataset, reading, stem

TAG = "SUBPIXEL_"  # the prefix of the metadata that we write
_PRODUCT_TAGS = ("SHORTNAME", "ShortName", "PRODUCT_URI", "LANDSAT_PRODUCT_ID")


def require_band_limit(name: str, count: int) -> None:
    """Refuses more bands than the limit."""
    if count > MAX_BANDS:
        raise InputError(
            f"'{name}' has {count} bands; the limit is {MAX_BANDS}. Choose a subset of them."
        )


class Raster:
    """The chosen bands of one dataset. Not for use from two threads at once."""

    def __init__(self, source: Source):
        self.source, self.name = source, source.name
        self._origins: dict[int, Raster | None] = {}
        dataset = open_dataset(replace(source, tiles=[]))
        if source.tiles or not dataset.RasterCount:
            dataset = open_dataset(finest(expand(source)))
        self.dataset = dataset
        every = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]
        alpha = every[-1] if len(every) > 1 and _ends_in_alpha(every, source) else None
        self.alpha, usable = alpha, every[:-1] if alpha else every
        missing = [number for number in source.bands if not 1 <= number <= len(usable)]
        if missing:
            raise InputError(
                f"'{self.name}' has no band {listed(missing)}. Choose from 1 to {len(usable)}."
            )
        self.bands = [usable[number - 1] for number in source.bands] or usable
        self.axis = axis_dates(dataset, self.bands)  # each band's date on a time axis
        if len(set(self.axis)) > 1 and not source.bands:
            self._choose_step()
        require_band_limit(self.name, len(self.bands))
        if gdal.DataTypeIsComplex(self.bands[0].DataType):
            raise InputError(f"'{self.name}' holds complex numbers. Convert it to real ones.")
        transform = tuple(dataset.GetGeoTransform())
        crs = source.crs or dataset.GetProjection()
        self.grid = Grid(transform, dataset.RasterYSize, dataset.RasterXSize, crs)

    def _choose_step(self) -> None:
        """Keeps the bands of one time step: the source's `step`, or the only one in its date."""
        steps, source = list(dict.fromkeys(self.axis)), self.source
        if source.step:
            steps = steps[source.step - 1 : source.step]
        elif source.date:
            wanted = parse_date(source.date, f"The date of '{self.name}'")
            steps = [when for when in steps if wanted.first <= when.first <= wanted.last]
        if len(steps) == 1:
            self.bands = [band for band, when in zip(self.bands, self.axis) if when in steps]
            self.axis = steps * len(self.bands)

    def require_one_date(self) -> None:
        """Refuses a raster whose bands lie on several steps of a time axis."""
        if len(set(self.axis)) > 1:
            raise InputError(
                f"'{self.name}' holds {len(set(self.axis))} dates "
                f"({listed(dict.fromkeys(self.axis), 6)}). Type one of them as its date under "
                "Advanced, or use 'Map a time series'."
            )
        if self.axis and len(set(time_steps(self.dataset, self.bands))) > 1:
            raise InputError(
                f"'{self.name}' holds several images of {self.axis[0]}. Export it with one image "
                "for each day."
            )

    @cached_property
    def descriptions(self) -> list[str]:
        """What each band is called; a lone subdataset is called by its variable."""
        layer = self.source.layer
        # A MODIS layer's description is a long sentence, so its familiar short name is used.
        known = layer if self.source.uri.startswith("HDF") and len(self.bands) == 1 else ""
        return [
            known
            or band.GetMetadataItem("BANDNAME")
            or band.GetDescription().strip()
            or axis_name(self.dataset, band)
            or layer
            or band.GetMetadataItem("NETCDF_VARNAME")
            or self._inherited_name(index)
            for index, band in enumerate(self.bands)
        ]

    def _inherited_name(self, index: int) -> str:
        origin = self.origin(index)
        if origin is self:
            return ""
        is_one_of_several = origin.dataset.RasterCount == 1 < self.dataset.RasterCount
        return origin.descriptions[0] or (origin.name if is_one_of_several else "")

    def known_as(self, index: int) -> str:
        """A band's name, or that of the file that holds it alone."""
        origin = self.origin(index)
        is_alone = origin.dataset.RasterCount == 1
        return self.descriptions[index] or (stem(origin.source.path) if is_alone else "")

    def bands_behind(self, index: int) -> list[Source]:
        """For a band of a virtual raster, the tiles that it shows."""
        return (
            [] if self.source.tiles else bands_behind(self.source.path, self.bands[index].GetBand())
        )

    def origin(self, index: int) -> Raster:
        """The first of those, or else this raster."""
        number = self.bands[index].GetBand()
        if number not in self._origins:
            self._origins[number] = None
            with suppress(InputError):  # it is reported when the pixels are read
                self._origins[number] = next(map(Raster, self.bands_behind(index)), None)
        return self._origins[number] or self

    @cached_property
    def product(self) -> Product:
        """By its own name and metadata, never by the folders above it."""
        tags = (self.dataset.GetMetadataItem(tag) or "" for tag in _PRODUCT_TAGS)
        every = range(1, self.dataset.RasterCount + 1)
        bands = [self.dataset.GetRasterBand(number).GetDescription() for number in every]
        names = self.descriptions if len(self.bands) == len(bands) else [*bands, *self.descriptions]
        return recognised(" ".join([*tags, stem(self.source.path), self.name]), names)

    def tag(self, name: str) -> str:
        return str(self.dataset.GetMetadataItem(TAG + name) or "")

    def read_band(self, index: int, window: Window) -> tuple[Array, Array | None]:
        """A band's stored values, and which are no-data (None if none can be)."""
        band = self.bands[index]
        area = (window.col, window.row, window.cols, window.rows)
        with reading(self.source):
            values = band.ReadAsArray(*area)
            flags = band.GetMaskFlags()
            own_mask = not flags & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA | gdal.GMF_ALPHA)
            mask = band.GetMaskBand() if own_mask else self.alpha
            hidden = mask.ReadAsArray(*area) == 0 if mask else None
        # Before GDAL 3.7 signed bytes had no type of their own. Since then, asking draws a warning.
        if not hasattr(gdal, "GDT_Int8") and (
            band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE"
        ):
            values = values.view(np.int8)
        return values, hidden

    def read_through(self, feedback: Feedback) -> None:
        """Raises InputError if any part is damaged."""
        for strip in self.grid.window.strips():
            feedback.check()
            for index in range(len(self.bands)):
                self.read_band(index, strip)

    def is_no_data(self, index: int, values: Array) -> Array:
        """Which of these stored values the file or the user declares as no-data."""
        # Beyond 1e38 lie only the float fill values, which headers often round wrongly.
        is_missing = (
            ~(np.abs(values) < 1e38) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
        )
        declared, number = self.bands[index].GetNoDataValue(), self.bands[index].GetBand()
        if declared is not None and abs(declared) < 1e38 and number not in self.source.all_data:
            is_missing |= values == (
                values.dtype.type(declared) if values.dtype.kind == "f" else declared
            )
        for low, high, *only in self.source.no_data:
            if not only or number in only:
                is_missing |= (values >= low) & (values <= high)
        return is_missing

    def read(self, window: Window) -> Array:
        """The stored values as float32 (rows, cols, bands), with NaN for no-data."""
        return self.reader(range(len(self.bands)))(window)

    def reader(self, indices: Sequence[int]) -> Reader:
        """A reader of these bands as float32 (rows, cols, bands), with NaN for no-data."""

        def read(window: Window) -> Array:
            result = np.empty((len(indices), *window.shape), np.float32)
            for plane, index in zip(result, indices):
                values, hidden = self.read_band(index, window)
                missing = self.is_no_data(index, values)
                with np.errstate(over="ignore"):
                    plane[:] = values
                plane[missing if hidden is None else missing | hidden] = np.nan
            return np.moveaxis(result, 0, -1)

        return read

    def stated_date(self) -> Date | None:
        return stated_date(self)[0]

    def date(self, feedback: Feedback) -> Date | None:
        """The stated date. One that reads two ways is reported and not used."""
        try:
            when, remark = stated_date(self)
        except InputError as error:
            if self.source.date:
                raise
            when, remark = None, f"No date is taken from '{self.name}': {error}"
        if remark:
            feedback.warn(remark)
        return when


def stored_tag(path: str, name: str) -> str:
    """One item of our metadata in a file. Empty if the file is missing or damaged."""
    with suppress(InputError):
        if os.path.isfile(path):
            return str(open_dataset(Source(path)).GetMetadataItem(TAG + name) or "")
    return ""


def credits_of(*sources: Source | None) -> list[str]:
    """What fetched files say of their makers, each once."""
    tags = (stored_tag(source.uri, "CREDIT") for source in sources if source)
    return list(dict.fromkeys(filter(None, tags)))


def _ends_in_alpha(bands: list[gdal.Band], source: Source) -> bool:
    """GDAL calls the fourth of four byte bands alpha even where it holds data."""
    last = bands[-1]
    if last.GetColorInterpretation() != gdal.GCI_AlphaBand or last.GetDescription():
        return False
    size = {"buf_xsize": min(last.XSize, 256), "buf_ysize": min(last.YSize, 256)}
    with reading(source):
        seen = np.array([band.ReadAsArray(**size) for band in bands])
    shown = seen[-1] != 0
    opaque = np.isin(seen[-1], (255, 32767, 65535))
    # In fractions, a pure pixel of the last class is also 255, but its other bands are then zero.
    return bool((opaque & seen[:-1].any(axis=0)).sum() > 0.5 * shown.sum()) or (
        len(bands) != 4 and bool((opaque | ~shown).mean() > 0.98)
    )
