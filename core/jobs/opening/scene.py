"""From the layers that a user chose to an aligned scene that any method can map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cells import Array
from ...dates import Date, days_between, elapsed_share, season_gap
from ...dialog_words import parameter
from ...errors import InputError, blaming, listed
from ...feedback import Feedback
from ...known_dates import SIDES, KnownDate
from ...legend import Entry, Legend, code_named, require_same_codes
from ...legend.class_names import kind_of, kinds_of
from ...pipeline.scene import Scene, checked_class_look
from ...products import MASK_KINDS
from ...raster.aligning.enlarged import own_grid
from ...raster.aligning.nesting import Nesting, nest, subdivide
from ...raster.aligning.resampling import require_crs
from ...raster.aligning.study_area import StudyAreaMask
from ...raster.reading.classmap import ClassMap, limited_legend
from ...raster.reading.fractions import without_overshoot
from ...raster.reading.raster import Raster
from ...raster.reading.stack import Stack, on_cells
from ...raster.reading.stored_legend import stored_entries
from ...raster.tables.endmember_table import Library
from ...raster.vectors.zones import Zones
from .contents import Contents, check_against_maps, check_legends, contents_of
from .inputs import Inputs
from .samples import SampleLayers
from .supporting import coarse_image, fine_image

KINDS = ("detect", "fractions", "image")

Dates = tuple["Date | None", "Date | None", "Date | None"]  # before, coarse, after


@dataclass
class OpenedScene:
    """A scene, with the grids, dates and files that it came from."""

    scene: Scene
    nesting: Nesting
    stack: Stack
    dates: Dates
    library: Library | None = None
    visited: Array | None = None  # the pixels of the samples, also of those that nobody could tell
    known: Sequence[Entry] = ()  # what the inputs but the samples say of the classes
    zones: Zones | None = None


def open_scene(inputs: Inputs, feedback: Feedback, needs_grid: bool = True) -> OpenedScene:
    """Opens and aligns the inputs. All that is quick to check is checked first.

    Without `needs_grid`, a coarse raster with no map and no scale stays as it is.
    """
    _check_choices(inputs)
    files = [Raster(source) if source else None for source in (inputs.before, inputs.after)]
    rasters = [raster for raster in files if raster]
    inputs = inputs.flagged(keeps_snow=has_snow(rasters, inputs.class_kinds))
    stack, study_mask = Stack(inputs.coarse, inputs.ignore), StudyAreaMask(inputs.area)
    nesting = _nesting(inputs, stack, rasters, study_mask, needs_grid, feedback)
    # After the grids, which tell best if the coarse raster and a map are swapped.
    before, after = (
        ClassMap(r, inputs.ignore, feedback, bool(study_mask)) if r else None for r in files
    )
    maps = [fine_map for fine_map in (before, after) if fine_map]
    dates = _dates(before, stack, after, feedback)

    pixels = _census(maps, nesting, stack)
    sample = stack.sample(nesting.cells, maps[0].name if maps else stack.name)
    contents = contents_of(inputs, stack, sample, maps, pixels, feedback)
    if needs_grid and not maps and not contents.stated:
        contents.stated = {1}  # refused with its remedy when the endmembers are estimated
    for fine_map in maps:
        fine_map.warn_of_background(list(pixels))
    layers = [layer for layer in (inputs.samples, *inputs.more_samples) if layer]
    whole = (rasters[0] if rasters else stack).grid
    sampled = SampleLayers(layers, nesting, whole, contents.known, inputs.ignore, feedback)
    legend = _legend(inputs, stack, maps, set(pixels), contents, sampled)

    scene = _coarse_scene(inputs, stack, nesting, contents, legend, feedback)
    scene.spreading = spreading_labels(inputs.spreading, legend, inputs.may_lack_spreading)
    scene.kinds = kinds_of(legend, inputs.class_kinds, contents.known)
    scene.samples = sampled.on(legend)
    _add_maps(scene, (before, after), dates, nesting, study_mask)
    scene = with_images(scene, inputs, stack, nesting, feedback)
    if before and after:
        check_legends(scene, before.name, after.name, feedback)
    if contents.bands and maps:
        check_against_maps(scene, contents.bands, pixels, feedback)
    return OpenedScene(
        scene, nesting, stack, dates, contents.library, sampled.visited, contents.known
    )


def _census(maps: list[ClassMap], nesting: Nesting, stack: Stack) -> dict[int, int]:
    """The pixels of each code, in all maps together."""
    return dict(sum((Counter(m.census(nesting.output, stack.name)) for m in maps), Counter()))


def _legend(
    inputs: Inputs,
    stack: Stack,
    maps: list[ClassMap],
    mapped: set[int],
    contents: Contents,
    sampled: SampleLayers,
) -> Legend:
    """The classes of all inputs, which must agree on what each code means."""
    library = contents.library
    legend = limited_legend(
        {*mapped, *contents.stated, *sampled.codes} - set(inputs.ignore),
        [entry for fine_map in maps for entry in fine_map.entries],
        stack.entries,
        library.entries if library else (),
        sampled.entries,
    )
    legends = [(fine_map.name, fine_map.entries) for fine_map in maps]
    legends += [(library.name, library.entries)] if library else []
    legends += [(stack.name, stack.entries)] if contents.bands and not inputs.classes else []
    require_same_codes((name, Legend.of(legend.codes, entries)) for name, entries in legends)
    return legend


def _coarse_scene(
    inputs: Inputs,
    stack: Stack,
    nesting: Nesting,
    contents: Contents,
    legend: Legend,
    feedback: Feedback,
) -> Scene:
    """With the coarse raster alone, on the nested cells."""
    read = contents.bands.reader(stack, legend) if contents.bands else stack.read_image
    read = on_cells(read, stack.grid, nesting, inputs.mask, stack.name, feedback)
    return Scene(
        nesting.cells.window,
        nesting.scale,
        legend,
        read if contents.is_image else without_overshoot(read),
        contents.is_image,
        contents.library.means(legend) if contents.library else None,
        shown=nesting.shown,
        name=stack.name,
        class_look=checked_class_look(inputs.class_look),
        screened=inputs.mask_kind != "none",
    )


def _add_maps(
    scene: Scene,
    maps: tuple[ClassMap | None, ClassMap | None],
    dates: Dates,
    nesting: Nesting,
    study_mask: StudyAreaMask,
) -> None:
    scene.before, scene.after = (
        study_mask.applied(m.labels_on(nesting.fine, scene.legend), nesting.fine) if m else None
        for m in maps
    )
    scene.elapsed = elapsed_share(*dates)
    of_maps = [when for when, fine_map in zip(dates[::2], maps) if fine_map]
    scene.season_gaps = [season_gap(dates[1], when) for when in of_maps]
    scene.days = [days_between(dates[1], when) for when in of_maps]
    if study_mask and not any(maps):
        scene.outline = study_mask.applied(lambda w: np.zeros(w.shape, np.uint8), nesting.fine)


def with_images(
    scene: Scene, inputs: Inputs, stack: Stack, nesting: Nesting, feedback: Feedback
) -> Scene:
    """The scene with the fine and the coarse images of the other dates. `stack` is its own."""
    bands = {"coarse": stack.described}
    for side in SIDES:
        given, labels, fine = inputs.known(side), scene.known(side).map, None
        if given.fine:
            with blaming(given.fine.name):
                image = Stack([given.fine])
                fine = fine_image(image, nesting, stack.name, feedback)
            bands[f"{side}_image"] = image.described
        has_partner = bool(fine or labels)
        coarse = coarse_image(
            given.coarse, has_partner, scene.is_image, stack, nesting, inputs.ignore, feedback
        )
        scene = scene.with_known(side, KnownDate(labels, fine, coarse))
    return replace(scene, bands=bands)


def spreading_labels(typed: list[str], legend: Legend, may_lack: bool = False) -> list[int]:
    """The labels of these class codes or names, and −1 for any that the legend `may_lack`."""
    labels: list[int] = []
    while typed:
        # A name may itself hold a comma.
        starts = [", ".join(typed[:count]) for count in range(1, len(typed) + 1)]
        named = [
            n for n, text in enumerate(starts) if text.casefold() in map(str.casefold, legend.names)
        ]
        last = max(named, default=0)
        code = code_named(starts[last], legend.entries)
        if code not in legend.codes and not may_lack:
            classes = listed(f"{code} {name}" for code, name in zip(legend.codes, legend.names))
            raise InputError(
                f"'{typed[0]}' under {parameter('SPREADING')} is no class of the maps. Type "
                f"comma-separated codes or names from: {classes}."
            )
        label = legend.codes.index(code) if code in legend.codes else -1
        labels, typed = [*labels, label], typed[last + 1 :]
    return labels


def has_snow(maps: list[Raster], typed_kinds: Sequence[str] = ()) -> bool:
    """Whether a map has a class of snow.

    Where snow is a class, the flags that mark it must not hide it.
    """
    names = (entry.name for raster in maps for entry in stored_entries(raster))
    return "snow" in (*map(kind_of, names), *(text.split("=")[-1].strip() for text in typed_kinds))


def _check_choices(inputs: Inputs) -> None:
    if inputs.kind not in KINDS:
        raise InputError(f"The kind of input is '{inputs.kind}'. Choose from {listed(KINDS)}.")
    if inputs.mask_kind and inputs.mask_kind not in MASK_KINDS:
        raise InputError(
            f"The {parameter('MASK_KIND')} is '{inputs.mask_kind}'. "
            f"Choose from {listed(MASK_KINDS)}."
        )
    checked_class_look(inputs.class_look)


def _nesting(
    inputs: Inputs,
    stack: Stack,
    maps: list[Raster],
    study_mask: StudyAreaMask,
    needs_grid: bool,
    feedback: Feedback,
) -> Nesting:
    grids = [(inputs.frame.name, Raster(inputs.frame).grid)] if inputs.frame else []
    grids += [(raster.name, raster.grid) for raster in maps]
    require_crs([(stack.name, stack.grid), *grids])
    if not grids:
        cells = study_mask.part_of(stack.grid.north_up(), stack.name)
        return subdivide(stack.name, cells, inputs.scale if needs_grid else 2)
    name, fine = grids[0][0], study_mask.part_of(grids[0][1].north_up(), grids[0][0])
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
