"""The dialog of `subpixel:tune`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import TuneJob
from ...core.jobs.comparing.tune import tuned_fields
from ...core.jobs.parameters import read_inputs
from ...core.methods import method_class
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values, typed_options
from ..plumbing.parameters import as_text
from ..plumbing.resources import ASSESS, tr


class Tune(Algorithm):
    toolbox_group = ASSESS
    title = tr("Tune a method's weights")
    summary = tr(
        "Searches for the weights with which a method best matches a reference, and shows how "
        "accuracy depends on each."
    )
    advice = tr(
        "When you know the truth for part of the scene. In a model, pass the outputs on to the "
        "method's weights. The recommended method needs no tuning."
    )
    keywords = tr("optimise,calibrate,parameters")

    def parameters(self) -> list[Any]:
        tunable = {
            name: title
            for name, title in common.method_titles().items()
            if tuned_fields(method_class(name))
        }
        weights = {
            item.name.upper() for name in tunable for item in tuned_fields(method_class(name))
        }
        return [
            p.choice(
                "METHOD",
                tr("Method"),
                tr("Only methods that have weights are listed."),
                tunable,
                default="lstsrm",
            ),
            common.coarse(),
            *common.fine_maps(),
            *common.reference(
                tr(
                    "The truth for the coarse date. It may cover a small part of the scene. "
                    "Without it, your last fine map is held out."
                ),
                True,
            ),
            *p.advanced(
                *common.image_pairs(),
                common.class_look(),
                common.scale(),
                common.reference_band(),
                as_text(),
            ),
            *common.input_details(),
            p.table_output("TABLE", tr("Trials"), tr("A row for each setting that was tried.")),
            p.report_output(),
            *p.figures(
                **{name: tr("Best {}").format(name) for name in sorted(weights)},
                OA=tr("Overall accuracy with the best weights, %"),
                DEFAULT_OA=tr("Overall accuracy with the defaults, %"),
            ),
        ]

    def job(self, values: Values) -> TuneJob:
        return TuneJob(
            values.choice("METHOD"),
            read_inputs(values),
            values.layer("REFERENCE"),
            values.output("TABLE"),
            values.output("REPORT"),
            values.integer("SEED"),
            typed_options(values),
        )
