"""Whether the range of a class's loss in a district holds, with each real scene cut into four."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from osgeo import gdal

from .bench import Bench, Case, read, table
from .real import SCENES, SETTINGS, parameters, real_scene

_NOTABLE = 0.002  # of a district's area


def measure(bench: Bench) -> None:
    header = ["", "Losses", "Ranges that hold, %", "Notable losses", "Ranges that hold, %"]
    header += ["Width over the true loss, median", "Width, % of the district, median"]
    table("The loss of each class in each district", header, _rows(bench))


def _rows(bench: Bench) -> Iterator[list[Any]]:
    for title in ("All files, nothing told", "The map alone", "Both maps and all files"):
        cases = (real_scene(bench, name) for name in SCENES)
        runs = ((case, parameters(case, *SETTINGS[title])) for case in cases)
        found = [loss for case, given in runs if given for loss in _losses(bench, case, given)]
        low, true, high = np.transpose(found)
        holds, is_notable = (low <= true) & (true <= high), true > _NOTABLE
        widths = (high - low)[is_notable]
        yield [
            title,
            len(found),
            f"{100 * holds.mean():.0f}",
            int(is_notable.sum()),
            f"{100 * holds[is_notable].mean():.0f}",
            f"{np.median(widths / true[is_notable]):.1f}",
            f"{100 * np.median(widths):.1f}",
        ]


def _losses(bench: Bench, case: Case, given: dict[str, Any]) -> Iterator[list[float]]:
    """The low end, the truth and the high end, as shares of the district."""
    before, truth = read(case.path("before")), read(case.path("reference"))
    rows, cols = ([slice(0, size // 2), slice(size // 2, size)] for size in before.shape)
    parts, path = list(product(rows, cols)), bench.fresh(".csv")
    bench.run("automap", **given, ZONES=_zones(bench, case, parts), AREAS=path)
    with open(path, newline="", encoding="utf-8-sig") as file:
        areas = [row for row in csv.DictReader(file) if row["zone"] and float(row["before_ha"])]
    for row in areas:
        old, new = (labels[parts[int(row["zone"][1:])]] for labels in (before, truth))
        had, known = old == int(row["code"]), np.isin(new, case.facts["classes"])
        district = float(row["before_ha"]) / had.mean()
        ends = [float(row[f"loss_{end}_ha"]) / district for end in ("low", "high")]
        yield [ends[0], float((had & known & (new != old)).mean()), ends[1] + 0.5 / old.size]


def _zones(bench: Bench, case: Case, parts: list[tuple[slice, slice]]) -> str:
    raster, features = gdal.Open(case.path("before")), []
    for number, (rows, cols) in enumerate(parts):
        xs, ys = (cols.start, cols.stop), (rows.start, rows.stop)
        corners = [(xs[a], ys[b]) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]
        ring = [gdal.ApplyGeoTransform(raster.GetGeoTransform(), *corner) for corner in corners]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append(
            {"type": "Feature", "properties": {"name": f"D{number}"}, "geometry": shape}
        )
    text, path = (
        json.dumps({"type": "FeatureCollection", "features": features}),
        bench.fresh(".gpkg"),
    )
    gdal.VectorTranslate(path, text, dstSRS=raster.GetProjection(), reproject=False).FlushCache()
    return str(path)
