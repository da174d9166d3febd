"""From the layers that a user chose to an aligned scene that any method can map."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..dates import Date, elapsed_share, season_gap
from ..errors import InputError, listed
from ..feedback import Feedback
from ..legend import Legend, require_same_codes
from ..methods.scene import Scene, checked_class_look
from ..raster.alignment import Nesting, nest, subdivide
from ..raster.classmap import ClassMap, limited_legend
from ..raster.coarse import Stack, on_cells
from ..raster.fractions import holds_fractions, match_bands, proper
from ..raster.library import Library, read_library
from ..raster.reading import Raster
from ..raster.resampling import require_crs
from ..raster.source import Features, Source
from .agreement import check_against_maps
from .supporting import SampleLayer, coarse_image, described_bands, fine_image

KINDS = ("detect", "fractions", "image")
_RARE = 0.01  # a class below this share of the maps may go without an endmember


@dataclass
class Inputs:
    """What every mapping job reads. `coarse` has several sources for one file a class or band."""

    coarse: list[Source]
    before: Source | None = None
    after: Source | None = None
    before_image: Source | None = None
    after_image: Source | None = None
    kind: str = "detect"
    classes: list[str] = field(default_factory=list)
    endmembers: str = ""
    scale: int | None = None
    ignore: list[int] = field(default_factory=list)
    mask: Source | None = None
    frame: Source | None = None  # gives the result's grid and area; by default the first map
    before_coarse: Source | None = None
    after_coarse: Source | None = None
    samples: Features | None = None
    class_look: str = ""  # one of CLASS_LOOKS; empty is "detect"

    def described(self) -> dict[str, Any]:
        """For an output's metadata."""
        roles = ("before", "after", "before_image", "after_image", "before_coarse", "after_coarse")
        sources = {name: getattr(self, name) for name in (*roles, "mask")}
        found: dict[str, Any] = {"coarse": [source.uri for source in self.coarse]}
        found["endmembers"] = self.endmembers
        found.update({name: source.uri for name, source in sources.items() if source})
        found.update(
            {
                f"{name}_bands": s.bands
                for name, s in {**sources, "coarse": self.coarse[0]}.items()
                if s
            }
        )
        found.update(classes=self.classes, ignore=self.ignore, class_look=self.class_look)
        if self.samples:
            found["samples"] = self.samples.original or self.samples.path
        return {name: value for name, value in found.items() if value}


@dataclass
class Opened:
    scene: Scene
    nesting: Nesting
    stack: Stack
    dates: tuple[Date | None, Date | None, Date | None]  # before, coarse, after
    library: Library | None = None


