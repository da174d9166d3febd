"""Gathers the change of a map that is being written, to trace its patches afterwards."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from ...cells import Array, Window
from ...feedback import Feedback
from ...legend import Legend
from ...raster.aligning.areas import PixelAreas
from ...raster.aligning.grid import Grid
from ...raster.aligning.resampling import Reader
from ...raster.reading.raster import Raster
from ...raster.source import Source
from ...raster.vectors.layers import Shapes
from ...raster.vectors.zones import Zones
from ...raster.writing.outputs import Outputs
from ...raster.writing.writers import RasterWriter
from ...table import Table
from .pair import MapPair
from .patches import patches_of

_STEPS = 1000  # of a confidence


class GatheredChange:
    """Holds the strips in a temporary file, since patches run across strips."""

    def __init__(self, path: str, grid: Grid, writing: ExitStack):
        self._path, self._grid, self._writing = path, grid, writing
        outputs = writing.enter_context(Outputs([], Feedback()))
        self._writer = RasterWriter(outputs, path, grid, np.uint16, None, [""] * 4)

    @classmethod
    @contextmanager
    def on(cls, grid: Grid) -> Iterator[GatheredChange]:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as writing:
            yield cls(os.path.join(folder, "change.tif"), grid, writing)

    def append(self, earlier: Array, later: Array, sure: Array, when: Array | int = 0) -> None:
        """Two maps' labels, the confidence, and in a series the position of the change's date."""
        layers = np.broadcast_arrays(earlier, later, when, np.nan_to_num(sure * _STEPS).round())
        self._writer.append(np.dstack([layer.astype(np.uint16) for layer in layers]))

    def patches(
        self,
        legend: Legend,
        least_area: float | None,
        zones: Zones | None,
        feedback: Feedback,
        dates: list[str] | None = None,
    ) -> tuple[Table, Shapes]:
        self._writing.close()
        raster = Raster(Source(self._path))

        def band(number: int) -> Reader:
            return lambda window: raster.read_band(number, window)[0]

        def confidence(window: Window) -> Array:
            return np.asarray(band(3)(window) / _STEPS)

        pair = MapPair(self._grid, legend, PixelAreas(self._grid), [band(0), band(1)])
        dated = (band(2), dates) if dates else None
        return patches_of(pair, least_area, confidence, zones, feedback, dated)
