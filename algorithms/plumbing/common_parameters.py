"""The parameters that many algorithms have in common, and the `Inputs` that they describe."""

from __future__ import annotations

from typing import Any

from ...core import methods
from ...core.cells import MAX_BANDS, MAX_SCALE
from ...core.methods.fusion import FUSERS
from ...core.products import QUALITIES
from . import parameters as p
from .resources import tr

TABLE_FILES = tr("Tables") + " (*.csv *.txt *.tsv *.xlsx *.ods *.gpkg)"


def coarse() -> Any:
    """INPUT: the coarse raster of the date to map."""
    tip = tr(
        "Of the date to map: a multispectral image such as MODIS, or one fraction band for each "
        "class. Any CRS and grid will do."
    )
    return p.raster("INPUT", tr("Coarse image or class fractions"), tip)


def fine_maps() -> list[Any]:
    """BEFORE and AFTER: the fine maps."""
    return [
        p.raster(
            "BEFORE",
            tr("Earlier land-cover map"),
            tr("A fine map from before the coarse date, with one code for each class."),
            True,
        ),
        p.raster(
            "AFTER",
            tr("Later land-cover map"),
            tr("A fine map from after the coarse date, with the same class codes."),
            True,
        ),
    ]


def map_bands() -> list[Any]:
    """BEFORE_BAND and AFTER_BAND, for maps in a stack of years."""
    return [
        p.map_band("BEFORE", tr("Band of the earlier map")),
        p.map_band("AFTER", tr("Band of the later map")),
    ]


def fine_images() -> list[Any]:
    """BEFORE_IMAGE and AFTER_IMAGE: the fine images."""
    tip = tr(
        "A fine image, such as Landsat. If there is a map of that side of the coarse date, the "
        "image must be of about the map's date."
    )
    return [
        p.raster("BEFORE_IMAGE", tr("Earlier fine image"), tip, True),
        p.raster("AFTER_IMAGE", tr("Later fine image"), tip, True),
    ]


def class_look() -> Any:
    """CLASS_LOOK: whether the classes' spectra are the same on all dates."""
    looks = {
        "detect": tr("Judge by the dates and the images"),
        "same": tr("Yes: water, snow or green, or one season"),
        "different": tr("No: another season, or uncalibrated"),
    }
    return p.choice(
        "CLASS_LOOK",
        tr("Are the classes spectrally stable?"),
        tr(
            "If yes, ground that now looks like another class has become that class. If no, "
            "what the whole scene does together is put down to the season. This needs the "
            "coarse or the fine image of a map's date."
        ),
        looks,
        optional=True,
    )


def spreading() -> Any:
    """SPREADING: the classes that may gain area."""
    tip = tr(
        "Tick Water for a flood, or Pasture and Cropland for forest loss. Any other change is then "
        "ruled out. If empty, every class can gain. You can also type names or codes, with commas."
    )
    return p.text("SPREADING", tr("Which classes can gain area?"), tip)


def class_kinds() -> Any:
    """CLASS_KINDS: which classes are forest, water and so on, whatever their names."""
    tip = tr(
        "The log shows which classes are taken for forest or built-up land by their names. To say "
        "otherwise, type for example: 3=forest, Pasto=open. The kinds are forest, built, burned, "
        "open, water, snow and other. To take nothing from the names, type: none"
    )
    return p.text("CLASS_KINDS", tr("Kinds of class"), tip)


def samples(label: str) -> list[Any]:
    """SAMPLES under this label, and their class field."""
    tip = tr(
        "A few points or polygons whose class you know. They may have a class that no map has, "
        "such as a burn or a flood."
    )
    field = p.class_field("SAMPLES", tr("Class field of the samples"), may_be_raster=False)
    return [p.vector("SAMPLES", label, tip), field]


def image_pairs() -> list[Any]:
    """The fine and the coarse image of the earlier date, then those of the later."""
    tip = tr(
        "The same product as the coarse image of the wanted date, from about that fine image's "
        "date. It shows what has changed since, and how far the two sensors agree."
    )
    before_image, after_image = fine_images()
    return [
        before_image,
        p.raster("BEFORE_COARSE", tr("Earlier coarse image"), tip, True),
        after_image,
        p.raster("AFTER_COARSE", tr("Later coarse image"), tip, True),
    ]


def image_bands() -> list[Any]:
    """The choices of bands for both fine images."""
    tip = tr("All by default. Bands are paired by name or wavelength, or else in this order.")
    return [
        p.bands("BEFORE_IMAGE", tr("Bands of the earlier fine image"), tip),
        p.bands("AFTER_IMAGE", tr("Bands of the later fine image"), tip),
    ]


def checked_places(label: str = "") -> list[Any]:
    """SAMPLES under this label, their class field, and MORE_SAMPLES."""
    tip = tr("Such as further rounds of checked places. Each needs a field named 'class'.")
    more = p.vectors("MORE_SAMPLES", tr("Further samples"), tip)
    return [*samples(label or tr("Samples known at the coarse date")), more]


