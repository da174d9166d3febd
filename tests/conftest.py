"""Registers the checkout as the package `subpixel_mapper`, and the plugin with a real QGIS."""

import gc
import importlib.util
import os
import sys
import textwrap
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
ROOT = Path(__file__).parents[1]
_spec = importlib.util.spec_from_file_location("subpixel_mapper", ROOT / "__init__.py")
sys.modules["subpixel_mapper"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["subpixel_mapper"])


@pytest.fixture(scope="session", autouse=True)
def _no_dataset_outlives_qgis(qgis_app):
    """QGIS destroys GDAL's drivers, after which closing a dataset of a caught error crashes."""
    yield
    gc.collect()


@pytest.fixture(scope="session")
def plugin(qgis_app, qgis_processing):
    from osgeo import gdal
    from qgis.core import QgsSettings

    gdal.UseExceptions()
    # No test may reach the live catalogue, even if it names none.
    QgsSettings().setValue("Processing/Configuration/SUBPIXEL_CATALOGUE", "http://127.0.0.1:1")
    # pytest-qgis's stand-in for the main window is partial; Processing copes with none at all.
    for name in ("Postprocessing", "ParametersPanel"):
        importlib.import_module(f"processing.gui.{name}").iface = None
    loaded = sys.modules["subpixel_mapper"].classFactory(None)
    loaded.initGui()
    yield loaded
    loaded.unload()


@pytest.fixture
def run(plugin, tmp_path):
    from support import Runner

    return Runner(tmp_path)


@pytest.fixture(scope="session")
def sample(plugin, tmp_path_factory):
    """The paths of a small sample scene, by output name."""
    from support import Runner

    names = ("BEFORE", "AFTER", "REFERENCE", "IMAGE", "FRACTIONS", "BEFORE_IMAGE", "AFTER_IMAGE")
    folder = tmp_path_factory.mktemp("sample")
    paths = {name: str(folder / f"{name.lower()}.tif") for name in names}
    return Runner(folder)("sampledata", SIZE=240, SCALE=8, **paths)


@pytest.fixture(scope="session")
def data():
    from support import DATA

    if not (DATA / "scenes").is_dir():
        pytest.skip("the public data sets are absent; SUBPIXEL_DATA names their folder")
    return DATA


@pytest.fixture
def quick(run, sample):
    return lambda: run.pixels("bicubic", INPUT=sample["FRACTIONS"], BEFORE=sample["BEFORE"])


@pytest.fixture
def setting():
    from qgis.core import QgsSettings

    names = []

    def choose(name, value):
        names.append(f"Processing/Configuration/{name}")
        QgsSettings().setValue(names[-1], str(value))

    yield choose
    for name in names:
        QgsSettings().remove(name)


@pytest.fixture
def impose(plugin, tmp_path, monkeypatch):
    """Has each new worker run this code first, or find these modules in place of its own."""
    from subpixel_mapper.algorithms.plumbing.algorithm import WORKERS

    folder = tmp_path / "imposed"
    folder.mkdir()
    monkeypatch.setattr(sys, "path", [str(folder), *sys.path])
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def write(sitecustomize="", **modules):
        for name, code in {"sitecustomize": sitecustomize, **modules}.items():
            (folder / f"{name}.py").write_text(textwrap.dedent(code))
        WORKERS.close()

    yield write
    WORKERS.close()


@pytest.fixture(scope="session")
def stac(tmp_path_factory):
    """The archive behind a stand-in for the catalogue on loopback."""
    from osgeo import gdal
    from stac_places import fill
    from stac_records import Archive
    from stac_servers import Front

    gdal.UseExceptions()
    with Front(tmp_path_factory.mktemp("storage")) as front:
        archive = Archive(front)
        fill(archive)
        yield archive
        front.shutdown()


@pytest.fixture
def front(stac):
    stac.front.reset()
    return stac.front
