"""Named polygons, such as districts, by which areas are summed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from osgeo import ogr

from ...cells import Array, Window
from ...errors import InputError, listed
from ..aligning.grid import Grid
from ..aligning.resampling import require_crs
from ..source import Features
from .burning import Burner, box_around
from .files import SAME_CRS, open_layer
from .labelled import value_of

_NUDGE = 1e-5  # pixels
_NAME = r"name|nom[eb]?|zone|district|munic|county|region"


class Zones:
    """Polygons of one name are one zone. Zones may overlap."""

    def __init__(self, features: Features, grid: Grid, grid_name: str):
        self.name, self.grid = features.name or features.path, grid
        self.features = features
        _dataset, layer, crs = open_layer(features)
        self.crs = grid.crs if crs == SAME_CRS else crs
        require_crs([(self.name, Grid(grid.transform, 1, 1, self.crs)), (grid_name, grid)])
        shapes = [(row, row.GetGeometryRef()) for row in layer]
        rows = [row for row, s in shapes if s and s.GetDimension() == 2 and not s.IsEmpty()]
        self.field = self._name_field(features.class_field, layer, rows)
        self.shapes: dict[str, list[ogr.Geometry]] = {}
        for row in rows:
            name = (self.field and value_of(row, self.field)) or f"Feature {row.GetFID()}"
            self.shapes.setdefault(name, []).append(row.GetGeometryRef().GetLinearGeometry())
        self._boxes = {name: box_around(own, self.crs, grid) for name, own in self.shapes.items()}
        if not any(box.size for box in self._boxes.values()):
            raise InputError(
                f"No polygon of '{self.name}' lies on '{grid_name}', which covers "
                f"{grid.describe_extent()}. Choose a layer of polygons, and check its CRS."
            )

    def _name_field(self, chosen: str, layer: ogr.Layer, rows: list[ogr.Feature]) -> str:
        """By default the text that tells most of the polygons apart, since others name regions."""
        fields = {item.name.casefold(): item for item in layer.schema}
        if chosen and chosen.casefold() not in fields:
            raise InputError(
                f"'{self.name}' has no field '{chosen}'. Choose from "
                f"{listed(item.name for item in fields.values())}."
            )
        texts = [item.name for item in fields.values() if item.type == ogr.OFTString]

        def merit(field: str) -> tuple[int, bool]:
            return len({value_of(row, field) for row in rows}), bool(re.search(_NAME, field, re.I))

        telling = [field for field in texts if merit(field)[0] > 1 or len(rows) == 1]
        return chosen or str(max(telling, key=merit, default=""))

    def masks(self, within: Window | None = None) -> Iterator[tuple[str, Window, Array]]:
        """Each zone's name, with a strip of the grid and which of its pixels the zone holds."""
        for name, whole in self._boxes.items():
            if (box := whole.clipped(within or whole)).size:
                for strip in box.strips():
                    yield name, strip, np.asarray(self._burners[name](strip) == 1)

    @cached_property
    def _burners(self) -> dict[str, Burner]:
        # A border through the very centres of a row of pixels would give it to both zones.
        x, y = self.grid.to_world(_NUDGE, _NUDGE)
        _, a, b, _, d, e = self.grid.transform
        grid = replace(self.grid, transform=(x, a, b, y, d, e))
        return {
            name: Burner(grid, self.name, shapes, self.crs, [1] * len(shapes))
            for name, shapes in self.shapes.items()
            if self._boxes[name].size
        }


def outline_of(zones: Zones | None) -> dict[str, str]:
    """What QGIS needs to draw them with their names."""
    if zones is None:
        return {}
    layer = f"|layername={zones.features.layer}" if zones.features.layer else ""
    return {
        "source": zones.features.path + layer,
        "name": zones.name,
        "field": zones.field,
        "crs": zones.crs,
    }
