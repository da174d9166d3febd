"""The manual's recipes, step by step from their own tables, on the sample data."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProject, QgsVectorLayer
from scipy.ndimage import binary_erosion
from support import Log, legend_of, own_algorithms, read, rows_of, write_features

from subpixel_mapper.core.jobs.sampledata import LAYERS

RECIPES = Path(__file__).parents[2] / "help" / "recipes"
FOREST, WATER = 1, 3


def run_and_load(algorithm, given):
    import processing

    outputs = {d.name(): "TEMPORARY_OUTPUT" for d in algorithm.destinationParameterDefinitions()}
    return processing.runAndLoadResults(algorithm.id(), {**outputs, **given}, feedback=Log())


def value_of(field, text):
    layers = [QgsProject.instance().mapLayersByName(n)[0] for n in re.findall(r"\*(.+?)\*", text)]
    if field.type() == "enum":
        return field.options().index(text)
    if field.type() == "matrix":
        return text.split(", ")
    return layers if field.type() == "multilayer" else layers[0]


@pytest.fixture
def tools(plugin, qgis_new_project):
    return {tool.displayName(): tool for tool in own_algorithms(plugin).values()}


def sample(tools, event):
    result = run_and_load(tools["Create sample data"], {"SIZE": 320, "SCALE": 8, "EVENT": event})
    return {name: result[name] for name in LAYERS}


def followed(tools, name):
    """The results of each step that opens a tool."""
    text = (RECIPES / f"{name}.md").read_text(encoding="utf-8")
    for title, step in re.findall(r"(?s)Open \*\*(.+?)\*\*(.+?)(?=\n##+ |$)", text):
        fields = {field.description(): field for field in tools[title].parameterDefinitions()}
        rows = re.findall(r"(?m)^\| (.+?) \| .+ \| (.+?) \|$", step)[2:]
        given = {fields[label].name(): value_of(fields[label], own) for label, own in rows}
        yield run_and_load(tools[title], given)


def test_forest_loss(tools):
    files = sample(tools, "none")
    *_, mapped = followed(tools, "forest")
    lost = (read(files["BEFORE"]) == FOREST) & (read(files["REFERENCE"]) != FOREST)
    (forest,) = (row for row in rows_of(mapped["AREAS"]) if row["class"] == "Forest")
    assert forest["loss_ha"] == pytest.approx(lost.sum() * 0.09, rel=0.2)


def test_a_lakes_area(tools):
    files = sample(tools, "flood")
    (series,) = followed(tools, "lake")
    areas = [row["area_ha"] for row in rows_of(series["TABLE"]) if row["class"] == "Water"]
    true = [(read(files[name]) == WATER).sum() * 0.09 for name in ("BEFORE", "REFERENCE", "AFTER")]
    assert true[1] > 2 * true[0]
    assert areas == pytest.approx(true, rel=0.15)


def test_a_burn_from_five_points(tools, tmp_path):
    files = sample(tools, "burn")
    burned = ~np.isin(read(files["REFERENCE"]), read(files["BEFORE"]).ravel().tolist())
    burned &= read(files["REFERENCE"]) == np.bincount(read(files["REFERENCE"])[burned]).argmax()
    inside = np.argwhere(binary_erosion(burned, iterations=10))
    transform = gdal.Open(files["REFERENCE"]).GetGeoTransform()
    points = [
        ("POINT({} {})".format(*gdal.ApplyGeoTransform(transform, col + 0.5, row + 0.5)), "Burn")
        for row, col in inside[:: len(inside) // 5].tolist()[:5]
    ]
    path = write_features(tmp_path / "points.gpkg", points)
    QgsProject.instance().addMapLayer(QgsVectorLayer(path, "Points"))
    (result,) = followed(tools, "event")
    (code,) = (code for code, (name, _) in legend_of(result["OUTPUT"]).items() if name == "Burn")
    mapped = read(result["OUTPUT"]) == code
    assert (mapped & burned).sum() / (mapped | burned).sum() > 0.8
    assert ">Burn</td>" in Path(result["REPORT"]).read_text(encoding="utf-8")
