"""The dialog of `subpixel:inspect`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import InspectJob
from ...core.jobs.parameters import read_inputs
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Inspect(Algorithm):
    toolbox_group = PREPARE
    title = tr("Inspect files")
    summary = tr(
        "Shows how your files will be read: each date and band, what is left out and why, how "
        "much is masked, and a quick look."
    )
    advice = tr("Before a run on a new download, or when a result surprises you.")
    keywords = tr("check,preview,bands,dates,cloud,quality,download,quick look")

    def parameters(self) -> list[Any]:
        dates = tr("One for each layer, or for each date of a stack. They override the files' own.")
        return [
            p.rasters("INPUTS", tr("Rasters"), tr("Images, maps, stacks, granules or archives.")),
            p.file("INPUT_FOLDER", tr("Or a folder of them"), tr("As a series would read it.")),
            *p.advanced(
                p.text("DATES", tr("Dates of the rasters"), dates),
                common.mask_kind(),
                common.ignore(),
                *common.study_area(),
            ),
            p.table_output("TABLE", tr("Bands"), tr("A row for each date and band.")),
            p.report_output(tr("The same, with a picture of each date.")),
            *p.figures(IMAGES=tr("Images found"), PROBLEMS=tr("Warnings")),
        ]

    def job(self, values: Values) -> InspectJob:
        shared = read_inputs(values)
        return InspectJob(
            values.layers("INPUTS"),
            values.output("TABLE"),
            values.output("REPORT"),
            values.text("INPUT_FOLDER"),
            values.items("DATES"),
            shared.mask_kind,
            shared.ignore,
            shared.area,
        )
