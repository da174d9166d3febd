"""Finds and clips the map and the images that a run needs."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

from ...analysis.page import Page
from ...catalogue.choosing import Choice
from ...catalogue.collections import COARSE, MAPS, Collection
from ...catalogue.downloads import Downloads
from ...catalogue.place import Place
from ...catalogue.service import PATIENCE, Service
from ...dates import Date, parse_date
from ...errors import InputError, listed
from ...feedback import Feedback
from ...raster.reading.raster import Raster
from ...raster.source import Source, StudyArea
from ...raster.writing.outputs import HTML
from ..opening.scene import has_snow
from ..plumbing.job import Context, Job, Outcome
from .finding import Finder, coarse_products, same_season, seasons_apart

_MOST_KM2_AT_10_M = 40_000
_MOST_MEGABYTES = 10_000
_BLOCK = 512**2  # pixels: a server sends no less of a file
_ONE_SEASON = 32  # days
_FAR = 16  # days between a wanted date and its image, beyond which the user is warned
_MUCH = 0.1  # of the area


@dataclass
class FetchJob(Job):
    """Fetches a map and images.

    `catalogue` is the root of a STAC API. With `end_date`, every coarse date is fetched.
    """

    catalogue: str
    downloads: str
    date: str
    end_date: str = ""
    area: StudyArea | None = None
    before: Source | None = None  # the user's own map, of an earlier or a later date
    map_product: str = "detect"
    coarse_product: str = "detect"
    token_service: str = ""
    report: str | None = None
    patience: float = PATIENCE

    def work(self, context: Context) -> Outcome:
        feedback, (start, end) = context.feedback, self._span()
        for key, known in ((self.map_product, MAPS), (self.coarse_product, COARSE)):
            if key not in ("detect", *known):
                raise InputError(f"'{key}' is no product. Choose from detect, {listed(known)}.")
        context.outputs.reserve(HTML, self.report)
        own_map = Raster(self.before) if self.before else None
        map_date = own_map.date(feedback) if own_map else None
        if own_map and not map_date:
            raise InputError(f"The date of '{own_map.name}' is unknown. Type it, as 2019-07-10.")
        place = Place(self.area, own_map)
        if not own_map:
            place.require_within(_MOST_KM2_AT_10_M, ", or give a coarser map of your own")
        service = Service(self.catalogue, self.token_service, feedback, self.patience)
        downloads = Downloads(self.downloads, place, service)
        finder, metres = Finder(downloads, feedback), place.metres if own_map else 10
        products = coarse_products(self.coarse_product, metres)
        feedback.info(f"The area covers {place.km2:,.0f} km². The catalogue is {service.root}.")
        days = (min(end.last, date.today()) - start.first).days if end else 0
        self._state_size(finder, metres, products[0], 1 + days // products[0].period)

        outcome, fetched_map = Outcome({"DOWNLOADS": downloads.folder}), None
        if not map_date:
            maps = [item for key, item in MAPS.items() if self.map_product in ("detect", key)]
            fetched_map, path = finder.fine_map(maps, start.first)
            map_date = parse_date(str(fetched_map.date.year))
            feedback.info(f"The map is {fetched_map.collection.title}, of {map_date}.")
            outcome.add("MAP", path, f"{fetched_map.collection.title} {map_date}")
        finder.chooser.keeps_snow = has_snow([own_map or Raster(Source(outcome["MAP"]))])

        credits = [fetched_map.collection.credit] if fetched_map else []
        credits += self._add_images(outcome, finder, products, map_date, metres)
        for credit in credits:
            feedback.info(f"Credit: {credit}")
        feedback.status(
            f"{downloads.fetched} files were downloaded. All are kept in '{downloads.folder}'."
        )
        if self.report:
            page = Page(f"Inputs for {start} to {end}" if end else f"Inputs for {start}")
            page.provenance(feedback.notes)
            context.outputs.write(self.report, page.html(feedback.warnings))
            outcome.add("REPORT", self.report)
        return outcome

    def _add_images(
        self,
        outcome: Outcome,
        finder: Finder,
        products: list[Collection],
        map_date: Date,
        metres: float,
    ) -> list[str]:
        """Returns their credits."""
        feedback, (start, end), credits = finder.feedback, self._span(), []
        day = start.first if end else _day_within(start, map_date)
        if end:
            coarse = finder.series(products, start.first, end.last)
            feedback.info(
                f"The coarse images are {coarse[0].collection.title}: {len(coarse)} dates from "
                f"{coarse[0].date} to {coarse[-1].date}, each from the clearer satellite."
            )
        else:
            coarse = [finder.coarse_image(products, day, same_season(day, map_date))]
            _state_wanted(coarse[0], day, feedback)
        pair, image = _of_the_maps_date(finder, coarse, day, map_date, metres, bool(end))
        outcome.values["COARSE_LAYERS"] = [choice.path for choice in coarse]
        for name, kind, choice in (
            ("COARSE", "Coarse", coarse[0]),
            ("MAP_COARSE", "Coarse", pair),
            ("MAP_IMAGE", "Fine", image),
        ):
            if choice:
                outcome.add(name, choice.path, f"{kind} image {choice.date}")
                credits.append(choice.collection.credit)
        is_one_season = not end and _is_one_season(coarse[0], pair, feedback)
        outcome.values.update(
            CLASS_LOOK="same" if is_one_season else "detect",
            COARSE_DATE=str(coarse[-1].date),
            MAP_DATE=str(map_date),
            MAP_IS_LATER=map_date.first > coarse[0].date,
        )
        return credits

    def _span(self) -> tuple[Date, Date | None]:
        if not self.date.strip():
            raise InputError("Type the date to map, as 2023-07-10.")
        start = parse_date(self.date)
        end = parse_date(self.end_date, "The end date") if self.end_date.strip() else None
        if start.first > date.today():
            raise InputError(f"{start} lies in the future. Choose an earlier date.")
        if end and end.last < start.first:
            raise InputError(f"The end date {end} lies before the date {start}. Swap them.")
        return start, end

    def _state_size(self, finder: Finder, metres: float, coarse: Collection, dates: int) -> None:
        """Two bytes a pixel, as if nothing were compressed."""
        place, fine = finder.downloads.place, finder.fine_products(coarse, metres)[:1]
        needed = [*[coarse] * (dates + 1), *fine, *[MAPS["worldcover"]] * (not self.before)]
        megabytes = sum(
            2e-6 * (len(p.bands) + bool(p.flags)) * (place.pixels(p.metres) + _BLOCK)
            for p in needed
        )
        if megabytes > _MOST_MEGABYTES:
            raise InputError(
                f"This would download about {megabytes / 1000:,.0f} GB, and the limit is "
                f"{_MOST_MEGABYTES // 1000}. Choose a smaller area, a shorter span or a coarser "
                "product."
            )
        finder.feedback.status(
            f"The download is about {megabytes:,.0f} MB: more under cloud, and nothing for what "
            "an earlier run has fetched."
        )


def _day_within(wanted: Date, map_date: Date) -> date:
    """Of a year or a month: in the map's season if it has one, and else the middle."""
    has_season = (map_date.last - map_date.first).days < 31
    middle = date.fromordinal(int((map_date if has_season else wanted).middle))
    return min(same_season(middle, wanted), date.today())


