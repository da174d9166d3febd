"""A map's classes: the user's codes, with their names and colours."""

from __future__ import annotations

import colorsys
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from .errors import InputError

# Twelve colours that stay apart for most colour-blind readers; later codes step round the hues.
_PALETTE = (
    "#8c8c8c", "#2f7d3b", "#e6c84f", "#3b7fc4", "#c8453b", "#9bd17a",
    "#8a5a2b", "#8e5fb8", "#58c4c0", "#ef8f3c", "#e58fc0", "#2c3e73",
)  # fmt: skip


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


def hex_colour(rgb: Iterable[float]) -> str:
    return "#" + "".join(f"{round(255 * part):02x}" for part in rgb)


@dataclass(frozen=True)
class Legend:
    """The classes in order of code. A class's position here is its label."""

    entries: tuple[Entry, ...]

    @classmethod
    def of(cls, codes: Iterable[int], *sources: Iterable[Entry]) -> Legend:
        """These codes, each with the first name and colour that the sources have for it."""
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

    def changes(self, pairs: Iterable[tuple[int, int]]) -> Legend:
        """The legend of a change map that holds these (from, to) labels."""
        factor, codes, names = self.change_factor(), self.codes, self.names
        moves = sorted((start, end) for start, end in set(pairs) if start != end)
        entries, ends = [NO_CHANGE], sorted({end for _, end in moves})
        hues = dict(zip(ends, _hues_unlike(self.colours, len(ends))))
        for start, end in moves:
            # A hue for each new class, lighter or darker by where it came from.
            rivals = [other for other, same_end in moves if same_end == end]
            shade = (rivals.index(start) + 0.5) / len(rivals) - 0.5
            entries.append(
                Entry(
                    codes[start] * factor + codes[end],
                    f"{names[start]} → {names[end]}",
                    hex_colour(colorsys.hls_to_rgb(hues[end], 0.5 + 0.5 * shade, 1)),
                )
            )
        return Legend(tuple(sorted(entries)))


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


def _hues_unlike(colours: list[str], count: int) -> list[float]:
    """Vivid hues, each as far as can be from these colours and the hues before it.

    The change map lies over the land-cover map, and must stand out from it.
    """
    taken = [[part / 255 for part in bytes.fromhex(colour[1:])] for colour in colours]
    steps, found = max(24, count), []
    # From violet through red to yellow, since blue would read as water and green as vegetation.
    hues = ((0.72 + 0.46 * step / steps) % 1 for step in range(steps))
    vivid = {hue: list(colorsys.hls_to_rgb(hue, 0.5, 1)) for hue in hues}
    gaps = {hue: min(math.dist(own, other) for other in taken) for hue, own in vivid.items()}
    for _ in range(count):
        found.append(max(gaps, key=gaps.__getitem__))
        gaps = {hue: min(gap, math.dist(vivid[hue], vivid[found[-1]])) for hue, gap in gaps.items()}
    return found


def ramp_legend(names: dict[int, str]) -> Legend:
    """For dates or counts of change: from light red through violet to dark blue."""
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
