"""The dialog of `subpixel:simulate`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import SimulateJob
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr


class Simulate(Algorithm):
    toolbox_group = PREPARE
    title = tr("Simulate images")
    summary = tr(
        "Makes the coarse and the fine image that a sensor would take of a land-cover map, with "
        "noise, blur and shift if you wish."
    )
    advice = tr(
        "To learn how well a method copes with a sensor like yours, where the answer is known."
    )
    keywords = tr("synthetic,sensor,noise,point spread function")

    def parameters(self) -> list[Any]:
        units = tr("A standard deviation, in the units of the spectra.")
        shift = tr("How far the ground appears moved in the coarse image.")
        return [
            p.raster("INPUT", tr("Land-cover map"), tr("The fine map to take images of.")),
            common.endmembers(
                tr(
                    "A row for each class: its code, then its value in each band. If empty, "
                    "reflectances are invented."
                )
            ),
            common.scale(10),
            p.number("NOISE", tr("Noise of fine pixels"), units, 0.0, 0, 1e6),
            p.number(
                "BLUR",
                tr("Blur, in coarse pixels"),
                tr("The standard deviation of a Gaussian. For MODIS it is about 0.5."),
                0.0,
                0,
                3,
            ),
            *p.advanced(
                p.number("COARSE_NOISE", tr("Noise of coarse pixels"), units, 0.0, 0, 1e6),
                p.number(
                    "VARIATION",
                    tr("Variation within a class"),
                    tr("How much brightness differs from patch to patch, as a share."),
                    0.0,
                    0,
                    1,
                ),
                *common.real_looks(),
                p.number(
                    "EVENT",
                    tr("Share of the scene that an event darkens"),
                    tr("One patch in the middle, which resembles no class, as a burn would."),
                    0.0,
                    0,
                    0.4,
                    optional=True,
                ),
                p.number(
                    "SHIFT_X", tr("Shift to the right, in fine pixels"), shift, 0.0, -256, 256
                ),
                p.number("SHIFT_Y", tr("Shift down, in fine pixels"), shift, 0.0, -256, 256),
                common.ignore(),
                p.map_band("INPUT", tr("Band of the map")),
                common.date_to_choose(),
                common.seed(),
            ),
            p.raster_output(
                "OUTPUT", tr("Coarse image"), tr("The fine image, shifted, blurred and averaged.")
            ),
            p.raster_output(
                "FINE_OUTPUT",
                tr("Fine image"),
                tr("Each pixel's class spectrum, with variation and noise."),
                True,
                False,
            ),
        ]

    def job(self, values: Values) -> SimulateJob:
        return SimulateJob(
            values.layer("INPUT"),
            values.integer("SCALE"),
            values.output("OUTPUT"),
            values.output("FINE_OUTPUT"),
            values.table("ENDMEMBERS"),
            noise=values.number("NOISE"),
            coarse_noise=values.number("COARSE_NOISE"),
            variation=values.number("VARIATION"),
            blur=values.number("BLUR"),
            down=values.number("SHIFT_Y"),
            right=values.number("SHIFT_X"),
            seed=values.integer("SEED"),
            ignore=values.codes("IGNORE"),
            fields=values.number("FIELDS"),
            season=values.number("SEASON"),
            event=values.number("EVENT"),
        )
