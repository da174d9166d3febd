"""The finished maps of a series: on one grid, with one legend and their gaps marked."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import IO

import numpy as np

from ...cells import NO_CLASS, Array, Window
from ...legend import Legend
from ...raster.aligning.grid import Grid
from ...raster.reading.raster import TAG, Raster, stored_tag
from ...raster.writing.outputs import TIFF, Outputs, sidecars
from ...raster.writing.writers import MapWriter, RasterWriter
from ..mapping.sink import gap_writer
from ..plumbing.fingerprint import fingerprint
from ..plumbing.grids import cell_offset
from .folder import Step, is_current, marks_path

LABELS, CONFIDENCE, IS_UNSEEN = range(3)

_FROM_THE_DRAFT = "METHOD", "PARAMETERS", "INPUTS", "ESTIMATES"


class BlockStore:
    """Holds those three layers of bytes for each date. Blocks come row by row."""

    def __init__(self, file: IO[bytes]):
        self._file = file
        self._index: dict[tuple[int, int], list[tuple[Window, int, int]]] = defaultdict(list)

    @staticmethod
    def packed(values: Array) -> bytes:
        return zlib.compress(values.tobytes(), 1)

    def add(self, position: int, layer: int, block: Window, packed: bytes) -> None:
        self._index[position, layer].append((block, self._file.tell(), len(packed)))
        self._file.write(packed)

    def strips(self, position: int, layer: int) -> Iterator[Array]:
        """From the top down, once all blocks are added."""
        for _, row in groupby(self._index[position, layer], lambda item: item[0].row):
            yield np.hstack([self._read(*item) for item in row])

    def checksum(self, position: int, layer: int) -> int:
        """The CRC-32 of one layer of one date."""
        crc = 0
        for strip in self.strips(position, layer):
            crc = zlib.crc32(strip.data, crc)
        return crc

    def _read(self, block: Window, start: int, size: int) -> Array:
        self._file.seek(start)
        return np.frombuffer(zlib.decompress(self._file.read(size)), np.uint8).reshape(block.shape)


@dataclass
class FinishedMaps:
    """Writes the smoothed maps of a series."""

    store: BlockStore
    grid: Grid
    legend: Legend
    outputs: Outputs  # of the series, so that its maps and tables appear together

    def write(self, steps: list[Step]) -> list[Step]:
        """Returns the steps whose earlier map is revised.

        A map that would come out the same is left alone, with any style that the user gave it.
        """
        revised, feedback = [], self.outputs.feedback
        for position, step in enumerate(steps):
            if not step.given:
                self._write_confidence(position, step)
            checksum = str(self.store.checksum(position, LABELS))
            unobserved = sum(map(np.count_nonzero, self.store.strips(position, IS_UNSEEN)))
            layout = self.legend.entries, self.grid.transform, self.grid.window
            stamp = fingerprint(step.stamp, checksum, unobserved, *layout)
            paths = [step.path, marks_path(step)] if unobserved else [step.path]
            if not all(is_current(path, stamp, feedback) for path in paths):
                if stored_tag(step.path, "CHECKSUM") not in ("", checksum):
                    revised.append(step)
                self._write_map(position, step, stamp, checksum, unobserved)
        return revised

    def _write_confidence(self, position: int, step: Step) -> None:
        with Outputs([], self.outputs.feedback) as outputs:
            writer = RasterWriter(outputs, step.confidence_path, self.grid, np.uint8, NO_CLASS)
            for strip in self.store.strips(position, CONFIDENCE):
                writer.append(strip)

    def _write_map(
        self, position: int, step: Step, stamp: str, checksum: str, unobserved: int
    ) -> None:
        self.outputs.outdate(*sidecars(step.path), marks_path(step), *sidecars(marks_path(step)))
        step.staged = self.outputs.staged(step.path, TIFF)
        with Outputs([], self.outputs.feedback) as outputs:
            writer = MapWriter(outputs, step.staged, self.grid, self.legend)
            for strip in self.store.strips(position, LABELS):
                outputs.feedback.check()
                writer.append(strip)
            if unobserved:
                marks = gap_writer(outputs, self.outputs.staged(marks_path(step), TIFF), self.grid)
                marks.metadata[TAG + "ROLE"] = "series"
                for strip in self.store.strips(position, IS_UNSEEN):
                    marks.append(np.where(strip, np.uint8(0), np.uint8(NO_CLASS)))
            if step.draft:
                draft = Raster(step.draft)
                for name in () if step.given else filter(draft.tag, _FROM_THE_DRAFT):
                    writer.metadata[TAG + name] = draft.tag(name)
                if scale := int(draft.tag("SCALE") or 0):
                    outputs.record(scale=scale, cell_offset=cell_offset(draft, self.grid, scale))
            outputs.record(role="series", date=str(step.date), fingerprint=stamp)
            outputs.record(checksum=checksum, unobserved_pixels=str(unobserved))