def open_scene(inputs: Inputs, feedback: Feedback, needs_grid: bool = True) -> Opened:
    """Checks everything that is quick to check before it reads any map through.

    Without `needs_grid`, a coarse raster with no map and no scale stays as it is.
    """
    if inputs.kind not in KINDS:
        raise InputError(f"The kind of input is '{inputs.kind}'. Choose from {listed(KINDS)}.")
    class_look = checked_class_look(inputs.class_look)
    stack = Stack(inputs.coarse, inputs.ignore)
    given = [source for source in (inputs.frame, inputs.before, inputs.after) if source]
    grids = [(source.name, Raster(source).grid) for source in given]
    require_crs([(stack.name, stack.grid), *grids])
    if grids:
        nesting = nest(stack.name, stack.grid, *grids[0], feedback)
        if inputs.scale not in (None, 0, nesting.scale):
            feedback.warn(
                f"The scale is {nesting.scale}, from the grids; the {inputs.scale} given is not "
                "used."
            )
    else:
        nesting = subdivide(stack.name, stack.grid, inputs.scale if needs_grid else 2)
    before, after = (
        source and ClassMap(source, inputs.ignore, feedback)
        for source in (inputs.before, inputs.after)
    )
    maps = [fine_map for fine_map in (before, after) if fine_map]
    dates = tuple(
        raster.date(feedback) if raster else None
        for raster in (before and before.raster, stack.rasters[0], after and after.raster)
    )
    elapsed = elapsed_share(*dates)
    if any(dates):
        roles = zip(("earlier map", "coarse raster", "later map"), dates, (before, stack, after))
        feedback.info(
            "Dates: "
            + "; ".join(f"{role} {when or 'unknown'}" for role, when, there in roles if there)
            + "."
        )
    if before and after and not all(dates):
        feedback.info(
            "Without all three dates, the coarse raster counts as midway between the maps."
        )

    pixels: dict[int, int] = {}
    for fine_map in maps:
        for code, count in fine_map.census(nesting.output, stack.name).items():
            pixels[code] = pixels.get(code, 0) + count
    named = [entry for fine_map in maps for entry in fine_map.entries]
    mapped = limited_legend(set(pixels), named) if maps else None
    sample = stack.sample(nesting.cells, maps[0].name if maps else stack.name)
    known = [*(mapped.entries if mapped else ()), *stack.entries]
    is_image = inputs.kind == "image" or (
        inputs.kind == "detect"
        and not inputs.classes
        and not holds_fractions(stack, sample, known, len(pixels))
    )
    if inputs.kind == "detect":
        feedback.info(f"'{stack.name}' is read as {'an image' if is_image else 'class fractions'}.")

    library, bands, stated = None, None, set()
    if is_image:
        stack.require_values_in_each_band(sample)
        if inputs.endmembers:
            library = read_library(
                inputs.endmembers, known, stack.descriptions, stack.name, stack.chosen
            )
            stated = {entry.code for entry in library.entries}
            _require_spectra(library, stated, pixels)
        elif not maps and needs_grid:
            stated = {1}  # refused with its remedy when the endmembers are estimated
    else:
        bands = match_bands(
            stack, sample, inputs.classes, _band_order(maps, mapped, stack), named, feedback
        )
        stated = set(bands.codes)
    for fine_map in maps:
        fine_map.warn_of_background(list(pixels))
    known += library.entries if library else ()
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

    mask = Raster(inputs.mask) if inputs.mask else None
    read = bands.reader(stack, legend) if bands else stack.read_image
    read = on_cells(read, stack.grid, nesting, mask, stack.name, feedback)
    scene = Scene(
        nesting.cells.window,
        nesting.scale,
        legend,
        proper(read) if bands else read,
        is_image,
        library.means(legend) if library else None,
        before.labels_on(nesting.fine, legend) if before else None,
        after.labels_on(nesting.fine, legend) if after else None,
        fine_image(inputs.before_image, nesting, stack.name, feedback),
        fine_image(inputs.after_image, nesting, stack.name, feedback),
        elapsed,
        nesting.shown,
        stack.name,
        samples=sampled.on(legend) if sampled else None,
        class_look=class_look,
    )
    scene.season_gaps = [
        season_gap(dates[1], when) for when, given in zip(dates[::2], (before, after)) if given
    ]
    scene.before_coarse, scene.after_coarse = (
        coarse_image(source, bool(partner), is_image, stack, nesting, inputs.ignore, feedback)
        for source, partner in (
            (inputs.before_coarse, before or inputs.before_image),
            (inputs.after_coarse, after or inputs.after_image),
        )
    )
    scene.bands = described_bands(stack, inputs.before_image, inputs.after_image)
    if bands and maps:
        check_against_maps(scene, bands, pixels, feedback)
    return Opened(scene, nesting, stack, dates, library)  # type: ignore[arg-type]


def _band_order(maps: list[ClassMap], mapped: Legend | None, stack: Stack) -> Legend | None:
    """The classes that unnamed bands stand for: those of the shared area, or of the whole maps."""
    if mapped is None or len(mapped) >= len(stack.bands) or all(stack.descriptions):
        return mapped
    whole = {code for fine_map in maps for code in fine_map.census()}
    return (
        Legend.of(whole, *(m.entries for m in maps)) if len(whole) <= len(stack.bands) else mapped
    )


def _require_spectra(library: Library, stated: set[int], pixels: dict[int, int]) -> None:
    lacking = [code for code in sorted(pixels) if code not in stated]
    if any(pixels[code] > _RARE * sum(pixels.values()) for code in lacking):
        raise InputError(
            f"'{library.name}' has spectra for the classes {listed(sorted(stated))}, but the maps "
            f"also hold {listed(lacking)}. Add a row for each, list it among the codes to ignore, "
            "or leave the table out to have the spectra estimated."
        )
