"""Time and peak memory at ten times the pixels, and accuracy along tile edges. Linux only."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS
from subpixel_mapper.core.cells import Window
from subpixel_mapper.core.jobs import Inputs, MapJob, Source
from subpixel_mapper.core.methods import IDS
from subpixel_mapper.core.pipeline import scene

from .bench import Bench, Case, read, seconds, table
from .speed import parameters

_TEN_TIMES = 14_235  # pixels along a side, against amapa_large's 4500
_OTHERS = (
    "accuracy",
    "change",
    "degrade",
    "simulate",
    "align",
    "endmembers",
    "unmix",
    "compare",
    "tune",
    "series",
)


def cost(bench: Bench, name: str, **given: Any) -> tuple[float, int]:
    """Seconds in a new worker, and in MB its peak plus the rise of this process's."""

    def megabytes(process: int, field: str) -> float:
        found: Any = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
        return int(found[1]) / 1024

    bench.restart_worker()
    bench.run("sampledata", SIZE=40, IMAGE=bench.fresh())  # starting up is no part of the time
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    idle = megabytes(os.getpid(), "VmRSS")
    time = seconds(lambda: bench.run(name, **given))
    worker: Any = WORKERS._idle
    return time, round(
        megabytes(worker.process.pid, "VmHWM") + megabytes(os.getpid(), "VmHWM") - idle
    )


def measure(bench: Bench) -> None:
    small = bench.scene("amapa_large")
    table(
        "Accuracy in the cells on tile edges of amapa_large, less that of a run in one tile",
        ["Method", "On the edges", "Inside"],
        _seams(bench, small),
    )
    large = bench.tiled(small, _TEN_TIMES)
    table(
        "203 million pixels against 20 million",
        ["Algorithm", "Times as long", "Peak above idle QGIS, MB"],
        _growth(bench, small, large),
    )


def _growth(bench: Bench, small: Case, large: Case) -> Iterator[list[Any]]:
    # `fusemap` needs what its fusion does, which has a section of its own.
    for name in (name for name in (*IDS, *_OTHERS) if name != "fusemap"):
        bench.run(name, **_parameters(bench, bench.scene("amapa"), name))  # compiles
        (quick, _), (slow, peak) = (
            cost(bench, name, **_parameters(bench, c, name)) for c in (small, large)
        )
        yield [f"`{name}`", f"{slow / quick:.1f}", peak]


def _parameters(bench: Bench, case: Case, name: str) -> dict[str, Any]:
    image, truth = case.inputs("image", 2), {"REFERENCE": case.path("reference")}
    of_map = {"INPUT": case.path("reference"), "SCALE": case.facts["scale"]}
    special: dict[str, dict[str, Any]] = {
        "degrade": of_map,
        "simulate": of_map,
        "align": {"INPUT": case.path("after"), **truth},
        "endmembers": {**image, "OUTPUT": bench.fresh(".csv")},
        "unmix": image,
        "compare": {**image, **truth, "METHODS": ["bicubic", "lstsrm"]},
        "tune": {**case.inputs("fractions", 2), **truth},
        "series": {
            "INPUTS": [image["INPUT"]],
            "DATES": image["DATE"],
            "MAPS": [image["BEFORE"], image["AFTER"]],
            "MAP_DATES": [image["BEFORE_DATE"], image["AFTER_DATE"]],
            "METHOD": "stimfm",
            "OUTPUT": bench.fresh(""),
        },
    }
    return special.get(name) or parameters(bench, case, name)


def _seams(bench: Bench, case: Case) -> Iterator[list[Any]]:
    """Land differs from place to place, so the same pixels are compared with and without edges."""
    truth, scale = read(case.path("reference")), case.facts["scale"]
    cells = Window(0, 0, len(truth) // scale, truth.shape[1] // scale)
    edges = np.ones(truth.shape, bool)
    for window in cells.tiles(scene.TILE_SIDE // scale):
        edges[window.grown(-1).scaled(scale).slices] = False
    for name in ("bicubic", "lstsrm", "stimfm", "fcmstsrm", "srmstd"):
        given = parameters(bench, case, name)
        tiled = read(bench.run(name, **given)["OUTPUT"]) == truth
        inputs = Inputs([Source(given["INPUT"])], Source(given["BEFORE"]), Source(given["AFTER"]))
        with patch.object(scene.Scene, "windows", return_value=[cells]):
            whole = read(MapJob(name, inputs, bench.fresh()).run()["OUTPUT"]) == truth
        yield [
            f"`{name}`",
            *(f"{100 * (tiled[at].mean() - whole[at].mean()):+.3f}" for at in (edges, ~edges)),
        ]
