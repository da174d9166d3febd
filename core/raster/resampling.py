"""Reads a raster on another grid, a window at a time.

GDAL's warper is not used because no-data must be resolved first, in one place, and because its
"average" takes a pixel's footprint from two corners, which is wrong under the strong shear of
the MODIS sinusoidal grid.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..cells import Array, Window, block_mean
from ..errors import InputError
from .grid import SNAP, Grid, same_crs

Reader = Callable[[Window], Array]

_LATTICE = 32  # pixels between exactly projected points; those between are interpolated
_PIECE = 1 << 22  # values handled at once


def require_crs(named_grids: list[tuple[str, Grid]]) -> None:
    """Layers without a CRS can be used together, but not beside one that has a CRS."""
    with_crs = [name for name, grid in named_grids if grid.crs]
    without = [name for name, grid in named_grids if not grid.crs]
    if with_crs and without:
        raise InputError(
            f"'{without[0]}' has no CRS, but '{with_crs[0]}' has one, so they cannot be laid "
            f"over each other. Set the CRS of '{without[0]}' (right-click > Layer CRS)."
        )


def shared_window(name: str, grid: Grid, other_name: str, other: Grid) -> Window:
    """The part of `grid` that `other` covers. Raises InputError if there is none."""
    require_crs([(name, grid), (other_name, other)])
    window = grid.overlap(other)
    if not window.size:
        raise InputError(
            f"'{name}' and '{other_name}' do not overlap: the first covers "
            f"{grid.describe_extent()}, the second {other.describe_extent()}. "
            "Choose layers of one area, or correct their CRS."
        )
    return window


def nearest(
    read: Reader, source: Grid, target: Grid, fill: float, snap: float = SNAP, sloped: bool = False
) -> Reader:
    """A reader on the target grid that takes the source pixel under each pixel's centre.

    With `sloped`, a source pixel is a plane that tilts with its neighbours and keeps its mean.
    """
    offset = target.offset_in(source, snap)
    sample, whole = read(Window(0, 0, 1, 1)), source.window
    if source.period:
        read = _round_the_world(read, source.period)
        whole = whole._replace(col=-source.period, cols=3 * source.period)

    def blank(window: Window) -> Array:
        return np.full(window.shape + sample.shape[2:], fill, sample.dtype)

    def shifted(window: Window) -> Array:
        wanted = window.moved(*(offset or (0, 0)))
        there = wanted.clipped(whole)
        if there == wanted:
            return read(there)
        result = blank(window)
        if there.size:
            result[there.relative_to(wanted).slices] = read(there)
        return result

    def gathered(window: Window) -> Array:
        result = blank(window)
        span = min(target.pixel_span(source, window), 1.0)
        side = max(int(np.nan_to_num(span, nan=1.0) * (_PIECE / sample.size) ** 0.5 / 2), 8)
        for piece in window.tiles(side):
            col, row = _centres(target, piece, source)
            inside = (
                (col >= whole.col)
                & (col < whole.col + whole.cols)
                & (row >= 0)
                & (row < whole.rows)
            )
            if not inside.any():
                continue
            (y, down), (x, across) = np.divmod(row[inside], 1), np.divmod(col[inside], 1)
            box = Window(int(y.min()), int(x.min()), int(np.ptp(y)) + 1, int(np.ptp(x)) + 1)
            box = box.grown(sloped).clipped(whole)
            values, at = read(box), (y.astype(np.int64) - box.row, x.astype(np.int64) - box.col)
            found = values[at]
            for axis, within in enumerate((down, across) if sloped else ()):
                if box.shape[axis] > 1:
                    found += np.nan_to_num(np.gradient(values, axis=axis))[at] * (
                        within[:, None] - 0.5
                    )
            result[piece.relative_to(window).slices][inside] = found
        return result

    return gathered if offset is None else shifted


def _round_the_world(read: Reader, period: int) -> Reader:
    def any_columns(window: Window) -> Array:
        parts, col, end = [], window.col, window.col + window.cols
        while col < end:
            cols = min(period - col % period, end - col)
            parts.append(read(Window(window.row, col % period, window.rows, cols)))
            col += cols
        return np.hstack(parts)

    return any_columns


def averaged(
    read: Reader, source: Grid, target: Grid, samples: int, snap: float = SNAP, sloped: bool = False
) -> Reader:
    """A reader of area-weighted means, from at least samples × samples points in each pixel.

    A pixel is NaN unless half of it has data.
    """
    if target.offset_in(source, snap) is not None:
        return nearest(read, source, target, np.nan, snap)
    finer_by = np.nan_to_num(1 / target.pixel_span(source), nan=1.0)
    samples = min(int(np.ceil(finer_by - 1e-6)) if finer_by > samples else samples, 64)
    points = nearest(read, source, target.finer(samples), np.nan, sloped=sloped)
    bands = read(Window(0, 0, 1, 1)).shape[2]

    def means(window: Window) -> Array:
        result = np.empty((*window.shape, bands), np.float32)
        for piece in window.tiles(max(int((_PIECE / bands) ** 0.5) // samples, 1)):
            values = points(piece.scaled(samples))
            result[piece.relative_to(window).slices] = block_mean(values, samples, least=0.5)
        return result

    return means


def _centres(grid: Grid, window: Window, other: Grid) -> tuple[Array, Array]:
    """Where the centres of the window's pixels lie in the other grid."""
    col, row = window.col + 0.5 + np.arange(window.cols), window.row + 0.5 + np.arange(window.rows)
    if same_crs(grid.crs, other.crs):
        return grid.locate(col[None], row[:, None], other)
    # The lattice belongs to the grid, not the window, so that every window agrees on a pixel.
    knots, weights = [], []
    for position in (col / _LATTICE, row / _LATTICE):
        first = np.floor(position).astype(np.int64)
        knots.append(np.arange(first[0], first[-1] + 2) * _LATTICE)
        weights.append((first - first[0], position - first))
    (left, across), (top, down) = weights

    def spread(at_knots: Array) -> Array:
        rows = at_knots[:, left] * (1 - across) + at_knots[:, left + 1] * across
        return rows[top] * (1 - down[:, None]) + rows[top + 1] * down[:, None]

    other_col, other_row = grid.locate(knots[0][None], knots[1][:, None], other)
    return spread(other_col), spread(other_row)
