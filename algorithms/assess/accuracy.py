"""The dialog of `subpixel:accuracy`."""

from __future__ import annotations

from typing import Any

from ...core.cells import MAX_SCALE
from ...core.jobs import AccuracyJob
from ...core.jobs.parameters import accuracy_job
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import ASSESS, tr


class Accuracy(Algorithm):
    toolbox_group = ASSESS
    title = tr("Assess accuracy")
    summary = tr(
        "Judges a land-cover map against a reference map or labelled points: the confusion matrix "
        "and its measures, and with points also area-adjusted accuracy and areas."
    )
    advice = tr(
        "Give the fine maps of the other dates too. You then see the accuracy on changed pixels, "
        "and whether the map beats a plain copy of them."
    )
    paper = (
        "Olofsson and others 2014. Remote Sensing of Environment 148. Pontius and Millones 2011. "
        "International Journal of Remote Sensing 32(15)."
    )
    keywords = tr("confusion matrix,error matrix,kappa,validation,land cover change")

    def parameters(self) -> list[Any]:
        return [
            p.raster("INPUT", tr("Map to judge"), tr("Any land-cover map.")),
            *common.reference(tr("The truth for the same date, with the same class codes."), False),
            *common.fine_maps(),
            *p.advanced(
                *common.zones(tr("With random points, each one gets its estimated areas."))[:2],
                p.flag(
                    "MIXED_ONLY",
                    tr("Count mixed coarse pixels only"),
                    tr(
                        "Leaves out coarse pixels that hold a single class, which any method gets "
                        "right."
                    ),
                ),
                p.number(
                    "SCALE",
                    tr("Scale, for mixed coarse pixels"),
                    tr("Needed only for a map that this plugin did not make."),
                    None,
                    2,
                    MAX_SCALE,
                ),
                *common.study_area(),
                common.ignore(),
                p.map_band("INPUT", tr("Band of the map to judge")),
                common.date_to_choose(),
                common.reference_band(),
                *common.map_bands(),
                *common.dates()[::2],
            ),
            p.raster_output(
                "ERRORS",
                tr("Error map"),
                tr("Shows right and wrong pixels, changed and unchanged."),
                True,
            ),
            p.table_output(
                "TABLE", tr("Accuracy table"), tr("Every figure of the report, one in each row.")
            ),
            common.areas(),
            p.report_output(),
            *p.figures(
                OA=tr("Overall accuracy, %"),
                PULC=tr("Accuracy on unchanged pixels, %"),
                PCLC=tr("Accuracy on changed pixels, %"),
                KAPPA=tr("Kappa"),
                KULC=tr("Kappa on unchanged pixels"),
                KCLC=tr("Kappa on changed pixels"),
                QUANTITY=tr("Quantity disagreement, %"),
                ALLOCATION=tr("Allocation disagreement, %"),
                COUNT=tr("Pixels or points counted"),
                COPY_BEFORE=tr("Accuracy of a copy of the earlier map, %"),
                COPY_AFTER=tr("Accuracy of a copy of the later map, %"),
                CHANGE_OA=tr("Accuracy of the change map, %"),
                CHANGE_KAPPA=tr("Kappa of the change map"),
                CHANGE_FOUND=tr("Real change that is found, %"),
                CHANGE_REAL=tr("Mapped change that is real, %"),
                ADJUSTED_OA=tr("Area-adjusted overall accuracy, %"),
                ADJUSTED_OA_CI=tr("Its 95 % interval, ± %"),
                CHANGED_PERCENT=tr("Changed area by the points, %"),
                CHANGED_LOW=tr("Low end of its 95 % interval, %"),
                CHANGED_HIGH=tr("High end of its 95 % interval, %"),
                CHANGED_HA=tr("Changed area by the points, ha"),
                CHANGED_HA_LOW=tr("Low end of its 95 % interval, ha"),
                CHANGED_HA_HIGH=tr("High end of its 95 % interval, ha"),
            ),
        ]

    def job(self, values: Values) -> AccuracyJob:
        return accuracy_job(values)
