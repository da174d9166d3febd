"""The dialog of `subpixel:sampledata`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import SampleJob
from ...core.jobs.sampledata import EVENTS, LAYERS, MOST_PIXELS
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import START, tr


class Sampledata(Algorithm):
    title = tr("Create sample data")
    manual_page = "preparing"
    toolbox_group = START
    summary = tr(
        "Invents a landscape of forest, fields, roads and a river, cleared step by step from 2015 "
        "to 2021, with the coarse data of 2018."
    )
    advice = tr(
        "To try the plugin without data of your own. Map the coarse image with the two maps, then "
        "judge the result against the truth."
    )
    shown = ("IMAGE",)
    group_title = tr("Sample data")
    keywords = tr("demo,example,tutorial")

    def parameters(self) -> list[Any]:
        fine_image = tr("What a fine sensor would see on that date.")
        coarse = tr("What the coarse sensor would see on that date.")
        return [
            p.number(
                "SIZE",
                tr("Size, in fine pixels"),
                tr("The side of the square scene. A pixel is 30 m."),
                600,
                16,
                MOST_PIXELS,
            ),
            common.scale(10),
            p.choice(
                "EVENT",
                tr("Event in 2018"),
                tr("One large patch that neither map shows. No map has a class for a burn."),
                dict(zip(EVENTS, (tr("None"), tr("A flood"), tr("A burn")))),
                optional=True,
            ),
            *p.advanced(*common.real_looks(), common.seed()),
            p.raster_output("BEFORE", tr("Earlier map"), tr("The land cover of 2015."), True),
            p.raster_output("AFTER", tr("Later map"), tr("The land cover of 2021."), True),
            p.raster_output(
                "REFERENCE", tr("Truth"), tr("The land cover of 2018, to judge results by."), True
            ),
            p.raster_output(
                "IMAGE",
                tr("Coarse image"),
                tr("Of 2018, with a real sensor's blur, shift and noise."),
                True,
            ),
            p.raster_output(
                "FRACTIONS", tr("Coarse fractions"), tr("The exact class fractions of 2018."), True
            ),
            p.raster_output("BEFORE_IMAGE", tr("Earlier fine image"), fine_image, True, False),
            p.raster_output("AFTER_IMAGE", tr("Later fine image"), fine_image, True, False),
            p.raster_output("BEFORE_COARSE", tr("Earlier coarse image"), coarse, True, False),
            p.raster_output("AFTER_COARSE", tr("Later coarse image"), coarse, True, False),
        ]

    def job(self, values: Values) -> SampleJob:
        paths = {name: path for name in LAYERS if (path := values.output(name))}
        size, scale, seed = map(values.integer, ("SIZE", "SCALE", "SEED"))
        fields, season = map(values.number, ("FIELDS", "SEASON"))
        event = next(iter(values.choices("EVENT")), "none")
        return SampleJob(paths, size, scale, seed, fields, season, event)
