"""Opens the optional layers that support a map: the images of the maps' dates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...cells import OTHER_UNITS, Array
from ...errors import InputError
from ...feedback import Feedback, Notice
from ...raster.aligning.grid import Grid
from ...raster.aligning.nesting import Nesting
from ...raster.aligning.resampling import Reader, averaged, require_crs, shared_window
from ...raster.reading.stack import Stack, on_cells
from ...raster.source import Source


def fine_image(stack: Stack, nesting: Nesting, name: str, feedback: Feedback) -> Reader:
    """A reader of (rows, cols, bands) on the fine grid. `name` is the coarse raster's."""
    shared_window(name, nesting.output, stack.name, stack.grid)
    if nesting.fine.pixel_span(stack.grid) > max(nesting.scale / 2, 1.5):
        raise InputError(
            f"'{stack.name}' is about as coarse as '{name}', but is given as a fine image. "
            "Choose an image with pixels like those of the fine maps."
        )
    if nesting.fine.offset_in(stack.grid.north_up()) is None:
        feedback.info(f"'{stack.name}' lies on another grid, and is resampled to the map's.")
    tidy_fine(stack, nesting.output, feedback)
    return averaged(stack.read_image, stack.grid, nesting.fine, 1)


def tidy_fine(stack: Stack, area: Grid, feedback: Feedback) -> None:
    """Drops a fine image's empty bands and finds its gaps, from a few pieces, since a fine image is
    slow to read through.
    """
    stack.find_gaps(area)
    middle = stack.grid.around(area)
    pieces = middle.tiles(256)
    sample = np.vstack(
        [
            stack.read(p).reshape(-1, len(stack.bands))[::7]
            for p in pieces[len(pieces) // 10 :: len(pieces) // 5 + 1]
        ]
    )
    if np.isfinite(sample).any():
        stack.tidy(sample, feedback)


def coarse_image(
    source: Source | None,
    has_partner: bool,
    is_image: bool,
    wanted: Stack,
    nesting: Nesting,
    ignore: Sequence[int],
    feedback: Feedback,
) -> Reader | None:
    """The coarse image of a map's date, in the bands and units of that of the `wanted` date."""
    if source is None:
        return None
    if not (has_partner and is_image):
        lacking = "there is no fine map or image of its date"
        reason = f"'{wanted.name}' holds fractions" if has_partner else lacking
        feedback.warn(
            Notice(
                "pair_unused", f"The coarse image '{source.name}' is not used, because {reason}."
            )
        )
        return None
    stack = Stack([source], ignore)
    if wanted.chosen and not source.bands and len(stack.bands) >= max(wanted.chosen):
        stack = Stack([replace(source, bands=wanted.chosen)], ignore)
    if len(stack.bands) == len(wanted.bands) + len(wanted.dropped):
        stack.drop(wanted.dropped)
    if len(stack.bands) != len(wanted.bands):
        raise InputError(
            f"'{stack.name}' has {len(stack.bands)} bands and '{wanted.name}' has "
            f"{len(wanted.bands)}. The coarse image of a map's date must be of the same product "
            "as the coarse image to map. Choose another, or leave it out."
        )
    require_crs([(stack.name, stack.grid), (wanted.name, wanted.grid)])
    own, theirs = stack.descriptions, wanted.descriptions
    by_name = all(own) and len(set(own)) == len(own) and sorted(own) == sorted(theirs)
    order = [own.index(name) for name in theirs] if by_name else list(range(len(own)))
    then, now = (each.sample(nesting.cells, "the map") for each in (stack, wanted))
    if np.isnan(then).all(axis=0).any():
        feedback.warn(f"'{stack.name}' is not used, because one of its bands holds only no-data.")
        return None
    stack.report(feedback)
    names = stack.name, wanted.name
    if np.array_equal(then, now, equal_nan=True):
        feedback.warn(
            Notice("pair_equal", "'{}' equals '{}', so they can show no change.".format(*names))
        )
    factor = _unit_factor(then, now, names, feedback)
    if factor is None:
        return None
    if not by_name and _are_shuffled(then * factor, now):
        feedback.warn(
            Notice(
                "pair_shuffled",
                "'{}' is not used, because its bands seem to be in another order than those of "
                "'{}'. Give both the same order, or the same band names.".format(*names),
            )
        )
        return None
    read = on_cells(stack.read_image, stack.grid, nesting, None, stack.name, feedback)
    return lambda window: read(window)[..., order] * np.float32(factor)


def _are_shuffled(then: Array, now: Array) -> bool:
    """Whether the bands' usual values match far better in another order."""
    from scipy.optimize import linear_sum_assignment

    own, theirs = (np.nanquantile(sample, [0.1, 0.5, 0.9], axis=0).T for sample in (then, now))
    misfit = np.abs(own[:, None] - theirs).mean(axis=2)
    gain = misfit.trace() - misfit[linear_sum_assignment(misfit)].sum()
    return bool(gain > max(misfit.trace() / 3, 0.02 * np.abs(theirs).mean(axis=1).sum()))


def _unit_factor(
    then: Array, now: Array, names: tuple[str, str], feedback: Feedback
) -> float | None:
    """One download is often in reflectance, and another in reflectance × 10000."""
    own, theirs = (np.median(np.append(np.abs(v[np.abs(v) > 0]), 1e-30)) for v in (then, now))
    # A temperature or an index can multiply between two dates, but its spread then does not.
    spreads = [np.median(np.nanstd(values, axis=0)) + 1e-30 for values in (then, now)]
    if 1 / OTHER_UNITS < theirs / own < OTHER_UNITS or 1 / 4 < spreads[1] / spreads[0] < 4:
        return 1.0
    for factor in (1e-4, 1e4):
        if 1 / 5 < theirs / own / factor < 5:
            feedback.warn(
                Notice(
                    "pair_scaled",
                    f"'{names[0]}' is multiplied by {factor:g} to match the units of '{names[1]}'.",
                )
            )
            return factor
    feedback.warn(
        Notice(
            "pair_units",
            f"'{names[0]}' is not used, because its values (about {own:.3g}) seem in other units "
            f"than those of '{names[1]}' ({theirs:.3g}). Give both as the same product.",
        )
    )
    return None
