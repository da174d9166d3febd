"""A series that is disturbed, and one that can map nothing."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import (
    ORIGIN,
    Log,
    contents,
    fractions_of,
    patches,
    read,
    wait_for,
    workers,
    write,
    write_features,
)

from subpixel_mapper.core import jobs
from subpixel_mapper.core.errors import InputError
from subpixel_mapper.core.feedback import Feedback

MAPS = [labels + 1 for labels in patches(0, (96, 96), 3, dates=5)]
SPECTRA = np.random.default_rng(0).uniform(0.05, 0.5, (3, 4)).astype(np.float32)


def image_of(labels, scale):
    noise = np.random.default_rng(labels.sum()).normal(0, 0.002, (4, *[96 // scale] * 2))
    return np.float32(np.tensordot(SPECTRA.T, fractions_of(labels, scale, [1, 2, 3]), 1) + noise)


@pytest.fixture
def given(tmp_path):
    """The first coarse image is of the map's date."""
    (tmp_path / "in").mkdir()
    images = [image_of(labels, 8) for labels in MAPS]
    return {
        "INPUTS": [
            write(tmp_path / "in" / f"c_{2015 + n}.tif", v, 240) for n, v in enumerate(images)
        ],
        "MAPS": [write(tmp_path / "in" / "m_2015.tif", MAPS[0])],
        "OUTPUT": str(tmp_path / "series"),
    }


def results_of(given):
    return {name: data for name, data in contents(given["OUTPUT"]).items() if "working" not in name}


class Striking(Log):
    """Calls `fault` once, on these words or at this much progress."""

    def __init__(self, moment, fault):
        super().__init__()
        self.moment, self.faults = moment, [fault]
        self.progressChanged.connect(
            lambda done: self._strike(not isinstance(moment, str) and done >= moment)
        )

    def pushInfo(self, text):
        self._strike(isinstance(self.moment, str) and self.moment in text)

    def _strike(self, is_due):
        if is_due and self.faults:
            self.faults.pop()()


def test_a_second_series_in_the_folder_is_refused_until_the_first_is_killed(run, given):
    sources = ([jobs.Source(path) for path in given[name]] for name in ("INPUTS", "MAPS"))
    second = jobs.SeriesJob(*sources, given["OUTPUT"], "bicubic")
    refusals = []

    def intrude():
        worker = workers()[0]
        worker.suspend()
        try:
            second.run()
        except InputError as error:
            refusals.append(str(error))
        worker.kill()

    with pytest.raises(QgsProcessingException, match="ended unexpectedly"):
        run("series", Striking("2017: Mapping", intrude), **given)
    assert "Another series is running" in refusals[0]
    assert len(run("series", **given)["LAYERS"]) == 5
    assert not list(Path(given["OUTPUT"]).rglob(".subpixel*"))


def test_an_input_that_changes_while_it_is_read_leaves_no_draft(given):
    def info(text):
        if "2017: Mapping" in text:
            shutil.copy(given["INPUTS"][4], given["INPUTS"][2])

    feedback, lines = Feedback(), []
    feedback.info, feedback.warn = info, lines.append
    sources = ([jobs.Source(path) for path in given[name]] for name in ("INPUTS", "MAPS"))
    assert jobs.SeriesJob(*sources, given["OUTPUT"], "bicubic").run(feedback)["SKIPPED"] == 1
    assert any("was changed while it was being read" in line for line in lines)
    assert not Path(given["OUTPUT"], "working", "draft_2017.tif").exists()


@pytest.mark.parametrize("fault", ["kill", "cancel"])
def test_an_interrupted_series_keeps_its_earlier_maps_and_tables(run, given, fault):
    run("series", METHOD="hard", **given)
    earlier = results_of(given)

    def strike():
        workers()[0].kill() if fault == "kill" else log.cancel()

    log = Striking(90.5, strike)  # the maps are written, and the summary is under way
    words = r"finished in '.*working' are kept" if fault == "kill" else "cancelled"
    with pytest.raises(QgsProcessingException, match=words):
        run("series", log, METHOD="bicubic", **given)
    wait_for(lambda: not list(Path(given["OUTPUT"]).rglob(".subpixel-*")))
    assert {k: v for k, v in results_of(given).items() if k != ".subpixel.lock"} == earlier
    run("series", METHOD="bicubic", **given)
    assert "Mapping" not in run.log
    assert results_of(given)["areas.csv"] != earlier["areas.csv"]


