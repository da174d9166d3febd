"""The vocabulary that every layer shares: labels, windows and the stated limits.

Inside `core`, a map is a uint8 array of *labels*: positions in the legend, or NO_CLASS.
A *cell* is one coarse pixel, `scale` × `scale` fine pixels.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from typing_extensions import TypeAlias

Array: TypeAlias = np.ndarray

NO_CLASS = 255
MAX_CLASSES = 255
MAX_SCALE = 128
MAX_BANDS = 1000
MAX_SIDE = 500_000
# Not even snow or cloud makes an image this many times as bright as another in the same units.
OTHER_UNITS = 30


class Window(NamedTuple):
    """A rectangle of pixels. It may reach outside its raster."""

    row: int
    col: int
    rows: int
    cols: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def size(self) -> int:
        return self.rows * self.cols

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.rows), slice(self.col, self.col + self.cols)

    def scaled(self, scale: int) -> Window:
        return Window(self.row * scale, self.col * scale, self.rows * scale, self.cols * scale)

    def cells(self, scale: int) -> Window:
        """The cells that these pixels touch."""
        top, left = self.row // scale, self.col // scale
        bottom, right = -(-(self.row + self.rows) // scale), -(-(self.col + self.cols) // scale)
        return Window(top, left, bottom - top, right - left)

    def grown(self, by: int) -> Window:
        return Window(self.row - by, self.col - by, self.rows + 2 * by, self.cols + 2 * by)

    def moved(self, rows: int, cols: int) -> Window:
        return Window(self.row + rows, self.col + cols, self.rows, self.cols)

    def relative_to(self, other: Window) -> Window:
        return self.moved(-other.row, -other.col)

    def clipped(self, other: Window) -> Window:
        """The part that also lies in the other window. It may be empty."""
        row, col = max(self.row, other.row), max(self.col, other.col)
        end_row = min(self.row + self.rows, other.row + other.rows)
        end_col = min(self.col + self.cols, other.col + other.cols)
        return Window(row, col, max(end_row - row, 0), max(end_col - col, 0))

    def strips(self, pixels: int = 1 << 21) -> Iterator[Window]:
        """Full-width pieces of about this many pixels, from the top down."""
        rows = max(pixels // max(self.cols, 1), 1)
        for row in range(0, self.rows, rows):
            yield Window(self.row + row, self.col, min(rows, self.rows - row), self.cols)

    def tiles(self, side: int) -> list[Window]:
        """Pieces of nearly equal size and at most this side, row by row."""
        down, across = (
            np.linspace(0, length, -(-length // side) + 1).round().astype(np.int64).tolist()
            for length in self.shape
        )
        return [
            Window(self.row + top, self.col + left, bottom - top, right - left)
            for top, bottom in zip(down, down[1:])
            for left, right in zip(across, across[1:])
        ]


def runs(values: Array) -> tuple[Array, Array]:
    """The value and length of each run of equal pixels.

    Land-cover maps are mostly long runs, so counting these is far quicker than counting pixels.
    """
    flat = values.ravel()
    if not flat.size:
        return flat, np.zeros(0, np.int64)
    ends = np.append(np.flatnonzero(flat[1:] != flat[:-1]), flat.size - 1)
    return flat[ends], np.diff(ends, prepend=-1)


def cross_count(one: Array, other: Array, classes: int) -> Array:
    """(classes, classes): the pixels with each pair of labels."""
    keys = (one.astype(np.uint16) << 8 | other).ravel()
    return np.bincount(keys, minlength=256 * 256).reshape(256, 256)[:classes, :classes]


def recode(labels: Array, table: Array) -> Array:
    """`table[labels]` for uint8 labels and a table of 256 entries."""
    if table.dtype != np.uint8:
        return table.take(labels)
    # bytes.translate skips the conversion of every index to 64 bits that NumPy makes.
    recoded = bytearray(np.ascontiguousarray(labels).data).translate(table.tobytes())
    return np.frombuffer(recoded, np.uint8).reshape(labels.shape)


def to_fine(cells: Array, scale: int) -> Array:
    """Each cell's value repeated over its fine pixels."""
    return cells.repeat(scale, axis=1).repeat(scale, axis=0)


def block_mean(values: Array, scale: int, least: float = 0.0) -> Array:
    """The mean of each block of a (rows, cols, bands) array, leaving NaN out.

    A block is NaN where it has no value, or where under the share `least` of it has one.
    """
    rows, cols, bands = values.shape
    blocks = values.reshape(rows // scale, scale, cols // scale, scale, bands)
    known = np.isfinite(blocks)
    count = known.sum(axis=1).sum(axis=2)
    total = np.where(known, blocks, 0).sum(axis=1, dtype=np.float64).sum(axis=2)
    enough = count >= max(least * scale**2, 1)
    return np.where(enough, total / np.maximum(count, 1), np.nan).astype(np.float32)


def without_pure_cells(labels: Array, scale: int) -> Array:
    """Labels of whole cells, with NO_CLASS in each cell that holds a single class."""
    rows, cols = (size // scale for size in labels.shape)

    def by_cell(extreme: np.ufunc, values: Array) -> Array:
        strips = extreme.reduce(values.reshape(rows, scale, -1), axis=1)
        return np.asarray(extreme.reduce(strips.reshape(rows, cols, scale), axis=2))

    # Adding one turns NO_CLASS into 0, so it counts in neither extreme.
    one = np.uint8(1)
    is_pure = by_cell(np.minimum, labels) + one == by_cell(np.maximum, labels + one)
    return np.where(to_fine(is_pure, scale), np.uint8(NO_CLASS), labels)
