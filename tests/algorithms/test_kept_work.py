"""No run loses earlier work, and a project that is copied or handed on stands by itself."""

import gc
import json
import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
from downloads import BEFORE, COARSE, TRUTH
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer
from support import contents, fractions_of, read, rows_of, tag, write

from subpixel_mapper.algorithms.labelling.walk import Walk, stored_with
from subpixel_mapper.algorithms.plumbing.origin import inputs_again, outputs_again
from subpixel_mapper.core.errors import InputError
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.jobs import SeriesJob, Source
from subpixel_mapper.core.jobs.plumbing import fingerprint
from subpixel_mapper.core.jobs.series.pixel_history import pixel_history
from subpixel_mapper.core.raster.source import relative_to, with_file, without_folders

STORED = Path(__file__).parents[1] / "stored" / "0.3.0"


@pytest.fixture
def project(tmp_path):
    """A map of 2010, and in `in` the fractions of the next four years."""
    folder = tmp_path / "private name" / "project"
    (folder / "in").mkdir(parents=True)
    write(folder / "map_2010.tif", BEFORE)
    for year in range(2011, 2015):
        shares = fractions_of(TRUTH if year > 2012 else BEFORE, 8, (1, 2, 3))
        write(folder / "in" / f"c_{year}.tif", shares, 240, names=(1, 2, 3))
    return folder


def series(run, project, years, out="out", with_map=True, **more):
    given = {"INPUTS": [str(project / "in" / f"c_{year}.tif") for year in years], "LOAD": False}
    given |= {"MAPS": [str(project / "map_2010.tif")]} if with_map else {}
    return run("series", **given, OUTPUT=project / out, **more)


def years_of(result):
    return sorted({int(str(row["date"])[:4]) for row in rows_of(result["TABLE"])})


@pytest.mark.parametrize("with_map", [False, True])
def test_one_image_and_the_folder_give_the_whole_series(run, project, with_map):
    settings = {"METHOD": "rbf", "REMOVE_FLICKER": False, "IGNORE": "99"}
    whole = series(run, project, range(2011, 2015), "whole", **settings)
    series(run, project, range(2011, 2014), **settings)
    added = series(run, project, [2014], with_map=with_map)
    assert "2012: Already mapped, and kept." in run.log
    assert years_of(added) == list(range(2010, 2015))
    assert tag(added["LAYERS"][-1], "METHOD") == "rbf"
    assert rows_of(added["TABLE"]) == rows_of(whole["TABLE"])
    assert np.array_equal(read(added["FIRST_CHANGE"]), read(whole["FIRST_CHANGE"]))


def test_a_series_shrinks_only_if_asked(run, project):
    series(run, project, range(2011, 2014), METHOD="rbf")
    kept = contents(project / "out")
    (project / "in" / "c_2012.tif").write_bytes(b"damaged")
    with pytest.raises(QgsProcessingException, match="would lose 2012"):
        series(run, project, [2014])
    (project / "in" / "c_2012.tif").unlink()
    with pytest.raises(QgsProcessingException, match=r"c_2012\.tif, which are no longer there"):
        series(run, project, [2014])
    now = contents(project / "out")
    assert all(now[name] == kept[name] for name in kept if not name.startswith("working"))
    assert years_of(series(run, project, [2014], EXISTING="replace")) == [2010, 2014]


def test_a_series_without_a_record_asks_for_all_its_inputs(run, project):
    series(run, project, [2011, 2012], METHOD="rbf")
    (project / "out" / "series.json").unlink()
    with pytest.raises(QgsProcessingException, match="would drop 2 of its dates"):
        series(run, project, [2013])
    assert years_of(series(run, project, [2011, 2012, 2013], METHOD="rbf"))[-1] == 2013


def test_drafts_of_other_code_are_made_again(project, monkeypatch):
    coarse = [Source(project / "in" / f"c_{year}.tif") for year in (2011, 2012)]
    job = SeriesJob(coarse, [Source(project / "map_2010.tif")], str(project / "out"), "rbf")
    job.run()
    monkeypatch.setattr(fingerprint, "code_version", lambda: "the next")
    feedback, lines = Feedback(), []
    feedback.info = lines.append
    job.run(feedback)
    assert {"2011: Mapping 'c_2011'.", "2012: Mapping 'c_2012'."} <= set(lines)


