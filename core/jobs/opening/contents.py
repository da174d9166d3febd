"""Finds out what a raster holds, and checks that its classes agree with the fine maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...analysis.change import CrossTab, legend_warning
from ...cells import Array, Window
from ...dates import date_in_name
from ...dialog_words import parameter
from ...errors import InputError, listed
from ...feedback import Feedback, Notice
from ...legend import Entry, Legend
from ...pipeline.scene import Scene
from ...raster.reading.classmap import ClassMap, limited_legend
from ...raster.reading.fractions import FractionBands, holds_fractions, match_bands
from ...raster.reading.map_checks import NotAMap, holds_classes
from ...raster.reading.raster import Raster
from ...raster.reading.stack import Stack
from ...raster.reading.stored_legend import stored_entries
from ...raster.source import Source
from ...raster.tables.endmember_table import Library, read_library
from .inputs import Inputs

_RARE = 0.01  # a class below this share of the maps may go without an endmember


def is_class_map(source: Source, ignore: Sequence[int], feedback: Feedback) -> bool:
    """Whether the raster holds class codes. A stack of years counts as one, to be refused later."""
    raster = Raster(source)
    if len(raster.bands) > 1:
        try:
            dates = {date_in_name(text) for text in raster.descriptions}
        except InputError:
            return False
        return None not in dates and len(dates) == len(raster.bands)
    try:
        ClassMap(source, ignore, feedback).census()
    except NotAMap:
        feedback.info(f"'{source.name}' holds continuous values, and is read as an image.")
        return False
    return True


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
    """Finds out whether the coarse raster is an image or fractions.

    `pixels` are the maps' counts of each code. An image loses its empty bands here.
    """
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


def check_against_maps(
    scene: Scene, bands: FractionBands, pixels: dict[int, int], feedback: Feedback
) -> None:
    """Warns of fraction bands that do not fit the maps.

    `pixels` counts each code in the maps. Turns a lone, unnamed band the right way round.
    """
    lacking = [code for code in sorted(pixels) if code not in bands.codes]
    share = sum(pixels[code] for code in lacking) / sum(pixels.values())
    if lacking:
        text = (
            f"The bands of '{scene.name}' are the classes {listed(bands.codes)}; none is for "
            f"{listed(lacking)}, which make up {share:.1%} of the fine maps"
        )
        remedy = (
            f"Type the {parameter('CLASSES')} under Advanced, or list a background code "
            f"among the {parameter('IGNORE')}."
        )
        if share > 0.5:
            raise InputError(f"{text}. {remedy}")
        if share > 0.02:
            feedback.warn(
                Notice(
                    "lacking_band",
                    f"{text} and count as gone at this date. If they are not: {remedy}",
                )
            )
        else:
            feedback.info(f"{text} and count as gone at this date.")

    now, then = _paired_fractions(scene)
    if len(now) < 20 or len(scene.legend) < 2:
        return
    # Squared misfit between each band and each class of the map.
    misfit = (now**2).sum(axis=0)[:, None] - 2 * now.T @ then + (then**2).sum(axis=0)
    if (misfit.diagonal() <= misfit.min(axis=1) + 1e-3 * len(now)).all():
        return
    from scipy.optimize import linear_sum_assignment

    rows, better = linear_sum_assignment(misfit)
    if misfit[rows, better].sum() > 0.5 * misfit.trace() - 1e-3 * len(now):
        return
    codes = scene.legend.codes
    suggested = [
        codes[better[codes.index(code)]] if code in codes else code for code in bands.codes
    ]
    if bands.assumed:
        bands.codes = suggested
        feedback.warn(
            Notice(
                "bands_reordered",
                f"The bands of '{scene.name}' fit the fine map far better as the classes "
                f"{listed(suggested, 255)}, and are taken so. To decide yourself, type them under "
                f"{parameter('CLASSES')}.",
            )
        )
    else:
        feedback.warn(
            Notice(
                "band_order",
                f"The bands of '{scene.name}' are taken as the classes {listed(bands.codes)}, but "
                f"fit the fine map far better as {listed(suggested, 255)}. Check their order, or "
                f"type the {parameter('CLASSES')}.",
            )
        )


def _paired_fractions(scene: Scene) -> tuple[Array, Array]:
    """(cells, classes) of the coarse raster and of the nearer map, from a few spread patches."""
    side = max(256 // scene.scale, 4)
    now, then = [], []
    for patch in _spread(scene.cells.tiles(side)):
        tile = scene.tile(patch, fine_images=False)
        usable = tile.observed & (tile.room > 0)
        now.append(tile.estimate[usable])
        then.append(tile.shares(tile.nearer_counts)[usable])
    return np.concatenate(now).astype(float), np.concatenate(then).astype(float)


def check_legends(scene: Scene, before: str, after: str, feedback: Feedback) -> None:
    """Warns if the scene's two maps seem to use different legends."""
    if scene.before and scene.after:
        pieces = _spread(scene.pixels.tiles(256))
        tally = CrossTab.total(
            CrossTab.of([scene.before(piece), scene.after(piece)]) for piece in pieces
        )
        if text := legend_warning(
            tally.matrix(0, 1, len(scene.legend)), scene.legend, before, after
        ):
            feedback.warn(text)


def _spread(windows: list[Window]) -> list[Window]:
    """A few from across the scene."""
    return [windows[n] for n in np.argsort(np.arange(len(windows)) * 0.61803398875 % 1)[:8]]
