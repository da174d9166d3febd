"""Change that cannot be undone, and so happens once. Only the analyst says so, by SPREADING."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ....cells import Array, Window
from ....errors import listed
from ....legend import Legend
from ....raster.aligning.grid import Grid
from ....raster.reading.raster import Raster
from ....raster.vectors.points import guides_of

_PASSING = ("water", "snow")  # they cover the ground for a while, and leave it as it was


def possible_changes(kinds: Sequence[str], spreading: Sequence[int]) -> Array:
    """(earlier class, later class)"""
    gains = np.isin(range(len(kinds)), spreading or range(len(kinds)))
    barred = np.outer(~np.isin(kinds, _PASSING), ~gains)
    return np.asarray(~barred | np.eye(len(kinds), dtype=bool))


def final_changes_in_words(possible: Array, legend: Legend, kinds: Sequence[str]) -> str:
    """Empty if no change is final."""
    final = possible & ~possible.T & ~np.isin(kinds, _PASSING)[:, None]
    moves = listed((f"{legend.names[a]} → {legend.names[b]}" for a, b in np.argwhere(final)), 6)
    return f"These changes are taken as final, and dated once: {moves}." if moves else ""


def around_samples(drafts: Iterable[Raster], grid: Grid) -> set[Window]:
    return {
        Window(row, col, 1, 1).grown(int(draft.tag("SCALE")))
        for draft in drafts
        for row, col in guides_of(draft, grid).tolist()
    }


def free_pixels(possible: Array, maps: Array, sampled: set[Window], window: Window) -> Array:
    """Where any change may happen: around samples, and where successive `maps` break the rule."""
    barred, found = np.zeros((256, 256), bool), np.zeros(window.shape, bool)
    barred[: len(possible), : len(possible)] = ~possible
    for earlier, later in zip(maps, maps[1:]):
        found |= barred[earlier, later]
    for around in (own.clipped(window) for own in sampled):
        if around.size:
            found[around.relative_to(window).slices] = True
    return found