def checkpoints() -> Any:
    """CHECKPOINTS: the output layer of places to check."""
    tip = tr(
        "The points whose true class would improve the result most, best first. Answer ten with "
        "'Label Points' on the toolbar, and map again."
    )
    return p.vector_output("CHECKPOINTS", tr("Places to check"), tip, p.POINTS)


def zones(tip: str) -> list[Any]:
    """ZONES and their name field, and the smallest patch."""
    names = tr("Polygons of one name are one zone. If empty, a field of text is chosen.")
    smaller = tr("Smaller patches get no polygon. If empty, five pixels.")
    return [
        p.polygons("ZONES", tr("Zones, such as districts"), tip),
        p.field("ZONES", tr("Field that names the zones"), names),
        p.number("LEAST_AREA", tr("Smallest patch, ha"), smaller, None, 0.0, 1e9),
    ]


def patches(tip: str = "") -> Any:
    """PATCHES: the output polygons of change."""
    tip = tip or tr("A polygon for each, with its two classes, its area and its mean confidence.")
    return p.vector_output("PATCHES", tr("Patches of change"), tip, p.POLYGONS, wanted=False)


def areas(wanted: bool = False) -> Any:
    """AREAS: the output table of areas. It is made by default if it is `wanted`."""
    tip = tr("Each class's area, gain and loss in hectares with their ranges, also by zone.")
    return p.vector_output("AREAS", tr("Table of areas"), tip, p.TABLE, wanted=wanted)


def page() -> Any:
    """PAGE: the printable PDF."""
    tip = tr(
        "One sheet with the change map, the verdict and the areas. If the maps are loaded, it is "
        "also in Project > Layouts, where you can edit it."
    )
    return p.file_output("PAGE", tr("Printable page"), tip, "PDF files (*.pdf)", wanted=False)


def support() -> list[Any]:
    """What automap can use besides the maps."""
    pairs = image_pairs()
    rare = [*pairs[2:], *checked_places(), class_kinds(), *more_files("IMAGE", "COARSE")]
    return [*pairs[:2], spreading(), class_look(), *p.advanced(*rare), *districts()]


def districts() -> list[Any]:
    """The zones of a map."""
    polygons, *details = zones(tr("The table, the report and the page then give each one's areas."))
    return [polygons, *p.advanced(*details)]


def scale(default: int | None = None) -> Any:
    """SCALE: the fine pixels along a coarse one. Without a `default` it is optional."""
    label = tr("Scale") if default else tr("Scale (only without a fine map)")
    return p.number(
        "SCALE",
        label,
        tr("The number of fine pixels along one side of a coarse pixel."),
        default,
        2,
        MAX_SCALE,
    )


def dates() -> list[Any]:
    """The typed dates of the earlier map, the coarse raster and the later map."""
    tip = tr(
        "A year or a day, such as 2006 or 2006-07-10. If empty, it is read from the layer or its "
        "name."
    )
    return [
        p.text("BEFORE_DATE", tr("Date of the earlier map"), tip),
        p.text("DATE", tr("Date of the coarse raster"), tip),
        p.text("AFTER_DATE", tr("Date of the later map"), tip),
    ]


def date_to_choose() -> Any:
    """DATE, which picks one date of a stack."""
    tip = tr("Needed only where the layer holds several dates, such as a stack of years.")
    return p.text("DATE", tr("Date to use"), tip)


def image_dates() -> list[Any]:
    """The typed dates of the fine images."""
    tip = tr("Needed only where the layer holds several dates.")
    return [
        p.text("BEFORE_IMAGE_DATE", tr("Date of the earlier fine image"), tip),
        p.text("AFTER_IMAGE_DATE", tr("Date of the later fine image"), tip),
    ]


def more_files(*kinds: str) -> list[Any]:
    """Further files for the images of other dates, "IMAGE" or "COARSE", that come as a file for
    each band.
    """
    labels = {
        "BEFORE_IMAGE": tr("Further files of the earlier fine image"),
        "BEFORE_COARSE": tr("Further files of the earlier coarse image"),
        "AFTER_IMAGE": tr("Further files of the later fine image"),
        "AFTER_COARSE": tr("Further files of the later coarse image"),
    }
    tip = tr("Where each band or tile is a file of its own: the other files.")
    return [p.rasters(f"MORE_{n}", label, tip) for n, label in labels.items() if n.endswith(kinds)]


def input_kind() -> Any:
    """INPUT_KIND for a coarse raster: an image or fractions."""
    options = {
        "detect": tr("Detect"),
        "fractions": tr("Class fractions"),
        "image": tr("Multispectral image"),
    }
    return p.choice(
        "INPUT_KIND",
        tr("The coarse raster holds"),
        tr("Set this if the log shows that the detection is wrong."),
        options,
    )


