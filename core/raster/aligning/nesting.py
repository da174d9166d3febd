"""Nests a coarse grid in a fine one. The fine grid never moves."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...cells import MAX_SCALE, MAX_SIDE, Window
from ...dialog_words import parameter
from ...errors import InputError
from ...feedback import Feedback
from .grid import SNAP, Grid, same_crs
from .resampling import shared_window


@dataclass(frozen=True)
class Nesting:
    """Whole cells over the shared area. Those at its edge may overhang the output."""

    cells: Grid
    fine: Grid
    scale: int
    shown: Window  # the part of `fine` that is written

    @property
    def output(self) -> Grid:
        return self.fine.part(self.shown)

    @property
    def snap(self) -> float:
        """SNAP, in cells."""
        return SNAP / self.scale


def require_scale(scale: int, remedy: str) -> None:
    """Refuses a scale beyond the limits."""
    if not 2 <= scale <= MAX_SCALE:
        raise InputError(f"The scale is {scale}, but must be from 2 to {MAX_SCALE}. {remedy}")


def subdivide(name: str, coarse: Grid, scale: int | None) -> Nesting:
    """The nesting where there is no fine map: every coarse pixel is split."""
    if not scale:
        raise InputError(
            f"Nothing says how finely to split '{name}'. Choose a fine map, or give the scale: "
            "the number of fine pixels along one coarse pixel."
        )
    require_scale(scale, "Give another scale.")
    cells = coarse.north_up()
    fine = cells.finer(scale)
    return _checked(Nesting(cells, fine, scale, fine.window))


def nest(name: str, coarse: Grid, map_name: str, fine: Grid, feedback: Feedback) -> Nesting:
    """Lays cells of whole fine pixels over the area that both grids share."""
    fine = fine.north_up()
    shared = shared_window(map_name, fine, name, coarse)
    ratio = fine.pixel_span(coarse, shared)
    if not ratio >= 1.5:
        raise InputError(
            f"The pixels of '{name}' are {ratio:.3g} times as wide as those of '{map_name}', but "
            "the coarse raster's must be at least twice as wide as the fine map's. "
            + (
                "The two seem to be swapped."
                if ratio < 0.7
                else "Choose the coarse raster at its own pixel size. If it was enlarged, give the "
                f"{parameter('SCALE')} under Advanced."
            )
        )
    # Rounded up: cells smaller than the sensor's pixels would claim detail that it never saw.
    scale = math.ceil(ratio - 0.1)
    require_scale(scale, f"Resample '{map_name}' to larger pixels, or use a finer '{name}'.")

    row, col = shared.row, shared.col
    split = coarse.north_up().finer(scale)
    offset = fine.part(shared).offset_in(split)
    if offset is None:
        other_crs = "" if same_crs(coarse.crs, fine.crs) else " in another CRS"
        feedback.info(
            f"'{name}' does not nest in '{map_name}' (its pixels are {ratio:.4g} fine pixels "
            f"wide{other_crs}), so it is averaged by area onto cells of {scale} × {scale}."
        )
    else:
        row, col = row - offset[0] % scale, col - offset[1] % scale
        if fine.part(shared).offset_in(split, 1e-4) is None:
            feedback.info(f"'{name}' lies under a tenth of a fine pixel off, and is snapped.")
    if shared != fine.window:
        feedback.info(
            f"'{name}' covers {shared.cols} × {shared.rows} of the {fine.cols} × {fine.rows} "
            f"pixels of '{map_name}'; that part is used."
        )
    span = Window(row, col, shared.row + shared.rows - row, shared.col + shared.cols - col)
    cells = fine.part(span).coarser(scale)
    whole = Window(row, col, cells.rows * scale, cells.cols * scale)
    return _checked(Nesting(cells, fine.part(whole), scale, shared.relative_to(whole)))


def _checked(nesting: Nesting) -> Nesting:
    require_size(nesting.output)
    return nesting


def require_size(grid: Grid) -> None:
    """Refuses a result beyond the limit on its side."""
    if max(grid.rows, grid.cols) > MAX_SIDE:
        raise InputError(
            f"The result would be {grid.cols} × {grid.rows} pixels; the limit is {MAX_SIDE} along "
            "a side. Clip the inputs, give a study area, or use larger pixels."
        )
