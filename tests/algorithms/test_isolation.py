"""Real faults around the worker process. None may harm QGIS, an earlier file, or the next run."""

import os
import resource
import signal
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from qgis.core import QgsProcessingException
from support import Log, Runner, read, wait_for, workers, wrapper

from subpixel_mapper.algorithms.plumbing import settings
from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS
from subpixel_mapper.core.worker import client

ROOT = Path(__file__).parents[2]
EARLIER = b"the user's earlier result"


@pytest.fixture
def target(tmp_path):
    """An output path that holds an earlier file, in a folder that must stay as it is."""
    (tmp_path / "results").mkdir()
    path = tmp_path / "results" / "map.tif"
    path.write_bytes(EARLIER)
    yield path
    assert (os.listdir(path.parent), path.read_bytes()) == (["map.tif"], EARLIER)


@pytest.fixture
def interrupted(run, sample, target, quick):
    """Runs a job of some minutes, and calls `fault` once its output is being written."""

    def attempt(fault, words):
        expected, log = quick(), Log()

        def strike():
            wait_for(lambda: list(target.parent.glob(".subpixel-*/map.tif")))
            fault(log)

        thread = threading.Thread(target=strike)
        thread.start()
        with pytest.raises(QgsProcessingException, match=words):
            run("hnn", log, INPUT=sample["FRACTIONS"], SCALE=32, ITERATIONS=100_000, OUTPUT=target)
        thread.join()
        left = len(workers())
        assert np.array_equal(quick(), expected)
        assert len(workers()) == 1
        return left

    return attempt


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSEGV])
def test_the_worker_dies(interrupted, number):
    assert interrupted(lambda _: workers()[0].send_signal(number), "ended unexpectedly") == 0


def test_cancel(interrupted):
    interrupted(Log.cancel, "cancelled")


def test_cancel_ends_a_worker_that_hangs(interrupted):
    assert interrupted(lambda log: (workers()[0].suspend(), log.cancel()), "cancelled") == 0


def test_the_plugin_is_unloaded_mid_run(interrupted, plugin):
    def unload(_):
        plugin.provider.unload()

    assert interrupted(unload, "was unloaded") == 0
    settings.register(plugin.provider)


@pytest.mark.parametrize("room", [300, 4000])
def test_the_disk_fills(run, sample, target, quick, room):
    """A limit on the size of files fails a write just as a full disk does, and needs no mount."""
    expected, (worker,) = quick(), workers()
    soft, hard = worker.rlimit(resource.RLIMIT_FSIZE)
    worker.rlimit(resource.RLIMIT_FSIZE, (room, hard))
    try:
        with pytest.raises(
            QgsProcessingException, match=r"map\.tif' cannot be written.*disk has room"
        ):
            run("bicubic", INPUT=sample["FRACTIONS"], BEFORE=sample["BEFORE"], OUTPUT=target)
    finally:
        worker.rlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert np.array_equal(quick(), expected)


def test_two_algorithms_at_once(run, sample, qgis_app):
    from qgis.core import QgsProcessingAlgRunnerTask, QgsProcessingContext

    inputs = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"]}
    running = {}
    for name in ("automap", "stimfm"):
        path, context, log = str(run.folder / f"{name}.tif"), QgsProcessingContext(), Log()
        algorithm = qgis_app.processingRegistry().algorithmById(f"subpixel:{name}")
        task = QgsProcessingAlgRunnerTask(algorithm, {**inputs, "OUTPUT": path}, context, log)
        running[name] = (path, task, context, log)
    for _, task, *_ in running.values():
        qgis_app.taskManager().addTask(task)
    wait_for(lambda: qgis_app.processEvents() or not qgis_app.taskManager().countActiveTasks())
    for name, (path, *_) in running.items():
        assert np.array_equal(read(path), run.pixels(name, **inputs))
    assert len(workers()) == 1


def in_another_qgis(code):
    start = (
        f"import sys; sys.path.insert(0, {str(ROOT / 'scripts')!r})\nfrom qgis_session import *\n"
    )
    return subprocess.Popen(
        [sys.executable, "-c", start + textwrap.dedent(code)], stdout=subprocess.PIPE, text=True
    )


def test_qgis_is_killed(sample, target):
    parameters = {
        "INPUT": sample["FRACTIONS"],
        "SCALE": 32,
        "ITERATIONS": 100_000,
        "OUTPUT": str(target),
    }
    with in_another_qgis(
        f"with session() as processing: processing.run('subpixel:hnn', {parameters})"
    ) as qgis:
        wait_for(lambda: list(target.parent.glob(".subpixel-*/map.tif")))
        (worker,) = psutil.Process(qgis.pid).children()
        qgis.kill()
    wait_for(lambda: not worker.is_running() or worker.status() == "zombie")


def test_qgis_never_imports_numba(sample, tmp_path):
    parameters = {
        "INPUT": sample["IMAGE"],
        "BEFORE": sample["BEFORE"],
        "OUTPUT": str(tmp_path / "map.tif"),
    }
    code = f"""
        with session() as processing:
            processing.run('subpixel:automap', {parameters})
            print([name for name in ('numba', 'llvmlite', 'osgeo') if name in sys.modules])
    """
    assert in_another_qgis(code).communicate()[0].strip() == "['osgeo']"
    assert read(tmp_path / "map.tif").shape == (240, 240)


def test_without_an_interpreter_the_job_runs_in_process(run, quick, monkeypatch):
    expected = quick()
    monkeypatch.setattr(client, "own_python", lambda: None)
    assert np.array_equal(quick(), expected)
    assert "runs inside QGIS" in run.log


def test_another_python_and_thread_count_can_be_chosen(quick, setting, tmp_path):
    expected = quick()
    setting(settings.PYTHON, wrapper(tmp_path / "python", f'touch "{tmp_path}/used"'))
    setting(settings.THREADS, 1)
    assert np.array_equal(quick(), expected)
    assert (tmp_path / "used").exists()
    assert settings.resources().threads == 1


def test_a_python_that_is_missing_is_named(quick, setting, tmp_path):
    setting(settings.PYTHON, tmp_path / "gone")
    with pytest.raises(QgsProcessingException, match=r"gone' cannot run.*provider's settings"):
        quick()


@pytest.mark.parametrize("error", ["ImportError", "SystemError"])
def test_without_numba_a_run_says_how_to_install_it(quick, setting, tmp_path, error):
    (tmp_path / "numba.py").write_text(f"raise {error}('no numba here')")
    setting(settings.PYTHON, wrapper(tmp_path / "python", f'export PYTHONPATH="{tmp_path}"'))
    with pytest.raises(
        QgsProcessingException,
        match=f"checksetup.*apt install python3-numba.*numpy=={np.__version__}",
    ):
        quick()


def test_kernels_compile_once_and_outside_the_plugin_folder(plugin, sample, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    run, announced = Runner(tmp_path), []
    for _ in range(2):
        WORKERS.close()
        run("degrade", INPUT=sample["BEFORE"])
        announced.append("Compiling for this computer" in run.log)
    WORKERS.close()
    assert announced == [True, False]
    assert list((tmp_path / "cache").rglob("*.nbi")) and not list((ROOT / "core").rglob("*.nbi"))
