"""Scripts, models and files from earlier versions keep working.

Each folder in stored/ was written by the version that names it. Never write one anew.
"""

import inspect
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingModelAlgorithm, QgsProject, QgsVectorLayer
from support import Log, read, rows_of

from subpixel_mapper import core
from subpixel_mapper.algorithms.labelling.walk import stored_with
from subpixel_mapper.core import jobs
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.jobs.series.pixel_history import pixel_history
from subpixel_mapper.core.raster.reading.raster import Raster

STORED = Path(__file__).parent / "stored"


def interface_of(algorithm):
    """Each parameter's type, whether it may be left out, and its choices; then the outputs."""
    found = {}
    for item in algorithm.parameterDefinitions():
        optional = ["optional"] if item.flags() & item.Flag.FlagOptional else []
        found[item.name()] = " ".join([item.type(), *optional, *item.metadata().get("keys", [])])
    for item in algorithm.outputDefinitions():
        found.setdefault(item.name(), item.type())
    return found


def signatures():
    public = {name: getattr(jobs, name) for name in jobs.__all__} | {"map_arrays": core.map_arrays}
    return {name: " ".join(inspect.signature(item).parameters) for name, item in public.items()}


def test_ids_parameters_choices_and_outputs_stay(plugin):
    promised = json.loads((STORED / "interface.json").read_text())["algorithms"]
    present = {item.name(): interface_of(item) for item in plugin.provider.algorithms()}
    new = {name: entry for name, entry in present.items() if name not in promised}
    assert not new, f"Add to stored/interface.json: {json.dumps(new)}"
    for name, entry in promised.items():
        for key, words in entry.items():
            # Further choices may follow.
            assert f"{present[name].get(key)} ".startswith(f"{words} "), (name, key)
        for key in present[name].keys() - entry.keys():
            assert "optional" in present[name][key] or "output" in present[name][key], (name, key)


def test_the_public_functions_of_core_stay():
    promised = json.loads((STORED / "interface.json").read_text())["core"]
    present = signatures()
    assert set(promised.pop("map_arrays").split()) <= set(present["map_arrays"].split())
    for name, arguments in promised.items():
        assert f"{present[name]} ".startswith(f"{arguments} ".lstrip()), name


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
def stored(request, plugin, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / request.param, tmp_path / "stored"))


@pytest.mark.parametrize("stored", ["0.1.0"], indirect=True)
def test_a_saved_model_runs(stored):
    import processing

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile("tuned.model3")
    assert model.validate() == (True, [])
    outputs = {item.name(): "TEMPORARY_OUTPUT" for item in model.destinationParameterDefinitions()}
    result = processing.run(model, outputs, feedback=Log())
    figures = {row["measure"]: row["value"] for row in rows_of(result["accuracy:Accuracy"])}
    assert figures["OA"] == pytest.approx(rows_of(result["tune:Trials"])[0]["OA"])
    assert figures["OA"] > figures["COPY_BEFORE"]


def test_a_saved_project_opens_and_its_layers_can_be_used(stored, run, qgis_new_project):
    project = QgsProject.instance()
    assert project.read(os.path.abspath("project.qgs"))
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert all(layer.isValid() for layer in layers.values())
    change = layers["Change 2015 to 2018 (Automap)"]
    assert "Forest → Pasture" in [item.label for item in change.renderer().classes()]
    before, mapped = layers["Sample map 2015"], layers["Land cover 2018 (Automap)"]
    assert np.array_equal(run.pixels("change", BEFORE=before, AFTER=mapped), read(change.source()))
    given = {"INPUT": layers["Sample coarse image 2018"], "BEFORE": before}
    again = run.pixels("stimfm", **given, ENDMEMBERS=os.path.abspath("endmembers.csv"))
    assert (again == read(mapped.source())).mean() > 0.8


def resume_series(feedback, coarse=("fractions_2018.tif", "fractions_2021.tif"), folder="series"):
    maps = ["before.tif"]
    sources = ([jobs.Source(path) for path in paths] for paths in (coarse, maps))
    return jobs.SeriesJob(*sources, folder).run(feedback)


@pytest.mark.parametrize("stored", ["0.1.0", "0.2.0", "0.3.0"], indirect=True)
def test_a_half_finished_series_resumes_with_new_drafts(stored):
    feedback, lines = Feedback(), []
    feedback.info = lines.append
    draft = read("series/working/draft_2018.tif")
    result = resume_series(feedback)
    assert {"2018: Mapping 'fractions_2018'.", "2021: Mapping 'fractions_2021'."} <= set(lines)
    assert (read(result["LAYERS"][1]) == draft).mean() > 0.9


@pytest.mark.parametrize("stored", ["0.3.0"], indirect=True)
def test_a_finished_series_opens_and_goes_on_with_all_its_dates(stored):
    maps = {name: read(f"weighed/map_{name}.tif") for name in ("2018", "2021")}
    x, y = Raster(jobs.Source("before.tif")).grid.to_world(5, 5)
    assert len(pixel_history("weighed", x, y, "", Feedback())) == 3
    with pytest.raises(core.InputError, match="would drop 1 of its dates"):
        resume_series(Feedback(), ["image_2021.tif"], "weighed")
    resume_series(Feedback(), ["image.tif", "image_2021.tif"], "weighed")
    for name, labels in maps.items():
        assert (read(f"weighed/map_{name}.tif") == labels).mean() > 0.9


@pytest.mark.parametrize("stored", ["0.4.0"], indirect=True)
def test_a_series_without_its_working_files_opens_and_remembers_its_inputs(stored, run):
    maps = {name: read(f"weighed/map_{name}.tif") for name in ("2018", "2021")}
    x, y = Raster(jobs.Source("before.tif")).grid.to_world(5, 5)
    assert len(pixel_history("weighed", x, y, "", Feedback())) == 3
    further = os.path.abspath(shutil.copy("image_2021.tif", "further.tif"))
    run("series", INPUTS=[further], DATES="2022", OUTPUT=os.path.abspath("weighed"))
    assert len(pixel_history("weighed", x, y, "", Feedback())) == 4
    for name, labels in maps.items():
        assert (read(f"weighed/map_{name}.tif") == labels).mean() > 0.9


@pytest.mark.parametrize("stored", ["0.3.0", "0.4.0"], indirect=True)
def test_stored_answers_still_guide_a_map(stored, run):
    given = {"INPUT": "image.tif", "BEFORE": "before.tif", "SAMPLES": "checked.gpkg"}
    run("automap", **{name: os.path.abspath(path) for name, path in given.items()})
    assert "Samples: 5 places correct" in run.log
    classes = stored_with(QgsVectorLayer("checked.gpkg"))["classes"]
    assert [name for _, name, _ in classes][:2] == ["Forest", "Pasture"]
