"""The dialog of `subpixel:series`."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputHtml,
    QgsProcessingOutputMultipleLayers,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
)

from ...core.jobs import Outcome, SeriesJob
from ...core.jobs.parameters import series_job
from ...core.methods import method_class
from ..plumbing import common_parameters as common
from ..plumbing import parameters as p
from ..plumbing.algorithm import Algorithm
from ..plumbing.parameter_values import Values, typed_options
from ..plumbing.parameters import as_text, definitions
from ..plumbing.resources import START, tr
from ..plumbing.result_layers import load_series
from .automap import Automap


class Series(Algorithm):
    toolbox_group = START
    title = tr("Map a time series")
    manual_page = "series"
    summary = tr(
        "Makes a fine map for every coarse date, and shows when each pixel first changed, into "
        "what, and how the areas developed. The maps load ready for the Temporal Controller."
    )
    advice = tr(
        "For many coarse dates and a few fine maps, in any order. Dates are read from the layers "
        "or their names. To add images to a series, choose only those and its folder."
    )
    keywords = tr(
        "land cover change,super-resolution,downscale,time series,temporal,monitoring,modis"
    )
    keeps_origin = True

    def parameters(self) -> list[Any]:
        dates = tr(
            "One for each layer, in order, such as: 2012, 2013-07-20. Needed only if the layers "
            "carry no dates."
        )
        folder = QgsProcessingParameterFolderDestination("OUTPUT", tr("Output folder"))
        return [
            p.rasters(
                "INPUTS",
                tr("Coarse images or class fractions"),
                tr("One raster for each date, or a stack whose bands are named by date."),
            ),
            p.file("INPUT_FOLDER", tr("Or a folder of them"), tr("Every raster in it is used.")),
            p.rasters(
                "MAPS",
                tr("Fine land-cover maps"),
                tr("At least one. A stack with a band for each year counts as many."),
            ),
            p.choice(
                "METHOD",
                tr("Method"),
                tr("Each date is mapped from the nearest fine maps before and after it."),
                common.method_titles(),
            ),
            common.spreading(),
            common.class_look(),
            p.flag(
                "REMOVE_FLICKER",
                tr("Remove flicker"),
                tr(
                    "Lets the dates correct each other. A poor date follows its neighbours, and a "
                    "change that the next date takes back needs strong evidence, as a flood has."
                ),
                True,
            ),
            p.choice(
                "EXISTING",
                tr("If the folder holds a series"),
                tr(
                    "To add images, choose only those, and the series' folder as the output. Its "
                    "other images, its maps and its settings are kept."
                ),
                {
                    "add": tr("Add these images to it"),
                    "replace": tr("Replace it with only what is chosen here"),
                },
                optional=True,
            ),
            *p.advanced(
                p.text("DATES", tr("Dates of the coarse rasters"), dates),
                p.text("MAP_DATES", tr("Dates of the fine maps"), dates),
                p.file(
                    "MAP_FOLDER",
                    tr("A folder of fine maps"),
                    tr("Every raster in it is used as a map."),
                ),
                p.rasters(
                    "FINE_IMAGES",
                    tr("Fine images"),
                    tr("Each goes with the fine map that is nearest in date."),
                ),
                *common.checked_places(tr("Samples, each dated by a field named 'date'")),
                p.rasters(
                    "MASKS",
                    tr("Cloud masks, by date"),
                    tr("Each masks the coarse raster of its own date. Quality layers serve too."),
                ),
                p.raster(
                    "MASK",
                    tr("Mask for all other dates"),
                    tr(
                        "Any coarse pixel that touches a non-zero pixel of this raster is not used."
                    ),
                    True,
                ),
                common.mask_kind(),
                common.class_kinds(),
                *common.zones(tr("The table then has each zone's areas, and each patch its zone.")),
                *definitions(method_class("automap"), Automap.options),
                *common.study_area(),
                common.ignore(),
                common.input_kind(),
                common.classes(),
                common.endmembers(
                    tr("One table for all dates. If empty, each date gets its own spectra.")
                ),
                as_text(),
                p.choice(
                    "FUSED_IMAGES",
                    tr("Also write each date's fused image"),
                    tr("As fused_<date>.tif, by this method. It needs fine images."),
                    {"none": tr("No"), **common.fusion_titles()},
                    optional=True,
                ),
                common.seed(),
                p.flag(
                    "LOAD",
                    tr("Load the results"),
                    tr("Untick this to leave them in the folder."),
                    True,
                ),
            ),
            p.with_tip(
                folder,
                tr(
                    "Gets map_<date>.tif for each date, the change maps, a table of areas and a "
                    "report."
                ),
            ),
            common.patches(
                tr("An alert list: a polygon for each, with its date, classes and area.")
            ),
            common.areas(),
            common.page(),
            common.checkpoints(),
            QgsProcessingOutputMultipleLayers("LAYERS", tr("The maps, in order of date")),
            QgsProcessingOutputMultipleLayers(
                "FUSED_LAYERS", tr("The fused images, in order of date")
            ),
            QgsProcessingOutputRasterLayer("FIRST_CHANGE", tr("Date of first change")),
            QgsProcessingOutputRasterLayer("FIRST_CHANGE_KIND", tr("Kind of first change")),
            QgsProcessingOutputRasterLayer(
                "FIRST_CHANGE_CONFIDENCE", tr("Confidence in the date of first change")
            ),
            QgsProcessingOutputRasterLayer("CHANGE_COUNT", tr("Number of changes")),
            QgsProcessingOutputVectorLayer("TABLE", tr("Areas by date")),
            QgsProcessingOutputHtml("REPORT", tr("Report")),
            *p.figures(SKIPPED=tr("Coarse rasters that were skipped")),
        ]

    def job(self, values: Values) -> SeriesJob:
        self._load = values.flag("LOAD")
        return series_job(values, typed_options(values), self.origin)

    def present(
        self, outcome: Outcome, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        load_series(outcome, context, self._load)
