"""automap on real imagery, against a copy of the map."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .bench import Bench, Case, fewer_errors, read, table

REAL = ("coleambally", "coleambally_wide", "itoiz", "prodes", "taizhou", "ruhr", "boreas")
WITH_LATER_MAP = ("coleambally", "itoiz", "prodes", "ruhr", "boreas")
SETTINGS = ("all files", "all files, detect", "map only")
_RIVALS = ("stimfm", "scpsm", "lstsrm", "fcmstsrm")


def real_scene(bench: Bench, name: str) -> Case:
    return Case(bench.data / "real" / name)


def parameters(case: Case, roles: tuple[str, ...], setting: str) -> dict[str, Any]:
    """All files means the images of the maps' dates, with the scene's CLASS_LOOK."""
    found = {"INPUT": case.path("image"), "DATE": case.facts["date"]}
    for role in roles:
        found[f"{role.upper()}_DATE"] = case.facts[f"{role}_date"]
        for name in [role] if setting == "map only" else [role, f"{role}_image", f"{role}_coarse"]:
            if Path(case.path(name)).exists():
                found[name.upper()] = case.path(name)
    if setting == "all files":
        found["CLASS_LOOK"] = case.facts["class_look"]
    return found


def accuracy(case: Case, path: str) -> float:
    """Over the pixels that both the map and the reference have."""
    mapped, truth = read(path), read(case.path("reference"))
    known = np.isin(mapped, case.facts["classes"]) & np.isin(truth, case.facts["classes"])
    return float(100 * (mapped == truth)[known].mean())


def measure(bench: Bench) -> None:
    for title, roles, names in (
        ("the earlier map", ("before",), REAL),
        ("the later map", ("after",), WITH_LATER_MAP),
        ("both maps", ("before", "after"), WITH_LATER_MAP),
    ):
        cases = [real_scene(bench, name) for name in names]
        runs = {
            setting: [
                bench.run("automap", **parameters(case, roles, setting), CONFIDENCE=bench.fresh())
                for case in cases
            ]
            for setting in SETTINGS
        }
        header = ["", *names, "Fewer errors, %"]
        table(f"Real scenes with {title}", header, _accuracies(bench, cases, roles, runs))
        if roles == ("before",):
            table("Mean confidence less accuracy", ["", *names, "Mean size"], _excess(cases, runs))
            table("The 90 % range of change, %", ["", *names], _ranges(cases, runs))
    table("A season, and a new class", ["Case", "Per cent"], _special(bench))
    header = ["Map", "Dates", "Copy", *SETTINGS]
    table("The reservoir, date by date: mean hectares wrong", header, _reservoir(bench))


def _accuracies(
    bench: Bench, cases: list[Case], roles: tuple[str, ...], runs: dict[str, list[Any]]
) -> Iterator[list[Any]]:
    def rival(case: Case, method: str) -> float:
        given = parameters(case, roles, "all files, detect" if method == "scpsm" else "map only")
        given = {name: value for name, value in given.items() if not name.endswith("_COARSE")}
        return accuracy(case, bench.run(method, **given)["OUTPUT"])

    copies = [max(accuracy(case, case.path(role)) for role in roles) for case in cases]
    yield ["copy", *copies, ""]
    best = [max(rival(case, method) for method in _RIVALS) for case in cases]
    yield ["best published", *best, fewer_errors(best, copies)]
    for setting, results in runs.items():
        ours = [accuracy(case, result["OUTPUT"]) for case, result in zip(cases, results)]
        yield [f"`automap`, {setting}", *ours, fewer_errors(ours, copies)]


def _excess(cases: list[Case], runs: dict[str, list[Any]]) -> Iterator[list[Any]]:
    for setting, results in runs.items():
        found = [
            100 * np.nanmean(read(result["CONFIDENCE"])) - accuracy(case, result["OUTPUT"])
            for case, result in zip(cases, results)
        ]
        yield [setting, *(f"{excess:+.1f}" for excess in found), f"{np.abs(found).mean():.1f}"]


def _ranges(cases: list[Case], runs: dict[str, list[Any]]) -> Iterator[list[Any]]:
    yield ["truth", *(f"{100 - accuracy(case, case.path('before')):.1f}" for case in cases)]
    for setting, results in runs.items():
        yield [setting, *("{CHANGED_LOW:.1f} to {CHANGED_HIGH:.1f}".format(**r) for r in results)]


def _special(bench: Bench) -> Iterator[list[Any]]:
    case = real_scene(bench, "boreas")
    july = {
        "BEFORE": case.path("reference"),
        "BEFORE_IMAGE": case.path("reference_image"),
        "BEFORE_COARSE": case.path("image"),
        "BEFORE_DATE": "2001-07-11",
    }
    for look in ("detect", "different"):
        may = {"INPUT": case.path("before_coarse"), "DATE": "2002-05-24", "CLASS_LOOK": look}
        kept = accuracy(case, bench.run("automap", **july, **may)["OUTPUT"])
        yield [f"boreas's July map comes back from an image of May, with `{look}`", kept]
    case = real_scene(bench, "larch_fire")
    yield ["larch_fire: a copy is right", accuracy(case, case.path("before"))]
    for setting in ("all files", "map only"):
        given = parameters(case, ("before",), setting)
        result = bench.run("automap", **given, SAMPLES=str(case.folder / "samples.gpkg"))
        yield [f"larch_fire with five samples, {setting}", accuracy(case, result["OUTPUT"])]


def _reservoir(bench: Bench) -> Iterator[list[Any]]:
    """Each fine map alone, on the other dates that are less than a tenth masked."""
    folder = bench.data / "real" / "reservoir"
    with open(folder / "gauge.csv", newline="") as file:
        levels = {row["date"]: float(row["level_m"]) for row in csv.DictReader(file)}
    clear = [day for day in levels if read(folder / f"masks/cloud_{day}.tif").mean() < 0.1]
    ground = read(folder / "basin_elevation.tif")

    def wrong(path: Path | str, day: str) -> float:
        return float(0.04 * ((read(path) == 1) != (ground <= levels[day])).sum())

    for fine_map in sorted(folder.glob("maps/*.tif")):
        known, found = fine_map.stem[-10:], []
        for day in (day for day in clear if day != known):
            role = "BEFORE" if known < day else "AFTER"
            bare = {
                "INPUT": str(folder / f"images/coarse_{day}.tif"),
                "MASK": str(folder / f"masks/cloud_{day}.tif"),
                role: str(fine_map),
            }
            full = {
                **bare,
                f"{role}_IMAGE": str(folder / f"fine_images/sentinel2_{known}.tif"),
                f"{role}_COARSE": str(folder / f"images/coarse_{known}.tif"),
            }
            settings = ({**full, "CLASS_LOOK": "same"}, full, bare)
            paths = [fine_map, *(bench.run("automap", **given)["OUTPUT"] for given in settings)]
            found.append([wrong(path, day) for path in paths])
        yield [known, len(found), *(f"{mean:.0f}" for mean in np.mean(found, axis=0))]
