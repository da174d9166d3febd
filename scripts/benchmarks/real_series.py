"""A reservoir against its gauge, three series of years, and the date of a fire."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from .bench import Bench, read, seconds, table

_JULY, _OCTOBER, _MARCH = "2018-07-23", "2018-10-16", "2019-03-30"
_CASES = (  # the maps, and whether the fine images and the masks are given
    ("July", (_JULY,), False, True),
    ("October", (_OCTOBER,), False, True),
    ("March", (_MARCH,), False, True),
    ("July and March", (_JULY, _MARCH), False, True),
    ("July, with its fine image", (_JULY,), True, True),
    ("July and March, likewise", (_JULY, _MARCH), True, True),
    ("All three, likewise", (_JULY, _OCTOBER, _MARCH), True, True),
    ("The same, with no masks", (_JULY, _OCTOBER, _MARCH), True, False),
)
_PIXEL_HECTARES = 0.04


def measure(bench: Bench) -> None:
    header = ["Maps", "Copy, ha", "Series, ha", "Correlation", "In range, %", "With `stimfm`, ha"]
    table("The reservoir: mean area wrong", header, _reservoir(bench))
    table("The reservoir from Landsat", header[1:4], [_from_landsat(bench)])
    header = ["Series", "First map", "Last map", "Both"]
    table("Fewer errors than a copy of the nearest map, %", header, _yearly(bench))
    table("The fire", ["Pixels", "Per cent"], _fire(bench))
    table("A further date of the reservoir", ["Run", "Seconds"], _further_date(bench))


def _inputs(folder: Path, days: tuple[str, ...], fine: bool, masked: bool) -> dict[str, Any]:
    return {
        "INPUTS": sorted(map(str, folder.glob("images/*.tif"))),
        "MAPS": [str(folder / f"maps/water_{day}.tif") for day in days],
        "FINE_IMAGES": [str(folder / f"fine_images/sentinel2_{day}.tif") for day in days * fine],
        "MASKS": sorted(map(str, folder.glob("masks/*.tif"))) if masked else [],
    }


def _rows(path: Path | str) -> list[dict[str, str]]:
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _reservoir(bench: Bench) -> Iterator[list[Any]]:
    folder = bench.data / "real" / "reservoir"
    gauge, ground = _rows(folder / "gauge.csv"), read(folder / "basin_elevation.tif")
    truth = np.array([ground <= float(row["level_m"]) for row in gauge])
    areas = truth.sum(axis=(1, 2)) * _PIXEL_HECTARES

    def wrong(paths: list[str]) -> str:
        mapped = np.array([read(path) == 1 for path in paths])
        return f"{(mapped != truth).sum() / len(truth) * _PIXEL_HECTARES:.0f}"

    for name, days, fine, masked in _CASES:
        given = _inputs(folder, days, fine, masked)
        ours = bench.run("series", **given, OUTPUT=bench.fresh(""))
        # It takes no fine images, so it is run once for each set of maps.
        rival = (
            {} if fine else bench.run("series", **given, METHOD="stimfm", OUTPUT=bench.fresh(""))
        )
        apart = np.array([row["date"] for row in gauge], "M8")[:, None] - np.array(days, "M8")
        copies = [given["MAPS"][nearest] for nearest in np.abs(apart).argmin(axis=1)]
        water = [row for row in _rows(ours["TABLE"]) if row["code"] == "1"]
        low, area, high = ([float(r[f"{n}_ha"]) for r in water] for n in ("low", "area", "high"))
        held = f"{100 * ((low <= areas) & (areas <= high)).mean():.0f}"
        correlation = f"{np.corrcoef(area, areas)[0, 1]:.3f}"
        yield [
            name,
            wrong(copies),
            wrong(ours["LAYERS"]),
            correlation,
            held,
            wrong(rival["LAYERS"]) if rival else "",
        ]


def _from_landsat(bench: Bench) -> list[str]:
    """The files as they were downloaded, under July's map at 10 m."""
    folder, known = bench.data / "real" / "reservoir", bench.fresh(f"_{_JULY}.tif")
    gdal.Warp(known, str(folder / f"maps/water_{_JULY}.tif"), xRes=10, yRes=10)
    given = {"INPUT_FOLDER": str(folder / "landsat"), "MAPS": [known], "OUTPUT": bench.fresh("")}
    paths = [path for path in bench.run("series", **given)["LAYERS"] if _JULY not in path]
    gauge, ground = _rows(folder / "gauge.csv"), read(folder / "basin_elevation.tif")
    days, gauged = (
        np.array(dates, "M8[D]").astype(float)
        for dates in ([Path(path).stem[-10:] for path in paths], [row["date"] for row in gauge])
    )
    levels = np.interp(days, gauged, [float(row["level_m"]) for row in gauge])
    truth = ground.repeat(2, 0).repeat(2, 1) <= levels[:, None, None]
    ours = np.array([read(path) == 1 for path in paths])
    wrong = [(own != truth).sum() / len(truth) / 100 for own in (read(known) == 1, ours)]
    correlation = np.corrcoef(ours.sum(axis=(1, 2)), truth.sum(axis=(1, 2)))[0, 1]
    return [*(f"{hectares:.0f}" for hectares in wrong), f"{correlation:.2f}"]


def _yearly(bench: Bench) -> Iterator[list[Any]]:
    """Over all dates whose map is not given."""
    for name in ("potholes", "pucallpa", "bhubaneswar"):
        folder, gains = bench.data / "real" / name, []
        images, maps = (sorted(map(str, folder.glob(f"{own}/*.tif"))) for own in ("images", "maps"))
        truth, days = np.array(list(map(read, maps))), np.array([Path(p).stem for p in maps], "M8")
        for known in ([0], [-1], [0, -1]):
            given = {"INPUTS": images, "MAPS": [maps[n] for n in known], "OUTPUT": bench.fresh("")}
            ours = np.array(list(map(read, bench.run("series", **given)["LAYERS"])))
            copies = truth[known][np.abs(days[:, None] - days[known]).argmin(axis=1)]
            gains.append(f"{100 * (1 - (ours != truth).sum() / (copies != truth).sum()):.1f}")
        yield [name, *gains]


def _fire(bench: Bench) -> Iterator[list[Any]]:
    folder = bench.data / "real" / "larch_fire"
    result = bench.run(
        "series",
        INPUTS=[str(folder / "series.tif")],
        MAPS=[str(folder / "before.tif")],
        MAP_DATES="2010-08-17",
        SAMPLES=str(folder / "samples.gpkg"),
        OUTPUT=bench.fresh(""),
    )
    first, burned = read(result["FIRST_CHANGE"]), read(folder / "reference.tif") == 4
    dated = np.isin(first[burned], (20110728, 20110813))
    yield ["Burned, and first changing on 2011-07-28 or 2011-08-13", 100 * dated.mean()]
    yield ["Not burned, but ever changing", 100 * (first[~burned] > 0).mean()]


def _further_date(bench: Bench) -> Iterator[list[Any]]:
    given = _inputs(bench.data / "real" / "reservoir", (_JULY,), False, True)
    given["OUTPUT"] = bench.fresh("")
    shorter = {**given, "INPUTS": given["INPUTS"][:-1]}
    yield ["48 dates", seconds(lambda: bench.run("series", **shorter))]
    yield ["The 49th, into the same folder", seconds(lambda: bench.run("series", **given))]
