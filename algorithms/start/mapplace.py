"""The dialog of `subpixel:mapplace`."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputRasterLayer,
    QgsProcessingParameterFolderDestination,
)

from ...core.jobs import Outcome, PlaceJob
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing import place_parameters as place
from ..plumbing.parameter_values import Values
from ..plumbing.resources import tr
from ..plumbing.result_layers import (
    TreePosition,
    leave_placed,
    leave_styled,
    load_later,
    load_series,
)
from .automap import Automap


class Mapplace(Automap):
    title = tr("Auto-map a place")  # the Toolbox sorts by titles, and this one comes first
    manual_page = "fetching"
    summary = tr(
        "Makes the land-cover map of an area and a date, with its change and a report. It fetches "
        "a map and the satellite images itself, so it needs a network, but no account."
    )
    advice = tr(
        "Start here if you have no images. Draw an extent of 10 to 50 km, type a date, and press "
        "Run. With an end date, you get a map for every coarse date."
    )
    keywords = tr("land cover change,download,stac,planetary computer,modis,landsat,worldcover")

    def method_id(self) -> str:
        return "automap"

    def parameters(self) -> list[Any]:
        folder = QgsProcessingParameterFolderDestination(
            "SERIES", tr("Folder for a series"), None, True, False
        )
        tip = tr(
            "With an end date, all results go here, in place of the other outputs. If skipped, "
            "it lies beside the land-cover map."
        )
        return [
            *place.place_and_date(),
            common.spreading(),
            *place.sources(),
            *common.districts(),
            *p.advanced(
                common.class_look(),
                common.class_kinds(),
                *common.checked_places(),
                common.ignore(),
                common.seed(),
            ),
            *self.settings(),
            *self.outputs(),
            p.with_tip(folder, tip),
            QgsProcessingOutputRasterLayer("COARSE", tr("The coarse image that was mapped")),
            QgsProcessingOutputRasterLayer("MAP", tr("The map that was fetched")),
            QgsProcessingOutputMultipleLayers("LAYERS", tr("The maps of a series")),
        ]

    def job(self, values: Values) -> PlaceJob:
        mapping = self.map_job(values)
        # QGIS has noted by now whether the results are to be loaded.
        self._load = values.will_load(mapping.output)
        folder = values.output("SERIES") or f"{os.path.splitext(mapping.output)[0]}_series"
        return PlaceJob(place.fetch_job(values), mapping, folder)

    def present(
        self, outcome: Outcome, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        if "SERIES" in outcome.values:
            load_series(outcome, context, self._load)
            return
        super().present(outcome, parameters, context)
        # They lie under the results, so they show when the panel hides those.
        group = TreePosition(outcome.titles["OUTPUT"], key=outcome["OUTPUT"])
        is_checked = context.willLoadLayerOnCompletion(outcome.values.get("CHECKPOINTS", ""))
        for rank, name in enumerate(("COARSE", "MAP") if is_checked else ("MAP",), 98):
            if self._load and name in outcome.titles:
                load_later(context, outcome[name], outcome.titles[name], name)
                leave = leave_styled if name == "MAP" else leave_placed
                leave(context, outcome[name], TreePosition("", group, rank, expanded=False))
