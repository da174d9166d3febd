"""The dialog of `subpixel:degrade`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import DegradeJob
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Degrade(Algorithm):
    toolbox_group = PREPARE
    title = tr("Degrade to coarse pixels")
    summary = tr(
        "Turns a land-cover map into its exact class fractions, or an image into a coarser one."
    )
    advice = tr(
        "To test a method where the answer is known: degrade a map, map it again, and compare."
    )
    keywords = tr("aggregate,upscale,fractions,proportions")

    def parameters(self) -> list[Any]:
        return [
            p.raster("INPUT", tr("Land-cover map or image"), tr("The fine raster to degrade.")),
            common.scale(10),
            *p.advanced(
                common.ignore(),
                common.layer_kind(),
                common.date_to_choose(),
                p.bands(
                    "INPUT",
                    tr("Bands to use"),
                    tr("One band of a stack of years, or some bands of an image."),
                ),
            ),
            p.raster_output(
                "OUTPUT",
                tr("Coarse raster"),
                tr("One fraction band for each class, or the image's mean in each coarse pixel."),
            ),
        ]

    def job(self, values: Values) -> DegradeJob:
        return DegradeJob(
            values.layer("INPUT"),
            values.integer("SCALE"),
            values.output("OUTPUT"),
            values.choice("INPUT_KIND"),
            values.codes("IGNORE"),
        )
