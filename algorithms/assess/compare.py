"""The dialog of `subpixel:compare`."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputString

from ...core.jobs import CompareJob
from .. import parameters as p
from .. import shared
from ..base import Algorithm
from ..groups import ASSESS
from ..text import tr
from ..values import Values


class Compare(Algorithm):
    toolbox_group = ASSESS
    title = tr("Compare methods")
    summary = tr(
        "Runs several methods on one input, and reports their accuracy, their time and a zoomed "
        "map from each."
    )
    advice = tr(
        "To choose a method for your area. Without a reference, your last fine map is held out "
        "and serves as the answer."
    )
    keywords = tr("benchmark,accuracy,super-resolution")

    def parameters(self) -> list[Any]:
        usual = ["automap", "bicubic", "lstsrm", "stimfm", "hard"]
        return [
            shared.coarse(),
            *shared.fine_maps(),
            *shared.reference(
                tr("The truth for the coarse date. It may cover a small part of the scene."), True
            ),
            p.choice(
                "METHODS",
                tr("Methods"),
                tr("Each runs with its defaults."),
                shared.method_titles(),
                usual,
            ),
            *p.advanced(
                *shared.image_pairs(), shared.class_look(), shared.scale(), shared.reference_band()
            ),
            *shared.input_details(),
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
            shared.read_inputs(values),
            values.choices("METHODS"),
            values.layer("REFERENCE"),
            values.output("TABLE"),
            values.output("REPORT"),
            values.integer("SEED"),
        )
