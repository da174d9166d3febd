"""Brings the images of a scene to the same bands, in working units, and checks that they agree."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...bands import Bands, shared_bands
from ...cells import Array, block_mean
from ...errors import NothingObserved, listed
from ...feedback import Feedback, Notice
from ...pipeline.scene import Scene
from ...pipeline.tile import Tile
from ...products import INDEX
from ...spectra.conversion import Conversion, centre_and_spread, conversion, is_offset
from ...spectra.regression import stacked
from .base import TOP, Images, Pair

_SPREAD = 500.0  # of a band that is no reflectance, in working units
_POOR_CORRELATION, _FEWEST_CELLS = 0.5, 20
_HALF_COVERED = 0.5
_OFFSET = 400  # in working units


class Selection(NamedTuple):
    """The paired bands of an image, and their way to working units."""

    bands: list[int]
    conversion: Conversion

    def __call__(self, image: Array) -> Array:
        return self.conversion(image[..., self.bands])


@dataclass
class Harmonisation:
    """How the images of a scene are brought to the same bands and units."""

    sides: list[str]  # "before", "after" or both
    fine: list[Selection]
    coarse: Selection
    biases: list[Array]  # for each pair, by how much the coarse sensor is the brighter

    def images(self, tile: Tile, with_classes: bool) -> Images:
        """A tile's images in working units.

        Where a pair's coarse image has a gap, or there is none, the fine one is degraded.
        """
        pairs = []
        for side, bias in zip(self.sides, self.biases):
            fine, given = self.fine_planes(tile, side), tile.known(side).coarse
            coarse = None if given is None else self.coarse(given)
            if coarse is None or np.isnan(coarse).any():
                degraded = block_mean(np.moveaxis(fine, 0, -1), tile.scale) + bias
                coarse = (
                    degraded if coarse is None else np.where(np.isnan(coarse), degraded, coarse)
                )
            labels = tile.known(side).map if with_classes else None
            pairs.append(Pair(fine, _planes(coarse), labels))
        return Images(pairs, _planes(self.coarse(tile.coarse)), tile.scale)

    def fine_planes(self, tile: Tile, side: str) -> Array:
        return _planes(self.fine[self.sides.index(side)](tile.known(side).fine))

    def restored(self, planes: Array) -> Array:
        """(rows, cols, bands) in the first fine image's units."""
        return self.fine[0].conversion.inverse()(np.moveaxis(planes, 0, -1))


def _planes(image: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(image, -1, 0), np.float32)


def harmonised(
    scene: Scene, tiles: list[Tile], sides: list[str], feedback: Feedback
) -> Harmonisation:
    """The harmonisation, from `tiles` across the scene, for the pairs of these `sides`."""
    described = [scene.bands[f"{side}_image"] for side in sides]
    *fine_bands, coarse_bands = shared_bands([*described, scene.bands["coarse"]], feedback)
    wanted = [tile.coarse[..., coarse_bands] for tile in tiles]
    conversions: list[Conversion] = []
    biases: list[Array] = []
    for side, bands, own in zip(sides, fine_bands, described):
        degraded = [
            block_mean(tile.known(side).fine[..., bands], scene.scale, _HALF_COVERED)
            for tile in tiles
        ]
        fine, now = stacked(degraded, wanted)
        if not len(fine):
            raise NothingObserved(
                f"'{own.image}' covers no clear pixel of '{scene.name}' even by half. Check their "
                "clouds, masks and no-data values, or choose other dates."
            )
        coarse, is_pair = now, scene.known(side).coarse is not None
        if is_pair:
            both = stacked(degraded, [t.known(side).coarse[..., coarse_bands] for t in tiles])
            is_pair = len(both[0]) > 0
            fine, coarse = both if is_pair else (fine, now)
        if not is_pair:
            feedback.warn(
                Notice(
                    "no_pair",
                    f"'{own.image}' has no coarse image of its date, so it is degraded to serve as "
                    "one. Any difference between the sensors then counts as change. Add that "
                    "image.",
                )
            )
        _check_agreement(fine, coarse, [own.titles[band] for band in bands], own, is_pair, feedback)
        if not conversions:
            to_fine = _converted(coarse, fine, scene.bands["coarse"], own, is_pair, feedback)
            is_index = np.array([bool(re.search(INDEX, own.words[band])) for band in bands])
            conversions = [_to_working_units(tiles, side, bands, fine, to_fine(now), is_index)]
            to_working = to_fine.then(conversions[0])
        else:
            to_first = _converted(fine, to_fine(coarse), own, described[0], is_pair, feedback)
            conversions.append(to_first.then(conversions[0]))
        bias = np.median(to_working(coarse) - conversions[-1](fine), axis=0)
        if (
            is_pair
            and biases
            and scene.known(sides[0]).coarse
            and is_offset(bias - biases[0], _OFFSET)
        ):
            feedback.warn(
                Notice(
                    "fine_offset",
                    f"Against the coarse images, '{own.image}' has an offset that "
                    f"'{described[0].image}' has not, as Sentinel-2 has since 2022. It is removed.",
                )
            )
            shift = np.median(bias - biases[0])
            conversions[-1], bias = (
                conversions[-1]._replace(offset=conversions[-1].offset + shift),
                bias - shift,
            )
        biases.append((bias * is_pair).astype(np.float32))
    selections = [Selection(*parts) for parts in zip(fine_bands, conversions)]
    return Harmonisation(sides, selections, Selection(coarse_bands, to_working), biases)


