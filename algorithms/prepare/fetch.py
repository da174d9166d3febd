"""The dialog of `subpixel:fetch`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputString,
)

from ...core.jobs import FetchJob, Outcome
from ..plumbing import parameters as p
from ..plumbing import place_parameters as place
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values
from ..plumbing.resources import PREPARE, tr
from ..plumbing.result_layers import TreePosition, leave_placed, load_later


class Fetch(Algorithm):
    toolbox_group = PREPARE
    title = tr("Fetch a map and images")
    manual_page = "fetching"
    summary = tr(
        "Finds a land-cover map and clear satellite images for an area and a date, and downloads "
        "just that area. It needs a network, but no account."
    )
    advice = tr(
        "To look at the inputs, or to merge classes, before you map. 'Auto-map a place' fetches "
        "and maps in one run."
    )
    keywords = tr("download,stac,planetary computer,modis,landsat,sentinel,worldcover")

    def parameters(self) -> list[Any]:
        load = p.flag("LOAD", tr("Load the clips"), tr("Of a series, only the first date."), True)
        return [
            *place.place_and_date(),
            *place.sources(),
            *p.advanced(load),
            p.report_output(tr("What was chosen and why, with each product's credit.")),
            QgsProcessingOutputRasterLayer("COARSE", tr("Coarse image of the date")),
            QgsProcessingOutputMultipleLayers("COARSE_LAYERS", tr("Coarse images of all dates")),
            QgsProcessingOutputString("COARSE_DATE", tr("Date of the last coarse image")),
            QgsProcessingOutputRasterLayer("MAP", tr("Fetched map")),
            QgsProcessingOutputRasterLayer("MAP_IMAGE", tr("Fine image of the map's date")),
            QgsProcessingOutputRasterLayer("MAP_COARSE", tr("Coarse image of the map's date")),
            QgsProcessingOutputString("MAP_DATE", tr("Date of the map")),
            QgsProcessingOutputBoolean("MAP_IS_LATER", tr("Whether the map is of a later date")),
            QgsProcessingOutputString(
                "CLASS_LOOK", tr("Whether the classes are spectrally stable")
            ),
        ]

    def job(self, values: Values) -> FetchJob:
        self._load = values.flag("LOAD")
        return place.fetch_job(values, values.output("REPORT"))

    def present(
        self, outcome: Outcome, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        if self._load and context.project():
            group = TreePosition(tr("Fetched inputs"), key=outcome["COARSE"])
            for rank, (name, title) in enumerate(outcome.titles.items()):
                load_later(context, outcome[name], title, name)
                leave_placed(context, outcome[name], TreePosition("", group, rank, expanded=False))