def test_an_edit_to_a_shapefiles_attributes_is_noticed(run, given, tmp_path):
    point = f"POINT({ORIGIN[0] + 900} {ORIGIN[1] - 900})"
    for code in (1, 2):
        source = write_features(tmp_path / f"{code}.gpkg", [(point, code)])
        query = "SELECT *, '2019' AS date FROM shapes"
        gdal.VectorTranslate(
            str(tmp_path / f"s{code}.shp"), source, SQLStatement=query
        ).FlushCache()
    for code in (1, 2):
        shutil.copy(tmp_path / f"s{code}.dbf", tmp_path / "edited.dbf")
        os.replace(tmp_path / "edited.dbf", tmp_path / "s1.dbf")
        run("series", SAMPLES=tmp_path / "s1.shp", **given)
        assert read(f"{given['OUTPUT']}/working/draft_2019.tif")[0, 30, 30] == code - 1


@pytest.mark.parametrize("damage", ["emptied", "halved", "end lost", "garbled"])
def test_damaged_files_in_the_folder_are_made_anew(run, given, damage):
    run("series", **given)
    folder, expected = Path(given["OUTPUT"]), results_of(given)
    names = ["map_2016.tif", "map_2018.qml", "map_2019.tif.aux.xml", "first_change_date.tif"]
    names += ["areas.csv", "working/draft_2017.tif", "working/pooled_confidence_map_2016.tif"]
    names += ["working/draft_2018.tif.seal", "working/clarity.json"]
    for path in (folder / name for name in names):
        whole, middle = path.read_bytes(), path.stat().st_size // 2
        if path.suffix == ".tif":
            band = (dataset := gdal.Open(str(path))).GetRasterBand(1)
            middle = int(band.GetMetadataItem("BLOCK_OFFSET_0_0", "TIFF")) + 9
            del band, dataset
        garbled = whole[:middle] + b"\xff" * 40 + whole[middle + 40 :]
        cut = {"emptied": b"", "halved": whole[: len(whole) // 2], "end lost": whole[:-30]}
        path.write_bytes(cut.get(damage, garbled))
    run("series", **given)
    assert "is damaged, and is made anew" in run.log
    assert "2016: Already mapped" in run.log
    found = results_of(given)
    assert [n for n in expected if found[n] != expected[n] and n != "report.html"] == []


def test_a_truncated_image_of_the_maps_date_is_named(run, given):
    os.truncate(given["INPUTS"][0], os.path.getsize(given["INPUTS"][0]) - 300)
    assert run("series", **given)["SKIPPED"] == 1
    assert any("'c_2015' cannot be read" in text for text in run.log.warnings)


def test_masks_that_hide_every_date_are_named(run, given, tmp_path):
    flags = np.full((5, 12, 12), 2112, np.uint16)
    masks = write(tmp_path / "flags.tif", flags, 240, names=range(2015, 2020))
    with pytest.raises(QgsProcessingException, match=r"No date could be mapped.*'flags.*MASK_KIND"):
        run("series", MASKS=[masks], **given)
    assert not results_of(given)


@pytest.mark.parametrize(
    ("name", "words"), [("a.zip", "holds no raster"), ("a_2016.tif", "None of the 1 coarse")]
)
def test_a_folder_without_a_readable_raster(run, given, tmp_path, name, words):
    (tmp_path / "downloads").mkdir()
    (tmp_path / "downloads" / name).write_text("Please log in")
    maps = [*given["MAPS"], write(tmp_path / "m_2019.tif", MAPS[4])]
    with pytest.raises(QgsProcessingException, match=words):
        run("series", INPUT_FOLDER=tmp_path / "downloads", MAPS=maps, OUTPUT=given["OUTPUT"])
    assert not os.path.exists(given["OUTPUT"])


@pytest.mark.parametrize("fault", ["coarse", "elsewhere", "truncated"])
def test_an_unusable_fine_image_stops_the_series_at_once(run, given, tmp_path, fault):
    scale, origin = 8 if fault == "coarse" else 1, (1e5, 8e6) if fault == "elsewhere" else ORIGIN
    fine = write(tmp_path / "f_2015.tif", image_of(MAPS[0], scale), 30 * scale, origin=origin)
    if fault == "truncated":
        os.truncate(fine, os.path.getsize(fine) // 2)
    with pytest.raises(QgsProcessingException, match="'f_2015'"):
        run("series", FINE_IMAGES=[fine], **given)
    assert "2017: Mapping" not in run.log


def test_the_users_own_folder_called_working_is_left_alone(run, given):
    folder = Path(given["OUTPUT"])
    (folder / "working").mkdir(parents=True)
    for name in ("working/site.tif", "working/site.qml", "working/site_notes.txt", "report.html"):
        (folder / name).write_text("mine")
    with pytest.raises(QgsProcessingException, match=r"report\.html, which no series made"):
        run("series", METHOD="hard", **given)
    (folder / "report.html").unlink()
    run("series", METHOD="hard", **given)
    assert [path.read_text() for path in folder.glob("working/site*")] == ["mine"] * 3
