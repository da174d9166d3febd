"""Reads a land-cover map as labels, whatever its data type, no-data and grid."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...cells import MAX_CLASSES, NO_CLASS, Array, Window, recode, runs
from ...dialog_words import parameter
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import NO_CHANGE, Entry, Legend, require_same_codes
from ...products import matches
from ...products.land_cover import DYNAMIC_WORLD
from ..aligning.grid import Grid
from ..aligning.resampling import Reader, nearest, shared_window
from ..remembering import remembered
from ..source import Source
from .map_checks import (
    NOT_A_MAP,
    NotAMap,
    is_picture,
    middle_of,
    require_no_blends,
    require_patches,
)
from .raster import Raster
from .stored_legend import stored_entries

MOST_OF_RIM = 0.5  # a coast may line less of a map's edge with water
_BACKGROUNDS = (0, 255, -1, -128, 127, -9999, -32768, 32767, 65535)


class ClassMap:
    """A land-cover map, whose codes it counts and turns into labels."""

    def __init__(
        self,
        source: Source | Raster,
        ignore: Sequence[int],
        feedback: Feedback,
        is_outlined: bool = False,
    ):
        self.raster = _one_band(source if isinstance(source, Raster) else Raster(source), feedback)
        self.name, self.grid = source.name, self.raster.grid
        if self.raster.source.more:
            raise NotAMap(
                f"'{self.name}' is one of several files that are the bands of an image. {NOT_A_MAP}"
            )
        self.ignore, self.feedback = list(ignore), feedback
        if self.raster.product is DYNAMIC_WORLD and not self.raster.tag("VERSION"):
            self.keep_zero("Water", DYNAMIC_WORLD.title, is_outlined)

    def keep_zero(self, name: str, product: str, is_outlined: bool = False) -> None:
        """Reads 0 as a class, for a product whose exports often declare it as no-data.

        With `is_outlined`, a study area keeps out any background around the map.
        """
        source, number = self.raster.source, self.raster.bands[0].GetBand()
        is_declared = self.raster.bands[0].GetNoDataValue() == 0 and number not in source.all_data
        if not is_declared or 0 in self.ignore:
            return
        self.raster = Raster(replace(source, all_data=[*source.all_data, number]))
        if not is_outlined and self.share_of_rim(0) >= MOST_OF_RIM:
            raise InputError(
                f"'{self.name}' declares 0 as no-data, and 0 lines its edge as a background does. "
                f"But in {product}, 0 is also {name}. To keep that, use 'Recode classes' with the "
                f"outline as the study area. To drop both, enter 0 under {parameter('IGNORE')}."
            )
        self.feedback.warn(
            f"'{self.name}' declares 0 as no-data, but in {product} it is {name}, and is read so. "
            f"To leave it out, enter 0 under {parameter('IGNORE')}."
        )

    @cached_property
    def entries(self) -> list[Entry]:
        return stored_entries(self.raster)

    @property
    def is_change_map(self) -> bool:
        return NO_CHANGE[:2] in (entry[:2] for entry in self.entries) or bool(self._cover)

    @cached_property
    def _cover(self) -> list[Entry]:
        """Of a change map: the classes between which it changes."""
        return [Entry(*entry) for entry in json.loads(self.raster.tag("COVER") or "[]")]

    def possible_classes(self, present: Legend) -> list[Entry]:
        """The classes present, and then the changes that a change map could have shown."""
        cover = Legend(tuple(self._cover))
        changes = cover.changes(np.ones((len(cover),) * 2)).entries if 0 < len(cover) <= 30 else ()
        named = map(Entry, present.codes, present.names, present.colours)
        return [*named, *(entry for entry in changes if entry.code not in present.codes)]

    def census(
        self, area: Grid | None = None, area_name: str = "", pieces: Sequence[Window] = ()
    ) -> dict[int, int]:
        """The pixels of each class code, within the area if one is given, or these pieces of it."""
        key = repr((self.raster.source, self.ignore, pieces)), area
        return dict(remembered(key, lambda: self._counted(area, area_name, pieces)))

    def _counted(
        self, area: Grid | None, area_name: str, pieces: Sequence[Window]
    ) -> dict[int, int]:
        windows = [self.grid.window]
        if area:
            windows = [shared_window(self.name, self.grid, area_name, area)]
            offset = area.offset_in(self.grid)
            if offset is None or self.grid.period:
                # Pixels on the rim may be sampled though their centres lie outside.
                windows = [
                    self.grid.around(area.part(p))
                    for p in pieces or [area.window]
                    if self.grid.overlap(area.part(p)).size
                ]
            elif pieces:
                windows = [piece.moved(*offset).clipped(self.grid.window) for piece in pieces]
        pixels: Counter[int] = Counter()
        for strip in (strip for window in windows if window.size for strip in window.strips()):
            self.feedback.check()
            values, hidden = self.raster.read_band(0, strip)
            run_values, lengths = runs(values if hidden is None else values[~hidden])
            if run_values.dtype == np.uint8:  # bytes are counted without sorting
                totals = np.bincount(run_values, lengths)
                run_values, lengths = np.flatnonzero(totals).astype(np.uint8), totals[totals > 0]
            usable = ~self._is_no_data(run_values)
            codes, position = np.unique(run_values[usable], return_inverse=True)
            self._require_whole(codes)
            counts = np.bincount(position, lengths[usable], len(codes))
            pixels.update(dict(zip(map(int, codes), map(int, counts))))
            if len(pixels) > MAX_CLASSES:
                raise NotAMap(
                    f"'{self.name}' holds more than {MAX_CLASSES} different values "
                    f"({min(pixels)} to {max(pixels)}), which is the limit on classes. It looks "
                    f"like a continuous raster. {NOT_A_MAP}"
                )
        if not pixels:
            where = f" where it meets '{area_name}'" if area_name and area_name != self.name else ""
            raise InputError(
                f"'{self.name}' holds only no-data{where}. Check its no-data value and the "
                "codes to ignore, or choose another map."
            )
        self._check(max(windows, key=lambda w: w.size), pixels, sum(w.size for w in windows))
        return dict(pixels)

    def _check(self, window: Window, pixels: dict[int, int], size: int) -> None:
        if len(pixels) > 8:
            values = self.raster.read(middle_of(window))[..., 0]
            if len(pixels) > 32:
                require_patches(self.name, values, list(pixels))
            if np.isfinite(values).any():
                require_no_blends(self.name, values)
        empty = 1 - sum(pixels.values()) / size
        if len(pixels) == 1 and empty > 0.05 and not self.ignore:
            self.feedback.warn(
                f"'{self.name}' holds a single class, and {empty:.0%} no-data. If that is really "
                "the other class, switch the no-data value off (Layer Properties > Transparency)."
            )

    def labels_on(self, grid: Grid, legend: Legend) -> Reader:
        """A reader of this map's labels on the grid."""
        if grid.offset_in(self.grid.north_up()) is None:
            self.feedback.info(
                f"'{self.name}' lies on another grid, and is aligned by position "
                "(nearest neighbour)."
            )
        elif grid.offset_in(self.grid.north_up(), 1e-4) is None:
            self.feedback.info(
                f"'{self.name}' lies under a tenth of a pixel off, and is taken as the same grid, "
                "without resampling."
            )
        codes = np.array(legend.codes)

        def label(values: Array) -> Array:
            position = np.searchsorted(codes, values).clip(max=len(codes) - 1)
            known = (codes[position] == values) & ~self._is_no_data(values)
            return np.where(known, position, NO_CLASS).astype(np.uint8)

        of_bytes = label(np.arange(256, dtype=np.uint8))

        def read(window: Window) -> Array:
            values, hidden = self.raster.read_band(0, window)
            if values.dtype == np.uint8:
                labels = recode(values, of_bytes)
            else:
                run_values, lengths = runs(values)
                labels = label(run_values).repeat(lengths).reshape(values.shape)
            if hidden is not None:
                labels[hidden] = NO_CLASS
            return labels

        return nearest(read, self.grid, grid, NO_CLASS)

    def warn_of_background(self, codes: Sequence[int]) -> None:
        """Warns if one of these codes is a usual fill value and lines the raster's rim."""
        # In a map of zeros and ones, zero is a class.
        suspects = [code for code in codes if code in _BACKGROUNDS and set(codes) != {0, 1}]
        names = Legend.of(suspects, self.entries).entries
        unnamed = ("", "unclassified", "background", "nodata", "no data")
        suspects = [entry.code for entry in names if entry.name.lower() in unnamed]
        for code in suspects:
            if (share := self.share_of_rim(code)) >= 0.1:
                self.feedback.warn(
                    f"In '{self.name}', {code} lines {share:.0%} of the edge and is "
                    f"likely background, but it is not declared as no-data and counts as a class. "
                    f"If it is background, enter {code} under {parameter('IGNORE')}."
                )

    def share_of_rim(self, code: int) -> float:
        """The share of the raster's outermost pixels that hold this code."""
        rows, cols = self.grid.window.shape
        sides = [(0, 0, 1, cols), (rows - 1, 0, 1, cols), (0, 0, rows, 1), (0, cols - 1, rows, 1)]
        rim = np.concatenate([self.raster.read(Window(*side)).ravel() for side in sides])
        return float((rim == code).sum() / max(np.isfinite(rim).sum(), 1))

    def _is_no_data(self, values: Array) -> Array:
        return self.raster.is_no_data(0, values) | np.isin(values, self.ignore)

    def _require_whole(self, codes: Array) -> None:
        broken = codes[(codes != np.round(codes)) | (np.abs(codes.astype(float)) >= 2**31)]
        if broken.size:
            raise NotAMap(
                f"'{self.name}' holds values such as {listed(f'{v:g}' for v in broken[:3])}, so it "
                f"is a continuous raster, not a map of classes. {NOT_A_MAP}"
            )


