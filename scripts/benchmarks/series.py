"""The series of Jari from three maps, and how its cost grows with the number of dates."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .bench import Bench, read, table
from .memory import cost

_YEARS, _GIVEN = range(2012, 2023), (2012, 2017, 2022)
_HELD_OUT = [year for year in _YEARS if year not in _GIVEN]


def measure(bench: Bench) -> None:
    header = [
        "Input",
        "Flicker",
        *map(str, _HELD_OUT),
        "Mean",
        "Change dates right",
        "Within a year",
    ]
    table("The series of Jari", header, _accuracy(bench))
    table("Cost by the number of dates", ["Dates", "Seconds", "Peak, MB"], _growth(bench))


def _map(bench: Bench, year: int) -> str:
    return str(bench.data / "series" / "maps" / f"jari_{year}.tif")


def _accuracy(bench: Bench) -> Iterator[list[Any]]:
    truth = np.array([read(_map(bench, year)) for year in _YEARS])

    def first_change(maps: Any) -> Any:
        return (maps != maps[0]).argmax(axis=0)

    def scores(maps: Any) -> list[float]:
        right = [100 * (maps[y - _YEARS[0]] == truth[y - _YEARS[0]]).mean() for y in _HELD_OUT]
        real, found = first_change(truth), first_change(maps)
        off = np.where(found > 0, np.abs(found - real), len(maps))[real > 0]
        return [*right, np.mean(right), 100 * (off == 0).mean(), 100 * (off <= 1).mean()]

    nearest = [min(_GIVEN, key=lambda given: abs(given - year)) - _YEARS[0] for year in _YEARS]
    yield ["copy of the nearest map", "", *scores(truth[nearest])]
    for kind in ("fractions", "images"):
        common = {"INPUT_FOLDER": str(bench.data / "series" / kind), "OUTPUT": bench.fresh("")}
        for removed in (False, True):
            paths = bench.run(
                "series", **common, MAPS=[_map(bench, y) for y in _GIVEN], REMOVE_FLICKER=removed
            )["LAYERS"]
            yield [
                kind,
                "removed" if removed else "kept",
                *scores(np.array([read(path) for path in paths])),
            ]


def _growth(bench: Bench) -> Iterator[list[Any]]:
    images = sorted((bench.data / "series" / "images").glob("*.tif"))[1:5]
    for count in (8, 80):
        folder = Path(bench.fresh(""))
        folder.mkdir()
        for number in range(count):
            shutil.copyfile(
                images[number * len(images) // count],
                folder / f"coarse.A2014{number * 320 // count + 1:03}.tif",
            )
        maps = [_map(bench, year) for year in _GIVEN[:2]]
        yield [
            count,
            *cost(bench, "series", INPUT_FOLDER=str(folder), MAPS=maps, OUTPUT=bench.fresh("")),
        ]
