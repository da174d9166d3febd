"""automap against the best published method for each kind of input, and its confidence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .accuracy import ONE_MAP
from .bench import SCENES, Bench, Case, fewer_errors, read, table

SETTINGS = (("fractions", 2), ("fractions", 1), ("image", 2), ("image", 1))


def named(kind: str, maps: int) -> str:
    return f"{kind}, {'both maps' if maps == 2 else 'earlier map'}"


def rival(bench: Bench, case: Case, kind: str, maps: int) -> tuple[float, float]:
    """With one map, whichever published method is best on this case."""
    if maps == 2:
        return bench.score(case, "lstsrm" if kind == "fractions" else "stimfm", kind, 2)
    return max(bench.score(case, m, kind, 1) for m in ONE_MAP if m != "automap")


def measure(bench: Bench) -> None:
    header = ["Input", "Fewer errors, %", "Changed pixels right, %", "The rival's, %"]
    table("automap against its rival", header, _margins(bench))
    table(
        "Calibration error of the confidence (on changed pixels in brackets)",
        ["Input", *SCENES],
        _calibration(bench),
    )
    table("Returned as it was where nothing changed, %", ["Input", *SCENES], _unchanged(bench))
    case = bench.scene("coleambally")
    rows = [
        [
            named(kind, maps),
            bench.score(case, "automap", kind, maps)[0],
            bench.score(case, "automap", kind, maps, **bench.fine_images(case, maps))[0],
        ]
        for kind, maps in SETTINGS
    ]
    table("automap on coleambally with the Landsat images", ["Input", "Without", "With"], rows)


def _margins(bench: Bench) -> Iterator[list[Any]]:
    for kind, maps in SETTINGS:
        ours = np.array([bench.score(case, "automap", kind, maps) for case in bench.scenes])
        theirs = np.array([rival(bench, case, kind, maps) for case in bench.scenes])
        yield [
            named(kind, maps),
            fewer_errors(ours[:, 0], theirs[:, 0]),
            ours[:, 1].mean(),
            theirs[:, 1].mean(),
        ]


def calibration_error(confidence: Any, right: Any) -> float:
    """The expected calibration error over ten equal bins."""
    bins = np.minimum((confidence * 10).astype(int), 9)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(bins))


def _calibration(bench: Bench) -> Iterator[list[Any]]:
    for kind, maps in SETTINGS:
        row = [named(kind, maps)]
        for case in bench.scenes:
            result = bench.run("automap", **case.inputs(kind, maps), CONFIDENCE=bench.fresh())
            truth, sure = read(case.path("reference")), read(result["CONFIDENCE"])
            right = read(result["OUTPUT"]) == truth
            changed = (truth != read(case.path("before"))) | (truth != read(case.path("after")))
            errors = [calibration_error(sure[at], right[at]) for at in (np.isfinite(sure), changed)]
            row.append("{:.3f} ({:.2f})".format(*errors))
        yield row


def _unchanged(bench: Bench) -> Iterator[list[Any]]:
    """The reference serves as the fine maps too."""
    for kind, maps in SETTINGS:
        row: list[Any] = [named(kind, maps)]
        for case in bench.scenes:
            same = dict.fromkeys(("BEFORE", "AFTER")[:maps], case.path("reference"))
            row.append(
                case.scores(bench.run("automap", INPUT=case.path(kind), **same)["OUTPUT"])[0]
            )
        yield row
