"""The work that users wait for most, each as a ratio to simpler work of the same run."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal

from . import real, speed
from .bench import COMPRESSED, Bench, Case, read, seconds, table
from .checking import answered
from .grids import sinusoidal

_CHECKED = ("prodes", "itoiz", "coleambally_wide")


def measure(bench: Bench) -> None:
    table("Where users wait", ["Work", "Seconds", "Against", "Ratio"], _rows(bench))


def _rows(bench: Bench) -> Iterator[list[Any]]:
    jari = bench.tiled(bench.scene("jari"), 4000)
    nested = jari.inputs("image", 2)
    runs = {
        "jari 4000²": nested,
        "jari 4000², MODIS's grid": {**nested, "INPUT": sinusoidal(bench, jari), "SCALE": None},
    }
    for name, repeats in (("cujubim", 6), ("itoiz", 5)):
        case = real.real_scene(bench, name)
        rows, cols = read(case.path("before")).shape
        case = bench.tiled(case, repeats * cols, repeats * rows)
        runs[f"{name} {repeats} × {repeats}"] = real.parameters(case, ("before",), ("",))
    for title, given in runs.items():
        single = partial(bench.run, "automap", **given)
        times = _in_turn(single, partial(_copy, bench, given["BEFORE"]))
        yield _row(f"`automap`, {title}", "a copy of the map", *times)
    for name in ("automap", "stimfm"):
        times = _further_date(bench, jari, name)
        yield _row(f"A further date of a series of jari, `{name}`", "one run", *times)
    farms = bench.tiled(bench.scene("coleambally"), 2000)
    search = partial(bench.run, "scpsm", **speed.parameters(bench, farms, "scpsm"))
    times = _in_turn(search, partial(_copy, bench, farms.path("before_image")))
    yield _row("`scpsm`, coleambally 2000²", "a copy of one fine image", *times)
    for name in _CHECKED:
        times = _map_again(bench, real.real_scene(bench, name))
        yield _row(f"Map again with ten points, {name}", "the first run", *times)


def _row(work: str, against: str, time: float, other: float) -> list[Any]:
    return [work, time, f"{against}, {other:.2f} s", time / other]


def _in_turn(*works: Callable[[], Any], turns: int = 3) -> list[float]:
    """A drift in the machine's speed then meets all alike. The first turn may compile kernels."""
    times = [[seconds(work) for work in works] for _ in range(turns + 1)]
    return list(np.median(times[1:], axis=0))


def _copy(bench: Bench, path: str) -> None:
    gdal.Translate(bench.fresh(), path, creationOptions=COMPRESSED)


def _further_date(bench: Bench, case: Case, name: str) -> list[float]:
    """From a series of five dates and one of one, with the image on the grid of MODIS."""
    image, given = sinusoidal(bench, case), case.inputs("image", 2)
    maps = {
        "MAPS": [given["BEFORE"], given["AFTER"]],
        "MAP_DATES": [given["BEFORE_DATE"], given["AFTER_DATE"]],
    }

    def series(count: int) -> None:
        folder = Path(bench.fresh(""))
        folder.mkdir()
        for year in range(2004, 2004 + count):
            shutil.copy(image, folder / f"coarse_{year}.tif")
        bench.run("series", **maps, INPUT_FOLDER=str(folder), METHOD=name, OUTPUT=bench.fresh(""))

    single = partial(bench.run, name, **{**given, "INPUT": image, "SCALE": None})
    one_run, short, long = _in_turn(single, partial(series, 1), partial(series, 5), turns=1)
    return [(long - short) / 4, one_run]


def _map_again(bench: Bench, case: Case) -> list[float]:
    given, rounds = real.parameters(case, *real.SETTINGS["All files, nothing told"]), list[str]()

    def run(samples: list[str]) -> str:
        asked = {"CHECKPOINTS": bench.fresh(".gpkg"), "MORE_SAMPLES": samples}
        return str(bench.run("automap", **given, **asked)["CHECKPOINTS"])

    rounds.append(answered(run([]), case.path("reference"), 10))
    other = partial(bench.run, "automap", **bench.scene("routt").inputs("image", 1))
    # Another scene comes between two turns, so that each first run starts from nothing.
    _, first, again = _in_turn(other, partial(run, []), partial(run, rounds))
    return [again, first]
