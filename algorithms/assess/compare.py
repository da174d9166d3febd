"""The dialog of `subpixel:compare`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputString

from ...core.jobs import CompareJob
from ...core.jobs.parameters import read_inputs
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import ASSESS, tr


class Compare(Algorithm):
    toolbox_group = ASSESS
    title = tr("Compare methods")
    summary = tr(
        "Runs several methods on one input, and reports their accuracy, their time and a zoomed "
        "map from each."
    )
    advice = tr(
        "To choose a method for your area. You need no reference: give two fine maps and the "
        "coarse image of one map's date, and that map serves as the answer."
    )
    keywords = tr("benchmark,accuracy,super-resolution")

    def parameters(self) -> list[Any]:
        usual = ["automap", "bicubic", "lstsrm", "stimfm", "hard"]
        return [
            common.coarse(),
            *common.fine_maps(),
            *common.reference(
                tr("The truth for the coarse date. It may cover a small part of the scene."), True
            ),
            p.choice(
                "METHODS",
                tr("Methods"),
                tr("Each runs with its defaults."),
                common.method_titles(),
                usual,
            ),
            *p.advanced(
                p.choice(
                    "HOLD_OUT",
                    tr("Without a reference, judge against"),
                    tr(
                        "With two maps, one is hidden from the methods and mapped from the coarse "
                        "image of its own date."
                    ),
                    {
                        "detect": tr("The map whose coarse image is given, or else a simulation"),
                        "before": tr("The earlier map: the coarse image is of its date"),
                        "after": tr("The later map: the coarse image is of its date"),
                        "simulate": tr("The last map, from a simulated image"),
                    },
                    optional=True,
                ),
                *common.image_pairs(),
                common.class_look(),
                common.scale(),
                common.reference_band(),
            ),
            *common.input_details(),
            p.table_output(
                "TABLE",
                tr("Comparison table"),
                tr("A row for each method, and for a plain copy of each map."),
            ),
            p.report_output(),
            QgsProcessingOutputString("BEST", tr("Id of the most accurate method")),
            *p.figures(BEST_OA=tr("Its overall accuracy, %")),
        ]

    def job(self, values: Values) -> CompareJob:
        return CompareJob(
            read_inputs(values),
            values.choices("METHODS"),
            values.layer("REFERENCE"),
            values.output("TABLE"),
            values.output("REPORT"),
            values.integer("SEED"),
            next(iter(values.choices("HOLD_OUT")), "detect"),
        )
