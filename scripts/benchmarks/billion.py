"""A billion pixels. It takes a quarter of an hour. Linux only."""

from __future__ import annotations

from .bench import Bench, table
from .memory import cost

_SIDE = 31_635


def measure(bench: Bench) -> None:
    small = bench.scene("amapa_large")
    bench.run("automap", **bench.scene("amapa").inputs("image", 2))  # compiles
    time, peak = cost(bench, "automap", **bench.tiled(small, _SIDE).inputs("image", 2))
    table("A billion pixels", ["Method", "Seconds", "Peak, MB"], [["`automap`", time, peak]])
