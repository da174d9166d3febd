"""The dialog of `subpixel:validationpoints`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import ValidationPointsJob
from ...core.jobs.validation_points import MOST_POINTS
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import ASSESS, tr


class Validationpoints(Algorithm):
    toolbox_group = ASSESS
    title = tr("Draw validation points")
    summary = tr(
        "Draws a random sample of a map or a change map, with enough points in every class for "
        "the precision that you want."
    )
    advice = tr(
        "When you must say how good a map is, or how much changed. Label the points with 'Label "
        "Points' on the toolbar, and give them to 'Assess accuracy'."
    )
    paper = "Olofsson and others 2014. Remote Sensing of Environment 148."
    keywords = tr("stratified random sample,sampling design,reference,accuracy,area estimation")
    keeps_origin = True

    def parameters(self) -> list[Any]:
        return [
            p.raster(
                "INPUT",
                tr("Map or change map"),
                tr("Its classes are the strata. To measure change, choose the change map."),
            ),
            p.number(
                "PRECISION",
                tr("Precision of the overall accuracy, ± %"),
                tr("Half the width of its 95 % interval. Half of it takes four times the points."),
                ValidationPointsJob.precision,
                0.1,
                25,
            ),
            p.number(
                "COUNT",
                tr("Or else, the number of points"),
                tr("For when your time decides, and not the precision."),
                None,
                2,
                MOST_POINTS,
            ),
            *p.advanced(
                p.text(
                    "EXPECTED",
                    tr("Expected user's accuracy, %"),
                    tr(
                        "One number, or one for each class in the order of the codes. If empty, "
                        "85; in a change map, 90 for no change and 65 for each change."
                    ),
                ),
                p.number(
                    "LEAST",
                    tr("Fewest points in a class"),
                    tr("A rare class gets this many, so that its accuracy can be told."),
                    ValidationPointsJob.least,
                    2,
                    1000,
                ),
                *common.study_area(),
                common.ignore(),
                p.map_band("INPUT", tr("Band of the map")),
                common.date_to_choose(),
                common.seed(),
            ),
            p.vector_output(
                "OUTPUT",
                tr("Validation points"),
                tr("In random order, with an empty field 'class'."),
                p.POINTS,
                optional=False,
            ),
            *p.figures(POINTS=tr("Points drawn")),
        ]

    def job(self, values: Values) -> ValidationPointsJob:
        return ValidationPointsJob(
            values.layer("INPUT"),
            values.output("OUTPUT"),
            values.number("PRECISION"),
            values.numbers("EXPECTED"),
            values.integer("LEAST"),
            values.integer("COUNT"),
            values.integer("SEED"),
            values.codes("IGNORE"),
            values.study_area(),
            self.origin,
        )
