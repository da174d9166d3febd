"""Reads a raster on another grid, a window at a time.

GDAL's warper is not used because no-data must be resolved first, in one place, and because its
"average" takes a pixel's footprint from two corners, which is wrong under the strong shear of
the MODIS sinusoidal grid.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Callable, NamedTuple

import numpy as np

from ...cells import Array, Window
from ...errors import InputError
from ..remembering import remembered
from .grid import SNAP, Grid, same_crs

Reader = Callable[[Window], Array]

_LATTICE = 32  # pixels between exactly projected points; those between are interpolated
_PIECE = 1 << 22  # values handled at once
_BLOCK = 360  # points along the side of a block of means, which then stays in the cache
_KEPT = 1 << 23  # values cached, since the survey and the tiles' halos read blocks again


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


def nearest(read: Reader, source: Grid, target: Grid, fill: float, snap: float = SNAP) -> Reader:
    """A reader on the target grid that takes the source pixel under each pixel's centre."""
    offset = target.offset_in(source, snap)
    sample = read(Window(0, 0, 1, 1))
    read, whole = _round_the_world(read, source)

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
            inside = _within(whole, col, row)
            if not inside.any():
                continue
            y, x = (np.floor(values[inside]).astype(np.int64) for values in (row, col))
            box = _box(y, x)
            result[piece.relative_to(window).slices][inside] = read(box)[y - box.row, x - box.col]
        return result

    return gathered if offset is None else shifted


def _within(window: Window, col: Array, row: Array) -> Array:
    across = (col >= window.col) & (col < window.col + window.cols)
    return across & (row >= window.row) & (row < window.row + window.rows)


def _box(y: Array, x: Array) -> Window:
    return Window(int(y.min()), int(x.min()), int(np.ptp(y)) + 1, int(np.ptp(x)) + 1)


def _round_the_world(read: Reader, grid: Grid) -> tuple[Reader, Window]:
    """The reader and its valid window. On a global grid, the columns repeat to either side."""
    period = grid.period

    def any_columns(window: Window) -> Array:
        parts, col, end = [], window.col, window.col + window.cols
        while col < end:
            cols = min(period - col % period, end - col)
            parts.append(read(Window(window.row, col % period, window.rows, cols)))
            col += cols
        return np.hstack(parts)

    if not period:
        return read, grid.window
    return any_columns, grid.window._replace(col=-period, cols=3 * period)


def averaged(
    read: Reader, source: Grid, target: Grid, samples: int, snap: float = SNAP, sloped: bool = False
) -> Reader:
    """A reader of area-weighted means, from at least samples × samples points in each pixel.

    A pixel is NaN unless half of it has data. With `sloped`, a source pixel is a plane that tilts
    with its neighbours and keeps its mean.
    """
    if target.offset_in(source, snap) is not None:
        return nearest(read, source, target, np.nan, snap)
    finer_by = np.nan_to_num(1 / target.pixel_span(source), nan=1.0)
    samples = min(int(np.ceil(finer_by - 1e-6)) if finer_by > samples else samples, 64)
    if samples == 1:
        return nearest(read, source, target, np.nan, snap)
    bands = read(Window(0, 0, 1, 1)).shape[2]
    read, whole = _round_the_world(read, source)
    side = max(int(min(_BLOCK, (_PIECE / bands) ** 0.5 / 2) / max(samples, finer_by)), 1)

    @lru_cache(max(_KEPT // (side**2 * bands), 1))
    def block_means(block: Window) -> Array:
        footprints = remembered(
            (source, target, samples, sloped, block),
            lambda: _footprints(target, block, samples, source, whole, sloped),
            lambda plan: 12 * plan.weights.nnz if plan else 0,
        )
        if footprints is None:
            return np.full((*block.shape, bands), np.nan, np.float32)
        return footprints.means(read(footprints.box), samples**2 / 2).reshape(*block.shape, bands)

    def means(window: Window) -> Array:
        result = np.empty((*window.shape, bands), np.float32)
        within = window.clipped(target.window) == window
        for row in range(window.row // side * side, window.row + window.rows, side):
            for col in range(window.col // side * side, window.col + window.cols, side):
                block = Window(row, col, side, side).clipped(target.window if within else window)
                part = block.clipped(window)
                values = block_means(block)[part.relative_to(block).slices]
                result[part.relative_to(window).slices] = values
        return result

    return means


class _Footprints(NamedTuple):
    """Which source pixels lie in each of some target pixels. That depends on the grids alone."""

    box: Window
    # Sparse (target pixels, terms × source pixels): the points that fall into a source pixel, and
    # for slopes the sums of their offsets from its centre, down and across.
    weights: Any

    def means(self, values: Array, least: float) -> Array:
        known = np.isfinite(values)
        terms = np.zeros(
            (self.weights.shape[1] // self.box.size, *self.box.shape, 2, known.shape[2])
        )
        terms[0, :, :, 0], terms[0, :, :, 1] = np.where(known, values, 0), known
        for axis in range(len(terms) - 1):
            if self.box.shape[axis] > 1:
                terms[1 + axis, :, :, 0] = np.nan_to_num(np.gradient(values, axis=axis)) * known
        total, points = np.hsplit(self.weights @ terms.reshape(self.weights.shape[1], -1), 2)
        return np.where(points >= least, total / np.maximum(points, 1), np.nan).astype(np.float32)


def _footprints(
    target: Grid, block: Window, samples: int, source: Grid, whole: Window, sloped: bool
) -> _Footprints | None:
    from scipy.sparse import csr_matrix

    col, row = _centres(target.finer(samples), block.scaled(samples), source)
    col, row = col.ravel(), row.ravel()
    y, x = np.floor(row), np.floor(col)
    # Adjacent points mostly lie in the same source and target pixel, so they are handled as runs.
    starts = np.append(True, (y[1:] != y[:-1]) | (x[1:] != x[:-1]))
    starts[::samples] = True
    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(y)) - 1
    inside = _within(whole, x[first], y[first])
    if not inside.any():
        return None
    first, last = first[inside], last[inside]
    y, x, points = y[first].astype(np.int64), x[first].astype(np.int64), last - first + 1.0
    box, weights = _box(y, x).grown(sloped).clipped(whole), [points]
    for place, pixel in ((row, y), (col, x)) if sloped else ():
        weights.append(points * ((place[first] + place[last]) / 2 - pixel - 0.5))
    lines, across = np.divmod(first // samples, block.cols)
    owners = np.tile(lines // samples * block.cols + across, len(weights))
    pixels = (y - box.row) * box.cols + x - box.col + box.size * np.arange(len(weights))[:, None]
    shape = block.size, len(weights) * box.size
    return _Footprints(box, csr_matrix((np.concatenate(weights), (owners, pixels.ravel())), shape))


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
        steps = np.diff(rows, axis=0)[top]
        steps *= down[:, None]
        steps += rows[top]
        return steps

    other_col, other_row = grid.locate(knots[0][None], knots[1][:, None], other)
    return spread(other_col), spread(other_row)
