"""The conditions of Windows, macOS, conda and QGIS 4, each imposed on Linux."""

import ast
import os
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from support import Log, read, wait_for, workers, wrapper, write

from subpixel_mapper.algorithms.plumbing import settings
from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS
from subpixel_mapper.core.worker import interpreter

ROOT = Path(__file__).parents[2]
MAP = np.tile(np.repeat([1, 2], 16), (32, 1)).astype(np.uint8)

NO_SHARED_DELETE = """
    import errno, glob, os

    def is_open(path):
        for process in (os.getpid(), os.getppid()):
            for link in glob.glob(f"/proc/{process}/fd/*"):
                if os.path.realpath(link) == os.path.realpath(path):
                    return True

    def refusing(move):
        def call(*paths, **options):
            if not options and any(map(is_open, paths)):
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return move(*paths, **options)
        return call

    os.replace, os.rename, os.remove = map(refusing, (os.replace, os.rename, os.remove))
"""

# Numba must see the real NumPy, so the kernels' files keep it.
SHORT_INTEGERS = """
    import builtins, numpy

    class Windows:
        def __getattr__(self, name):
            function = getattr(numpy, name)
            if name not in ("array", "asarray", "arange", "full", "append", "repeat", "cumsum"):
                return function

            def call(*values, **options):
                found = function(*values, **options)
                given = (*values, *options.values())
                is_asked = any(v is numpy.int64 or getattr(v, "dtype", 0) == "i8" for v in given)
                fits = found.dtype == "i8" and (found.astype("i4") == found).all()
                return found.astype("i4") if fits and not is_asked else found
            return call

    def importing(name, scope=None, *rest, real=builtins.__import__, **options):
        user = (scope or {}).get("__name__", "")
        if name == "numpy" and user.startswith("subpixel_mapper") and ".engine." not in user:
            return Windows()
        return real(name, scope, *rest, **options)

    builtins.__import__ = importing
"""


def test_no_thread_of_the_worker_waits_on_standard_input(quick):
    quick()
    assert os.readlink(f"/proc/{workers()[0].pid}/fd/0") == os.devnull


