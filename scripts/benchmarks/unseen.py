"""automap on places, scales and sensors that played no part in choosing its constants."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from osgeo import gdal

from .automap import SETTINGS, named, rival
from .bench import Bench, Case, table


class Recipe(NamedTuple):
    files: tuple[str, ...]  # of the three dates, or one stack
    years: tuple[int, int, int]  # where the files state none, only the spacing matters
    scale: int
    sensor: dict[str, float]


_STACK_START = 1985
_RECIPES = {
    "vilanova": Recipe(
        ("wild/mapbiomas_38_band_stack/vilanova_85a22.tif",),
        (2000, 2008, 2020),
        16,
        {"BLUR": 0.3, "SHIFT_X": 5, "SHIFT_Y": -3, "VARIATION": 0.1},
    ),
    "cedar": Recipe(
        tuple(f"wild/nlcd_arcinfo_grid_shifted/cedar{year}lu" for year in (2011, 2016, 2021)),
        (2011, 2016, 2021),
        6,
        {"BLUR": 0.7, "COARSE_NOISE": 0.008},
    ),
    "nlcd": Recipe(
        tuple(f"wild/nlcd_float32_nonsquare/nlcd_{n}.tif" for n in (1, 3, 5)),
        (2001, 2003, 2005),
        4,
        {"SHIFT_X": -1, "VARIATION": 0.05},
    ),
    "jari 2020": Recipe(
        tuple(f"series/maps/jari_{year}.tif" for year in (2017, 2020, 2022)),
        (2017, 2020, 2022),
        25,
        {"BLUR": 0.45, "SHIFT_Y": 8, "VARIATION": 0.15},
    ),
}


def measure(bench: Bench) -> None:
    table(
        "automap on unseen cases",
        ["Case", "Scale", "Input", "Copy", "Rival", "automap"],
        _rows(bench),
    )


def _rows(bench: Bench) -> Iterator[list[Any]]:
    for name, recipe in _RECIPES.items():
        case = _made(bench, name, recipe)
        for kind, maps in SETTINGS:
            found = (
                case.copy(maps),
                rival(bench, case, kind, maps),
                bench.score(case, "automap", kind, maps),
            )
            yield [name, recipe.scale, named(kind, maps), *(scores[0] for scores in found)]


def _made(bench: Bench, name: str, recipe: Recipe) -> Case:
    folder = bench.folder / name
    folder.mkdir()
    facts = dict(zip(("before_date", "date", "after_date"), map(str, recipe.years)))
    (folder / "scene.json").write_text(json.dumps({**facts, "scale": recipe.scale}))
    case, grid = Case(folder), None
    for role, file, year in zip(("before", "reference", "after"), recipe.files * 3, recipe.years):
        band = year - _STACK_START + 1 if len(recipe.files) == 1 else 1
        copy = gdal.Translate(case.path(role), str(bench.data / file), bandList=[band])
        grid = grid or copy.GetGeoTransform()
        copy.SetGeoTransform(grid)
        del copy
    truth = {"INPUT": case.path("reference"), "SCALE": recipe.scale}
    bench.run("degrade", **truth, OUTPUT=case.path("fractions"))
    bench.run(
        "simulate", **truth, **{"COARSE_NOISE": 0.003, **recipe.sensor}, OUTPUT=case.path("image")
    )
    return case
