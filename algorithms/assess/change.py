"""The dialog of `subpixel:change`."""

from __future__ import annotations

from typing import Any

from ...core.jobs import ChangeJob
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import ASSESS, tr


class Change(Algorithm):
    toolbox_group = ASSESS
    title = tr("Change between two maps")
    summary = tr(
        "Compares two land-cover maps: what became what, where, and how many hectares each class "
        "gained and lost."
    )
    advice = tr(
        "For any two maps with the same class codes, on any grids. For change between two coarse "
        "dates, map each date first."
    )
    keywords = tr(
        "land cover change,transition matrix,from-to,gain,loss,area,deforestation,polygons,district"
    )

    def parameters(self) -> list[Any]:
        return [
            p.raster(
                "BEFORE", tr("Earlier land-cover map"), tr("The result lies on this map's grid.")
            ),
            p.raster(
                "AFTER", tr("Later land-cover map"), tr("Classes are matched by their codes.")
            ),
            *common.zones(
                tr("The tables and the report then give the areas and transitions of each.")
            ),
            *p.advanced(
                p.raster(
                    "CONFIDENCE",
                    tr("Confidence"),
                    tr("For the patches. If empty, the one that was made along with the map."),
                    True,
                ),
                *common.study_area(),
                common.ignore(),
                *common.map_bands(),
                *common.dates()[::2],
            ),
            p.raster_output(
                "OUTPUT", tr("Change map"), tr("0 is unchanged; otherwise from × 100 + to."), True
            ),
            common.patches(),
            p.table_output(
                "TABLE", tr("Transitions"), tr("A row for each pair of classes, with its area.")
            ),
            p.table_output(
                "CLASS_TABLE",
                tr("Gain and loss"),
                tr("A row for each class, with its area on both dates."),
            ),
            common.areas(),
            p.report_output(),
            common.page(),
            *p.figures(
                AREA_KM2=tr("Area compared, km²"),
                CHANGED_KM2=tr("Change on the maps, km²"),
                CHANGED_PERCENT=tr("Change on the maps, %"),
            ),
        ]

    def job(self, values: Values) -> ChangeJob:
        return ChangeJob(
            values.layer("BEFORE"),
            values.layer("AFTER"),
            values.change_map("OUTPUT"),
            values.output("TABLE"),
            values.output("CLASS_TABLE"),
            values.output("REPORT"),
            values.codes("IGNORE"),
            values.study_area(),
            values.output("PATCHES"),
            values.number("LEAST_AREA"),
            values.layer("CONFIDENCE"),
            values.layer("ZONES"),
            values.output("AREAS"),
            bool(values.output("PAGE")),
        )