def test_an_idle_worker_holds_no_file(run, sample, tmp_path):
    run("automap", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"], CHANGE=True)
    with pytest.raises(QgsProcessingException):
        run("automap", INPUT=sample["BEFORE"], BEFORE=sample["AFTER"])
    wait_for(lambda: not [f for f in workers()[0].open_files() if f.path.endswith(".tif")], 10)


@pytest.mark.parametrize("in_background", [False, True])
def test_loaded_results_are_replaced_and_shown_anew(
    run, impose, tmp_path, qgis_app, qgis_new_project, in_background
):
    impose(NO_SHARED_DELETE)
    before, after = write(tmp_path / "a.tif", MAP), write(tmp_path / "b.tif", MAP.T)
    paths = {"OUTPUT": str(tmp_path / "change.tif"), "TABLE": str(tmp_path / "table.gpkg")}
    run("change", BEFORE=before, AFTER=before, **paths)
    project = QgsProject.instance()
    raster = project.addMapLayer(QgsRasterLayer(paths["OUTPUT"], "mine"))
    table = project.addMapLayer(QgsVectorLayer(paths["TABLE"], "areas"))
    raster.setOpacity(0.5)
    raster.temporalProperties().setIsActive(True)
    rows = len(list(table.getFeatures()))
    again = {"BEFORE": before, "AFTER": after, **paths}
    if in_background:
        algorithm = qgis_app.processingRegistry().algorithmById("subpixel:change")
        context, log = QgsProcessingContext(), Log()
        task = QgsProcessingAlgRunnerTask(algorithm, again, context, log)
        qgis_app.taskManager().addTask(task)
        wait_for(lambda: qgis_app.processEvents() or not qgis_app.taskManager().countActiveTasks())
    else:
        run("change", **again)
    assert [int(item.value) for item in raster.renderer().classes()] == [0, 102, 201]
    block = raster.dataProvider().block(1, raster.extent(), 32, 32)
    assert (block.value(31, 0), block.value(0, 31)) == (102, 201)
    assert (raster.name(), raster.source(), raster.opacity()) == ("mine", paths["OUTPUT"], 0.5)
    assert raster.temporalProperties().isActive()
    assert len(list(table.getFeatures())) > rows


def test_a_file_that_another_program_holds_is_found_before_the_work(run, impose, sample, tmp_path):
    impose(NO_SHARED_DELETE)
    target = write(tmp_path / "held.tif", MAP)
    with open(target, "rb"), pytest.raises(QgsProcessingException, match=r"held\.tif.*Close it"):
        run("hnn", INPUT=sample["FRACTIONS"], SCALE=32, ITERATIONS=100_000, OUTPUT=target)
    assert np.array_equal(read(target), MAP)


def test_a_loaded_series_resumes(run, impose, sample, qgis_new_project):
    impose(NO_SHARED_DELETE)
    given = {"MAPS": [sample["BEFORE"]], "MAP_DATES": "2015", "METHOD": "bicubic"}
    first = run("series", INPUTS=[sample["FRACTIONS"]], DATES="2018", **given)
    project = QgsProject.instance()
    for path in (*first["LAYERS"], first["FIRST_CHANGE"], first["CHANGE_COUNT"]):
        project.addMapLayer(QgsRasterLayer(path, Path(path).stem)).dataProvider().bandStatistics(1)
    project.addMapLayer(QgsVectorLayer(first["TABLE"], "areas"))
    rows = project.mapLayersByName("areas")[0].featureCount()
    inputs = [sample["IMAGE"], sample["FRACTIONS"]]
    second = run("series", INPUTS=inputs, DATES="2018, 2019", OUTPUT=first["OUTPUT"], **given)
    assert (len(second["LAYERS"]), second["SKIPPED"]) == (3, 0)
    assert all(layer.isValid() for layer in project.mapLayers().values())
    assert project.mapLayersByName("areas")[0].featureCount() > rows


def test_32_bit_default_integers_change_nothing(run, impose, sample, tmp_path):
    before = write(tmp_path / "a.tif", np.where(MAP == 1, 31000, 11100).astype(np.int32))
    after = write(tmp_path / "b.tif", np.full(MAP.shape, 11100, np.int32))
    inputs = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"], "AFTER": sample["AFTER"]}
    expected = {name: run.pixels(name, **inputs) for name in ("automap", "rbf", "stimfm")}
    impose(SHORT_INTEGERS)
    assert np.unique(run.pixels("change", BEFORE=before, AFTER=after)).tolist() == [0, 3100011100]
    for name, pixels in expected.items():
        assert np.array_equal(run.pixels(name, **inputs), pixels), name


def test_no_array_is_given_the_platforms_integer():
    for path in ROOT.glob("core/**/*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute):
                values = [*call.args, *(item.value for item in call.keywords)]
                assert "int" not in [getattr(value, "id", "") for value in values], path


@pytest.fixture
def misleading_proj(monkeypatch, tmp_path, plugin):
    """QGIS has found its data, but the environment does not lead there."""
    for name in ("PROJ_DATA", "PROJ_LIB"):
        monkeypatch.setitem(os.environ, name, str(tmp_path))
    WORKERS.close()
    yield
    WORKERS.close()


def crs_of(path):
    return gdal.Open(path).GetSpatialRef().GetAuthorityCode(None)


def test_the_worker_gets_the_proj_data_that_only_qgis_knows(run, sample, request):
    known = settings.host()
    request.getfixturevalue("misleading_proj")
    assert settings.host() == known
    assert crs_of(run("degrade", INPUT=sample["BEFORE"])["OUTPUT"]) == crs_of(sample["BEFORE"])


def test_without_proj_data_nothing_is_written(run, sample, misleading_proj, monkeypatch):
    monkeypatch.setattr(settings, "host", interpreter.Host)
    with pytest.raises(QgsProcessingException, match=r"proj\.db.*lose their CRS"):
        run("degrade", INPUT=sample["BEFORE"])
    assert not run("checksetup")["READY"]
    assert "PROJ finds no proj.db" in run.log


def test_a_crs_that_the_file_cannot_hold_is_not_dropped(run, impose, tmp_path):
    rotated = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371229"
    source = write(tmp_path / "map.vrt", MAP, 0.01, origin=(0, 0), crs="", driver="GTiff")
    source = gdal.Translate(str(tmp_path / "pole.vrt"), source, outputSRS=rotated).GetDescription()
    assert "ob_tran" in gdal.Open(run("degrade", INPUT=source, SCALE=4)["OUTPUT"]).GetProjection()
    impose("import os; os.environ['GDAL_PAM_ENABLED'] = 'NO'")
    with pytest.raises(QgsProcessingException, match="would lose its CRS"):
        run("degrade", INPUT=source, SCALE=4)


def test_another_python_is_spared_osgeo4ws_variables(run, sample, setting, tmp_path, monkeypatch):
    names = ("PYTHONEXECUTABLE", "PROJ_DATA", "PROJ_LIB", "GDAL_DATA", "GDAL_DRIVER_PATH")
    for name in names:
        monkeypatch.setitem(os.environ, name, str(tmp_path / "osgeo4w"))
    setting(settings.PYTHON, wrapper(tmp_path / "python", f'env > "{tmp_path}/seen"'))
    assert crs_of(run("degrade", INPUT=sample["BEFORE"])["OUTPUT"]) == crs_of(sample["BEFORE"])
    assert not {line.split("=")[0] for line in (tmp_path / "seen").read_text().splitlines()} & set(
        names
    )


def test_another_python_without_proj_data_borrows_qgiss(run, sample, setting, tmp_path):
    line = f'export PROJ_DATA="{tmp_path}" PROJ_LIB="{tmp_path}"'
    setting(settings.PYTHON, wrapper(tmp_path / "python", line))
    assert crs_of(run("degrade", INPUT=sample["BEFORE"])["OUTPUT"]) == crs_of(sample["BEFORE"])


@pytest.mark.parametrize(("program", "prefix"), [("bin/python", ""), ("python.exe", "Library")])
def test_a_conda_environment_is_activated(tmp_path, program, prefix):
    for folder in ("conda-meta", Path(prefix, "share", "proj")):
        (tmp_path / folder).mkdir(parents=True)
    variables = interpreter.environment(str(tmp_path / program), interpreter.Host(("/of/qgis",)))
    assert variables["PROJ_DATA"] == str(tmp_path / prefix / "share" / "proj")
    assert str(tmp_path / prefix / "bin") in variables["PATH"].split(os.pathsep)


@pytest.mark.parametrize("name", ["python", "python{}.{}".format(*sys.version_info)])
def test_the_python_of_a_macos_bundle_is_found(tmp_path, monkeypatch, name):
    python = wrapper(tmp_path / name, "")
    monkeypatch.setattr(sys, "executable", str(tmp_path / "QGIS"))
    for prefix in ("exec_prefix", "base_exec_prefix"):
        monkeypatch.setattr(sys, prefix, str(tmp_path / "Frameworks"))
    assert interpreter.own_python() == str(python)


def test_an_old_numba_is_named_as_such(quick, impose):
    impose(numba="__version__ = '0.50.1'")
    with pytest.raises(QgsProcessingException, match=r"too old \(0\.50\.1.*0\.56.*checksetup"):
        quick()


def test_missing_drivers_are_named(run, impose, sample, tmp_path):
    cube = write(tmp_path / "cube.nc", MAP, driver="netCDF")
    maps = {"BEFORE": sample["BEFORE"], "AFTER": sample["AFTER"]}
    sheet = run("change", **maps, TABLE=tmp_path / "sheet.xlsx")["TABLE"]
    impose("import os; os.environ['GDAL_SKIP'] = 'XLSX netCDF HDF5'")
    with pytest.raises(QgsProcessingException, match=r"'areas\.xlsx' needs the XLSX driver"):
        run("change", **maps, TABLE=tmp_path / "areas.xlsx")
    with pytest.raises(QgsProcessingException, match=r"'sheet\.xlsx' needs the XLSX driver"):
        run("unmix", INPUT=sample["IMAGE"], ENDMEMBERS=sheet)
    with pytest.raises(QgsProcessingException, match=r"needs the netCDF driver.*libgdal"):
        run("degrade", INPUT=cube)
    assert run("checksetup")["READY"]
    assert "it lacks HDF5, XLSX, netCDF" in run.log


def test_qgis_4_is_told_that_geotiff_comes_first(plugin):
    pairs = plugin.provider.supportedOutputRasterLayerFormatAndExtensions()
    assert pairs[0] == ("GTiff", "tif")
    assert [end for _, end in pairs] == plugin.provider.supportedOutputRasterLayerExtensions()


def test_warnings_do_not_crowd_out_a_crash_report(run, impose, sample, tmp_path):
    impose("""
        import os, threading, time

        os.write(2, b"free(): invalid pointer\\n")

        def nag():
            while True:
                os.write(2, b"Warning 1: PIXELTYPE is no longer used\\n" * 99)
                time.sleep(0.001)

        threading.Thread(target=nag, daemon=True).start()
    """)

    def crash():
        wait_for(lambda: list(tmp_path.glob(".subpixel-*/*.tif")))
        workers()[0].send_signal(signal.SIGSEGV)

    threading.Thread(target=crash).start()
    with pytest.raises(QgsProcessingException, match="Segmentation fault") as raised:
        run("hnn", INPUT=sample["FRACTIONS"], SCALE=32, ITERATIONS=100_000)
    assert "PIXELTYPE" not in str(raised.value)
    assert "free(): invalid pointer" in str(raised.value)
