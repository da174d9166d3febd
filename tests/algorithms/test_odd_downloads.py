"""Downloads that were cut, exported again, wrapped or half chosen keep their dates and clouds."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from downloads import BEFORE, CLOUD, COARSE, COLOURS, FINE, landsat_files, variables
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import read, rows_of, write

FINE_CLOUD = np.kron(CLOUD, np.ones((8, 8), bool))
MODIS = [f"sur_refl_b0{n}" for n in (3, 4, 1, 2)]


@pytest.fixture
def aligned(run, tmp_path):
    reference = write(tmp_path / "map.tif", BEFORE)
    given = {"REFERENCE": reference, "INPUT_KIND": "image"}
    return lambda image, **more: run.pixels("align", INPUT=image, **given, **more)


def export(folder, dtype=np.uint16):
    values = [read(file) for file in landsat_files(folder / "scene")]
    names = ["SR_B2", "SR_B3", "SR_B4", "SR_B5", "QA_PIXEL"]
    return write(folder / "LC08_export_20200601.tif", np.array(values, dtype), names=names)


def is_the_clear_reflectance(found):
    expected = np.where(FINE_CLOUD, np.nan, FINE[0])
    return np.allclose(found, expected, atol=1e-4, equal_nan=True)


def test_chosen_bands_keep_the_files_cloud_mask(aligned, tmp_path):
    assert is_the_clear_reflectance(aligned(export(tmp_path), BAND_NUMBERS="1,2,3,4"))


def test_landsat_counts_in_floats(aligned, tmp_path):
    assert is_the_clear_reflectance(aligned(export(tmp_path, np.float32)))


@pytest.mark.parametrize("form", ["nested", "warped", "some bands"])
def test_virtual_rasters_of_any_kind(aligned, tmp_path, form):
    inner, outer = str(tmp_path / "inner.vrt"), str(tmp_path / "outer.vrt")
    if form == "some bands":
        gdal.BuildVRT(outer, [export(tmp_path)], bandList=[1, 2, 3, 4]).FlushCache()
    else:
        gdal.BuildVRT(inner, landsat_files(tmp_path / "scene")[:4], separate=True).FlushCache()
        if form == "nested":
            gdal.BuildVRT(outer, [inner]).FlushCache()
        else:
            gdal.Warp(outer, inner, format="VRT").FlushCache()
    assert is_the_clear_reflectance(aligned(outer))


@pytest.mark.parametrize("layout", ["variables", "bands first"])
def test_a_cube_by_its_path(aligned, tmp_path, layout):
    flags = np.broadcast_to(np.where(CLOUD, 9, 4), (2, 12, 12))
    layers = dict(zip(("B02", "B03", "B04", "B08", "SCL"), (*COARSE.swapaxes(0, 1), flags)))
    path, days = tmp_path / "openEO.nc", {"time": [152, 184]}
    if layout == "variables":
        cube = variables(path, days, **layers)
    else:
        cube = variables(path, {"band": list(layers), **days}, data=list(layers.values()))
    expected = np.where(CLOUD, np.nan, COARSE[1])
    assert np.allclose(aligned(cube, DATE="2020-07-03"), expected, equal_nan=True)


def test_two_images_of_one_day_in_a_cube_are_refused(aligned, tmp_path):
    cube = variables(tmp_path / "twice.nc", {"time": [152.4, 152.6]}, nir=COARSE[:, 3])
    with pytest.raises(QgsProcessingException, match="several images of 2020-06-01"):
        aligned(cube)


def test_a_typed_date_that_the_bands_lack_is_called_out(run, aligned, tmp_path):
    names = [f"{day}_{colour}" for day in ("20200601", "20200703") for colour in COLOURS]
    stack = write(tmp_path / "stack.tif", np.concatenate(COARSE), 240, names=names)
    aligned(stack, DATE="2020-07-03", BAND_NUMBERS="3,4")
    assert "are named as of 2020-06-01" in run.log.warnings[0]
    aligned(stack, DATE="2021-06-01")
    assert "holds 2 dates" in run.log.warnings[0]


def test_a_typed_date_chooses_from_a_list(aligned, tmp_path):
    days = ("2020-06-01", "2020-09-01")
    files = [write(tmp_path / f"{d}.tif", v, 240, names=COLOURS) for d, v in zip(days, COARSE)]
    assert np.allclose(aligned(files, DATE=days[1]), COARSE[1])


def test_terra_and_aqua_are_paired_by_their_bands(aligned, tmp_path):
    cloudy = np.where(CLOUD, -28672, COARSE[0]).astype(np.int16)
    terra = write(tmp_path / "MOD09GA.A2020153.tif", cloudy, 240, names=MODIS, no_data=-28672)
    aqua = tmp_path / "MYD09GA.A2020153.tif"
    write(aqua, COARSE[0][::-1], 240, names=MODIS[::-1])
    assert np.allclose(aligned([terra, str(aqua)]), COARSE[0])
    write(aqua, np.float32(COARSE[0] / 1e4), 240, names=MODIS)
    with pytest.raises(QgsProcessingException, match="in other units"):
        aligned([terra, str(aqua)])
    write(aqua, COARSE[0], 240, names=[*MODIS[:3], "sur_refl_b07"])
    with pytest.raises(QgsProcessingException, match="other bands"):
        aligned([terra, str(aqua)])


def test_an_archive_that_is_cut_short(run, aligned, tmp_path):
    (folder := tmp_path / "archives").mkdir()
    with tarfile.open(folder / "whole.tar", "w") as tar:
        for file in landsat_files(tmp_path / "scene"):
            tar.add(file, Path(file).name)
    (folder / "cut.tar").write_bytes((folder / "whole.tar").read_bytes()[:40_000])
    with pytest.raises(QgsProcessingException, match="incomplete"):
        aligned(folder / "cut.tar")
    assert is_the_clear_reflectance(aligned(folder))
    assert "incomplete, and left out: cut.tar" in run.log.warnings[0]


@pytest.mark.parametrize(
    ("names", "wavelengths"),
    [
        (["B02", "B03", "B04", "B08"], [492, 560, 665, 833]),
        ([f"LC08_093084_20200601_SR_B{n}" for n in "2345"], [482, 561, 655, 865]),
    ],
)
def test_bands_alone_tell_the_sensor(run, tmp_path, names, wavelengths):
    image = write(tmp_path / "export.tif", FINE[0], names=names)
    rows = rows_of(run("inspect", INPUTS=[image], TABLE=True)["TABLE"])
    assert [row["wavelength_nm"] for row in rows] == wavelengths


def test_ranges_that_share_an_end_or_lie_within_each_other(run, tmp_path):
    tens = np.uint8(np.kron(np.arange(144).reshape(12, 12) % 11 * 10, np.ones((8, 8))))
    rules = ["0-30", 1, "", "30-100", 2, ""]
    found = run.pixels("recode", INPUT=write(tmp_path / "cover.tif", tens), RULES=rules)
    assert np.array_equal(found, 1 + (tens >= 30))
    index = np.float32(np.random.default_rng(0).uniform(-1, 1, (96, 96)))
    rules = ["<0", 1, "", "<0.5", 2, "", ">=0.5", 3, ""]
    found = run.pixels("recode", INPUT=write(tmp_path / "ndvi.tif", index), RULES=rules)
    assert np.array_equal(found, 1 + np.digitize(index, [0, 0.5]))
