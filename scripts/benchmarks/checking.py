"""Checked places and validation points on the real scenes, both answered from the truth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from subpixel_mapper.core.jobs import AccuracyJob, Features, Source, ValidationPointsJob

from .bench import Bench, Case, read, table
from .real import SCENES, SETTINGS, accuracy, parameters, real_scene

_ROUND, _TRIES, _DRAWS = 10, 3, 200
_CHECKED = 17  # the first of the scenes
_VALIDATED = ("prodes", "itoiz", "cujubim")


def answered(points: str, truth: str, count: int | None, mistake: Any = None) -> str:
    """Gives the first points their class. `mistake` may spoil the list of them first."""
    dataset, to_pixel = (
        ogr.Open(points, 1),
        gdal.InvGeoTransform(gdal.Open(truth).GetGeoTransform()),
    )
    layer, raster = dataset.GetLayer(0), gdal.Open(truth)
    rows, codes = list(layer)[:count], raster.ReadAsArray()
    places = [gdal.ApplyGeoTransform(to_pixel, *row.geometry().GetPoint_2D()) for row in rows]
    classes = [int(codes[int(row), int(col)]) for col, row in places]
    if mistake:
        mistake(classes)
    layer.StartTransaction()
    for row, code in zip(rows, classes):
        is_known = code != raster.GetRasterBand(1).GetNoDataValue()
        row.SetField("class", str(code) if is_known else "cannot tell")
        layer.SetFeature(row)
    layer.CommitTransaction()
    return points


def _rounds(bench: Bench, case: Case, given: dict[str, Any], seed: int) -> Iterator[float]:
    """The accuracy before any answer, and after each of two rounds."""
    random, rounds = np.random.default_rng([seed, SCENES.index(case.folder.name)]), list[str]()
    present = np.intersect1d(read(case.path("before")), case.facts["classes"])

    def mistake(classes: list[int]) -> None:
        wrong = random.integers(len(classes))
        classes[wrong] = int(random.choice(present[present != classes[wrong]]))

    for _ in range(3):
        asked = {"CHECKPOINTS": bench.fresh(".gpkg"), "MORE_SAMPLES": rounds, "SEED": seed}
        result = bench.run("automap", **given, **asked)
        yield accuracy(case, result["OUTPUT"])
        rounds = [*rounds, answered(result["CHECKPOINTS"], case.path("reference"), _ROUND, mistake)]


def _loop(bench: Bench, setting: str, tries: int) -> Iterator[list[Any]]:
    gains, losses = [], []
    for case in (real_scene(bench, name) for name in SCENES[:_CHECKED]):
        given, copy = parameters(case, *SETTINGS[setting]), accuracy(case, case.path("before"))
        points = np.array([list(_rounds(bench, case, given, seed)) for seed in range(tries)]) - copy
        gains.append(100 * points / (100 - copy))
        losses.append(points)
        yield [case.folder.name, *(round(gain) for gain in gains[-1].mean(axis=0))]
    means = np.mean(gains, axis=0)
    yield ["**Mean**", *(f"{mean:.1f}" for mean in means.mean(axis=0))]
    yield ["**Mean of the worst try**", *(f"{mean:.1f}" for mean in means.min(axis=0))]
    yield ["**Worst run, in points**", *(f"{loss:.1f}" for loss in np.min(losses, axis=(0, 1)))]
    harmed = (np.array(losses) < -0.5).sum(axis=0).max(axis=0)
    yield ["**Most scenes of a try that lose over half a point**", *harmed.tolist()]


def _coverage(bench: Bench, name: str) -> list[Any]:
    case, found = real_scene(bench, name), []
    given = parameters(case, *SETTINGS["All files, nothing told"])
    change = Source(bench.run("automap", **given, CHANGE=bench.fresh())["CHANGE"])
    true = bench.run("change", BEFORE=case.path("before"), AFTER=case.path("reference"))
    for seed in range(_DRAWS):
        points = ValidationPointsJob(change, bench.fresh(".gpkg"), seed=seed).run()["OUTPUT"]
        result = AccuracyJob(change, Features(answered(points, true["OUTPUT"], None))).run()
        found.append([result[f"CHANGED_{end}"] for end in ("LOW", "HIGH")] + [result["COUNT"]])
    (low, high, count), truth = np.transpose(found), true["CHANGED_PERCENT"]
    held = 100 * ((low <= truth) & (truth <= high)).mean()
    interval = f"{np.median(low):.1f} to {np.median(high):.1f}"
    return [name, round(count.mean()), f"{truth:.1f}", interval, f"{held:.1f}"]


def measure(bench: Bench) -> None:
    header = ["", "No points", "10 points", "20 points"]
    for setting, tries in (("All files, nothing told", _TRIES), ("The map alone", 1)):
        table(f"{setting}: fewer errors than a copy, %", header, _loop(bench, setting, tries))
    header = ["", "Points", "Changed, %", "Median interval", "Draws that hold it, %"]
    table(
        "The changed area by validation points", header, (_coverage(bench, n) for n in _VALIDATED)
    )
