"""Step 1: from the rasters of a series to its dates, their common grid, and the inputs of each."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...cells import Window
from ...dates import Date
from ...errors import InputError, listed
from ...feedback import Feedback
from ...known_dates import SIDES, KnownDate
from ...legend import Entry, Legend, require_same_codes
from ...raster.aligning.grid import Grid
from ...raster.aligning.resampling import shared_window
from ...raster.reading.classmap import ClassMap, limited_legend
from ...raster.reading.discovery import Dated, items_within
from ...raster.reading.files import files_in
from ...raster.reading.raster import Raster, stored_tag
from ...raster.source import Source
from ..opening.inputs import Inputs
from ..plumbing.fingerprint import fingerprint
from .folder import Step

SAME_DAYS = 16  # an image this near to a date stands for it


def in_folder(folder: str, feedback: Feedback) -> list[Source]:
    """The rasters in a folder, without the results of a series."""
    if not folder:
        return []
    if not os.path.isdir(folder):
        raise InputError(f"'{folder}' is not a folder. Choose the one that holds the rasters.")
    files = files_in(Source(folder), feedback)
    results = [file for file in files if stored_tag(file.uri, "ROLE") == "series"]
    if results:
        feedback.info(
            f"{listed((os.path.basename(file.uri) for file in results), 5)} came "
            "from a series, and are left out. To use one, choose it as a layer."
        )
    return [file for file in files if file not in results]


def either_side(when: Date, items: Sequence[Dated]) -> tuple[Dated | None, Dated | None]:
    """The last item up to this date, and the first after it."""
    earlier = [item for item in items if item.date.middle <= when.middle]
    return earlier[-1] if earlier else None, next(iter(items[len(earlier) :]), None)


def nearest_in_time(when: Date, items: Sequence[Dated]) -> Dated:
    """The item whose date is nearest to this one."""
    return min(items, key=lambda item: abs(item.date.middle - when.middle))


def standing_for(when: Date, items: list[Dated], days: float = SAME_DAYS) -> list[Dated]:
    """Those that may stand for this date, the nearest first."""
    same = items_within(when, items)
    near = [i for i in items if i in same or abs(i.date.middle - when.middle) <= days]
    return sorted(near, key=lambda item: abs(item.date.middle - when.middle))


def closest_within(when: Date, items: Sequence[Dated]) -> Dated | None:
    """Of the items that meet this span, the one most like it: a day's own before its year's."""
    return min(
        items_within(when, items),
        key=lambda item: abs(item.date.first - when.first) + abs(item.date.last - when.last),
        default=None,
    )


@dataclass
class SeriesRasters:
    """Each list is in order of date. `shared` holds for every date."""

    coarse: list[Dated]
    maps: list[Dated]
    images: list[Dated]
    masks: list[Dated]
    shared: Inputs

    def masked(self, feedback: Feedback) -> list[Dated]:
        """The coarse rasters, each with the mask of its date."""
        used = [closest_within(item.date, self.masks) for item in self.coarse]
        if unused := [item.source.name for item in self.masks if item not in used]:
            feedback.warn(
                f"The masks {listed(unused)} are not used, since each coarse date takes only the "
                "mask of its own date. Check their dates."
            )
        kind = "" if self.shared.mask_kind == "none" else self.shared.mask_kind
        return [
            Dated(when, replace(source, masks=[replace(mask.source, flags=kind)] if mask else []))
            for (when, source), mask in zip(self.coarse, used)
        ]

    def grid(self) -> Grid:
        """The first map's, over all that any coarse raster covers of it."""
        name, grid = self.maps[0].source.name, Raster(self.maps[0].source).grid.north_up()
        windows, errors = [], []
        for _, source in self.coarse:
            try:
                windows.append(shared_window(name, grid, source.name, Raster(source).grid))
            except InputError as error:
                errors.append(error)  # reported when its date comes
        if errors and not windows:
            raise errors[0]
        if not windows:
            return grid
        top, left = min(w.row for w in windows), min(w.col for w in windows)
        bottom, right = max(w.row + w.rows for w in windows), max(w.col + w.cols for w in windows)
        return grid.part(Window(top, left, bottom - top, right - left))

    def steps(self, folder: str) -> list[Step]:
        """A map stands for a lone coarse date in its span."""
        steps: dict[Any, Step] = {
            when: Step(when, None, "", path=os.path.join(folder, f"map_{when}.tif"), coarse=source)
            for when, source in self.coarse
        }
        for when, source in self.maps:
            same = items_within(when, self.coarse)
            stands_for = len(same) == 1 and len(items_within(same[0].date, self.maps)) == 1
            date = same[0].date if stands_for else when
            name = f"{'map' if stands_for or not self.coarse else 'given'}_{date}.tif"
            steps[date if stands_for else (date,)] = Step(
                date,
                source,
                fingerprint(source, self.shared.ignore, *filter(None, [self.shared.area])),
                True,
                os.path.join(folder, name),
                coarse=same[0].source if stands_for else None,
            )
        return sorted(steps.values(), key=lambda step: step.date.middle)

    def legend(self, grid: Grid, feedback: Feedback) -> Legend:
        """The classes of all maps, which must agree on what each code means."""
        codes: set[int] = set()
        entries: list[Entry] = []
        legends = []
        for _, source in self.maps:
            fine_map = ClassMap(source, self.shared.ignore, feedback)
            census = fine_map.census(grid, self.maps[0].source.name)
            fine_map.warn_of_background(list(census))
            codes.update(census)
            legends.append((source.name, Legend.of(census, fine_map.entries)))
            entries += [entry for entry in fine_map.entries if entry.code in census]
        require_same_codes(legends)
        return limited_legend(codes, entries)

    def inputs(self, coarse: Dated) -> Inputs:
        """With the maps on either side, but as yet without pairs and samples."""
        maps, first = self.maps, self.maps[0].source
        inputs = replace(self.shared, coarse=[coarse.source], samples=None, more_samples=[])
        has_samples = self.shared.samples or self.shared.more_samples
        inputs.may_lack_spreading = bool(inputs.spreading and has_samples)
        for side, fine_map in zip(SIDES, either_side(coarse.date, maps)):
            if fine_map:
                # An image goes with the map that is nearest to it.
                own = [i for i in self.images if nearest_in_time(i.date, maps) is fine_map]
                image = nearest_in_time(fine_map.date, own).source if own else None
                inputs = inputs.with_known(side, KnownDate(fine_map.source, image))
        # A nearer map of less extent must not cut the date's result short.
        if Raster(inputs.before or first).grid != Raster(first).grid:
            inputs.frame = first
        own_mask = closest_within(coarse.date, self.masks)
        return replace(inputs, mask=own_mask.source) if own_mask else inputs
