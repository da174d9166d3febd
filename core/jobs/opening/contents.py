"""Finds out what a coarse raster holds, an image or fractions, and which classes it speaks of."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...cells import Array
from ...dialog_words import parameter
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import Entry, Legend
from ...raster.reading.classmap import ClassMap, limited_legend
from ...raster.reading.fractions import FractionBands, holds_fractions, match_bands
from ...raster.reading.map_checks import holds_classes
from ...raster.reading.stack import Stack
from ...raster.reading.stored_legend import stored_entries
from ...raster.tables.endmember_table import Library, read_library
from .inputs import Inputs

_RARE = 0.01  # a class below this share of the maps may go without an endmember


class KindUnknown(InputError):
    """Neither the names nor the values of a raster tell an image from fractions."""


@dataclass
class Contents:
    """Fractions have `bands`, and an image may have a `library` of endmembers."""

    known: list[Entry]  # every class that the maps, the raster or the table name
    stated: set[int] = field(default_factory=set)  # the codes that it adds to the maps'
    bands: FractionBands | None = None
    library: Library | None = None

    @property
    def is_image(self) -> bool:
        return self.bands is None


def contents_of(
    inputs: Inputs,
    stack: Stack,
    sample: Array,
    maps: list[ClassMap],
    pixels: dict[int, int],
    feedback: Feedback,
) -> Contents:
    """`pixels` are the maps' counts of each code. An image loses its empty bands here."""
    named = [entry for fine_map in maps for entry in fine_map.entries]
    mapped = limited_legend(set(pixels), named) if maps else None
    known = [*(mapped.entries if mapped else ()), *stack.entries]
    if not _is_image(inputs, stack, sample, known, set(pixels), feedback):
        order = _band_order(maps, mapped, stack)
        bands = match_bands(stack, sample, inputs.classes, order, named, feedback)
        return Contents(known, set(bands.codes), bands)
    stack.tidy(sample, feedback)
    if not inputs.endmembers:
        return Contents(known)
    library = _library(inputs.endmembers, stack, known, pixels, feedback)
    return Contents(known + library.entries, {e.code for e in library.entries}, library=library)


def _is_image(
    inputs: Inputs,
    stack: Stack,
    sample: Array,
    known: list[Entry],
    codes: set[int],
    feedback: Feedback,
) -> bool:
    if inputs.kind != "detect":
        return inputs.kind == "image"
    raster = stack.rasters[0]
    if len(stack.bands) == 1 and not inputs.classes:
        has_legend = any(entry.name for entry in stored_entries(raster))
        if holds_classes(raster, sample, has_legend, codes):
            raise InputError(
                f"'{stack.name}' seems to be a map of classes, but an image or class fractions are "
                "needed. 'Degrade' turns a fine map into fractions. If it does hold an image or "
                "fractions, say so under "
                f"{parameter('INPUT_KIND')}."
            )
    are_fractions = bool(inputs.classes) or holds_fractions(stack, sample, known, len(codes))
    if are_fractions is None:
        raise KindUnknown(
            f"'{stack.name}' could be an image or class fractions: its values would suit either, "
            f"and its bands' names do not tell. Say which under {parameter('INPUT_KIND')}."
        )
    is_image = not are_fractions
    feedback.info(f"'{stack.name}' is read as {'an image' if is_image else 'class fractions'}.")
    return is_image


def _band_order(maps: list[ClassMap], mapped: Legend | None, stack: Stack) -> Legend | None:
    """The classes that unnamed bands stand for: those of the shared area, or of the whole maps."""
    if mapped is None or len(mapped) >= len(stack.bands) or all(stack.descriptions):
        return mapped
    whole = {code for fine_map in maps for code in fine_map.census()}
    return (
        Legend.of(whole, *(m.entries for m in maps)) if len(whole) <= len(stack.bands) else mapped
    )


def _library(
    path: str, stack: Stack, known: list[Entry], pixels: dict[int, int], feedback: Feedback
) -> Library:
    library = read_library(path, known, stack.descriptions, feedback, stack.name, stack.numbers)
    stated = {entry.code for entry in library.entries}
    lacking = [code for code in sorted(pixels) if code not in stated]
    if any(pixels[code] > _RARE * sum(pixels.values()) for code in lacking):
        raise InputError(
            f"'{library.name}' has spectra for the classes {listed(sorted(stated))}, but the maps "
            f"also hold {listed(lacking)}. Add a row for each, list it among the codes to ignore, "
            "or leave the table out to have the spectra estimated."
        )
    return library
