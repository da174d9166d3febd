"""Kills, damaged files and full disks. None may lose a result, or leave a wrong one."""

import os
import resource
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import contents, like, read, workers, wrapper

from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS
from subpixel_mapper.core.raster.writing import scratch
from subpixel_mapper.core.worker import client, interpreter

# Kills the worker just before its nth move of a file into the folder "results".
KILLED_AT_A_MOVE = """
    import os
    moves, replace = [], os.replace

    def counted(start, end):
        if start != end and os.path.basename(os.path.dirname(end)) == "results":
            moves.append(end)
            if len(moves) == {}:
                os.kill(os.getpid(), 9)
        replace(start, end)

    os.replace = counted
"""


@pytest.fixture
def mapping(run, sample, tmp_path):
    """Writes its results into two folders."""
    paths = {
        "OUTPUT": tmp_path / "a" / "results" / "map.tif",
        "CHANGE": tmp_path / "b" / "results" / "change.tif",
    }
    return lambda method: run(method, INPUT=sample["FRACTIONS"], BEFORE=sample["BEFORE"], **paths)


@pytest.mark.parametrize("move", [1, 3, 6])
def test_a_kill_while_results_take_their_place_keeps_the_earlier_ones(
    mapping, impose, tmp_path, move
):
    mapping("hard")
    earlier = contents(tmp_path / "a"), contents(tmp_path / "b")
    impose(KILLED_AT_A_MOVE.format(move))
    with pytest.raises(QgsProcessingException, match="No file was changed"):
        mapping("bicubic")
    assert (contents(tmp_path / "a"), contents(tmp_path / "b")) == earlier


def test_if_qgis_dies_too_the_next_run_clears_up(run, mapping, impose, tmp_path, monkeypatch):
    result = mapping("hard")
    earlier = contents(tmp_path / "a"), contents(tmp_path / "b")
    impose(KILLED_AT_A_MOVE.format(5))
    with monkeypatch.context() as patch, pytest.raises(QgsProcessingException):
        patch.setattr(client._Worker, "_clear_up", lambda _: None)
        mapping("bicubic")
    assert read(result["OUTPUT"]).shape == read(result["CHANGE"]).shape  # each is whole
    assert contents(tmp_path / "a") != earlier[0]
    impose()
    for side in "ba":
        run("degrade", INPUT=result["OUTPUT"], OUTPUT=tmp_path / side / "results" / "other.tif")
        assert ("An earlier run was killed" in run.log) == (side == "b")
    left = (contents(tmp_path / side).items() for side in "ab")
    assert tuple({k: v for k, v in own if "other" not in k} for own in left) == earlier


def test_only_abandoned_scratch_folders_are_removed(run, sample, tmp_path):
    abandoned, in_use, only_copy = (scratch.new_name(str(tmp_path)) for _ in range(3))
    for folder, name in ((abandoned, "map.tif"), (in_use, "map.tif"), (only_copy, "earlier-0")):
        os.mkdir(folder)
        Path(folder, name).touch()
    lock = scratch.lock_of(in_use)
    assert lock.take()
    run("degrade", INPUT=sample["BEFORE"])
    lock.release()
    assert set(map(str, tmp_path.glob(".subpixel*"))) == {in_use, only_copy}


@pytest.mark.parametrize("kept", [0.02, 0.6, 0.999])
@pytest.mark.parametrize("role", ["INPUT", "BEFORE", "BEFORE_IMAGE", "BEFORE_COARSE", "MASK"])
def test_a_truncated_input_is_named(run, sample, tmp_path, role, kept):
    image = read(sample["IMAGE"])
    given = {
        "INPUT": sample["IMAGE"],
        "BEFORE": sample["BEFORE"],
        "BEFORE_IMAGE": sample["BEFORE_IMAGE"],
        "BEFORE_COARSE": like(tmp_path / "then.tif", sample["IMAGE"], image * np.float32(1.01)),
        "MASK": like(tmp_path / "mask.tif", sample["IMAGE"], np.zeros(image.shape[1:], np.uint16)),
    }
    cut = tmp_path / ("cut_qa_pixel.tif" if role == "MASK" else "cut.tif")
    whole = Path(given[role]).read_bytes()
    cut.write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(QgsProcessingException, match=r"'cut.*incomplete or damaged"):
        run("automap", **{**given, role: cut})


def test_a_file_that_lost_only_its_tags_is_refused(run, sample, tmp_path):
    path = like(tmp_path / "cut.tif", sample["BEFORE"], read(sample["BEFORE"]))
    gdal.Open(path, gdal.GA_Update).SetMetadataItem("NOTE", "at the end of the file")
    os.truncate(path, os.path.getsize(path) - 20)
    with pytest.raises(QgsProcessingException, match=r"'cut.*incomplete or damaged"):
        run("degrade", INPUT=path)


@pytest.fixture
def degrade(run, sample, tmp_path, monkeypatch):
    """In a new worker, with a cache of its own."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def anew():
        WORKERS.close()
        return run.pixels("degrade", INPUT=sample["BEFORE"])

    yield anew
    WORKERS.close()


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_truncated_file_in_the_cache_is_compiled_anew(run, degrade, tmp_path, ending):
    expected = degrade()
    for path in (tmp_path / "cache").rglob(f"*.{ending}"):
        os.truncate(path, path.stat().st_size // 2)
    for compiles in (True, False):
        assert np.array_equal(degrade(), expected)
        assert ("Compiling" in run.log) == compiles


def test_a_full_cache_disk_costs_only_time(run, sample, degrade, tmp_path):
    expected = degrade()
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.unlink()
    WORKERS.close()
    run("sampledata", SIZE=40, BEFORE=True)  # starts a worker
    workers()[0].rlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))
    assert np.array_equal(run.pixels("degrade", INPUT=sample["BEFORE"]), expected)
    assert any("Compiled code cannot be kept" in text for text in run.log.warnings)
    workers()[0].send_signal(signal.SIGKILL)
    assert np.array_equal(degrade(), expected)


def test_a_python_that_is_merely_first_on_the_path_is_not_the_worker(tmp_path, monkeypatch):
    (tmp_path / "shims").mkdir()
    monkeypatch.setattr(sys, "executable", str(wrapper(tmp_path / "shims" / "python3", "")))
    assert Path(interpreter.own_python()).parents[1] == Path(sys.exec_prefix)
