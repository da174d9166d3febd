"""A map's classes: the user's codes, with their names and colours."""

from __future__ import annotations

import colorsys
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..cells import Array
from ..errors import InputError

_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_COOL = 0.6  # blue reads as water and green as vegetation, so their distance counts for less

# Twelve colours that stay apart for most colour-blind readers; later codes step round the hues.
_PALETTE = (
    "#8c8c8c", "#2f7d3b", "#e6c84f", "#3b7fc4", "#c8453b", "#9bd17a",
    "#8a5a2b", "#8e5fb8", "#58c4c0", "#ef8f3c", "#e58fc0", "#2c3e73",
)  # fmt: skip


def hex_colour(rgb: Iterable[float]) -> str:
    """A colour such as #2f7d3b, from red, green and blue between 0 and 1."""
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
    places, colours = _lab(offered), list[str]()
    worth = np.array([_COOL if 0.18 < hue < 0.76 else 1 for hue, _ in grid])
    gaps = np.linalg.norm(places[:, None] - _lab(taken), axis=2).min(axis=1)
    for _ in range(min(count, len(offered))):
        best = int(np.argmax(gaps * worth))
        colours.append(offered[best])
        gaps = np.minimum(gaps, np.linalg.norm(places - places[best], axis=1))
    return [colours[number % len(colours)] for number in range(count)]


class Entry(NamedTuple):
    """One class. Name and colour (#rrggbb) are empty where nobody gave them."""

    code: int
    name: str = ""
    colour: str = ""


NO_CHANGE = Entry(0, "No change", "#f0f0ec")  # transparent in a style


def default_colour(code: int) -> str:
    """A colour that depends on the code alone, so that a class looks the same in every map."""
    if 0 <= code < len(_PALETTE):
        return _PALETTE[code]
    hue, light = (code * 0.61803398875) % 1, (0.35, 0.52, 0.69)[code % 3]
    return hex_colour(colorsys.hls_to_rgb(hue, light, (0.5, 0.75)[code % 2]))


@dataclass(frozen=True)
class Legend:
    """The classes in order of code. A class's position here is its label."""

    entries: tuple[Entry, ...]

    @classmethod
    def of(cls, codes: Iterable[int], *sources: Iterable[Entry]) -> Legend:
        """The legend of these codes, each with the first name and colour that the sources have for
        it.
        """
        names: dict[int, str] = {}
        colours: dict[int, str] = {}
        for code, name, colour in (entry for source in sources for entry in source):
            if name.strip() and name.strip() != str(code):
                names.setdefault(code, name.strip())
            if colour:
                colours.setdefault(code, colour)
        return cls(
            tuple(
                Entry(code, names.get(code, ""), colours.get(code, default_colour(code)))
                for code in sorted(set(codes))
            )
        )

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def codes(self) -> list[int]:
        return [entry.code for entry in self.entries]

    @property
    def names(self) -> list[str]:
        return [entry.name or f"Class {entry.code}" for entry in self.entries]

    @property
    def colours(self) -> list[str]:
        return [entry.colour for entry in self.entries]

    def change_factor(self) -> int:
        """The M of the change code from × M + to."""
        # A negative code borrows from the digits above it, so it needs twice the room.
        largest = max(map(abs, self.codes)) * (2 if self.codes[0] < 0 else 1)
        if largest >= 10**7:
            raise InputError(
                f"Class code {max(self.codes, key=abs)} is too long for a from-to code. "
                "Recode the maps to at most seven digits, or skip the change map."
            )
        return int(max(100, 10 ** len(str(largest))))

    def changes(self, pixels: Array) -> Legend:
        """The legend of a change map that holds so many pixels of each (from, to) pair of labels.

        The commonest changes stand out most, from each other and from the map beneath them.
        """
        factor, codes, names = self.change_factor(), self.codes, self.names
        moves = [(start, end) for start, end in np.argwhere(pixels).tolist() if start != end]
        moves.sort(key=lambda move: -pixels[move])
        entries = [
            Entry(codes[start] * factor + codes[end], f"{names[start]} → {names[end]}", colour)
            for (start, end), colour in zip(moves, unlike(self.colours, len(moves)))
        ]
        return Legend(tuple(sorted([NO_CHANGE, *entries])))


def require_same_codes(layers: Iterable[tuple[str, Legend]]) -> None:
    """Refuses layers where one's code for a class is the other's code for another class."""
    for (one, first), (other, second) in combinations(layers, 2):
        for own, theirs, names in ((first, second, (one, other)), (second, first, (other, one))):
            called = {entry.code: entry.name for entry in theirs.entries if entry.name}
            coded = {name.casefold(): code for code, name in called.items()}
            for code, name, _ in own.entries:
                differs = called.get(code, name).casefold() != name.casefold()
                if differs and name.casefold() in coded:
                    raise InputError(
                        f"In '{names[0]}', {code} is {name}. In '{names[1]}', {code} is "
                        f"{called[code]}, and {name} is {coded[name.casefold()]}. Classes are "
                        "matched by code, so use 'Recode classes' on one, or correct its class "
                        "names."
                    )


def ramp_legend(names: dict[int, str]) -> Legend:
    """A legend for dates or counts of change: from light red through violet to dark blue."""
    entries = [NO_CHANGE]
    for position, (code, name) in enumerate(names.items()):
        far = position / max(len(names) - 1, 1)
        colour = colorsys.hls_to_rgb((0.02 - 0.34 * far) % 1, 0.66 - 0.42 * far, 1)
        entries.append(Entry(code, name, hex_colour(colour)))
    return Legend(tuple(entries))


def code_named(text: str, entries: Sequence[Entry]) -> int | None:
    """The code that a band description or a table cell stands for: a number or a class name."""
    words = " ".join(text.replace("_", " ").casefold().split())
    named = {
        e.code for e in entries if " ".join(e.name.replace("_", " ").casefold().split()) == words
    }
    if words and len(named) == 1:
        return named.pop()
    # In "1 Forest", the number may be of another list than the map's.
    after_number = re.fullmatch(r"\d+[ :-]+(\D+)", words)
    if after_number and (by_name := code_named(after_number[1], entries)) is not None:
        return by_name
    for prefix in ("class", "code"):
        words = words.removeprefix(prefix).strip(" :=")
    try:
        number = float(words.split()[0].rstrip(":"))
    except (ValueError, IndexError):
        return None
    # "3 Forest" is a code with its name, but "470 nm" is a wavelength.
    wavelength = words.split()[-1] in ("nm", "um", "µm", "nanometers", "micrometers")
    return int(number) if number.is_integer() and not wavelength else None