def layer_kind() -> Any:
    """INPUT_KIND for any raster: class codes or continuous values."""
    options = {
        "detect": tr("Detect"),
        "map": tr("Class codes"),
        "image": tr("An image or fractions"),
    }
    return p.choice(
        "INPUT_KIND",
        tr("The raster holds"),
        tr("Class codes are never averaged. Set this if the detection is wrong."),
        options,
    )


def coarse_bands() -> list[Any]:
    """The choice of the coarse raster's bands, and MORE_INPUTS."""
    return [
        p.bands(
            "INPUT",
            tr("Bands to use"),
            tr("All by default, but for quality, angle and empty bands."),
        ),
        p.rasters(
            "MORE_INPUTS",
            tr("Further coarse bands or tiles"),
            tr("Where each band, class or tile is a file of its own: the other files, in order."),
        ),
    ]


def classes() -> Any:
    """CLASSES: the class of each fraction band."""
    tip = tr(
        "Class codes or names in the order of the bands, such as: 3, 15, 33. If empty, they are "
        "read from the bands."
    )
    return p.text("CLASSES", tr("Class of each fraction band"), tip)


def endmembers(tip: str = "") -> Any:
    """ENDMEMBERS: the table of class spectra."""
    tip = tip or tr(
        "A row for each class: its code, then its value in each band. If empty, the spectra are "
        "estimated from the fine maps."
    )
    return p.file(
        "ENDMEMBERS",
        tr("Endmember table"),
        tip,
        TABLE_FILES,
    )


def ignore() -> Any:
    """IGNORE: the codes that count as no data."""
    return p.text(
        "IGNORE",
        tr("Class codes to ignore"),
        tr("Codes to treat as no data, such as a background: 0, 255"),
    )


def mask() -> Any:
    """MASK: the cloud mask or quality layer."""
    return p.raster(
        "MASK",
        tr("Cloud mask"),
        tr("A product's quality layer, or a raster that is not zero where there is cloud."),
        True,
    )


def mask_kind() -> Any:
    """MASK_KIND: how the mask is read."""
    kinds = {
        "detect": tr("Detect"),
        "nonzero": tr("Any value but zero is cloud"),
        "none": tr("Use only my mask, and look for no other cloud"),
        **{name: kind.title for name, kind in QUALITIES.items()},
    }
    tip = tr("How the mask is read. By default, its name tells a product's quality layer.")
    return p.choice("MASK_KIND", tr("Kind of mask"), tip, kinds, optional=True)


def study_area() -> list[Any]:
    """AREA and EXTENT."""
    return [
        p.polygons("AREA", tr("Study area"), tr("Only what lies in these polygons is used.")),
        p.extent("EXTENT", tr("Extent"), tr("Only what lies in this rectangle is used.")),
    ]


def seed() -> Any:
    """SEED, for methods that draw random numbers."""
    return p.number(
        "SEED",
        tr("Random seed"),
        tr("The same inputs and seed always give the same result."),
        0,
        0,
        2**31 - 1,
    )


def real_looks() -> list[Any]:
    """What makes real images hard, for the algorithms that invent some."""
    fields = tr("How much fields of one class differ in brightness and colour. Try 0.1.")
    season = tr("How far the classes fade towards the brightest one, from 0 to 1. Try 0.5.")
    return [
        p.number("FIELDS", tr("Differences between fields"), fields, 0.0, 0, 1, optional=True),
        p.number("SEASON", tr("Season"), season, 0.0, 0, 1, optional=True),
    ]


def input_details() -> list[Any]:
    """Everything about the inputs of a mapping run that is rarely needed."""
    return p.advanced(
        *study_area(),
        *dates(),
        ignore(),
        mask(),
        mask_kind(),
        input_kind(),
        classes(),
        endmembers(),
        *coarse_bands(),
        *map_bands(),
        seed(),
    )


def reference(tip: str, optional: bool) -> list[Any]:
    """REFERENCE, as a map, points or polygons, and its class field."""
    return [
        p.any_layer("REFERENCE", tr("Reference (map, points or polygons)"), tip, optional),
        p.class_field("REFERENCE", tr("Class field of the points or polygons")),
    ]


def reference_band() -> Any:
    """REFERENCE_BAND, for a reference in a stack of years."""
    tip = tr("Needed only where it is one band of a stack of years.")
    return p.number("REFERENCE_BAND", tr("Band of the reference"), tip, None, 1, MAX_BANDS)


def method_titles() -> dict[str, str]:
    """The title of each mapping method, by its id."""
    return {name: methods.method_class(name).title for name in methods.IDS}


def fusion_titles() -> dict[str, str]:
    """The title of each fusion method, by its id."""
    return {name: fuser.title for name, fuser in FUSERS.items()}
