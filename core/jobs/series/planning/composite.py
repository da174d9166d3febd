"""Mends the coarse image of a map's date with those of nearby days, where it is cloudy.

The map says what the ground is. So a cell is spoilt if the map explains it far worse than it
explains the same cell on another day.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....cells import Array
from ....errors import InputError, listed
from ....feedback import Feedback
from ....pipeline.screening import some_tiles
from ....pipeline.survey import Survey
from ....pipeline.tile import Tile
from ....raster.reading.raster import stored_tag
from ....raster.source import Source
from ....raster.writing.outputs import Outputs
from ....raster.writing.writers import RasterWriter
from ....spectra.regression import LEAST_CELLS, robust_fit, robust_mean, stacked
from ...opening.inputs import Inputs
from ...opening.scene import Opened, open_scene
from ..storing.fingerprint import fingerprint

_SPOILT, _WORSE = 9.0, 4.0  # variances of misfit, and times the misfit of another day
_WORTH_MENDING = 0.02  # of any class
_ENOUGH_GROUND = 0.7  # of what the least cloudy image shows, where each class counts alike


class _Day(NamedTuple):
    source: Source
    opened: Opened
    spectra: Array  # (classes, bands)
    precision: Array  # of what the spectra leave unexplained
    ground: float  # the mean over the classes of the share that it shows

    def misfit(self, image: Array, shares: Array) -> Array:
        """In variances for each band; infinite in a gap."""
        rest = image - shares @ self.spectra
        return np.nan_to_num(
            ((rest @ self.precision) * rest).mean(axis=2), nan=np.inf, posinf=np.inf
        )


def composite(images: list[Source], dates: list[Inputs], path: str, feedback: Feedback) -> Source:
    """The first of the `images` that shows the ground, or a mended copy of it at `path`.

    `dates` has each image together with the map.
    """
    if len(images) == 1:
        return images[0]
    stamp = fingerprint(dates)
    if stored_tag(path, "FINGERPRINT") != stamp:
        days = list(_days(images, dates, feedback))
        if len(days) < 2:
            return images[0]
        best = max(day.ground for day in days)
        days.sort(key=lambda day: day.ground < _ENOUGH_GROUND * best)
        if not _write(days, path, stamp, feedback):
            return days[0].source
    used = stored_tag(path, "DATES").split()
    feedback.info(f"The coarse image of {used[0]} is mended from {listed(used[1:])}, under cloud.")
    bands = list(range(1, int(stored_tag(path, "BANDS")) + 1))
    return Source(path, f"composite of {used[0]}", bands, date=used[0])


def _shares(tile: Tile) -> Array:
    """Blurred, as a sensor sees them. NaN outside the map."""
    from scipy.ndimage import gaussian_filter

    shares = gaussian_filter(tile.shares(tile.nearer_counts), (0.5, 0.5, 0))
    return np.where(
        tile.room[..., None] > 0, shares / (shares.sum(2, keepdims=True) + 1e-9), np.nan
    )


def _days(images: list[Source], dates: list[Inputs], feedback: Feedback) -> Iterator[_Day]:
    """Those that lie on the cells of the first, and have enough of them."""
    first, tiles, shares = None, list[Tile](), list[Array]()
    for source, inputs in zip(images, dates):
        try:
            opened = open_scene(replace(inputs, kind="image"), Feedback())
        except InputError:  # it is reported when its date is mapped
            continue
        if first is None:
            first, tiles = opened, some_tiles(Survey(opened.scene, feedback))
            shares = list(map(_shares, tiles))
        own, theirs = opened.stack.descriptions, first.stack.descriptions
        # Other names may only hold another date. The same names in another order will not do.
        is_alike = own == theirs or (len(own) == len(theirs) and not {*own} & {*theirs})
        if not (is_alike and tiles) or opened.nesting.cells != first.nesting.cells:
            continue
        values, known = stacked([opened.scene.coarse(tile.cells) for tile in tiles], shares)
        if len(values) >= LEAST_CELLS:
            spectra, weights = robust_fit(known, values, 1e-3)
            rest, areas = values - known @ spectra, stacked(shares)[0].sum(axis=0)
            precision = np.linalg.pinv((rest.T * weights) @ rest / weights.sum())
            ground = (known.sum(axis=0) / (areas + 1))[areas >= 1].mean()
            yield _Day(source, opened, spectra, precision, ground)


def _mended(days: list[_Day], shifts: list[Array], tile: Tile) -> tuple[Array, Array]:
    """The image, and for each cell the position of the day that it is from."""
    shares, images = _shares(tile), [day.opened.scene.coarse(tile.cells) for day in days]
    misfits = np.array([day.misfit(image, shares) for day, image in zip(days, images)])
    chosen = (misfits <= np.maximum(_SPOILT, _WORSE * misfits.min(axis=0))).argmax(axis=0)
    shifted = np.array([image + shift for image, shift in zip(images, shifts)], np.float32)
    return np.take_along_axis(shifted, chosen[None, ..., None], 0)[0], chosen


def _write(days: list[_Day], path: str, stamp: str, feedback: Feedback) -> bool:
    """False if the first day needs no mending."""
    opened = days[0].opened
    scene, tiles = opened.scene, some_tiles(Survey(opened.scene, feedback))
    first = [tile.coarse for tile in tiles]
    pairs = [stacked(first, [day.opened.scene.coarse(t.cells) for t in tiles]) for day in days[1:]]
    # Another day has its own haze and sun, so it is brought to the level of the first.
    shifts = [robust_mean(a - b) if len(a) >= LEAST_CELLS else np.zeros(1) for a, b in pairs]
    shifts = [np.zeros(1), *shifts]
    chosen, shares = stacked(
        [_mended(days, shifts, tile)[1][..., None] for tile in tiles], list(map(_shares, tiles))
    )
    if ((shares * (chosen > 0)).sum(axis=0) / (shares.sum(axis=0) + 10)).max() < _WORTH_MENDING:
        return False
    with Outputs([], feedback) as outputs:
        own, theirs = (day.opened.stack.descriptions for day in days[:2])
        names = own if own == theirs else [""] * len(own)
        writer = RasterWriter(outputs, path, opened.nesting.cells, band_names=names)
        for strip in scene.cells.strips((1 << 23) // scene.scale**2):
            feedback.check()
            writer.append(_mended(days, shifts, scene.tile(strip))[0])
        used = [day.source.date for n, day in enumerate(days) if not n or (chosen == n).any()]
        outputs.record(fingerprint=stamp, dates=" ".join(used), bands=str(len(names)))
    return True
