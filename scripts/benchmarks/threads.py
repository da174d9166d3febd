"""How much a second thread gains, and what a Dask cluster costs. Linux only."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
from distributed import LocalCluster
from qgis.core import QgsSettings
from qgis_session import ROOT

from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS
from subpixel_mapper.algorithms.plumbing.settings import CLUSTER, THREADS

from .bench import Bench, seconds, table
from .speed import parameters, warm_time


def measure(bench: Bench) -> None:
    header = ["Method", "Scene", "Against one thread", "Against one thread on one core"]
    table("Times as fast with two threads", header, _ratios(bench))
    table(
        "Seconds on jari 4000²", ["Method", "Two Dask workers", "Two threads"], _on_a_cluster(bench)
    )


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
            _set(THREADS, 2 if setting == 2 else 1)
            os.sched_setaffinity(worker.process.pid, cores[:1] if setting == 1 else cores)
            times[turn, setting] = seconds(work)
        yield [f"`{name}`", scene, *np.median(times[:, :2] / times[:, 2:], axis=0)]
    _set(THREADS, 0)


def _on_a_cluster(bench: Bench) -> Iterator[list[Any]]:
    """Two worker processes of one thread each, on this computer."""
    (bench.folder / "subpixel_mapper.py").write_text(f"__path__ = [{str(ROOT)!r}]")
    jari = bench.tiled(bench.scene("jari"), 4000)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with patch.object(sys, "path", [str(bench.folder), *sys.path]):
        cluster = LocalCluster(n_workers=2, local_directory=str(bench.folder), **options)
    with cluster:
        for name in ("automap", "stimfm"):
            times = []
            for address in (cluster.scheduler_address, ""):
                _set(CLUSTER, address)
                times.append(warm_time(bench, name, parameters(bench, jari, name)))
            yield [f"`{name}`", *times]


def _set(setting: str, value: int | str) -> None:
    QgsSettings().setValue(f"Processing/Configuration/{setting}", value)
