"""From the layers that a user chose to an aligned scene that any method can map."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...cells import Array
from ...dates import Date, elapsed_share, season_gap
from ...errors import InputError, listed
from ...feedback import Feedback
from ...legend import Entry, Legend, require_same_codes
from ...pipeline.scene import Scene, checked_class_look
from ...products import MASK_KINDS
from ...raster.aligning.enlarged import own_grid
from ...raster.aligning.nesting import Nesting, nest, subdivide
from ...raster.aligning.resampling import require_crs
from ...raster.aligning.study_area import Confines
from ...raster.reading.classmap import ClassMap, limited_legend
from ...raster.reading.fractions import holds_fractions, match_bands, proper
from ...raster.reading.map_checks import holds_classes
from ...raster.reading.raster import Raster
from ...raster.reading.stack import Stack, on_cells
from ...raster.reading.stored_legend import stored_entries
from ...raster.tables.endmember_table import Library, read_library
from .agreement import check_against_maps, check_legends
from .inputs import Inputs
from .supporting import SampleLayer, coarse_image, fine_image

KINDS = ("detect", "fractions", "image")
_RARE = 0.01  # a class below this share of the maps may go without an endmember
_SNOW = r"^(?!.*(perennial|perpetual|permanent)).*\b(snow|neige|nieve|neve|schnee)\b"

Dates = tuple["Date | None", "Date | None", "Date | None"]  # before, coarse, after


@dataclass
class Opened:
    scene: Scene
    nesting: Nesting
    stack: Stack
    dates: Dates
    library: Library | None = None


def open_scene(inputs: Inputs, feedback: Feedback, needs_grid: bool = True) -> Opened:
    """Checks everything that is quick to check before it reads any map through.

    Without `needs_grid`, a coarse raster with no map and no scale stays as it is.
    """
    class_look = _checked_choices(inputs)
    inputs = inputs.flagged(keeps_snow=_has_snow(inputs))
    stack, confines = Stack(inputs.coarse, inputs.ignore), Confines(inputs.area)
    nesting = _nesting(inputs, stack, confines, needs_grid, feedback)
    before, after = (
        ClassMap(s, inputs.ignore, feedback) if s else None for s in (inputs.before, inputs.after)
    )
    maps = [fine_map for fine_map in (before, after) if fine_map]
    named = [entry for fine_map in maps for entry in fine_map.entries]
    dates = _dates(before, stack, after, feedback)

    pixels: dict[int, int] = {}
    for fine_map in maps:
        for code, count in fine_map.census(nesting.output, stack.name).items():
            pixels[code] = pixels.get(code, 0) + count
    mapped = limited_legend(set(pixels), named) if maps else None
    sample = stack.sample(nesting.cells, maps[0].name if maps else stack.name)
    known = [*(mapped.entries if mapped else ()), *stack.entries]
    is_image = _is_image(inputs, stack, sample, known, set(pixels), feedback)

    library, bands, stated = None, None, set()
    if not is_image:
        order = _band_order(maps, mapped, stack)
        bands = match_bands(stack, sample, inputs.classes, order, named, feedback)
        stated = set(bands.codes)
    else:
        stack.tidy(sample, feedback)
        if inputs.endmembers:
            library = _library(inputs.endmembers, stack, known, pixels, feedback)
            stated, known = {entry.code for entry in library.entries}, known + library.entries
        elif not maps and needs_grid:
            stated = {1}  # refused with its remedy when the endmembers are estimated
    for fine_map in maps:
        fine_map.warn_of_background(list(pixels))
    sampled = inputs.samples and SampleLayer(
        inputs.samples, nesting, known, inputs.ignore, feedback
    )
    legend = limited_legend(
        {*pixels, *stated, *(sampled.codes if sampled else ())} - set(inputs.ignore),
        named,
        stack.entries,
        library.entries if library else (),
        sampled.entries if sampled else (),
    )
    legends = [(fine_map.name, fine_map.entries) for fine_map in maps]
    legends += [(library.name, library.entries)] if library else []
    legends += [(stack.name, stack.entries)] if bands and not inputs.classes else []
    require_same_codes((name, Legend.of(legend.codes, entries)) for name, entries in legends)

    read = bands.reader(stack, legend) if bands else stack.read_image
    read = on_cells(read, stack.grid, nesting, inputs.mask, stack.name, feedback)
    scene = Scene(
        nesting.cells.window,
        nesting.scale,
        legend,
        proper(read) if bands else read,
        is_image,
        library.means(legend) if library else None,
        elapsed=elapsed_share(*dates),
        shown=nesting.shown,
        name=stack.name,
        samples=sampled.on(legend) if sampled else None,
        class_look=class_look,
        season_gaps=[
            season_gap(dates[1], when) for when, m in zip(dates[::2], (before, after)) if m
        ],
        screened=inputs.mask_kind != "none",
    )
    scene.before, scene.after = (
        confines.applied(m.labels_on(nesting.fine, legend), nesting.fine) if m else None
        for m in (before, after)
    )
    if confines and not maps:
        scene.outline = confines.applied(lambda w: np.zeros(w.shape, np.uint8), nesting.fine)
    add_images(scene, inputs, stack, nesting, feedback)
    if before and after:
        check_legends(scene, before.name, after.name, feedback)
    if bands and maps:
        check_against_maps(scene, bands, pixels, feedback)
    return Opened(scene, nesting, stack, dates, library)


def add_images(
    scene: Scene, inputs: Inputs, stack: Stack, nesting: Nesting, feedback: Feedback
) -> None:
    """The fine and the coarse images of the other dates."""
    stacks = {"coarse": stack}
    for role in ("before", "after"):
        fine, coarse = getattr(inputs, f"{role}_image"), getattr(inputs, f"{role}_coarse")
        if fine:
            stacks[f"{role}_image"] = own = Stack([fine])
            setattr(scene, f"{role}_image", fine_image(own, nesting, stack.name, feedback))
        has_partner = bool(fine or getattr(scene, role))
        read = coarse_image(
            coarse, has_partner, scene.is_image, stack, nesting, inputs.ignore, feedback
        )
        setattr(scene, f"{role}_coarse", read)
    scene.bands = {name: own.described for name, own in stacks.items()}


def _has_snow(inputs: Inputs) -> bool:
    """Where snow is a class, the flags that mark it must not hide it."""
    maps = (Raster(source) for source in (inputs.before, inputs.after) if source)
    return any(re.search(_SNOW, e.name, re.I) for raster in maps for e in stored_entries(raster))


def _checked_choices(inputs: Inputs) -> str:
    if inputs.kind not in KINDS:
        raise InputError(f"The kind of input is '{inputs.kind}'. Choose from {listed(KINDS)}.")
    if inputs.mask_kind and inputs.mask_kind not in MASK_KINDS:
        raise InputError(f"MASK_KIND is '{inputs.mask_kind}'. Choose from {listed(MASK_KINDS)}.")
    return checked_class_look(inputs.class_look)


def _nesting(
    inputs: Inputs, stack: Stack, confines: Confines, needs_grid: bool, feedback: Feedback
) -> Nesting:
    given = [source for source in (inputs.frame, inputs.before, inputs.after) if source]
    grids = [(source.name, Raster(source).grid) for source in given]
    require_crs([(stack.name, stack.grid), *grids])
    if not grids:
        cells = confines.part_of(stack.grid.north_up(), stack.name)
        return subdivide(stack.name, cells, inputs.scale if needs_grid else 2)
    name, fine = grids[0][0], confines.part_of(grids[0][1].north_up(), grids[0][0])
    nesting = nest(stack.name, own_grid(stack, fine, inputs.scale, feedback), name, fine, feedback)
    if inputs.scale not in (None, 0, nesting.scale):
        feedback.warn(
            f"The scale is {nesting.scale}, from the grids; the {inputs.scale} given is not used."
        )
    return nesting


def _dates(
    before: ClassMap | None, stack: Stack, after: ClassMap | None, feedback: Feedback
) -> Dates:
    earlier, later = (
        fine_map.raster.date(feedback) if fine_map else None for fine_map in (before, after)
    )
    dates = earlier, stack.rasters[0].date(feedback), later
    elapsed_share(*dates)  # refuses a wrong order before any map is read
    if any(dates):
        roles = zip(("earlier map", "coarse raster", "later map"), dates, (before, stack, after))
        texts = (f"{role} {when or 'unknown'}" for role, when, there in roles if there)
        feedback.info(f"Dates: {'; '.join(texts)}.")
    if before and after and not all(dates):
        feedback.info(
            "Without all three dates, the coarse raster counts as midway between the maps."
        )
    return dates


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
                "fractions, say so under Advanced (INPUT_KIND)."
            )
    is_image = not inputs.classes and not holds_fractions(stack, sample, known, len(codes))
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
    library = read_library(path, known, stack.descriptions, stack.name, stack.numbers)
    if library.guess:
        feedback.info(library.guess)
    stated = {entry.code for entry in library.entries}
    lacking = [code for code in sorted(pixels) if code not in stated]
    if any(pixels[code] > _RARE * sum(pixels.values()) for code in lacking):
        raise InputError(
            f"'{library.name}' has spectra for the classes {listed(sorted(stated))}, but the maps "
            f"also hold {listed(lacking)}. Add a row for each, list it among the codes to ignore, "
            "or leave the table out to have the spectra estimated."
        )
    return library
