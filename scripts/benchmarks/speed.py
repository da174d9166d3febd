"""Times from file to file with warm kernels, as multiples of the time to copy one fine map."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

from osgeo import gdal

from subpixel_mapper.core.methods import IDS, method_class

from .bench import COMPRESSED, Bench, Case, seconds, table


def parameters(bench: Bench, case: Case, name: str) -> dict[str, Any]:
    """What the algorithm usually gets: both maps, and an image if it reads one."""
    maps = {"BEFORE": case.path("before"), "AFTER": case.path("after")}
    if name == "change":
        return maps
    if name == "accuracy":
        return {"INPUT": case.path("before"), "REFERENCE": case.path("reference"), **maps}
    method = method_class(name)
    images = bench.fine_images(case, 2) if method.needs_fine_image else {}
    return {**case.inputs("image" if method.reads_image else "fractions", 2), **images}


def measure(bench: Bench) -> None:
    cases = [bench.scene("amapa_large"), bench.tiled(bench.scene("jari"), 4000)]
    header = ["Algorithm", "amapa_large, s", "× copy", "jari 4000², s", "× copy"]
    table("Time", header, _times(bench, cases))
    table("First run, with an empty cache", ["Method", "Seconds"], _first_runs(bench))
    case = bench.scene("coleambally")
    slow, quick = (
        warm_time(bench, name, parameters(bench, case, name)) for name in ("scpsm", "stimfm")
    )
    print(f"\nOn coleambally, scpsm takes {slow / quick:.1f} times as long as stimfm.")


def warm_time(bench: Bench, name: str, given: dict[str, Any]) -> float:
    work = partial(bench.run, name, **given)
    first = seconds(work)  # it may compile kernels
    return seconds(work, 1 if first > 20 else 3 if first > 3 else 7)


def copy_time(bench: Bench, case: Case, repeats: int = 7) -> float:
    copy = partial(gdal.Translate, srcDS=case.path("before"), creationOptions=COMPRESSED)
    return seconds(lambda: copy(bench.fresh()), repeats)


def _times(bench: Bench, cases: list[Case]) -> Iterator[list[Any]]:
    copies = [copy_time(bench, case) for case in cases]
    yield ["copy", *(cell for copy in copies for cell in (copy, 1))]
    # `fusemap` takes as long as its fusion, which has a section of its own.
    methods = (name for name in IDS if name != "fusemap")
    for name in ("automap, fractions", *methods, "accuracy", "change"):
        algorithm, _, kind = name.partition(", ")
        row: list[Any] = [f"`{algorithm}`" + (f", {kind}" if kind else "")]
        for case in cases:
            given = case.inputs(kind, 2) if kind else parameters(bench, case, algorithm)
            # The copy is timed on either side, since the machine's speed drifts.
            before = copy_time(bench, case, 3)
            time = warm_time(bench, algorithm, given)
            row += [time, f"{2 * time / (before + copy_time(bench, case, 3)):.1f}"]
        yield row


def _first_runs(bench: Bench) -> Iterator[list[Any]]:
    """One method for each set of kernels, from an image, so that unmixing compiles too."""
    case = bench.scene("coleambally")
    for name in ("automap", "bicubic", "lstsrm", "scpsm", "stpsa", "hnn"):
        given = {**parameters(bench, case, name), "INPUT": case.path("image")}
        with patch.dict(os.environ, NUMBA_CACHE_DIR=bench.fresh("")):
            bench.restart_worker()
            yield [f"`{name}`", f"{seconds(partial(bench.run, name, **given)):.0f}"]
    bench.restart_worker()
