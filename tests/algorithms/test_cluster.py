"""Tiles on a Dask cluster give the pixels that they give locally."""

from pathlib import Path

import numpy as np
import psutil
import pytest
from support import Log, like, read

from subpixel_mapper.algorithms.plumbing import settings

ROOT = Path(__file__).parents[2]


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """Two worker processes on loopback, which find the package on their path."""
    distributed = pytest.importorskip("distributed")
    # Through a link, the kernels would count as other files and be compiled again.
    (tmp_path / "subpixel_mapper.py").write_text(f"__path__ = [{str(ROOT)!r}]")
    monkeypatch.syspath_prepend(tmp_path)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
        "silence_logs": 50,
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


def test_the_same_pixels_even_if_a_worker_dies(run, cluster, setting):
    scene = run("sampledata", SIZE=1500, BEFORE=True, AFTER=True, IMAGE=True)
    inputs = {"INPUT": scene["IMAGE"], "BEFORE": scene["BEFORE"], "AFTER": scene["AFTER"]}
    expected = {name: run.pixels(name, **inputs) for name in ("automap", "stimfm")}
    setting(settings.CLUSTER, cluster.scheduler_address)
    assert np.array_equal(run.pixels("automap", **inputs), expected["automap"])
    assert "2 threads of the Dask cluster" in run.log

    victim, log = psutil.Process(cluster.workers[0].pid), Log()
    log.progressChanged.connect(
        lambda done: 0 < done < 30 and victim.is_running() and victim.kill()
    )
    assert np.array_equal(run.pixels("stimfm", log=log, **inputs), expected["stimfm"])
    assert not victim.is_running()


def test_fine_images_fusion_and_a_series_too(run, sample, cluster, setting, tmp_path):
    pairs = {"INPUT": sample["IMAGE"]}
    for role in ("BEFORE", "AFTER"):
        pairs[f"{role}_IMAGE"] = sample[f"{role}_IMAGE"]
        cells = read(sample[f"{role}_IMAGE"]).reshape(-1, 30, 8, 30, 8).mean(axis=(2, 4))
        pairs[f"{role}_COARSE"] = like(tmp_path / f"{role}.tif", sample["IMAGE"], cells)
    maps = {role: sample[role] for role in ("BEFORE", "AFTER")}

    def results(folder):
        for name in ("starfm", "estarfm", "fsdaf", "automap", "fusemap"):
            yield name, run.pixels(name, **pairs, **(maps if name.endswith("map") else {}))
        series = run("series", INPUTS=[sample["IMAGE"]], MAPS=list(maps.values()), OUTPUT=folder)
        yield "series", [read(path) for path in series["LAYERS"]]

    expected = dict(results(tmp_path / "here"))
    setting(settings.CLUSTER, cluster.scheduler_address)
    tasks = [0]
    for name, pixels in results(tmp_path / "there"):
        tasks.append(cluster.scheduler.n_tasks)
        assert tasks[-1] > tasks[-2], name
        np.testing.assert_array_equal(pixels, expected[name], name)
