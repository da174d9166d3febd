"""QGIS style files (.qml), which QGIS applies whenever it loads the raster beside them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape

from ..legend import Legend


def _text(value: str) -> str:
    # XML cannot hold control characters, even escaped.
    return escape(re.sub(r"[\x00-\x1f]", " ", value))


def _document(renderer: str, attributes: str, body: str) -> str:
    return (
        "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"
        '<qgis version="3.22.0" styleCategories="Symbology">\n<pipe>\n'
        f'<rasterrenderer type="{renderer}" opacity="1" alphaBand="-1" {attributes}>\n'
        f"{body}\n</rasterrenderer>\n</pipe>\n</qgis>\n"
    )


def class_style(legend: Legend) -> str:
    """One colour and one legend row for each class."""
    rows = "\n".join(
        f'<paletteEntry value="{code}" color="{colour}" alpha="255" label="{_text(name)}"/>'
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


def colour_style(bands: Sequence[int], brightest: Sequence[float]) -> str:
    """Three bands as red, green and blue, each stretched from zero to its brightest value."""
    channels = ("red", "green", "blue")
    return _document(
        "multibandcolor",
        " ".join(f'{channel}Band="{band}"' for channel, band in zip(channels, bands)),
        "\n".join(
            f"<{channel}ContrastEnhancement><minValue>0</minValue><maxValue>{high}</maxValue>"
            f"<algorithm>StretchToMinimumMaximum</algorithm></{channel}ContrastEnhancement>"
            for channel, high in zip(channels, brightest)
        ),
    )
