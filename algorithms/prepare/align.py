"""The dialog of `subpixel:align`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import AlignJob, Source
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Align(Algorithm):
    toolbox_group = PREPARE
    title = tr("Align to a fine map")
    summary = tr(
        "Puts a layer on a fine map's grid. A coarse raster goes onto coarse pixels nested in "
        "that grid, and polygons become a land-cover map."
    )
    advice = tr(
        "To turn polygons into a map, or to see what the other tools do by themselves when grids "
        "differ."
    )
    keywords = tr("resample,reproject,rasterize,snap,grid")

    def parameters(self) -> list[Any]:
        return [
            p.any_layer(
                "INPUT",
                tr("Layer to align"),
                tr(
                    "A coarse raster, a land-cover map, a fine image, or polygons with a class "
                    "field."
                ),
            ),
            p.class_field("INPUT", tr("Class field of the polygons")),
            p.raster(
                "REFERENCE", tr("Fine map"), tr("Gives the CRS, the pixel size and the area."), True
            ),
            p.number(
                "PIXEL_SIZE",
                tr("Or for polygons, the pixel size in metres"),
                tr("The map then covers the polygons, in their CRS or else in UTM."),
                None,
                0.001,
                1e5,
            ),
            *p.advanced(
                common.ignore(),
                common.mask(),
                common.layer_kind(),
                common.date_to_choose(),
                p.text(
                    "BAND_NUMBERS",
                    tr("Bands to use"),
                    tr("Band numbers, such as: 1, 2, 3. All by default."),
                ),
            ),
            p.raster_output(
                "OUTPUT",
                tr("Aligned raster"),
                tr("Classes are taken from the nearest pixel; all else is averaged by area."),
            ),
        ]

    def job(self, values: Values) -> AlignJob:
        source = values.layer("INPUT")
        if isinstance(source, Source):
            source.bands = values.codes("BAND_NUMBERS")
        return AlignJob(
            source,
            values.layer("REFERENCE"),
            values.output("OUTPUT"),
            values.choice("INPUT_KIND"),
            values.codes("IGNORE"),
            values.layer("MASK"),
            values.number("PIXEL_SIZE"),
        )
