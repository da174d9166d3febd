"""The dialog of `subpixel:unmix`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import UnmixJob
from ...core.jobs.parameters import unmix_job
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.mapping_dialog import OPTIONS
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Unmix(Algorithm):
    toolbox_group = PREPARE
    title = tr("Unmix an image into fractions")
    summary = tr("Estimates the share of each class in each pixel of a multispectral image.")
    advice = tr(
        "To inspect the fractions, or to use fuzzy c-means or MESMA. The mapping tools otherwise "
        "unmix by themselves."
    )
    paper = "MESMA: Roberts and others 1998. Remote Sensing of Environment 65(3)."
    keywords = tr("unmixing,spectral mixture analysis,soft classification,fcls,mesma,abundance")

    def parameters(self) -> list[Any]:
        options = {
            "fcls": tr("Fully constrained least squares"),
            "fcm": tr("Fuzzy c-means memberships"),
            "mesma": tr("Several spectra for each class (MESMA)"),
        }
        return [
            p.raster("INPUT", tr("Multispectral image"), tr("The image to unmix.")),
            *common.fine_maps(),
            common.endmembers(),
            p.choice(
                "METHOD",
                tr("Method"),
                tr("Least squares suits most uses. MESMA helps where a class varies much."),
                options,
            ),
            *p.advanced(
                p.number("FUZZINESS", *OPTIONS["fuzziness"], 2.0, 1.01, 10),
                p.number(
                    "MOST_CLASSES",
                    tr("Most classes in a pixel (MESMA)"),
                    tr("Each further class multiplies the work."),
                    3,
                    1,
                    6,
                ),
                *common.dates(),
                common.ignore(),
                common.mask(),
                common.mask_kind(),
                *common.coarse_bands(),
                *common.map_bands(),
            ),
            p.raster_output(
                "OUTPUT",
                tr("Fractions"),
                tr("One band for each class, which carries its class code."),
            ),
            p.raster_output(
                "RESIDUAL",
                tr("Residual"),
                tr(
                    "The root mean square misfit, in the image's units. High values mark cloud or "
                    "a missing class."
                ),
                True,
            ),
        ]

    def job(self, values: Values) -> UnmixJob:
        return unmix_job(values)
