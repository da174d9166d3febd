"""Small fine images around the first places to check, so that a person can judge them."""

from __future__ import annotations

from itertools import islice

import numpy as np

from ...catalogue import collections
from ...catalogue.downloads import Downloads
from ...catalogue.place import Place
from ...catalogue.service import Service
from ...dates import parse_date
from ...errors import InputError
from ...feedback import Stage
from ...raster.aligning.grid import DEGREES, reproject, spatial_reference
from ...raster.source import Features, StudyArea
from ...raster.vectors.files import open_layer
from ...raster.vectors.labelled import value_of
from ...raster.vectors.point_fields import DATE
from ...raster.writing.outputs import table_file
from .finding import Finder
from .job import FetchJob

_PLACES = 12  # one round of answers, with two to spare
_REACH = 0.014  # degrees of latitude to each side, or about 1.5 km
_DAYS = 16  # an image further from the date may show other ground
_PRODUCTS = collections.SENTINEL_2, collections.SENTINEL_2_C1, collections.LANDSAT


def fetch_chips(fetch: FetchJob, points: str, date: str, folder: str, feedback: Stage) -> None:
    """Fetches small fine images around the first points.

    `date` is that of the points which state none. A failure only leaves them without chips.
    """
    quiet, chip_count = _Quiet(feedback), 0
    service = Service(fetch.catalogue, fetch.token_service, quiet, fetch.patience)
    try:
        for done, (area, when) in enumerate(places := _places(points)):
            finder = Finder(Downloads(folder, Place(area, None), service), quiet)
            chip_count += bool(finder.clear_near(_PRODUCTS, parse_date(when or date).first, _DAYS))
            feedback.progress((done + 1) / len(places))
    except InputError as error:
        feedback.warn(f"The map is finished, but the places to check lack fine images. {error}")
    else:
        feedback.info(
            f"A clear fine image of its date was found for {chip_count} of the first {len(places)} "
            "places to check."
        )


def _places(points: str) -> list[tuple[StudyArea, str]]:
    file, name = table_file(points)
    _dataset, layer, crs = open_layer(Features(file, layer=name))
    degrees, places = spatial_reference(DEGREES).ExportToWkt(), []
    for row in islice(layer, _PLACES):
        x, y = np.transpose([row.GetGeometryRef().GetPoint_2D()])
        (lon,), (lat,) = reproject(x, y, crs, DEGREES)
        across = _REACH / np.cos(np.radians(lat))
        box = [lon - across, lat - _REACH, lon + across, lat + _REACH]
        places.append((StudyArea(None, box, degrees), value_of(row, DATE)))
    return places


class _Quiet(Stage):
    """What is said of each chip would bury the log of the map."""

    def info(self, text: str) -> None:
        pass

    warn = info
