"""Speed on the grids and legends that users have. Linux only."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from scipy import ndimage

from . import real
from .bench import COMPRESSED, Bench, Case, read, seconds, table
from .memory import cost
from .speed import copy_time, warm_time

_SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m"
_ROLES = ("before", "reference", "after")


def measure(bench: Bench) -> None:
    jari = bench.tiled(bench.scene("jari"), 4000)
    table("Grids and scenes", ["Work", "Seconds", "Against", "Ratio"], _ratios(bench, jari))
    header = ["Method", "Seconds", "Peak, MB", "Accuracy", "A copy's"]
    table("10 m maps with 15 classes under 500 m cells", header, _scale_50(bench, jari))


def sinusoidal(bench: Bench, case: Case) -> str:
    path = bench.fresh()
    options = {"xRes": 300, "yRes": 300, "resampleAlg": "average", "dstNodata": -28672}
    gdal.Warp(path, case.path("image"), dstSRS=_SINUSOIDAL, creationOptions=COMPRESSED, **options)
    return path


def _ratios(bench: Bench, jari: Case) -> Iterator[list[Any]]:
    def row(work: str, time: float, against: str, other: float) -> list[Any]:
        return [work, time, f"{against}, {other:.2f} s", time / other]

    nested = jari.inputs("image", 2)
    warped = {**nested, "INPUT": sinusoidal(bench, jari), "SCALE": None}
    # They take turns, so that a drift in the machine's speed meets both alike.
    times = [
        [seconds(partial(bench.run, "stimfm", **given)) for given in (warped, nested)]
        for _ in range(6)
    ]
    slow, quick = np.median(times[1:], axis=0)
    yield row("`stimfm` on the sinusoidal grid", slow, "the nested grid", quick)

    wide = real.real_scene(bench, "coleambally_wide")
    rows, cols = read(wide.path("before")).shape
    wide = bench.tiled(wide, 5 * cols, 5 * rows)
    time = warm_time(
        bench,
        "automap",
        real.parameters(wide, ("before",), ("", "_image", "_coarse"), "class_look"),
    )
    copy = partial(gdal.Translate, srcDS=wide.path("before_image"), creationOptions=COMPRESSED)
    against = seconds(lambda: copy(bench.fresh()), 3)
    yield row("`automap`, all files of wide, 5 × 5", time, "a copy of the fine image", against)

    steady, copy_seconds = _steady(bench, jari), copy_time(bench, jari)
    for kind in ("image", "fractions"):
        time = warm_time(bench, "automap", steady.inputs(kind, 2))
        yield row(f"`automap`, {kind}, 1 % change", time, "a copy of the map", copy_seconds)


def _simulated(bench: Bench, like: Case, maps: list[Any], scale: int, metres: float) -> Case:
    folder, source = Path(bench.fresh("")), gdal.Open(like.path("before"))
    folder.mkdir()
    (folder / "scene.json").write_text(json.dumps({**like.facts, "scale": scale}))
    case, (x, _, _, y, _, _) = Case(folder), source.GetGeoTransform()
    for role, labels in zip(_ROLES, maps):
        target = gdal.GetDriverByName("GTiff").Create(
            case.path(role), *labels.shape[::-1], 1, gdal.GDT_Byte, COMPRESSED
        )
        target.SetGeoTransform((x, metres, 0, y, 0, -metres))
        target.SetProjection("EPSG:32722")
        target.WriteArray(labels)
        del target
    truth = {"INPUT": case.path("reference"), "SCALE": scale}
    bench.run("degrade", **truth, OUTPUT=case.path("fractions"))
    noise = {"COARSE_NOISE": 0.002, "VARIATION": 0.05, "BLUR": 0.5}
    bench.run("simulate", **truth, **noise, OUTPUT=case.path("image"))
    return case


def _steady(bench: Bench, case: Case) -> Case:
    """Of the patches that change, a random few stay in, until they cover 1 % of the scene."""
    maps = [read(case.path(role)) for role in _ROLES]
    changed = (maps[0] != maps[1]) | (maps[0] != maps[2])
    patches, count = ndimage.label(changed)
    kept = (np.random.default_rng(0).random(count + 1) < 0.01 / changed.mean())[patches]
    return _simulated(bench, case, [np.where(kept, m, maps[0]) for m in maps], 10, 30)


def _scale_50(bench: Bench, jari: Case) -> Iterator[list[Any]]:
    """Jari's six commonest classes are split in two along a chequerboard."""
    maps = [read(jari.path(role)) for role in _ROLES]
    common = np.argsort(-np.bincount(maps[0].ravel()))[:6]
    board = np.add.outer(*(np.arange(length) // 370 for length in maps[0].shape)) % 2 == 1
    maps = [np.where(board & np.isin(m, common), m + np.uint8(100), m) for m in maps]
    case = _simulated(bench, jari, maps, 50, 10)
    for name, kind in (("automap", "image"), ("automap", "fractions"), ("stimfm", "image")):
        given = {**case.inputs(kind, 2), "OUTPUT": bench.fresh()}
        bench.run(name, **given)  # compiles for this scale
        figures = *cost(bench, name, **given), case.scores(given["OUTPUT"])[0], case.copy(2)[0]
        yield [f"`{name}`, {kind}", *figures]
    usual = _simulated(bench, jari, maps, 10, 30)
    slow, quick = (warm_time(bench, "stimfm", each.inputs("image", 2)) for each in (case, usual))
    print(f"\nstimfm takes {slow / quick:.1f} times as long as at a scale of 10.")
