"""Charts as PNG bytes. They use no pyplot, whose global state is not safe inside QGIS."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..cells import Array, Window
from ..legend import Entry, Legend, default_colour
from ..requirements import require
from .page import digits_for, number

SIDE = 480  # the most pixels along a picture
_CLOSE_UP = 160
_WHITE = 255

BLUE, ORANGE, GREY = "#2b6ca3", "#e08a2e", "#9aa0a6"
_MOST_KEYS = 20
_MOST_NAMED = 14  # classes on one side of a flow chart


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
        """Keeps the square of this strip with most changed pixels, if no earlier one had more."""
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
    """(colours, 3) in bytes, from colours such as #2f7d3b."""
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
    """Colour values from 0 to 255 as bytes, with white for NaN."""
    return np.nan_to_num(colours, nan=_WHITE).clip(0, 255).astype(np.uint8)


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


def drawable(name: str, code: int) -> str:
    """A class's name, or its code if the charts' font lacks the letters, as it does for Chinese."""
    require("matplotlib")
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties()))
    return name if name and all(font.get_char_index(ord(c)) for c in name) else f"Class {code}"


def names_of(legend: Legend) -> list[str]:
    """The class names, in a form that the charts' font can draw."""
    return list(map(drawable, legend.names, legend.codes))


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
    """A PNG with a line for each class, from values of (classes, bands)."""
    axes, lines = _axes(8, 4, "y"), {}
    for (code, name, colour), spectrum in zip(entries, values):
        style = {
            "color": colour or default_colour(code),
            "marker": "o" if len(bands) < 20 else None,
            "markersize": 4,
        }
        lines[drawable(name, code)] = axes.plot(spectrum, **style)[0]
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
    panels: Sequence[tuple[Entry, Array, Array]],
    given: Array,
    poor: Array,
    unit: str,
) -> bytes:
    """A panel on its own axis for each class, with its values and their (times, 2) range.

    `given` marks the dates of the fine maps.
    """
    figure = _figure(8, 0.7 + (2.4 if len(panels) < 3 else 1.7) * len(panels))
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    stack, marks, days = (
        figure.subplots(len(panels), sharex=True, squeeze=False),
        {},
        np.array(times),
    )
    for axes, ((code, name, colour), line, band) in zip(stack[:, 0], panels):
        _tidy(axes, "y").fill_between(times, *band.T, color=colour, alpha=0.25, linewidth=0)
        # The line is dark, since a class's own colour may be too pale to see.
        axes.plot(
            times, line, color="#333333", linewidth=1.2, marker="o", ms=4, mfc=colour, mew=0.6
        )
        if poor.any():
            hollow = axes.plot(days[poor], line[poor], "o", color=GREY, mfc="white", markersize=5)
            marks["Poor date"] = hollow[0]
        for time in days[given]:
            marks["Fine map"] = axes.axvline(time, color=GREY, ls="--", linewidth=1, zorder=0)
        axes.set_title(_text(drawable(name, code)), loc="left", fontsize=11)
        axes.set_ylabel(unit)
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    _key(stack[0, 0], list(marks.values()), list(marks))
    return _png(figure)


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


def by_scale(panels: Mapping[str, Mapping[str, Mapping[int, float]]]) -> bytes:
    """Panels of named curves of per cent by scale. A name has one look in all of them."""
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    figure = _figure(min(3 + 2.4 * len(panels), 9.5), max(3.3, 0.23 * len(names)))
    row, handles = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0], {}
    for axes, (title, curves) in zip(row, panels.items()):
        for name, curve in curves.items():
            number = names.index(name)
            look = {"color": f"C{number % 10}", "marker": "os^D"[number % 4], "markersize": 4}
            (handles[name],) = _tidy(axes, "y").plot(list(curve), list(curve.values()), **look)
        axes.set_xticks(sorted({scale for curve in curves.values() for scale in curve}))
        axes.set_title(title, fontsize=10)
        axes.set_xlabel("Scale")
    row[0].set_ylabel("Right, %")
    _key(row[-1], [handles[name] for name in names], names)
    return _png(figure)


