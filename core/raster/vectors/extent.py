"""A grid for polygons that come without a raster."""

from __future__ import annotations

import math

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ..aligning.grid import DEGREES, Grid, reproject, spatial_reference
from ..source import Features
from .files import SAME_CRS, open_layer

_STRETCH = 0.02  # a projection that distorts lengths more than this gives way to UTM


def grid_around(features: Features, metres: float, feedback: Feedback) -> Grid:
    """Its edges are multiples of the pixel size, so the maps of other dates share its pixels."""
    _dataset, layer, crs = open_layer(features)
    if not layer.GetFeatureCount():
        raise InputError(f"'{features.name or features.path}' holds no feature. Choose another.")
    west, east, south, north = layer.GetExtent()
    crs = "" if crs == SAME_CRS else crs
    x, y = Grid((west, east - west, 0, north, 0, south - north), 1, 1, crs).outline()
    if crs and (zone := _zone_if_needed(crs, (west + east) / 2, (south + north) / 2)):
        feedback.info(f"Its CRS has no true metres, so the map is in {zone}.")
        (x, y), crs = reproject(x, y, crs, zone), spatial_reference(zone).ExportToWkt()
    side = metres / (spatial_reference(crs).GetLinearUnits() if crs else 1)
    left, bottom = (math.floor(np.nanmin(values) / side + 1e-6) for values in (x, y))
    right, top = (math.ceil(np.nanmax(values) / side - 1e-6) for values in (x, y))
    return Grid((left * side, side, 0, top * side, 0, -side), top - bottom, right - left, crs)


def _zone_if_needed(crs: str, x: float, y: float) -> str:
    """The UTM zone of this place, if the CRS is in degrees or is stretched as Web Mercator is."""
    reference = spatial_reference(crs)
    lon, lat = (float(v[0]) for v in reproject(np.array([x]), np.array([y]), crs, DEGREES))
    if math.isnan(lon):
        return ""
    zone = f"EPSG:{(32600 if lat >= 0 else 32700) + int((lon + 180) % 360 // 6) + 1}"
    if reference.IsGeographic():
        return zone
    pixel = Grid(
        (x, 1 / reference.GetLinearUnits(), 0, y, 0, -1 / reference.GetLinearUnits()), 1, 1, crs
    )
    stretch = abs(pixel.pixel_span(Grid((0, 1, 0, 0, 0, -1), 1, 1, zone)) - 1)
    return zone if stretch > _STRETCH else ""
