"""From whatever was given for one input to the files and bands of one date."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ...dates import Date, parse_date, season_gap
from ...errors import InputError, listed
from ...feedback import Feedback
from ..source import Source
from .containers import files_in
from .dated import Dated, by_band, items_within, sources_by_date
from .dating import band_dates
from .grouping import by_satellite, joined_files
from .raster import Raster

_NEAR_DAYS = 32  # an image this near to a map's date may stand for it


def date_of(source: Source | None) -> Date | None:
    with suppress(InputError):  # it is reported when the input is read
        return Raster(source).stated_date() if source else None
    return None


def of_one_date(
    given: Sequence[Source],
    feedback: Feedback,
    near: Date | None = None,
    season: Date | None = None,
    may_stay_stacked: bool = False,
) -> list[Source]:
    """Ordinary files come back as they are. The first may have a typed date, which chooses.

    Without one, the date nearest to `near` is taken; of several within it, that nearest to the
    `season`.
    """
    first = given[0]
    typed = parse_date(first.date, f"The date of '{first.name}'") if first.date else None
    choice = _Choice(first.name, typed, near, season, feedback)
    listing = [replace(part, more=[]) for source in given for part in (source, *source.more)]
    files = [file for source in listing for file in files_in(source, feedback)]
    if len(files) > len(listing):
        return [_unpacked(first, files, choice)]
    parts = [choice.of_stack(file, may_stay_stacked) for file in choice.of_files(files)]
    if len(groups := by_satellite(parts)) > 1:
        main, *others = (replace(group[0], more=group[1:]) for group in groups)
        return [replace(main, others=others, date=first.date)]
    return list(given) if parts == listing else parts


def _unpacked(container: Source, files: list[Source], choice: _Choice) -> Source:
    files = [replace(file, date="") for file in files]
    if any(date_of(file) or by_band(Raster(file)) for file in files):
        found = sources_by_date(
            files, None, f"rasters in '{container.name}'", choice.feedback, has_bands=True
        )
        item = found[0] if len(found) == 1 else choice.among(found)
        if item is None:
            raise choice.undecided(found)
        whole: Source | None = replace(item.source, date=container.date or item.source.date)
    else:
        whole = joined_files(files, has_bands=True)
    if whole is None:
        raise InputError(
            f"'{container.name}' holds {listed((file.name for file in files), 6)}, which are not "
            "the bands or tiles of one raster. Choose the file that you need."
        )
    parts = [replace(whole, more=[]), *whole.more]
    choice.feedback.info(f"'{container.name}' is read as {listed(p.name for p in parts)}.")
    if container.bands and max(container.bands) <= len(parts) > 1:
        parts = [parts[number - 1] for number in container.bands]
        return replace(parts[0], more=parts[1:], date=whole.date)
    return replace(whole, bands=container.bands or whole.bands)


class _Choice:
    def __init__(
        self,
        name: str,
        typed: Date | None,
        near: Date | None,
        season: Date | None,
        feedback: Feedback,
    ):
        self.name, self.typed, self.near, self.season = name, typed, near, season
        self.feedback = feedback

    def among(self, items: Sequence[Dated]) -> Dated | None:
        found = items_within(self.typed, items) if self.typed else []
        if self.near and not self.typed:
            near, found = self.near, items_within(self.near, items)
            closest = min(items, key=lambda item: abs(item.date.middle - near.middle))
            if not found and abs(closest.date.middle - near.middle) <= _NEAR_DAYS:
                found = [closest]
            if len(found) > 1 and season_gap(self.season, found[0].date) is not None:
                found = [min(found, key=lambda item: season_gap(self.season, item.date) or 0)]
        if len(found) == 1:
            self.feedback.info(
                f"Of the {len(items)} dates of '{self.name}', {found[0].date} is used."
            )
        return found[0] if len(found) == 1 else None

    def undecided(self, items: Sequence[Dated]) -> InputError:
        wanted = self.typed or self.near
        return InputError(
            f"'{self.name}' holds {len(items)} dates ({listed((i.date for i in items), 6)})"
            f"{f', and {wanted} does not pick one' if wanted else ''}. Type one of them as its "
            "date, or its map's, under Advanced; or use 'Map a time series'."
        )

    def of_stack(self, source: Source, may_stay_stacked: bool) -> Source:
        """Dated bands may be meant as one image, as the NDVI of a year's seasons is."""
        try:
            raster = Raster(replace(source, date=""))
        except InputError:  # it is reported when the input is read
            return source
        items = by_band(raster)
        own = set(band_dates(raster))
        if self.typed and source.bands and len(own) == 1 and not self.typed.meets(min(own)):
            self.feedback.warn(
                f"The chosen bands of '{self.name}' are named as of {min(own)}, but {self.typed} "
                "was typed, and is used. Check the bands."
            )
        if len(items) < 2 or source.step:
            return source
        if item := self.among(items):
            date = source.date or str(item.date)
            return replace(item.source, name=source.name, date=date)
        if raster.axis:
            raise self.undecided(items)
        if not source.bands and (self.typed or not may_stay_stacked):
            self._warn_of_mixed_dates(items)
        return source

    def of_files(self, files: list[Source]) -> list[Source]:
        """Likewise, for a list. Untyped, it is cut only to a date with several of the files."""
        dates = [date_of(replace(file, date="")) for file in files] if len(files) > 1 else []
        items = [Dated(when, files[0]) for when in sorted(set(filter(None, dates)))]
        if len(items) < 2 or None in dates:
            return files
        if (self.typed or len(items) < len(files)) and (item := self.among(items)):
            kept = [file for file, when in zip(files, dates) if when == item.date]
            return [replace(kept[0], date=files[0].date), *kept[1:]]
        self._warn_of_mixed_dates(items)
        return files

    def _warn_of_mixed_dates(self, items: Sequence[Dated]) -> None:
        self.feedback.warn(
            f"'{self.name}' holds {len(items)} dates ({listed((i.date for i in items), 6)}), which "
            "are read together as the bands of one image. If that is not meant, type one of them "
            "as its date, or choose its bands, under Advanced."
        )
