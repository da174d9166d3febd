"""The dialog of `subpixel:classify`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import ClassifyJob
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Classify(Algorithm):
    toolbox_group = PREPARE
    title = tr("Classify a fine image")
    summary = tr(
        "Makes a land-cover map from a fine image, such as Landsat, and training polygons. It "
        "also gives the map's cross-validated accuracy."
    )
    advice = tr(
        "If you have no fine map yet. Draw three or more polygons of each class, in different "
        "parts of the image."
    )
    paper = "Richards and Jia 1999. Remote Sensing Digital Image Analysis."
    keywords = tr("supervised classification,maximum likelihood,training,first map")

    def parameters(self) -> list[Any]:
        areas = tr("Polygons or points, with a field that holds their class as a name or a code.")
        return [
            p.raster("INPUT", tr("Fine image"), tr("The map lies on its grid.")),
            p.vector("SAMPLES", tr("Training areas"), areas, optional=False),
            p.class_field("SAMPLES", tr("Class field"), may_be_raster=False),
            *p.advanced(
                *common.study_area(),
                common.date_to_choose(),
                p.bands("INPUT", tr("Bands to use"), tr("All by default, but for quality bands.")),
                p.rasters(
                    "MORE_INPUT",
                    tr("Further files of the image"),
                    tr("Where each band or tile is a file of its own: the other files."),
                ),
            ),
            p.raster_output("OUTPUT", tr("Land-cover map"), tr("Cloud and gaps get no class.")),
            p.report_output(tr("The accuracy of each class, and which are confused.")),
            *p.figures(OA=tr("Cross-validated accuracy, %"), KAPPA=tr("Kappa")),
        ]

    def job(self, values: Values) -> ClassifyJob:
        return ClassifyJob(
            values.layer("INPUT"),
            values.layer("SAMPLES"),
            values.output("OUTPUT"),
            values.output("REPORT"),
            values.study_area(),
        )
