"""How much a second thread gains. Linux only."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS

from .bench import Bench, seconds, set_threads, table
from .speed import parameters


def measure(bench: Bench) -> None:
    header = ["Method", "Scene", "Against one thread", "Against one thread on one core"]
    table("Times as fast with two threads", header, _ratios(bench))


def _ratios(bench: Bench) -> Iterator[list[Any]]:
    """Files are read and written beside the tiles, so one thread alone uses over one core."""
    cores = sorted(os.sched_getaffinity(0))
    cases = {
        "amapa_large": bench.scene("amapa_large"),
        "jari 4000²": bench.tiled(bench.scene("jari"), 4000),
    }
    for name, scene in product(("automap", "lstsrm", "stimfm", "fcmstsrm"), cases):
        work = partial(bench.run, name, **parameters(bench, cases[scene], name))
        work()
        worker: Any = WORKERS._idle
        # The settings take turns, so that a drift in the machine's speed meets all alike.
        times = np.zeros((5, 3))
        for turn, setting in np.ndindex(times.shape):
            set_threads(2 if setting == 2 else 1)
            os.sched_setaffinity(worker.process.pid, cores[:1] if setting == 1 else cores)
            times[turn, setting] = seconds(work)
        yield [f"`{name}`", scene, *np.median(times[:, :2] / times[:, 2:], axis=0)]
    set_threads(0)