def test_a_moved_project_works_on_itself_and_names_no_folder(run, project, tmp_path):
    series(run, project, [2011, 2013], CHECKPOINTS=project / "ask.gpkg")
    clouded = np.where(np.arange(12) < 3, np.nan, COARSE[1])
    outputs = {name: project / f"{name}.tif" for name in ("OUTPUT", "CONFIDENCE", "CHANGE")}
    given = {
        "INPUT": write(project / "image.tif", clouded, 240),
        "BEFORE": project / "map_2010.tif",
    }
    run("automap", **given, **outputs, REPORT=project / "r.html", CHECKPOINTS=project / "p.gpkg")
    run("change", BEFORE=given["BEFORE"], AFTER=outputs["OUTPUT"], OUTPUT=project / "c.tif")
    run("validationpoints", INPUT=outputs["OUTPUT"], OUTPUT=project / "v.gpkg")
    assert [name for name, data in contents(project).items() if b"private name" in data] == []

    moved = Path(shutil.move(project, tmp_path / "moved"))
    stored = stored_with(QgsVectorLayer(str(moved / "ask.gpkg")))
    assert stored["folder"] == str(moved / "out")
    assert inputs_again(stored)["MAPS"] == [str(moved / "map_2010.tif")]
    assert outputs_again(stored)["CHECKPOINTS"] == str(moved / "ask_round2.gpkg")
    history = pixel_history(str(moved / "out"), 500_100, 8_999_900, "", Feedback())
    assert [len(moment.coarse) for moment in history] == [0, 3, 3]
    assert years_of(series(run, moved, [2014], with_map=False)) == [2010, 2011, 2013, 2014]


def test_copied_points_of_an_earlier_version_lead_into_the_copy(plugin, tmp_path):
    points = shutil.copy(STORED / "checked.gpkg", tmp_path)
    origin = {"settings": {}, "layers": {"MAPS": [{"source": "/first/place/map.tif"}]}}
    origin |= {"outputs": {"CHECKPOINTS": "/first/place/checked.gpkg"}, "folder": "/first/place/s"}
    dataset = gdal.OpenEx(points, gdal.OF_VECTOR | gdal.OF_UPDATE)
    dataset.GetLayer(0).SetMetadataItem("SUBPIXEL_POINTS", json.dumps(origin))
    del dataset
    (tmp_path / "map.tif").touch()
    stored = stored_with(QgsVectorLayer(points))
    assert stored["folder"] == str(tmp_path / "s")
    assert inputs_again(stored)["MAPS"] == [str(tmp_path / "map.tif")]


@pytest.mark.parametrize(
    ("address", "relative", "bare"),
    [
        ("/a/b/c.tif", "../b/c.tif", "c.tif"),
        ('NETCDF:"/a/b/c.nc":red', 'NETCDF:"../b/c.nc":red', 'NETCDF:"c.nc":red'),
        ("/vsizip//a/b/c.zip/d.tif", "/vsizip/../b/c.zip/d.tif", "/vsizip/d.tif"),
        ("/a/out/c.gpkg|layername=x", "c.gpkg|layername=x", "c.gpkg|layername=x"),
        ("/elsewhere/c.tif", "/elsewhere/c.tif", "c.tif"),
        (
            "https://me:key@host/c.tif?sig=1",
            "https://me:key@host/c.tif?sig=1",
            "https://host/c.tif",
        ),
    ],
)
def test_addresses_are_moved_by_their_file(address, relative, bare):
    assert with_file(address, relative_to("/a/out")) == relative
    assert without_folders(address) == bare


@pytest.mark.parametrize("ending", ["geojson", "shp", "gpkg"])
def test_a_full_disk_refuses_the_answer_and_keeps_the_others(run, project, ending):
    points = project / f"points.{ending}"
    run("validationpoints", INPUT=project / "map_2010.tif", OUTPUT=points)
    walk, limits = Walk(QgsVectorLayer(str(points))), resource.getrlimit(resource.RLIMIT_FSIZE)
    for code in (1, 2, None, 3):
        walk.answer(code)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(InputError, match="disk has room"):
            walk.answer(2)
        del walk
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Walk(QgsVectorLayer(str(points))).answers[:5] == ["1", "2", "cannot tell", "3", ""]
