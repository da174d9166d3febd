"""The parameters that say what to fetch, and the job that they describe."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProcessingOutputFolder

from ...core.catalogue.collections import COARSE, MAPS
from ...core.jobs import FetchJob
from . import common_parameters as common
from . import parameters as p
from . import settings
from .parameter_values import Values
from .resources import tr


def place_and_date() -> list[Any]:
    """The parameters that say where and when to fetch."""
    area, extent = common.study_area()
    return [
        p.with_tip(extent, tr("Draw it on the map. With a map of your own, it may stay empty.")),
        area,
        p.text(
            "DATE",
            tr("Date"),
            tr("The day to map, such as 2023-07-10, or a month or a year."),
            False,
        ),
        p.text(
            "END_DATE",
            tr("End date, for a series"),
            tr("If it is given, every coarse date up to this one is used."),
        ),
        p.raster(
            "BEFORE",
            tr("Your own land-cover map"),
            tr("Of an earlier or a later date. If empty, a public 10 m map is fetched."),
            True,
        ),
        p.text(
            "BEFORE_DATE",
            tr("Date of your map"),
            tr("A year or a day. If empty, it is read from the layer or its name."),
        ),
    ]


def sources() -> list[Any]:
    """The parameters that choose the products, the catalogue and the folder."""
    maps = {"detect": tr("The latest from before the date")}
    coarse = {"detect": tr("Landsat under a 10 m map, and else MODIS")}
    return [
        *p.advanced(
            p.choice(
                "MAP_PRODUCT",
                tr("Map to fetch"),
                tr("WorldCover has 2020 and 2021, and the annual map 2017 to 2023."),
                maps | {key: item.title for key, item in MAPS.items()},
            ),
            p.choice(
                "COARSE_PRODUCT",
                tr("Coarse images to fetch"),
                tr("By default, the next product is tried where one has no clear image."),
                coarse | {key: item.title for key, item in COARSE.items()},
            ),
            p.file(
                "DOWNLOADS",
                tr("Folder for downloads"),
                tr("Nothing in it is fetched again. If empty, it lies in your QGIS profile."),
            ),
            p.text(
                "CATALOGUE",
                tr("Catalogue"),
                tr(
                    "The root address of a STAC API. If empty, that of the settings, which by "
                    "default is Microsoft's Planetary Computer."
                ),
            ),
            p.map_band("BEFORE", tr("Band of your map")),
        ),
        QgsProcessingOutputFolder("DOWNLOADS", tr("The folder with this place's clips")),
    ]


def fetch_job(values: Values, report: str | None = None) -> FetchJob:
    """The job that these parameters describe, with the provider's settings for the rest."""
    return FetchJob(
        values.text("CATALOGUE") or settings.catalogue(),
        os.path.abspath(values.text("DOWNLOADS") or settings.downloads()),
        values.text("DATE"),
        values.text("END_DATE"),
        values.study_area(),
        values.layer("BEFORE"),
        values.choice("MAP_PRODUCT"),
        values.choice("COARSE_PRODUCT"),
        settings.token_service(),
        report,
    )
