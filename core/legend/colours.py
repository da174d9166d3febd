"""Colours that can be told apart."""

from __future__ import annotations

import colorsys
from collections.abc import Iterable, Sequence

import numpy as np

from ..cells import Array

_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_COOL = 0.6  # blue reads as water and green as vegetation, so their distance counts for less


def hex_colour(rgb: Iterable[float]) -> str:
    return "#" + "".join(f"{round(255 * part):02x}" for part in rgb)


def _lab(colours: Sequence[str]) -> Array:
    """CIE L*a*b*, in which distance follows what the eye sees."""
    rgb = np.array([list(bytes.fromhex(colour[1:7])) for colour in colours]) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = linear @ _TO_XYZ.T / _TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def unlike(taken: Sequence[str], count: int) -> list[str]:
    """Vivid colours, each as far as can be from those taken and from the ones before it."""
    grid = [(hue / 36, light) for light in (0.5, 0.3, 0.75, 0.18) for hue in range(36)]
    offered = [hex_colour(colorsys.hls_to_rgb(hue, light, 1)) for hue, light in grid]
    places, found = _lab(offered), list[str]()
    worth = np.array([_COOL if 0.18 < hue < 0.76 else 1 for hue, _ in grid])
    gaps = np.linalg.norm(places[:, None] - _lab(taken), axis=2).min(axis=1)
    for _ in range(min(count, len(offered))):
        best = int(np.argmax(gaps * worth))
        found.append(offered[best])
        gaps = np.minimum(gaps, np.linalg.norm(places - places[best], axis=1))
    return [found[number % len(found)] for number in range(count)]
