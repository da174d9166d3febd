"""The dialog of `subpixel:imageaccuracy`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import ImageAccuracyJob
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import FUSION, tr


class Imageaccuracy(Algorithm):
    toolbox_group = FUSION
    title = tr("Accuracy of a fused image")
    summary = tr(
        "Compares a fused image with a true one: the RMSE, bias and correlation of each band, "
        "beside those of assuming no change."
    )
    advice = tr("Fuse a date of which you have a fine image, and keep that image back to judge it.")
    keywords = tr("spatiotemporal fusion,rmse,validate,starfm")

    def parameters(self) -> list[Any]:
        tip = tr("Is judged too, as the answer if nothing had changed.")
        chosen = tr("All by default. Bands are paired by name, or else in this order.")
        return [
            p.raster("INPUT", tr("Fused image"), tr("The figures are taken on its grid.")),
            p.raster("REFERENCE", tr("True fine image"), tr("Of the same date.")),
            p.raster("BEFORE_IMAGE", tr("Earlier fine image"), tip, True),
            p.raster("AFTER_IMAGE", tr("Later fine image"), tip, True),
            *p.advanced(
                p.bands("INPUT", tr("Bands of the fused image"), chosen),
                p.bands("REFERENCE", tr("Bands of the true image"), chosen),
                *common.image_bands(),
                common.date_to_choose(),
                *common.image_dates(),
            ),
            p.table_output("TABLE", tr("Errors by band"), tr("A row for each image and band.")),
            p.report_output(),
            *p.figures(
                RMSE=tr("Mean RMSE over the bands"),
                NO_CHANGE_RMSE=tr("That of the better unchanged image"),
            ),
        ]

    def job(self, values: Values) -> ImageAccuracyJob:
        return ImageAccuracyJob(
            values.layer("INPUT"),
            values.layer("REFERENCE"),
            values.layer("BEFORE_IMAGE"),
            values.layer("AFTER_IMAGE"),
            values.output("TABLE"),
            values.output("REPORT"),
        )
