"""Pictures of one point, by which a person can judge its class. They are made inside QGIS."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..analysis.charts import as_bytes, coloured
from ..cells import NO_CLASS, Array, Window
from ..dates import Date
from ..errors import InputError
from ..feedback import Feedback
from ..known_dates import AFTER, BEFORE
from ..legend import Legend
from ..raster.aligning.grid import Grid
from ..raster.aligning.resampling import nearest
from ..raster.reading.classmap import ClassMap
from ..raster.reading.stack import Stack
from ..raster.source import Source
from ..raster.writing.styles import shown_bands
from .opening.inputs import Inputs
from .plumbing.job import from_plain, to_plain

_SIDE, _ZOOM = 160, 4  # pixels along a picture; how much wider the wide view is
_CLOSE_PIXELS, _CLOSE_CELLS = 24, 5  # the least in the close view, of the map and of the image
_SAME_DAYS = 16  # an image this near to a date shows it
_SEARCH, _SQUARE = 3, 4  # wide views that are searched for examples; pixels of that in each
_PURE = 0.6  # the least share of its class in an example
_OTHER_UNITS = 3  # times brighter


class PointOnMap(NamedTuple):
    """A point in a CRS, with the size of the map's pixels there."""

    x: float
    y: float
    crs: str
    pixel: float  # the side of the map's pixels, in the same units

    def grid(self, pixels: float) -> Grid:
        """A picture that is so many of the map's pixels wide."""
        width = pixels * self.pixel
        transform = self.x - width / 2, width / _SIDE, 0, self.y + width / 2, 0, -width / _SIDE
        return Grid(transform, _SIDE, _SIDE, self.crs)


@dataclass
class Views:
    """All pictures are (rows, cols, 3) of bytes."""

    columns: dict[str, list[Array]] = field(default_factory=dict)  # by title: wide, then close
    widths: tuple[float, float] = (0, 0)  # of those two, in pixels of the map
    examples: dict[int, Array] = field(default_factory=dict)  # by the code of their class
    has_one_stretch: bool = True


class _Image(NamedTuple):
    stack: Stack
    date: Date | None
    pixel: float  # in pixels of the map

    def read(self, grid: Grid) -> Array:
        values = nearest(self.stack.read_image, self.stack.grid, grid, np.nan)(grid.window)
        if len(self.stack.bands) == 2:  # the second is mostly the infrared, which tells most
            return values[..., [1, 0, 0]]
        return values[..., shown_bands(np.array(self.stack.described.wavelengths()))]


def rasters_of(inputs: Inputs, elapsed: float) -> dict[str, Any]:
    """What a run's points store for their pictures: its nearer map, and both dates' images."""
    is_later = bool(inputs.after and (elapsed > 0.5 or not inputs.before))
    flagged = inputs.flagged()
    date = flagged.known(AFTER if is_later else BEFORE)
    images = [image for image in (date.coarse, date.fine) if image]
    layers = {"map": date.map, "now": flagged.coarse, "then": images}
    return {"is_later": is_later, **{name: to_plain(own) for name, own in layers.items()}}


def views_of(
    place: PointOnMap,
    date: Date | None,
    rasters: dict[str, Any],
    others: Sequence[Source],
    legend: Legend,
) -> Views:
    """The pictures of one point.

    `rasters` are as of `rasters_of`, if any. `others` are images that may be of either date.
    """
    known, map_date = None, None
    with suppress(InputError):
        if rasters.get("map"):
            known = ClassMap(from_plain(rasters["map"]), [], Feedback())
            map_date = known.raster.stated_date()
    dated = [image for source in others for image in _opened([source], place)]
    now = _finest([*_opened(from_plain(rasters.get("now", [])), place), *_near(dated, date)], place)
    thens = [
        image for own in from_plain(rasters.get("then", [])) for image in _opened([own], place)
    ]
    then = _partner([*thens, *_near(dated, map_date)], now, place)
    close = max(_CLOSE_PIXELS, _CLOSE_CELLS * (now.pixel if now else 0))
    views, shown = Views(widths=(_ZOOM * close, close)), [own for own in (then, now) if own]
    grids = list(map(place.grid, views.widths))
    values = [[own.read(grid) for grid in grids] for own in shown]
    limits = [_limits([wide]) for wide, _ in values]
    views.has_one_stretch = len(shown) < 2 or _are_alike(shown, limits)
    if views.has_one_stretch and shown:
        limits = [_limits([wide for wide, _ in values])] * len(shown)
    for own, pictures, ends in zip(shown, values, limits):
        title = "To judge" if own is now else "Later" if rasters.get("is_later") else "Before"
        when = own.date or (date if own is now else map_date)
        views.columns[f"{title}\n{when or ''}"] = [_stretched(p, ends) for p in pictures]
    if known:
        maps = [known.labels_on(grid, legend)(grid.window) for grid in grids]
        views.columns[f"Known map\n{map_date or ''}"] = [coloured(m, legend.colours) for m in maps]
    if known and now:
        around = place.grid(_SEARCH * views.widths[0])
        for label, grid in _typical(known.labels_on(around, legend)(around.window), now, around):
            views.examples[legend.codes[label]] = _stretched(now.read(grid), limits[-1])
    return views


