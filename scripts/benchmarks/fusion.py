"""Image fusion against the authors' programs, and its time and memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .bench import Bench, Case, read, table
from .memory import cost
from .real import real_scene
from .speed import copy_time, warm_time

_ONE, _BOTH = ("before",), ("before", "after")
_RUNS = (
    ("STARFM, one pair", "starfm", _ONE, "starfm_one_pair"),
    ("STARFM, two pairs", "starfm", _BOTH, "starfm_two_pairs"),
    ("ESTARFM", "estarfm", _BOTH, "estarfm"),
    ("FSDAF", "fsdaf", _ONE, "fsdaf"),
)
_LANDSAT_SIDE = 7800
_NO_DATA = -9999  # in the authors' images


def _pairs(case: Case, roles: tuple[str, ...]) -> dict[str, Any]:
    names = [f"{role}_{kind}" for role in roles for kind in ("image", "coarse")]
    return {"INPUT": case.path("image"), **{name.upper(): case.path(name) for name in names}}


def measure(bench: Bench) -> None:
    case = real_scene(bench, "coleambally")
    header = ["Method", "Mean RMSE", "The authors'", "RMS between the two"]
    table("Fusion on coleambally, in reflectance × 10000", header, _errors(bench, case))
    header = ["Method", "1000², s", "× copy", "Peak at 7800², MB"]
    table("Time and memory of fusion", header, _costs(bench, case))


def _errors(bench: Bench, case: Case) -> Iterator[list[Any]]:
    truth = 1e4 * read(case.path("reference_image"))

    def rmse(image: Any) -> str:
        return f"{np.sqrt(((image - truth) ** 2).mean(axis=(1, 2))).mean():.1f}"

    yield ["No change", rmse(1e4 * read(case.path("before_image"))), "", ""]
    for title, method, roles, name in _RUNS:
        ours = 1e4 * read(bench.run(method, **_pairs(case, roles))["OUTPUT"])
        theirs = read(case.folder / "fused_by_authors" / f"{name}.tif")
        filled = np.where(theirs == _NO_DATA, ours, theirs)
        yield [title, rmse(ours), rmse(filled), f"{np.sqrt(((ours - filled) ** 2).mean()):.1f}"]


def _costs(bench: Bench, case: Case) -> Iterator[list[Any]]:
    small, copy = bench.tiled(case, 1000), copy_time(bench, bench.scene("amapa_large"))
    yield ["Copy of amapa_large", copy, 1, ""]
    times = [warm_time(bench, method, _pairs(small, roles)) for _, method, roles, _ in _RUNS]
    large = bench.tiled(case, _LANDSAT_SIDE)
    for (title, method, roles, _), time in zip(_RUNS, times):
        if title == "STARFM, two pairs":  # ESTARFM reads as much, and holds more
            yield [title, time, f"{time / copy:.1f}", ""]
            continue
        _, peak = cost(bench, method, **_pairs(large, roles), OUTPUT=str(large.folder / "out.tif"))
        yield [title, time, f"{time / copy:.1f}", peak]
