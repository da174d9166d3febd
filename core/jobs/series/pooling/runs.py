"""Holds a message as runs of equal pixels. Most of a scene is steady, so they are few and long."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....cells import Array
from ....feedback import Feedback
from ....raster.writing.outputs import Outputs, writing
from . import messages


class Runs(NamedTuple):
    """Of one piece of the scene, in reading order."""

    starts: Array
    halves: Array  # (classes, runs), as `messages.packed`

    def encoded(self) -> bytes:
        """Neighbours that have become equal are joined."""
        kept = np.append(True, (self.halves[:, 1:] != self.halves[:, :-1]).any(axis=0))
        steps = np.diff(self.starts[kept], prepend=0).astype("<u4")
        return zlib.compress(steps.tobytes() + self.halves[:, kept].astype("<u2").tobytes(), 1)

    @classmethod
    def decoded(cls, stored: bytes, classes: int) -> Runs:
        content = zlib.decompress(stored)
        count = len(content) // (4 + 2 * classes)
        halves = np.frombuffer(content, "<u2", offset=4 * count).reshape(classes, count)
        return cls(np.frombuffer(content, "<u4", count).cumsum(dtype=np.int64), halves)


class Row:
    """A piece with one pixel for each run in which neither a layer nor a message changes.

    Whatever works pixel by pixel gives the same on this row as on the whole piece.
    """

    def __init__(self, layers: Sequence[Array], received: Sequence[Runs]):
        self.shape = layers[0].shape[:2]
        breaks = np.zeros(self.shape[0] * self.shape[1], bool)
        breaks[0] = True
        for plane in (plane for layer in layers for plane in _planes(layer)):
            breaks[1:] |= plane[1:] != plane[:-1]
        for runs in received:
            breaks[runs.starts] = True
        self.starts = np.flatnonzero(breaks)
        self.lengths = np.diff(self.starts, append=len(breaks))

    def of(self, layer: Array) -> Array:
        """(1, runs), or with its bands."""
        found = _planes(layer).take(self.starts, axis=1)
        return found if layer.ndim == 2 else found.T[None]

    def message(self, runs: Runs) -> Array:
        repeats = np.diff(np.searchsorted(self.starts, runs.starts), append=len(self.starts))
        return messages.unpacked(runs.halves.repeat(repeats, axis=1)).T[None]

    def piece(self, values: Array) -> Array:
        """The reverse of `of`."""
        if values.ndim == 2:
            return values[0].repeat(self.lengths).reshape(self.shape)
        planes = values[0].T.repeat(self.lengths, axis=1).reshape(-1, *self.shape)
        return np.moveaxis(planes, 0, -1)


def _planes(layer: Array) -> Array:
    """(bands, pixels)"""
    planes = layer[None] if layer.ndim == 2 else np.moveaxis(layer, -1, 0)
    return planes.reshape(len(planes), -1)


def write_message(path: str, pieces: Iterable[bytes], stamp: str, feedback: Feedback) -> None:
    """A zip file, with an entry for each piece."""
    with Outputs([], feedback) as outputs:
        with writing(path), zipfile.ZipFile(outputs.staged(path, (".zip",)), "w") as file:
            for number, piece in enumerate(pieces):
                file.writestr(str(number), piece)
            checksum = zlib.crc32(np.array([entry.CRC for entry in file.infolist()]).tobytes())
            file.comment = json.dumps({"fingerprint": stamp, "checksum": checksum}).encode()
        outputs.outdate(path.removesuffix(".zip") + ".tif")  # as versions up to 0.2.0 stored it


def stored_with(path: str, name: str) -> str:
    """A message's fingerprint or checksum. Empty if it is missing."""
    with suppress(OSError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(path) as file:
        return str(json.loads(file.comment)[name])
    return ""