def _opened(sources: list[Source], place: PointOnMap) -> list[_Image]:
    """Empty if the image cannot be read, or lies elsewhere."""
    with suppress(InputError, ZeroDivisionError), np.errstate(all="ignore"):
        grid = place.grid(_SIDE)
        if sources and place.grid(1).overlap((stack := Stack(sources)).grid).size:
            return [_Image(stack, stack.rasters[0].stated_date(), grid.pixel_span(stack.grid))]
    return []


def _near(images: list[_Image], when: Date | None) -> list[_Image]:
    """Those of this date, the nearest first."""
    if when is None:
        return []
    days = {n: abs(own.date.middle - when.middle) for n, own in enumerate(images) if own.date}
    reach = max(_SAME_DAYS, (when.last - when.first).days / 2)
    return [images[n] for n in sorted(days, key=days.__getitem__) if days[n] <= reach]


def _finest(images: list[_Image], place: PointOnMap) -> _Image | None:
    """Of those that are clear at the point itself, if any is."""
    point = place.grid(1).part(Window(_SIDE // 2, _SIDE // 2, 1, 1))
    ranked = sorted(images, key=lambda image: round(np.log2(image.pixel)))
    clear = (image for image in ranked if np.isfinite(image.read(point)).all())
    return next(clear, ranked[0] if ranked else None)


def _partner(images: list[_Image], now: _Image | None, place: PointOnMap) -> _Image | None:
    """If possible of the same sensor as `now`, so that the two can be compared."""
    others = [own for own in images if not now or own.stack.name != now.stack.name]
    alike = [own for own in others if now and 0.5 < own.pixel / now.pixel < 2]
    return _finest(alike or others, place)


def _limits(images: list[Array]) -> Array:
    pixels = np.vstack([image[np.isfinite(image[..., 0])] for image in images])
    return np.quantile(pixels, [0.02, 0.98], axis=0) if len(pixels) else np.array([[0], [1]])


def _are_alike(images: list[_Image], limits: list[Array]) -> bool:
    """Whether two images show the same colours in the same units."""
    one, other = (np.abs(ends).mean() + 1e-30 for ends in limits)
    bands = [min(len(image.stack.bands), 3) for image in images]
    return bands[0] == bands[1] and bool(1 / _OTHER_UNITS < one / other < _OTHER_UNITS)


def _stretched(image: Array, limits: Array) -> Array:
    return as_bytes(255 * (image - limits[0]) / np.maximum(limits[1] - limits[0], 1e-30))


def _typical(labels: Array, image: _Image, grid: Grid) -> Iterator[tuple[int, Grid]]:
    """For each class, the most usual look among its purest squares, since some have changed."""
    squares, shape = grid.window.tiles(_SQUARE), (_SIDE // _SQUARE, _SQUARE) * 2
    looks = image.read(grid).reshape(*shape, 3).mean(axis=(1, 3)).reshape(-1, 3)
    for label in np.unique(labels[labels != NO_CLASS]).tolist():
        purity = (labels == label).reshape(shape).mean(axis=(1, 3)).ravel()
        purity *= np.isfinite(looks[:, 0])
        if len(pure := np.flatnonzero(purity >= max(purity.max() - 0.05, _PURE))):
            apart = np.abs(looks[pure] - np.median(looks[pure], axis=0)).sum(axis=1)
            yield label, grid.part(squares[pure[apart.argmin()]]).finer(12)
