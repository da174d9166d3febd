"""Tells fractions that were counted on a fine map from estimated ones, and places the former."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...cells import Array
from ...pipeline.survey import Survey
from ...pipeline.tile import Tile
from .exact_allocation import Allocation, Groups, TransitionModel, typical_contrast

_MOST_CELLS = 500  # cells that are tested against every possible number of pixels
_ALIKE = 0.3  # fractions that correlate less with the map are unlike it


class Counted(NamedTuple):
    """The model for fractions that are followed as they are."""

    transitions: TransitionModel
    contrasts: list[Array]

    @classmethod
    def fitted(cls, survey: Survey, tiles: list[Tile]) -> Counted:
        """Learns from these tiles' fractions which classes change into which."""
        groups = survey.map(Groups, tiles)
        transitions = TransitionModel.guessed(tiles)

        def matched(piece: Groups) -> Array:
            return piece.matched(transitions.prior(piece), piece.tile.estimate)

        for _ in range(5):
            transitions = transitions.refitted(groups, survey.map(matched, groups))
        return cls(transitions, [typical_contrast(images) for images in survey.fine_samples])

    def allocation(self, tile: Tile) -> Allocation:
        """The model of one tile, from which its pixels' probabilities come."""
        groups = Groups(tile)
        prior = self.transitions.prior(groups)
        chances = groups.matched(prior, tile.estimate)
        return Allocation(groups, prior, chances, self.contrasts)


def are_exact(tiles: list[Tile]) -> bool:
    """Whether the fractions are counts of fine pixels, rather than estimates with noise.

    A cell with a gap, in our maps or in the one that was counted, has fewer than scale² pixels, so
    its fractions have another denominator.
    """
    size, found, steps = tiles[0].scale ** 2, [], []
    for tile in tiles:
        usable = tile.observed & (tile.room > 0)
        found.append(tile.estimate[usable])
        shares = np.array([tile.shares(counts)[usable] for counts in tile.map_counts])
        steady = (shares[0] == shares[-1]) & (np.abs(shares[0] - 0.5) < 0.4)
        steps.append(np.abs(found[-1] - shares[0])[steady])
    fractions, step = np.concatenate(found).astype(float), np.concatenate(steps)
    mixed = fractions[fractions.max(axis=1) < 1 - 1e-6]
    if not len(mixed):
        return True
    # Where nothing changed, exact fractions equal the map's, so their differences from it peak
    # sharply at zero. Noisy ones have no such peak.
    peak, shoulder = (step <= 0.005).sum(), ((step > 0.015) & (step <= 0.045)).sum() / 6
    if peak > 3 * shoulder + 5:
        return True
    whole = _are_whole(mixed, size, 0.02).mean()
    # Estimates that were rounded to whole per cents, or to a byte, can pass for counts.
    unit = next((n for n in (100, 250, 255, 1000) if _are_whole(mixed, n, 1e-3).mean() > 0.4), 0)
    if unit and size % unit == 0:
        return bool(whole > 0.9 and (mixed.shape[1] > 2 or peak + 5 > 2 * shoulder))
    # If a cell has fewer pixels than the unit has steps, true counts never round to some of the
    # steps, whereas estimates use them all.
    if unit:
        stored = mixed[_are_whole(mixed, unit, 1e-3)]
        skipping = size < 0.9 * unit and len(stored) >= 50
        return bool(skipping and _are_whole(stored, size, size / unit / 2 + 1e-3).mean() > 0.98)
    if whole > 0.5:
        return True
    return _have_denominators(mixed[:: len(mixed) // _MOST_CELLS + 1], size)


def _are_whole(fractions: Array, denominator: int, tolerance: float) -> Array:
    counts = fractions * denominator
    return np.abs(counts - counts.round()).max(axis=1) < tolerance


def _have_denominators(fractions: Array, size: int) -> bool:
    """Whether most cells are counts of some number of pixels, far more than chance would make."""

    def share(values: Array) -> float:
        tried = (_are_whole(values, n, 2e-7 * n) for n in range(size // 2 + 1, size + 1))
        return float(np.any(list(tried), axis=0).mean())

    return share(fractions) > 0.5 + share(fractions * 0.99371) / 2


def are_unlike_the_maps(tiles: list[Tile]) -> bool:
    """Whether so much has changed that the maps cannot tell the fractions' noise from change."""
    now, then = (
        np.concatenate(
            [values[tile.observed & (tile.room > 0)] for tile, values in zip(tiles, layers)]
        )
        for layers in (
            [tile.estimate for tile in tiles],
            [tile.shares(tile.nearer_counts) for tile in tiles],
        )
    )
    now, then = now - now.mean(axis=0), then - then.mean(axis=0)
    return bool(np.vdot(now, then) <= _ALIKE * np.linalg.norm(now) * np.linalg.norm(then))