def _state_wanted(choice: Choice, day: date, feedback: Feedback) -> None:
    feedback.info(f"The coarse image for {day} is {choice}")
    if (days := choice.scenes[0].days_from(day)) > _FAR:
        feedback.warn(f"The nearest clear image is {days} days from {day}. The map is of its date.")
    if 1 - choice.clear > 2 * _MUCH:
        feedback.warn(
            f"{1 - choice.clear:.0%} of the area stays under cloud or snow, where no change can be "
            "seen. Try another date, or under Advanced another coarse product."
        )
    if choice.of_other_dates > _MUCH:
        feedback.warn(
            f"{choice.of_other_dates:.0%} of the coarse image is filled from other dates, so a "
            "brief event such as a flood may be missed there. Its band 'day_of_year' shows where."
        )


def _of_the_maps_date(
    finder: Finder,
    coarse: list[Choice],
    wanted: date,
    map_date: Date,
    metres: float,
    is_series: bool,
) -> tuple[Choice | None, Choice | None]:
    """The coarse and the fine image, if possible in the season of the first coarse one."""
    feedback, product, now = finder.feedback, coarse[0].collection, coarse[0].date
    day = same_season(now, map_date)
    if day == now:  # the image of an early January may be of the map's year
        day = same_season(wanted, map_date)
    if day == wanted and not is_series:
        feedback.warn("The map and the image are of the same time, so little change will be found.")
        return None, None
    other = None if is_series else now
    if is_series:
        pair = finder.clear_within(product, map_date, [day, *_clearest_days(coarse, map_date)])
    else:
        pair = finder.image([product], day, other)
    in_season = same_season(pair.date if pair else day, map_date)
    image = finder.image(finder.fine_products(product, metres), in_season, other)
    if pair:
        feedback.info(f"The coarse image of the map's date is {pair}")
    else:
        feedback.warn(
            f"The coarse images near {day}, the map's date, are missing or cloudy. Without one, "
            "less of the change is found."
        )
    feedback.info(
        f"The fine image of the map's date is {image}"
        if image
        else f"No fine image is used: those near {day} are missing, cloudy or too large."
    )
    return pair, image


def _clearest_days(series: list[Choice], map_date: Date) -> list[date]:
    """The days of the map's span in the seasons of a series' images, from the clearest down."""
    return [same_season(own.date, map_date) for own in sorted(series, key=lambda own: -own.clear)]


def _is_one_season(now: Choice, then: Choice | None, feedback: Feedback) -> bool:
    if not then:
        return False
    days = seasons_apart(now.date, then.date)
    feedback.info(
        "The coarse images are calibrated and of one season, so the classes are spectrally stable."
        if days <= _ONE_SEASON
        else f"The coarse images lie {days} days apart in the season, which may pass for change."
    )
    return days <= _ONE_SEASON
