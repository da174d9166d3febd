"""Names and colours that must be told apart, and messages in the dialogs' words."""

import ast
import re
from itertools import combinations
from pathlib import Path

import numpy as np
from qgis.core import QgsProject, QgsRasterLayer
from support import legend_of, like, own_algorithms, read, write

from subpixel_mapper.algorithms.plumbing import main_window
from subpixel_mapper.core.dialog_words import CHOICES, LABELS

CORE = Path(__file__).parents[2] / "core"


def definitions(plugin):
    return [d for item in own_algorithms(plugin).values() for d in item.parameterDefinitions()]


def test_messages_use_the_words_of_the_dialogs(plugin):
    for name, label in LABELS.items():
        assert any(
            d.name() == name and d.description().startswith(label) for d in definitions(plugin)
        )
    for (name, key), words in CHOICES.items():
        found = next(d for d in definitions(plugin) if d.name() == name)
        assert found.options()[found.metadata()["keys"].index(key)].startswith(words)


def test_no_message_has_a_bare_id(plugin):
    bare = re.compile(
        r"(?<!' \()\b({})\b".format("|".join({d.name() for d in definitions(plugin)}))
    )
    found = []
    for path in CORE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        for node in nodes:
            if isinstance(node, ast.Constant) and " " in str(node.value) and node not in docstrings:
                found += [(path.name, name) for name in bare.findall(str(node.value))]
    assert found == []


def test_a_model_that_maps_twice_names_its_layers_apart(plugin, sample, tmp_path, qgis_new_project):
    import processing

    image = read(sample["IMAGE"])
    image[:, :8, :8] = np.nan
    given = {
        n: like(tmp_path / f"{n.lower()}.tif", sample["IMAGE"], image) for n in ("FIRST", "SECOND")
    }
    outputs = ("first:Map of the first date", "second:Map of the second date", "change:Change map")
    given.update(dict.fromkeys(outputs, "TEMPORARY_OUTPUT"), BEFORE=sample["BEFORE"])
    processing.runAndLoadResults("subpixel:Change between two coarse dates", given)
    names = [layer.name() for layer in QgsProject.instance().mapLayers().values()]
    assert len(set(names)) == len(names) == 5
    assert {"Change first to second", "Not observed in first (Automap)"} <= set(names)


def test_a_table_stays_out_of_the_selected_group(plugin, sample, qgis_new_project):
    import processing

    root = QgsProject.instance().layerTreeRoot()
    selected = root.addGroup("Sample data")
    QgsProject.instance().layerTreeRegistryBridge().setLayerInsertionPoint(selected, 0)
    given = {"BEFORE": sample["BEFORE"], "AFTER": sample["AFTER"]}
    outputs = dict.fromkeys(("OUTPUT", "TABLE"), "TEMPORARY_OUTPUT")
    try:
        processing.runAndLoadResults("subpixel:change", {**given, **outputs})
    finally:
        QgsProject.instance().layerTreeRegistryBridge().setLayerInsertionPoint(root, 0)
    assert len(root.findLayers()) == 2
    assert not selected.children()


def test_twelve_transitions_have_colours_far_apart(run, tmp_path):
    labels = np.tile(np.arange(1, 5, dtype=np.uint8).repeat(8), (32, 1))
    maps = {
        "BEFORE": write(tmp_path / "a.tif", labels),
        "AFTER": write(tmp_path / "b.tif", labels.T),
    }
    legend = legend_of(run("change", **maps)["OUTPUT"])
    colours = [list(bytes.fromhex(colour[1:])) for code, (_, colour) in legend.items() if code]
    assert len(colours) == 12
    assert min(np.linalg.norm(np.subtract(*pair)) for pair in combinations(colours, 2)) > 60


def test_only_obvious_layers_are_chosen(run, sample, tmp_path, qgis_new_project):
    project = QgsProject.instance()

    def chosen(name, **more):
        project.addMapLayers([QgsRasterLayer(path, title) for title, path in more.items()])
        found = main_window.for_algorithm(name, project)
        return {k: [project.mapLayer(i).name() for i in np.atleast_1d(v)] for k, v in found.items()}

    assert chosen("automap") == {}
    result = run("bicubic", INPUT=sample["FRACTIONS"], BEFORE=sample["BEFORE"], CHANGE=True)
    layers = {"a": sample["AFTER"], "b": sample["BEFORE"], "c": sample["IMAGE"]}
    others = {"f": sample["BEFORE_IMAGE"], "r": result["OUTPUT"], "s": result["CHANGE"]}
    maps = {"BEFORE": ["b"], "AFTER": ["a"], "BEFORE_IMAGE": ["f"]}
    assert chosen("automap", **layers, **others) == {"INPUT": ["c"], **maps}
    other = like(tmp_path / "d_2019.tif", sample["IMAGE"], read(sample["IMAGE"]))
    assert "INPUT" not in chosen("automap", d=other)
    assert chosen("series") == {"INPUTS": ["c", "d"], "MAPS": ["b", "a"]}
