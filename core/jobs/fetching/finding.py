"""Which map and which images a run needs, and what the catalogue has of them."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from itertools import groupby
from typing import Callable

from ...catalogue import collections
from ...catalogue.choosing import Choice, Chooser
from ...catalogue.clips import image_clip, map_clip
from ...catalogue.collections import Collection
from ...catalogue.downloads import Broken, Downloads
from ...catalogue.scenes import Acquisition
from ...dates import Date
from ...errors import InputError, listed
from ...feedback import Stage

_FIRST_MAPS, _LAST_MAPS = date(2015, 1, 1), date(2100, 1, 1)
_FINEST = 15.1  # metres: under such a map, Landsat is coarse
_ENOUGH = 0.5  # of the area must be clear, or else the next product is tried
_CLEAR = 0.8  # of the area, where there are many images to choose from
_LEAST = 0.1  # of the area, for an image to be of any use
_SPARSEST = 48  # days between the clear dates of a series, on average
_MOST_FINE_PIXELS = 30e6


def coarse_products(key: str, map_metres: float) -> list[Collection]:
    """The coarse products for this choice, in the order in which they are tried."""
    usual = [collections.MODIS, collections.MODIS_DAILY]
    detected = [collections.LANDSAT, *usual] if map_metres <= _FINEST else usual
    wanted = detected if key == "detect" else [collections.COARSE[key]]
    if wanted[0].metres < 2 * map_metres / 1.01:
        raise InputError(
            f"{wanted[0].title} is not coarse beside a map of {map_metres:.0f} m. The coarse "
            "pixels must be at least twice as wide as the map's. Choose another product or map."
        )
    return wanted


def same_season(day: date, within: Date) -> date:
    """The day of that span which is nearest in the season."""
    moved = date(within.first.year, 1, 1) + (day - date(day.year, 1, 1))
    return min(max(moved, within.first), within.last)


def seasons_apart(one: date, other: date) -> int:
    """The days of the year between two dates."""
    days = abs(one.timetuple().tm_yday - other.timetuple().tm_yday)
    return min(days, 365 - days)


class Finder:
    """Searches the catalogue for the map and the images of one place."""

    def __init__(self, downloads: Downloads, feedback: Stage):
        self.downloads, self.chooser, self.feedback = downloads, Chooser(downloads), feedback

    def fine_map(self, products: Sequence[Collection], day: date) -> tuple[Acquisition, str]:
        """The last of an earlier year, and its clip. One of the same year may hold the change."""
        while True:
            scene = self._best_map(products, day)
            try:
                return scene, map_clip(scene, self.downloads)
            except Broken as error:
                self.downloads.give_up(error)

    def _best_map(self, products: Sequence[Collection], day: date) -> Acquisition:
        acquisitions: list[Acquisition] = []
        for span in ((_FIRST_MAPS, date(day.year - 1, 12, 31)), (_FIRST_MAPS, _LAST_MAPS)):
            if not acquisitions and span[0] < span[1]:
                scenes = [s for product in products for s in self.downloads.scenes(product, *span)]
                acquisitions = self.downloads.sound(scenes)
        if not acquisitions:
            raise InputError(
                f"The catalogue has no map of this area in {listed(p.id for p in products)}. "
                "Check the area, or give a map of your own."
            )

        def rank(scene: Acquisition) -> tuple[bool, bool, int]:
            years = scene.date.year - day.year
            return not years, years > 0, abs(years)

        return min(acquisitions, key=rank)

    def near(self, product: Collection, day: date, other: date | None = None) -> list[Acquisition]:
        """The scenes near a day, without any that is nearer to the `other` day, since it would not
        show the change.
        """
        reach = timedelta(product.reach)
        return [
            scene
            for scene in self.downloads.scenes(product, day - reach, day + reach)
            if scene.days_from(day) <= product.reach
            and (not other or scene.days_from(day) < scene.days_from(other))
        ]

    def image(
        self, products: Sequence[Collection], day: date, other: date | None = None
    ) -> Choice | None:
        """The image of a day, from the first product that is clear enough, or else from the
        clearest.
        """

        def choose() -> Choice | None:
            choices = []
            for product in products:
                choice = self._best(self.near(product, day, other), day)
                if choice and choice.clear >= _ENOUGH:
                    return choice
                choices += [choice] if choice else []
            return max(choices, key=lambda choice: choice.clear, default=None)

        return self._clipped(choose)

    def clear_within(self, product: Collection, span: Date, days: list[date]) -> Choice | None:
        """The first clear image near these days or any other of the span, or else the clearest."""
        step, tried, clear = 2 * product.reach, list[date](), []
        others = range(span.first.toordinal() + step // 2, span.last.toordinal(), step)
        for day in (*days, *map(date.fromordinal, others)):
            if all(abs((day - other).days) > product.reach for other in tried):
                tried.append(day)
                if choice := self._best(self.near(product, day), day):
                    clear.append((choice.clear, day))
                    if choice.clear >= _CLEAR:
                        break
        return self.image([product], max(clear)[1]) if clear else None

    def clear_near(self, products: Sequence[Collection], day: date, days: int) -> Choice | None:
        """The image of a day, from the first product with one scene that is clear, within so many
        days.
        """

        def choose() -> Choice | None:
            for product in products:
                scenes = [own for own in self.near(product, day) if own.days_from(day) <= days]
                for scene in sorted(scenes, key=lambda own: own.days_from(day)):
                    if (choice := self._best([scene], day)) and choice.clear >= _CLEAR:
                        return choice
            return None

        return self._clipped(choose)

    def _best(self, scenes: Sequence[Acquisition], day: date) -> Choice | None:
        while True:
            try:
                choice = self.chooser.best(self.downloads.sound(scenes), day)
                return choice if choice and choice.clear >= _LEAST else None
            except Broken as error:
                self.downloads.give_up(error)

    def _clipped(self, choose: Callable[[], Choice | None]) -> Choice | None:
        """Downloads the choice. If a file of it is broken, it chooses again without that."""
        while choice := choose():
            try:
                choice.path = image_clip(choice, self.downloads, self.chooser.keeps_snow)
                break
            except Broken as error:
                self.downloads.give_up(error)
        return choice

    @property
    def _faults(self) -> str:
        return "cloudy, snowy or broken" if self.downloads.broken else "cloudy or snowy"

    def coarse_image(self, products: Sequence[Collection], day: date, map_day: date) -> Choice:
        """The coarse image for a day, or an error that says why there is none."""
        other = map_day if map_day != day else None
        if choice := self.image(products, day, other):
            return choice
        reach = max(product.reach for product in products)
        if any(self.near(product, day, other) for product in products):
            raise InputError(
                f"Every image within {reach} days of {day} is {self._faults} over this area. "
                "Choose another date, best of the dry season."
            )
        raise _missing(products, f"within {reach} days of {day}", "nearer to it than to the map")

    def fine_products(self, coarse: Collection, map_metres: float) -> list[Collection]:
        """The products that may give a fine image, the most suitable first."""
        finest = [collections.SENTINEL_2, collections.SENTINEL_2_C1]
        order = [collections.LANDSAT, *finest]
        return [
            product
            for product in (order[1:] + order[:1] if map_metres <= _FINEST else order)
            if product.metres < coarse.metres
            and self.downloads.place.pixels(product.metres) <= _MOST_FINE_PIXELS
        ]

    def series(self, products: Sequence[Collection], first: date, last: date) -> list[Choice]:
        """The images of a span, from the first product with enough clear dates, or else from that
        with the most.
        """
        tried, until = [], min(last, date.today())
        for product in products:
            scenes = self.downloads.scenes(product, first, last)
            scenes = [s for s in scenes if first <= s.date <= last or not s.days_from(first)]
            dates = [list(same) for _, same in groupby(scenes, lambda scene: scene.date)]
            if dates:
                tried.append((self._clear(dates), scenes))
                if len(tried[-1][0]) > (until - first).days / _SPARSEST:
                    break
        if not tried:
            raise _missing(products, f"from {first} to {last}")
        clear, scenes = max(tried, key=lambda item: len(item[0]))
        candidates = []
        for done, same in enumerate(clear):
            self.feedback.progress(0.2 + 0.7 * done / len(clear))
            if choice := self._clipped(partial(self._best, same, same[0].date)):
                candidates.append(choice)
        if not candidates:
            raise InputError(
                f"Every image from {first} to {last} is {self._faults} over this area. Choose a "
                "longer span."
            )
        self._warn_of_holes(scenes, first, until)
        if cloudy := sorted(
            {scene.date for scene in scenes} - {choice.date for choice in candidates}
        ):
            self.feedback.info(
                f"Left out, since under {_LEAST:.0%} of the area is clear: {listed(cloudy, 50)}."
            )
        return candidates

    def _clear(self, dates: list[list[Acquisition]]) -> list[list[Acquisition]]:
        """The dates that show enough. None is filled from another, since a series does that."""
        clear = []
        for done, scenes in enumerate(dates):
            self.feedback.progress(0.2 * done / len(dates))
            if self._best(scenes, scenes[0].date):
                clear.append(scenes)
        return clear

    def _warn_of_holes(self, scenes: list[Acquisition], first: date, last: date) -> None:
        days, product = [first, *(scene.date for scene in scenes), last], scenes[0].collection
        longest = max(2 * product.period - 1, 8)
        if holes := [f"{a} and {b}" for a, b in zip(days, days[1:]) if (b - a).days > longest]:
            self.feedback.warn(
                f"The catalogue has no image in {product.id} between {'; '.join(holes)}."
            )


def _missing(products: Sequence[Collection], when: str, also: str = "") -> InputError:
    return InputError(
        f"The catalogue has no image of this area {when}{also and ' that is ' + also}, in "
        f"{listed(product.id for product in products)}. Images arrive a week or two late, and "
        "some months are missing. Choose another date or product; Landsat needs a 10 m map."
    )
