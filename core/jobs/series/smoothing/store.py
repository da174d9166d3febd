"""Turns blocks of all dates into whole maps of one date, through a temporary file."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import IO

import numpy as np

from ....cells import Array, Window

LABELS, CONFIDENCE, IS_UNSEEN = range(3)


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
        found = 0
        for strip in self.strips(position, layer):
            found = zlib.crc32(strip.data, found)
        return found

    def _read(self, block: Window, start: int, size: int) -> Array:
        self._file.seek(start)
        return np.frombuffer(zlib.decompress(self._file.read(size)), np.uint8).reshape(block.shape)
