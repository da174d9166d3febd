"""Small pictures of maps that are only ever seen a strip at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..cells import Array, Window

SIDE = 480  # the most pixels along a picture
_CLOSE_UP = 160
_WHITE = 255


class Overview:
    """Keeps every nth pixel of some layers."""

    def __init__(self, area: Window, side: int = SIDE):
        self.step = -(-max(area.shape) // side)
        self._rows: dict[str, list[Array]] = {}

    def add(self, name: str, strip: Window, values: Array) -> None:
        kept = values[-strip.row % self.step :: self.step, :: self.step]
        self._rows.setdefault(name, []).append(kept.copy())

    @property
    def layers(self) -> dict[str, Array]:
        return {name: np.vstack(rows) for name, rows in self._rows.items()}


class CloseUp:
    """Keeps some layers in full detail, in the square where most has changed."""

    def __init__(self) -> None:
        self.window, self._changed = Window(0, 0, 0, 0), -1
        self.layers: dict[str, Array] = {}

    def add(self, strip: Window, changed: Array, layers: Mapping[str, Array]) -> None:
        for square in Window(0, 0, *strip.shape).tiles(_CLOSE_UP):
            count = np.count_nonzero(changed[square.slices])
            if count > self._changed:
                self.window, self._changed = square.moved(strip.row, 0), count
                self.layers = {name: layer[square.slices].copy() for name, layer in layers.items()}


def compass_part(changed: Array) -> str:
    """A sentence on the quarter or half of a north-up picture that has most of its change."""
    rows, cols = np.nonzero(changed)
    south, east = rows >= len(changed) / 2, cols >= changed.shape[1] / 2
    down, across = {"north": ~south, "south": south}, {"west": ~east, "east": east}
    quarters = {f"{a}-{b}": down[a] & across[b] for a in down for b in across}
    for parts, least in ((quarters, 0.5), (down | across, 0.7)):
        name = max(parts, key=lambda name: parts[name].sum())
        if parts[name].sum() > least * len(rows):
            return f"Most of it lies in the {name}."
    return "It is spread over the area." if len(rows) else ""


def rgb(colours: Sequence[str]) -> Array:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)


def coloured(labels: Array, colours: Sequence[str]) -> Array:
    """(rows, cols, 3). A label that has no colour is white."""
    palette = np.vstack([rgb(colours), np.full((1, 3), _WHITE, np.uint8)])
    return palette[np.where((labels >= 0) & (labels < len(colours)), labels, len(colours))]


def stretched(image: Array) -> Array:
    """Three bands as colours, each between its 2 % and 98 % points. A gap is white."""
    known = np.isfinite(image[..., 0])
    low, high = np.quantile(image[known], [0.02, 0.98], axis=0) if known.any() else (0, 1)
    return as_bytes(255 * (image - low) / np.maximum(high - low, 1e-30))


def as_bytes(colours: Array) -> Array:
    return np.nan_to_num(colours, nan=_WHITE).clip(0, 255).astype(np.uint8)