def maps(panels: Mapping[str, Array], legend: Legend, across: int = 4) -> bytes:
    """Arrays of labels side by side, over one legend."""
    shown = {title: coloured(labels, legend.colours) for title, labels in panels.items()}
    return pictures(shown, keys_of(legend, list(panels.values())), across)


def keys_of(legend: Legend, maps: Sequence[Array]) -> list[Entry]:
    """The commonest classes of these arrays of labels, in the legend's order."""
    counts = sum(np.bincount(labels.ravel(), minlength=256) for labels in maps)
    counts, names = np.asarray(counts)[: len(legend)], names_of(legend)
    common = np.sort(np.argsort(-counts, kind="stable")[:_MOST_KEYS])
    return [Entry(legend.codes[c], names[c], legend.colours[c]) for c in common if counts[c]]


def pictures(
    panels: Mapping[str, Array], keys: Sequence[Entry], across: int = 4, inches: float = 2.3
) -> bytes:
    """Arrays of (rows, cols, 3) bytes side by side, each so many inches wide, over one key."""
    across, down = min(len(panels), across), -(-len(panels) // across)
    rows, cols = next(iter(panels.values())).shape[:2]
    height, width = inches * min(max(rows / cols, 0.3), 1.2), max(inches * across, 4.6)
    longest = max((len(_text(key.name)) for key in keys), default=1)
    columns = max(int(width / (0.65 + 0.068 * longest)), 1)
    key_height = 0.15 + 0.21 * -(-len(keys) // columns)
    figure = _figure(width, (height + 0.3) * down + key_height)
    grid = figure.add_gridspec(down + 1, across, height_ratios=[height] * down + [key_height])
    for index, (title, picture) in enumerate(panels.items()):
        axes = figure.add_subplot(grid[divmod(index, across)])
        axes.imshow(picture, interpolation="nearest")
        axes.set_title(_text(title), fontsize=10)
        axes.axis("off")
    key = figure.add_subplot(grid[down, :])
    key.axis("off")
    swatches = [key.fill([], [], entry.colour)[0] for entry in keys]
    names = [_text(entry.name) for entry in keys]
    if keys:
        legend = key.legend(swatches, names, loc="center", ncol=columns, frameon=False, fontsize=9)
        legend.set_in_layout(False)
    return _png(figure)


def flows(amounts: Array, legend: Legend, unit: str) -> bytes:
    """A band for each change, from the earlier class on the left to the later on the right."""
    moves = amounts * (1 - np.eye(len(amounts)))
    total, axes = moves.sum(), _figure(8, 4.2).subplots()
    tops, names = [], names_of(legend)
    for side, sizes in enumerate((moves.sum(axis=1), moves.sum(axis=0))):
        named = sizes >= np.sort(sizes[sizes > 0])[-_MOST_NAMED:].min()
        # A thin bar gets the room that its name needs.
        room = np.where(named, np.maximum(sizes, 0.045 * total) + 0.025 * total, sizes)
        tops.append(np.cumsum(room) - (room + sizes + room.sum()) / 2)
        for c in np.flatnonzero(sizes):
            edges = [side, side + 0.05 * (side - 0.5)]
            axes.fill_between(
                edges, tops[side][c], tops[side][c] + sizes[c], color=legend.colours[c]
            )
            if named[c]:
                text = f"{_text(names[c])}, {number(sizes[c], digits_for(10 * sizes[c]))}"
                at = side + 0.08 * (side - 0.5), tops[side][c] + sizes[c] / 2
                axes.text(*at, text, ha=("right", "left")[side], va="center", fontsize=9)
    across = np.linspace(0, 1, 40)
    for start, end in np.argwhere(moves):
        size, left, right = moves[start, end], tops[0][start], tops[1][end]
        if size > total / 2000:
            top = left + (right - left) * across**2 * (3 - 2 * across)
            axes.fill_between(across, top, top + size, color=legend.colours[end], alpha=0.55, lw=0)
        tops[0][start], tops[1][end] = left + size, right + size
    axes.set_title(f"Lost, {unit}", loc="left", fontsize=10)
    axes.set_title(f"Gained, {unit}", loc="right", fontsize=10)
    axes.set_xlim(-0.03, 1.03)
    axes.invert_yaxis()
    axes.axis("off")
    return _png(axes.figure)
