"""Tells a map of classes from an image."""

from __future__ import annotations

from collections.abc import Sequence

from ...dates import date_in_name
from ...errors import InputError
from ...feedback import Feedback
from ...raster.reading.classmap import ClassMap
from ...raster.reading.map_checks import NotAMap
from ...raster.reading.raster import Raster
from ...raster.source import Source


def is_class_map(source: Source, ignore: Sequence[int], feedback: Feedback) -> bool:
    """Whether the raster holds class codes. A stack of years counts as one, to be refused later."""
    raster = Raster(source)
    if len(raster.bands) > 1:
        try:
            dates = {date_in_name(text) for text in raster.descriptions}
        except InputError:
            return False
        return None not in dates and len(dates) == len(raster.bands)
    try:
        ClassMap(source, ignore, feedback).census()
    except NotAMap:
        feedback.info(f"'{source.name}' holds continuous values, and is read as an image.")
        return False
    return True
