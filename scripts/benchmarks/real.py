"""automap on real imagery, against a copy of the map."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .bench import Bench, Case, read, table

SCENES = (
    "coleambally", "coleambally_wide", "itoiz", "prodes", "taizhou", "ruhr", "boreas",
    "flood_polder", "flood_france", "potholes", "cujubim", "bahia_north", "bahia_south", "mamore",
    "pucallpa", "shenzhen", "bhubaneswar", "lalang_garram", "vilomara", "slovenia",
)  # fmt: skip
_RIVALS = ("stimfm", "scpsm", "lstsrm", "fcmstsrm")
_ALL = ("", "_image", "_coarse")
# The maps, the endings of their files, and what is told. A row skips a scene that lacks the last.
SETTINGS = {
    "All files, nothing told": (("before",), _ALL, ""),
    "The map alone": (("before",), ("",), ""),
    "Two coarse images, nothing told": (("before",), ("", "_coarse"), ""),
    "Two coarse images, told the look": (("before",), ("", "_coarse"), "class_look"),
    "All files, told the look": (("before",), _ALL, "class_look"),
    "All files, told what spreads": (("before",), _ALL, "spreading"),
    "Both maps and all files": (("before", "after"), _ALL, ""),
}


def real_scene(bench: Bench, name: str) -> Case:
    return Case(bench.data / "real" / name)


def parameters(
    case: Case, roles: tuple[str, ...], endings: tuple[str, ...], told: str = ""
) -> dict[str, Any]:
    """Empty if the scene does not allow this setting."""
    is_pair = endings[-1] == "_coarse" and "_image" not in endings
    if not Path(case.path(roles[-1] + "_coarse" * is_pair)).exists() or (
        told and not case.facts.get(told)
    ):
        return {}
    found = {"INPUT": case.path("image"), "DATE": case.facts["date"]}
    for role in roles:
        found[f"{role.upper()}_DATE"] = case.facts[f"{role}_date"]
        names = (role + ending for ending in endings)
        found |= {name.upper(): case.path(name) for name in names if Path(case.path(name)).exists()}
    if told == "spreading" and case.facts[told] not in read(case.path("before")):
        return {}
    return found | ({told.upper(): case.facts[told]} if told else {})


def accuracy(case: Case, path: str) -> float:
    """Over the pixels that both the map and the reference have."""
    mapped, truth = read(path), read(case.path("reference"))
    known = np.isin(mapped, case.facts["classes"]) & np.isin(truth, case.facts["classes"])
    return float(100 * (mapped == truth)[known].mean())


def measure(bench: Bench) -> None:
    cases = [real_scene(bench, name) for name in SCENES]
    columns = {"A copy, % right": [f"{accuracy(case, case.path('before')):.1f}" for case in cases]}
    columns["A copy, % right"] += ["", "", ""]
    runs = {}
    for title, setting in SETTINGS.items():
        given = [parameters(case, *setting) for case in cases]
        runs[title] = [
            own and bench.run("automap", **own, CONFIDENCE=bench.fresh()) for own in given
        ]
        found = [run and accuracy(case, run["OUTPUT"]) for case, run in zip(cases, runs[title])]
        columns[title] = _gains(cases, found, setting[0])
    rivals = [[_rival(bench, case, method) for method in _RIVALS] for case in cases]
    columns["`stimfm`"] = _gains(cases, [row[0] for row in rivals], ("before",))
    columns["Best published"] = _gains(cases, list(map(max, rivals)), ("before",))
    rows = zip([*SCENES, "**Mean**", "**Median**", "**Worst, in points**"], *columns.values())
    table("Fewer errors than a copy, %", ["", *columns], rows)
    header = ["", "Confidence off by, points", "Ranges that hold", "Upper end over lower, median"]
    table("Confidence and ranges", header, ([t, *_calibration(cases, r)] for t, r in runs.items()))
    table("A season, and a new class", ["Case", "Per cent"], _special(bench))
    header = [
        "Map",
        "Dates",
        "Copy",
        "All files, told",
        "All files",
        "Two coarse images",
        "Map alone",
    ]
    table("The reservoir, date by date: mean hectares wrong", header, _reservoir(bench))


def _gains(cases: list[Case], accuracies: list[Any], roles: tuple[str, ...]) -> list[str]:
    """Against the better copy, and then their mean, their median and the worst loss."""
    ours = np.array([found or np.nan for found in accuracies])
    copies = np.array(
        [
            max(accuracy(c, c.path(role)) for role in roles) if a else np.nan
            for c, a in zip(cases, accuracies)
        ]
    )
    gains = 100 * (ours - copies) / np.where(copies < 100, 100 - copies, np.nan)
    summary = np.nanmean(gains), np.nanmedian(gains), np.nanmin(ours - copies)
    return [*("" if np.isnan(g) else str(round(g)) for g in gains), *(f"{v:.1f}" for v in summary)]


def _rival(bench: Bench, case: Case, method: str) -> float:
    given = parameters(case, ("before",), ("", "_image") if method == "scpsm" else ("",))
    if method == "scpsm" and "BEFORE_IMAGE" not in given:
        return 0.0
    return accuracy(case, bench.run(method, **given)["OUTPUT"])


def _calibration(cases: list[Case], runs: list[Any]) -> list[str]:
    off, held, widths = [], [], []
    for case, run in ((case, run) for case, run in zip(cases, runs) if run):
        off.append(abs(100 * np.nanmean(read(run["CONFIDENCE"])) - accuracy(case, run["OUTPUT"])))
        held.append(
            run["CHANGED_LOW"] <= 100 - accuracy(case, case.path("before")) <= run["CHANGED_HIGH"]
        )
        widths.append(run["CHANGED_HIGH"] / max(run["CHANGED_LOW"], 1e-9))
    return [f"{np.mean(off):.1f}", f"{sum(held)} of {len(held)}", f"{np.median(widths):.1f}"]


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
    for setting, endings in (("all files", _ALL), ("the map alone", ("",))):
        given = parameters(case, ("before",), endings)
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
            pair = {name: path for name, path in full.items() if not name.endswith("_IMAGE")}
            settings = ({**full, "CLASS_LOOK": "same"}, full, pair, bare)
            paths = [fine_map, *(bench.run("automap", **given)["OUTPUT"] for given in settings)]
            found.append([wrong(path, day) for path in paths])
        yield [known, len(found), *(f"{mean:.0f}" for mean in np.mean(found, axis=0))]
