"""Lays shapes of any CRS on a grid, and makes a grid for shapes that come without a raster."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from osgeo import gdal, ogr

from ...cells import NO_CLASS, Array, Window
from ...errors import InputError
from ...feedback import Feedback
from ..aligning.grid import DEGREES, Grid, reproject, same_crs, spatial_reference
from ..guard import guarded, vectors_in_memory
from ..source import Features
from .files import SAME_CRS, open_layer

_SLACK = 1e-3  # pixels
_MARGIN = 0.25  # of the grid's extent

_STRETCH = 0.02  # a projection that distorts lengths more than this gives way to UTM


class Burner:
    """A reader of labels on the grid: a pixel takes the class of the last feature at its centre."""

    def __init__(
        self, grid: Grid, name: str, shapes: list[ogr.Geometry], crs: str, labels: list[int]
    ):
        self.grid = grid
        self._store = vectors_in_memory()
        target = spatial_reference(self.grid.crs) if self.grid.crs else None
        self._layer = self._store.CreateLayer("labels", target)
        self._layer.CreateField(ogr.FieldDefn("label", ogr.OFTInteger))
        source = None if same_crs(crs, self.grid.crs) else spatial_reference(crs)
        with guarded(f"'{name}' cannot be reprojected", "Check its CRS."):
            for whole, label in zip(shapes, labels):
                if (shape := _near(whole, crs, grid)) is None:
                    continue
                shape = shape.GetLinearGeometry()
                if source:
                    shape.AssignSpatialReference(source)
                    shape.TransformTo(target)
                feature = ogr.Feature(self._layer.GetLayerDefn())
                feature.SetGeometry(shape)
                feature.SetField(0, label)
                self._layer.CreateFeature(feature)

    def __call__(self, window: Window) -> Array:
        canvas = gdal.GetDriverByName("MEM").Create("", window.cols, window.rows)
        canvas.SetGeoTransform(self.grid.part(window).transform)
        canvas.SetProjection(self.grid.crs)
        canvas.GetRasterBand(1).Fill(NO_CLASS)
        with guarded("The features cannot be rasterised", "Check their geometries."):
            gdal.RasterizeLayer(canvas, [1], self._layer, options=["ATTRIBUTE=label"])
        return np.asarray(canvas.ReadAsArray())


def box_around(shapes: list[ogr.Geometry], crs: str, grid: Grid) -> Window:
    """The grid's pixels within the bounds of the shapes."""
    corners = []
    for shape in filter(None, (_near(whole, crs, grid) for whole in shapes)):
        hull = shape.ConvexHull()
        west, east, south, north = hull.GetEnvelope()
        hull.Segmentize(max(east - west, north - south, 1e-9) / 20)  # a straight edge may bend
        points = (hull.GetGeometryRef(0) if hull.GetGeometryCount() else hull).GetPoints()
        corners += [point[:2] for point in points]
    if not corners:
        return Window(0, 0, 0, 0)
    x, y = np.transpose(corners)
    col, row = grid.to_pixel(*grid.wrapped(*reproject(x, y, crs, grid.crs)))
    if not np.isfinite(col).any():
        return Window(0, 0, 0, 0)
    top, left = (int(np.floor(np.nanmin(values) + _SLACK)) for values in (row, col))
    bottom, right = (int(np.ceil(np.nanmax(values) - _SLACK)) for values in (row, col))
    return Window(top, left, max(bottom - top, 1), max(right - left, 1)).clipped(grid.window)


def _near(shape: ogr.Geometry, crs: str, grid: Grid) -> ogr.Geometry | None:
    """The part of a shape around the grid. Far parts may have no place in the grid's CRS."""
    boxes = _surroundings(grid, crs)
    if not boxes:
        return shape
    west, east, south, north = shape.GetEnvelope()
    met = [b for b in boxes if west <= b[2] and east >= b[0] and south <= b[3] and north >= b[1]]
    if not met:
        return None
    left, bottom, right, top = met[0]
    if left <= west and east <= right and bottom <= south and north <= top:
        return shape
    around = ogr.Geometry(ogr.wkbMultiPolygon)
    for box in met:
        around.AddGeometry(rectangle(*box))
    with guarded("A feature cannot be cut to the map", "Repair it with 'Fix geometries'."):
        part = shape.GetLinearGeometry().MakeValid().Intersection(around)
    part.Segmentize((right - left) / 100)
    return None if part.IsEmpty() or part.GetDimension() < shape.GetDimension() else part


@lru_cache(maxsize=8)
def _surroundings(grid: Grid, crs: str) -> list[tuple[float, float, float, float]]:
    """West, south, east and north of the grid in another CRS. Empty if nothing need be cut."""
    if same_crs(crs, grid.crs):
        return []
    steps = np.linspace(0, 1, 33)
    places = grid.to_world(*np.meshgrid(steps * grid.cols, steps * grid.rows))
    x, y = reproject(*places, grid.crs, crs)
    if np.isnan(x).any():
        return []
    turns = [0]
    if spatial_reference(crs).IsGeographic():  # the grid may lie across 180 degrees
        x, turns = x + 360 * np.round((x[16, 16] - x) / 360), [0, -360, 360]
    wide, high = _MARGIN * np.ptp(x), _MARGIN * np.ptp(y)
    if len(turns) > 1 and np.ptp(x) + 2 * wide >= 360:  # as around a pole
        return [(-360, y.min() - high, 360, y.max() + high)]
    return [(x.min() - wide + n, y.min() - high, x.max() + wide + n, y.max() + high) for n in turns]


def rectangle(west: float, south: float, east: float, north: float) -> ogr.Geometry:
    """A polygon with points along its sides, which may bend in another CRS."""
    ring = f"{west} {south},{east} {south},{east} {north},{west} {north},{west} {south}"
    box = ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))")
    box.Segmentize(max(east - west, north - south) / 100)
    return box


def grid_around(features: Features, metres: float, feedback: Feedback) -> Grid:
    """A grid that holds these shapes.

    Its edges are multiples of the pixel size, so the maps of other dates share its pixels.
    """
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