def _check_agreement(
    fine: Array, coarse: Array, titles: list[str], own: Bands, is_pair: bool, feedback: Feedback
) -> None:
    """Warns of bands that correlate poorly with their coarse partners.

    Images of different dates may differ much, so there only a negative correlation is suspect.
    """
    varying = np.flatnonzero((np.ptp(fine, axis=0) > 0) & (np.ptp(coarse, axis=0) > 0))
    correlations = {titles[n]: np.corrcoef(fine[:, n], coarse[:, n])[0, 1] for n in varying}
    poor = [
        f"{title} ({r:.2f})" for title, r in correlations.items() if r < _POOR_CORRELATION * is_pair
    ]
    if poor and len(fine) >= _FEWEST_CELLS:
        feedback.warn(
            Notice(
                "poor_correlation",
                f"'{own.image}' correlates poorly with the coarse image in {listed(poor)}. Check "
                "the order of the bands, the dates, the clouds and the position of both.",
            )
        )


def _converted(
    values: Array, wanted: Array, own: Bands, theirs: Bands, same_day: bool, feedback: Feedback
) -> Conversion:
    converted = conversion(values, wanted, [own.scale / theirs.scale])
    if converted.fitted:
        lost = "" if same_day else " A change of the whole scene is lost in that."
        feedback.warn(
            Notice(
                "other_units",
                f"'{own.image}' is in other units than '{theirs.image}', and is matched to it by "
                f"each band's median and spread.{lost} It is better to give both in the same "
                "units.",
            )
        )
    elif converted.gain[0] != 1:
        feedback.info(
            f"'{own.image}' is multiplied by {converted.gain[0]:g} to match '{theirs.image}'."
        )
    return converted


def _to_working_units(
    tiles: list[Tile], side: str, bands: list[int], degraded: Array, wanted: Array, is_index: Array
) -> Conversion:
    """Reflectance is only scaled. Other data is also centred, with room left for it to change."""
    pieces = [tile.known(side).fine[::2, ::2, bands] for tile in tiles]
    pixels = np.vstack([*stacked(pieces), degraded])
    low, high = np.quantile(np.vstack([pixels, wanted]), [0, 1], axis=0)
    centre, spread = centre_and_spread(pixels)
    shift = np.abs(np.median(wanted, axis=0) - centre)
    reach = np.minimum(np.maximum(high - centre, centre - low), 100 * spread) + shift
    gain = np.minimum(_SPREAD / spread, TOP / 4 / reach.clip(min=1e-30))
    offset = TOP / 2 - gain * centre
    low, high = (
        np.quantile(np.vstack([degraded, wanted]), 0.02, axis=0),
        np.quantile(pixels, 0.98, axis=0),
    )
    for top in (1, TOP):
        reflects = (low > -0.02 * top) & (high < 1.2 * top) & ~is_index
        if reflects.sum() > 1 and high[reflects].max() > 0.05 * top:
            return Conversion(np.where(reflects, TOP / top, gain), np.where(reflects, 0, offset))
    return Conversion(gain, offset)
