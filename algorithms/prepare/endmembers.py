"""The dialog of `subpixel:endmembers`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import EndmembersJob
from ...core.jobs.parameters import read_inputs
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Endmembers(Algorithm):
    toolbox_group = PREPARE
    title = tr("Estimate endmembers")
    summary = tr(
        "Finds each class's spectrum in an image, from fine maps or from training areas, and "
        "warns of classes that the bands cannot tell apart."
    )
    advice = tr(
        "To inspect or edit the spectra, or where you have training areas but no fine map. The "
        "mapping tools otherwise estimate them by themselves."
    )
    paper = "Li and others 2017. Remote Sensing of Environment 196, section 2.2."
    keywords = tr("unmix,spectra,signature,spectral library,training")

    def parameters(self) -> list[Any]:
        return [
            p.raster(
                "INPUT", tr("Multispectral image"), tr("The image whose class spectra are wanted.")
            ),
            *common.fine_maps(),
            p.vector(
                "TRAINING",
                tr("Training polygons or points"),
                tr("If given, the spectra are the means of the pixels under them."),
            ),
            p.class_field("TRAINING", tr("Class field of the training areas"), False),
            *p.advanced(
                p.number(
                    "SPECTRA_PER_CLASS",
                    tr("Spectra for each class"),
                    tr("More than one is for MESMA; other methods take their mean."),
                    1,
                    1,
                    20,
                ),
                *common.dates(),
                common.ignore(),
                common.mask(),
                common.mask_kind(),
                *common.coarse_bands(),
                *common.map_bands(),
            ),
            p.table_output(
                "OUTPUT",
                tr("Endmember table"),
                tr("A row for each spectrum, which you may edit."),
                False,
            ),
            p.file_output(
                "PLOT",
                tr("Plot of the spectra"),
                tr("A picture with a line for each spectrum."),
                "PNG files (*.png)",
            ),
        ]

    def job(self, values: Values) -> EndmembersJob:
        return EndmembersJob(
            read_inputs(values),
            values.output("OUTPUT"),
            values.output("PLOT"),
            values.layer("TRAINING"),
            values.integer("SPECTRA_PER_CLASS"),
        )
