"""QGIS style files (.qml), which QGIS applies whenever it loads the raster beside them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape

import numpy as np

from ...cells import Array
from ...legend import NO_CHANGE, Legend

_TRUE_COLOUR = (655, 560, 480)  # nanometres


def _text(value: str) -> str:
    # XML cannot hold control characters, even escaped.
    return escape(re.sub(r"[\x00-\x1f]", " ", value))


def _file(renderer: str) -> str:
    return (
        "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"
        '<qgis version="3.22.0" styleCategories="Symbology">\n'
        f"<pipe>\n{renderer}\n</pipe>\n</qgis>\n"
    )


def _document(renderer: str, attributes: str, body: str) -> str:
    return _file(
        f'<rasterrenderer type="{renderer}" opacity="1" alphaBand="-1" {attributes}>\n'
        f"{body}\n</rasterrenderer>"
    )


def class_style(legend: Legend) -> str:
    """One colour and one legend row for each class."""
    rows = "\n".join(
        f'<paletteEntry value="{code}" color="{colour}" label="{_text(name)}" '
        f'alpha="{0 if (code, name, colour) == NO_CHANGE else 255}"/>'
        for code, name, colour in zip(legend.codes, legend.names, legend.colours)
    )
    return _document("paletted", 'band="1"', f"<colorPalette>\n{rows}\n</colorPalette>")


def ramp_style(low: float, high: float, colours: Sequence[str]) -> str:
    """The first band, through colours spread evenly from low to high."""
    stops = [low + (high - low) * step / (len(colours) - 1) for step in range(len(colours))]
    rows = "\n".join(
        f'<item value="{value}" color="{colour}" alpha="255" label="{value:.3g}"/>'
        for value, colour in zip(stops, colours)
    )
    return _document(
        "singlebandpseudocolor",
        f'band="1" classificationMin="{low}" classificationMax="{high}"',
        f'<rastershader><colorrampshader colorRampType="INTERPOLATED" minimumValue="{low}" '
        f'maximumValue="{high}">\n{rows}\n</colorrampshader></rastershader>',
    )


def fraction_style(legend: Legend) -> str:
    """The first class's share, from white to that class's colour."""
    return ramp_style(0, 1, ["#ffffff", legend.colours[0]])


def colour_style(
    bands: Sequence[int], brightest: Sequence[float], darkest: Sequence[float] = (0, 0, 0)
) -> str:
    """Three bands as red, green and blue, each stretched between two values."""
    channels = ("red", "green", "blue")
    return _document(
        "multibandcolor",
        " ".join(f'{channel}Band="{band}"' for channel, band in zip(channels, bands)),
        "\n".join(
            f"<{channel}ContrastEnhancement><minValue>{low}</minValue><maxValue>{high}</maxValue>"
            f"<algorithm>StretchToMinimumMaximum</algorithm></{channel}ContrastEnhancement>"
            for channel, low, high in zip(channels, darkest, brightest)
        ),
    )


def shown_bands(wavelengths: Array) -> Array:
    """The positions of red, green and blue: true colour if there is that, else the first bands.

    Those are shown from the longest wave down, so that water is dark or blue.
    """
    if len(wavelengths) < 3:
        return np.zeros(3, np.int64)
    gaps = np.abs(np.nan_to_num(wavelengths) - np.array(_TRUE_COLOUR)[:, None])
    if gaps.min(axis=1).max() < 30:
        return np.asarray(gaps.argmin(axis=1))
    return np.argsort(np.nan_to_num(wavelengths[:3]), kind="stable")[::-1]


def image_style(pixels: Array, wavelengths: Array) -> str:
    """A style for an image of which this is a sample (pixels, bands)."""
    low, high = np.quantile(np.nan_to_num(pixels[np.isfinite(pixels[:, 0])]), [0.02, 0.98], axis=0)
    if len(low) < 3:
        return ramp_style(float(low[0]), float(high[0]), ["#000000", "#ffffff"])
    shown = shown_bands(wavelengths)
    return colour_style((shown + 1).tolist(), high[shown].tolist(), low[shown].tolist())


def restyled(renderer: str, numbers: Sequence[int]) -> str:
    """A layer's renderer for a raster of these bands of it. Empty if it shows another band."""
    pattern = r'\b((?:red|green|blue|gray)Band|band)="(\d+)"'
    shown = [int(number) for _, number in re.findall(pattern, renderer)]
    if not shown or not set(shown) <= set(numbers):
        return ""
    renderer = re.sub(r'alphaBand="\d+"', 'alphaBand="-1"', renderer)
    return _file(re.sub(pattern, lambda m: f'{m[1]}="{numbers.index(int(m[2])) + 1}"', renderer))
