"""Works through a raster in tiles, on all cores."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, Callable

import numpy as np

from ...cells import Array, Window
from ...feedback import Feedback
from ...raster.writing.writers import RasterWriter
from .job import Context


def in_pieces(
    area: Window,
    side: int,
    read: Callable[[Window], Any],
    compute: Callable[[Any], Sequence[Array]],
    context: Context,
) -> Iterator[list[Array]]:
    """Reads tiles on this thread, computes them on all cores, and joins each row of tiles."""
    windows = area.tiles(max(side, 1))
    results = context.resources.local().map(compute, map(read, windows), context.feedback)
    return joined_rows(windows, results, context.feedback)


def joined_rows(
    windows: list[Window], results: Iterable[Sequence[Array]], feedback: Feedback
) -> Iterator[list[Array]]:
    """The arrays of these tiles, joined across each row of tiles."""
    done = 0
    for _, row in groupby(zip(windows, results), lambda result: result[0].row):
        pieces = [piece for _, piece in row]
        done, joined = done + len(pieces), [np.hstack(parts) for parts in zip(*pieces)]
        pieces.clear()
        yield joined
        feedback.progress(done / len(windows))


def write_in_pieces(
    writer: RasterWriter,
    read: Callable[[Window], Any],
    compute: Callable[[Any], Array],
    context: Context,
    cost: int = 1,
) -> None:
    """`cost` is how many input pixels stand behind one pixel of the output."""
    side = int((1_000_000 / cost / writer.dataset.RasterCount) ** 0.5)
    for (rows,) in in_pieces(
        writer.grid.window, side, read, lambda piece: [compute(piece)], context
    ):
        writer.append(rows)
