"""The rules of the tree: imports, versions, and spellings that work under Qt5 and Qt6."""

import ast
import configparser
import importlib
from pathlib import Path

import pytest

from subpixel_mapper.core.version import VERSION

ROOT = Path(__file__).parents[1]
QGIS_SIDE = [ROOT / "plugin.py", *sorted(ROOT.glob("algorithms/**/*.py"))]
MAY_IMPORT = {
    "worker": {"jobs", "catalogue", "raster", "analysis", "engine"},
    "jobs": {"catalogue", "raster", "methods", "pipeline", "analysis", "spectra", "engine"},
    "catalogue": {"raster", "osgeo"},
    "raster": {"osgeo"},
    "methods": {"pipeline", "spectra", "engine"},
    "pipeline": {"spectra", "engine"},
    "analysis": {"matplotlib"},
    "spectra": {"engine"},
    "engine": {"numba"},
}
GUARDED = {*MAY_IMPORT, "algorithms", "qgis", "processing", "PyQt5", "osgeo", "numba", "matplotlib"}


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9)))


def imported(path):
    """The outside packages, and the folders of core, that a file imports."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            for alias in node.names:
                parts = [*base, *filter(None, (node.module or "").split(".")), alias.name]
                yield parts[parts[0] == "core"]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    found = {name for path in ROOT.glob(f"core/{folder}/**/*.py") for name in imported(path)}
    assert found & GUARDED - {folder} <= MAY_IMPORT[folder]


def test_the_top_of_core_and_the_dialogs_import_no_heavy_package():
    top = {name for path in ROOT.glob("core/*.py") for name in imported(path)}
    assert top & GUARDED <= {"methods"}
    dialogs = {name for path in QGIS_SIDE for name in imported(path)}
    assert not dialogs & {"numba", "osgeo", "PyQt5", "PyQt6", "matplotlib", "scipy"}


def test_the_version_is_stated_alike():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == VERSION


@pytest.mark.parametrize("path", QGIS_SIDE, ids=lambda path: path.stem)
def test_enums_are_scoped_as_qt6_needs(path):
    classes = {
        alias.name: getattr(importlib.import_module(node.module), alias.name)
        for node in nodes(path)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis")
        for alias in node.names
    }
    for node in nodes(path):
        if isinstance(node, ast.Attribute):
            assert node.attr != "exec_"
            assert not ast.unparse(node).startswith("QVariant.Type")  # PyQt6 has no such scope
            name = getattr(node.value, "id", None)
            owner = None if name == "QVariant" else classes.get(name)
            assert not isinstance(getattr(owner, node.attr, None), int), ast.unparse(node)


@pytest.mark.parametrize("path", QGIS_SIDE, ids=lambda path: path.stem)
def test_text_to_translate_is_literal(path):
    """pylupdate sees nothing else."""
    for node in nodes(path):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr":
            assert isinstance(node.args[0], ast.Constant), ast.unparse(node)