def joint_legend(
    maps: Sequence[ClassMap], area: Grid, area_name: str = "", pieces: Sequence[Window] = ()
) -> Legend:
    """Every class that any of the maps holds within the area."""
    codes: set[int] = set()
    for fine_map in maps:
        census = fine_map.census(area, area_name or maps[0].name, pieces)
        fine_map.warn_of_background(list(census))
        codes.update(census)
    require_same_codes((fine_map.name, Legend.of(codes, fine_map.entries)) for fine_map in maps)
    return limited_legend(codes, *(fine_map.entries for fine_map in maps))


def limited_legend(codes: set[int], *sources: Sequence[Entry]) -> Legend:
    """The legend of these codes, named by the first source that knows each."""
    if not codes:
        raise InputError(f"Every class is among the {parameter('IGNORE')}. List fewer of them.")
    if len(codes) > MAX_CLASSES:
        raise InputError(
            f"The inputs hold {len(codes)} classes together; the limit is {MAX_CLASSES}. "
            "Merge some with 'Recode classes', and check that the layers share one legend."
        )
    return Legend.of(codes, *sources)


def _one_band(raster: Raster, feedback: Feedback) -> Raster:
    """The raster with a single band: the chosen one, or that which its product has classes in."""
    source = raster.source
    if is_picture(raster):
        text = (
            f"'{source.name}' is a picture in red, green and blue, so it holds colours and not "
            "class codes. Export the map again as raw data, not as a rendered image."
        )
        if not source.bands:
            raise NotAMap(text)
        feedback.warn(text)
    raster.require_one_date()
    if len(raster.bands) == 1:
        return raster
    for number, text in enumerate(raster.descriptions, 1):
        if matches(raster.product.label, text) and not source.bands:
            feedback.info(f"The classes of '{source.name}' are in its band '{text}'.")
            return Raster(replace(source, bands=[number]))
    names = listed(filter(None, raster.descriptions), 3)
    raise InputError(
        f"'{source.name}' has {len(raster.bands)} bands{f' ({names})' if names else ''}, but a "
        "land-cover map has one. If it is a stack of years, choose its band or type its date under "
        "Advanced; if it is an image or fractions, choose a land-cover map instead."
    )
