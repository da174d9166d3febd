"""Writes the points that an analyst is to answer, and records which ones guided a map."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from osgeo import ogr

from ...cells import Array
from ...errors import InputError
from ...table import Table
from ..aligning.grid import DEGREES, Grid, is_on_earth, reproject
from ..reading.raster import TAG, Raster
from ..source import Features, moved_origin, relative_to
from ..tables.files import FEATURES, write_table
from ..writing.outputs import Outputs, table_file
from .files import open_layer
from .labelled import value_of
from .layers import POINTS, Shapes
from .point_fields import CLASS, PURPOSE, RANK

_MOST_RECORDED = 20_000


def reserve_features(outputs: Outputs, path: str | None) -> None:
    """Answers took a person's time, so a layer that holds any is never replaced."""
    outputs.reserve(FEATURES, path)
    file, name = table_file(path or "")
    answered = 0
    with suppress(InputError):
        if os.path.isfile(file):
            _dataset, layer, _ = open_layer(Features(file, layer=name))
            answered = sum(bool(value_of(row, CLASS)) for row in layer)
    if answered:
        raise InputError(
            f"'{path}' holds {answered} answered points, which would be lost. Choose another name "
            "for the result."
        )


def write_points(
    outputs: Outputs,
    path: str,
    name: str,
    grid: Grid,
    pixels: Array,
    purpose: str,
    columns: Mapping[str, list[Any]],
    for_the_panel: Mapping[str, Any],
) -> None:
    """Writes points at the centres of these (row, column) pixels, in the order in which to answer
    them.
    """
    rows = [[rank, "", purpose] for rank in range(1, len(pixels) + 1)]
    table = Table(
        [RANK, CLASS, PURPOSE, *columns],
        [row + [column[n] for column in columns.values()] for n, row in enumerate(rows)],
        None if rows else ["Integer64", "String", "String", *["String"] * len(columns)],
    )
    points = [ogr.Geometry(ogr.wkbPoint) for _ in rows]
    for point, x, y in zip(points, *grid.to_world(pixels[:, 1] + 0.5, pixels[:, 0] + 0.5)):
        point.AddPoint_2D(x, y)
    side = float(np.hypot(*grid.transform[1::3]))
    move = relative_to(os.path.dirname(table_file(path)[0]))
    stored = json.dumps(
        moved_origin({**for_the_panel, "pixel": side}, move, move), ensure_ascii=False
    )
    shapes = Shapes(name, POINTS, grid.crs, points, {TAG + "POINTS": stored})
    write_table(outputs, path, table, shapes)


def record_guides(outputs: Outputs, grid: Grid, pixels: Array) -> None:
    """Stores where the samples lie in each raster's metadata: in degrees, if there is a CRS."""
    rows, cols = np.unique(pixels, axis=0)[:_MOST_RECORDED].T
    places = reproject(*grid.to_world(cols + 0.5, rows + 0.5), grid.crs, _degrees(grid))
    outputs.record(guides=np.transpose(places).round(8).tolist())


def guides_of(raster: Raster, grid: Grid) -> Array:
    """The (row, column) on this grid of each sample that guided the raster."""
    x, y = np.reshape(json.loads(raster.tag("GUIDES") or "[]"), (-1, 2)).T
    if not len(x):
        return np.zeros((0, 2), np.int64)
    cols, rows = grid.to_pixel(*grid.wrapped(*reproject(x, y, _degrees(grid), grid.crs)))
    return np.floor(np.nan_to_num([rows, cols], nan=-1).T).astype(np.int64)


def _degrees(grid: Grid) -> str:
    return DEGREES if is_on_earth(grid.crs) else grid.crs
