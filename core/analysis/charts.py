"""Charts as PNG bytes. They use no pyplot, whose global state is not safe inside QGIS."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..cells import Array
from ..legend import Entry, Legend, default_colour
from ..requirements import require
from .pooling import POOR

BLUE, ORANGE, GREY = "#2b6ca3", "#e08a2e", "#9aa0a6"


def _figure(width: float, height: float) -> Any:
    require("matplotlib")
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=110, constrained_layout=True)


def _axes(width: float, height: float, grid: str) -> Any:
    return _tidy(_figure(width, height).subplots(), grid)


def _tidy(axes: Any, grid: str) -> Any:
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    axes.grid(axis=grid, color="#e6e6e6")
    axes.set_axisbelow(True)
    return axes


def _png(figure: Any) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the page's tables show such names in full
        figure.savefig(file, format="png", metadata={"Software": None})
    return file.getvalue()


def _text(name: str) -> str:
    """Short enough for an axis, and never read as mathematics."""
    return (name if len(name) <= 44 else name[:43] + "…").replace("$", r"\$")


def _key(axes: Any, handles: Sequence[Any], names: Sequence[str]) -> None:
    axes.legend(
        handles[:24],
        list(map(_text, names[:24])),
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncol=1 + (len(names) > 12),
    )


def bars(
    names: Sequence[str],
    series: Mapping[str, Any],
    unit: str,
    mark: tuple[str, float] | None = None,
) -> bytes:
    """Horizontal bars, a group for each name; `mark` draws a named line at a value."""
    names = names[:40]
    axes = _axes(8, 1.0 + len(names) * (0.12 + 0.13 * len(series)), "x")
    height, handles = 0.8 / len(series), []
    for index, (values, colour) in enumerate(zip(series.values(), (BLUE, ORANGE, GREY))):
        at = np.arange(len(names)) + (index + 0.5) * height - 0.4
        handles.append(
            axes.barh(at, np.nan_to_num(np.array(values[:40], float)), height, color=colour)
        )
    labels = list(series)
    if mark:
        handles.append(axes.axvline(mark[1], color="#333333", linestyle="--", linewidth=1))
        labels.append(mark[0])
    axes.set_yticks(range(len(names)))
    axes.set_yticklabels(map(_text, names))
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_xlabel(unit)
    _key(axes, handles, labels)
    return _png(axes.figure)


def spectra(entries: Sequence[Entry], values: Array, bands: Sequence[str]) -> bytes:
    axes, lines = _axes(8, 4, "y"), {}
    for (code, name, colour), spectrum in zip(entries, values):
        style = {
            "color": colour or default_colour(code),
            "marker": "o" if len(bands) < 20 else None,
            "markersize": 4,
        }
        lines[name or f"Class {code}"] = axes.plot(spectrum, **style)[0]
    ticks = range(0, len(bands), len(bands) // 9 + 1)
    axes.set_xticks(ticks)
    axes.set_xticklabels(
        [_text(bands[tick])[:14] for tick in ticks], rotation=30 if max(map(len, bands)) > 7 else 0
    )
    axes.set_ylabel("Value, in the image's units")
    axes.set_title("Endmembers")
    _key(axes, list(lines.values()), list(lines))
    return _png(axes.figure)


def curves(
    times: Sequence[Any],
    values: Array,
    ranges: Array,
    weights: Sequence[float | None],
    legend: Legend,
    unit: str,
) -> bytes:
    """A line and a band for each class. `values` is (times, classes), `ranges` (times, 2, classes).

    A date without a weight is that of a fine map.
    """
    axes, lines = _axes(8, 3.8, "y"), []
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    poor = np.array([weight is not None and weight < POOR for weight in weights])
    for line, band, colour in zip(values.T, ranges.T, legend.colours):
        axes.fill_between(times, *band, color=colour, alpha=0.2, linewidth=0)
        lines += axes.plot(times, line, color=colour, marker="o", markersize=3)
        axes.plot(np.array(times)[poor], line[poor], "o", color=colour, mfc="white", markersize=5)
    marks = {}
    for time in (time for time, weight in zip(times, weights) if weight is None):
        marks["Fine map"] = axes.axvline(time, color=GREY, linestyle="--", linewidth=1, zorder=0)
    if poor.any():
        marks["Poor date"] = axes.plot([], [], "o", color=GREY, mfc="white", markersize=5)[0]
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_ylabel(unit)
    _key(axes, [*marks.values(), *lines], [*marks, *legend.names])
    return _png(axes.figure)


def profiles(
    trials: Mapping[str, Sequence[tuple[float, float]]], best: Mapping[str, float]
) -> bytes:
    """A panel for each weight: accuracy against its value."""
    figure = _figure(min(2 + 3 * len(trials), 9), 3.2)
    panels = figure.subplots(1, len(trials), sharey=True, squeeze=False)[0]
    for axes, (name, points) in zip(panels, trials.items()):
        values, scores = zip(*sorted(points))
        _tidy(axes, "y").plot(scores, color=BLUE, marker="o", markersize=4)
        axes.axvline(values.index(best[name]), color=ORANGE, linewidth=1.5)
        axes.set_xticks(range(len(values)))
        axes.set_xticklabels([f"{value:.3g}" for value in values], rotation=45)
        axes.set_xlabel(name)
    panels[0].set_ylabel("Overall accuracy, %")
    return _png(figure)


def maps(panels: Mapping[str, Array], legend: Legend, across: int = 4) -> bytes:
    """Arrays of labels side by side, over one legend."""
    across, down = min(len(panels), across), -(-len(panels) // across)
    seen = np.unique(np.concatenate([labels.ravel() for labels in panels.values()]))
    seen = seen[seen < len(legend)][:20]
    key_height = 0.1 + 0.25 * -(-len(seen) // (across + 1))
    figure = _figure(2.3 * across, 2.55 * down + key_height)
    grid = figure.add_gridspec(down + 1, across, height_ratios=[2.3] * down + [key_height])
    palette = np.full((256, 3), 255, np.uint8)
    palette[: len(legend)] = [list(bytes.fromhex(colour[1:])) for colour in legend.colours]
    for index, (title, labels) in enumerate(panels.items()):
        axes = figure.add_subplot(grid[divmod(index, across)])
        axes.imshow(palette[labels], interpolation="nearest")
        axes.set_title(_text(title), fontsize=10)
        axes.axis("off")
    key = figure.add_subplot(grid[down, :])
    key.axis("off")
    swatches = [key.fill([], [], legend.colours[label])[0] for label in seen]
    names = [_text(legend.names[label]) for label in seen]
    key.legend(
        swatches, names, loc="center", ncol=across + 1, frameon=False, fontsize=9
    ).set_in_layout(False)
    return _png(figure)
