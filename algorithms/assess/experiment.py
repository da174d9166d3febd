"""The dialog of `subpixel:experiment`."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProcessingParameterFolderDestination, QgsProcessingUtils

from ...core.jobs import ExperimentJob
from ...core.jobs.parameters import experiment_job
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import ASSESS, tr


class Experiment(Algorithm):
    toolbox_group = ASSESS
    title = tr("Run an experiment over scales")
    summary = tr(
        "Makes coarse data from a reference map at several scales, maps it back with each method, "
        "and writes the papers' table of accuracies, with curves and maps."
    )
    advice = tr(
        "For research. The coarse data is simulated, so the figures are higher than on a real "
        "image: for that, use 'Compare methods'."
    )
    keywords = tr("benchmark,paper,protocol,degrade,zoom factor,accuracy")

    def parameters(self) -> list[Any]:
        scales = p.text(
            "SCALES", tr("Scales"), tr("Fine pixels along the side of a coarse one."), False
        )
        scales.setDefaultValue("4, 8, 16")
        folder = QgsProcessingParameterFolderDestination(
            "FOLDER", tr("Folder of finished runs"), None, True, False
        )
        resuming = tr(
            "A stopped or extended experiment goes on from the runs in it. If skipped, it lies "
            "beside the table."
        )
        return [
            p.raster("REFERENCE", tr("Reference map"), tr("The fine map to be mapped back.")),
            *common.fine_maps(),
            scales,
            p.choice(
                "METHODS",
                tr("Methods"),
                tr("Each runs with its defaults."),
                common.method_titles(),
                ["hard", "fcmsrm", "fcmstsrm", "bicubic", "lstsrm"],
            ),
            p.choice(
                "COARSE",
                tr("Coarse data"),
                tr("Methods that take fractions unmix an image first."),
                {"fractions": tr("Class fractions"), "image": tr("A simulated image")},
            ),
            p.number(
                "ERROR",
                tr("Error"),
                tr(
                    "The standard deviation of the noise in each fraction, or in each band of the "
                    "fine image that is averaged. The FCM paper's image has 0.1."
                ),
                0.0,
                0,
                1e6,
            ),
            *p.advanced(
                p.choice(
                    "MAPS",
                    tr("Fine maps that the methods get"),
                    tr("Each method runs once with each choice that it can take."),
                    {
                        "none": tr("None"),
                        "earlier": tr("The earlier"),
                        "later": tr("The later"),
                        "both": tr("Both"),
                    },
                    ["earlier", "later", "both"],
                ),
                p.flag(
                    "GLOBAL_MODEL",
                    tr("Run the global model beside LSTSRM"),
                    tr("GSTSRM trusts the maps equally everywhere."),
                    True,
                ),
                p.flag(
                    "MIXED_ONLY",
                    tr("Score only mixed coarse pixels"),
                    tr("As the paper of the fast methods does."),
                ),
                common.endmembers(
                    tr(
                        "The class spectra of the simulated image. If empty, the FCM paper's "
                        "eight are used, and random ones for further classes."
                    )
                ),
                common.reference_band(),
                *common.map_bands(),
                *common.dates(),
                common.ignore(),
                common.seed(),
            ),
            p.table_output(
                "TABLE",
                tr("Table of accuracies"),
                tr("A row for each scale, method and choice of maps."),
            ),
            p.report_output(),
            *p.advanced(p.with_tip(folder, resuming)),
        ]

    def job(self, values: Values) -> ExperimentJob:
        job, temporary = experiment_job(values), QgsProcessingUtils.tempFolder()
        # A temporary table gets a new folder each time, where no earlier run would be found.
        if not values.output("FOLDER") and (job.folder or temporary).startswith(temporary):
            job.folder = os.path.join(temporary, "experiment_runs")
        return job
