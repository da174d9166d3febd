"""Every input takes a download as it comes: in archives, folders, stacks and virtual rasters."""

import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from downloads import (
    BEFORE,
    CLOUD,
    COARSE,
    COLOURS,
    FINE,
    TRUTH,
    coarse_file,
    cube,
    landsat_files,
    sentinel_product,
)
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer
from support import read, rows_of, tag, write

FINE_CLOUD = np.kron(CLOUD, np.ones((8, 8), bool))


@pytest.fixture
def fused(run, tmp_path):
    given = {"INPUT": coarse_file(tmp_path, 1), "BEFORE_COARSE": coarse_file(tmp_path, 0)}
    return lambda image, **more: run.pixels("starfm", **{**given, **more}, BEFORE_IMAGE=image)


@pytest.fixture
def is_as_the_plain_image(fused, tmp_path):
    hidden = np.where(FINE_CLOUD, np.nan, FINE[0]).astype(np.float32)
    plain = fused(write(tmp_path / "plain.tif", hidden, names=COLOURS))
    return lambda found: (
        np.array_equal(np.isnan(found), np.isnan(plain)) and np.nanmean(abs(found - plain)) < 1e-4
    )


@pytest.mark.parametrize(
    "form", ["list", "more", "folder", "tar", "tar.gz", "layers", "vrt", "metadata"]
)
def test_a_landsat_scene_in_any_form(run, fused, is_as_the_plain_image, tmp_path, form):
    *bands, flags = files = landsat_files(tmp_path / "Sentinel and MOD09")
    thermal = write(bands[0].replace("SR_B2", "ST_B10"), np.full((96, 96), 44000, np.uint16))
    archive, more = str(tmp_path / f"scene.{form if 'tar' in form else 'tar'}"), {}
    with tarfile.open(archive, "w:gz" if form == "tar.gz" else "w") as tar:
        for file in (*files, thermal):
            tar.add(file, Path(file).name)
    Path(thermal).unlink()
    image = {"list": bands, "more": bands[0], "folder": str(Path(flags).parent)}.get(form, archive)
    if form == "more":
        more = {"MORE_BEFORE_IMAGE": bands}
    elif form == "layers":
        image = [QgsRasterLayer(f"/vsitar/{archive}/{Path(b).name}", Path(b).stem) for b in bands]
    elif form == "vrt":
        gdal.BuildVRT(image := str(tmp_path / "joined.vrt"), bands, separate=True).FlushCache()
    elif form == "metadata":
        Path(image := flags.replace("QA_PIXEL.TIF", "MTL.txt")).write_text("GROUP = LANDSAT")
    assert is_as_the_plain_image(fused(image, **more))
    assert "turned into reflectance" in run.log


@pytest.mark.parametrize("form", ["metadata", "folder", "zip", "bands", "moved"])
@pytest.mark.parametrize("day", ["20190601", "20230601"])
def test_a_sentinel_product_in_any_form(run, fused, is_as_the_plain_image, tmp_path, form, day):
    """ESA's reprocessed years have the offset too, which only the metadata tells."""
    folder = sentinel_product(tmp_path, day)
    bands = sorted(map(str, folder.glob("**/R10m/*_B0?_10m.jp2")))
    image = {"metadata": folder / "MTD_MSIL2A.xml", "folder": folder, "bands": bands}.get(form)
    if form == "zip":
        with zipfile.ZipFile(image := tmp_path / "download.zip", "w") as packed:
            for file in folder.rglob("*.*"):
                packed.write(file, file.relative_to(tmp_path))
    elif form == "moved":
        files = [*bands, *folder.glob("**/*SCL_20m.jp2")]
        image = [str(Path(file).rename(tmp_path / Path(file).name)) for file in files]
    found = fused(image if isinstance(image, list) else str(image))
    has_offset = form != "moved" or day > "2022"
    assert ("as Sentinel-2 since baseline 4" in run.log) == has_offset
    assert is_as_the_plain_image(found) == has_offset


def test_the_copernicus_browsers_names_give_the_colours(run, fused, tmp_path):
    name = "2020-06-01-00_00_2020-06-01-23_59_Sentinel-2_L2A_B0{}_(Raw).tiff".format
    bands = [write(tmp_path / name(n), band) for n, band in zip("2348", FINE[0])]
    plain = fused(write(tmp_path / "plain.tif", FINE[0], names=COLOURS))
    assert np.array_equal(fused(bands), plain)


@pytest.fixture
def mapped(run, tmp_path):
    known = write(tmp_path / "map.tif", BEFORE)
    return lambda image, **more: run.pixels("automap", INPUT=image, **{"BEFORE": known, **more})


def test_one_date_of_a_stack_is_never_taken_unsaid(run, mapped, tmp_path):
    names = [f"{day}_{colour}" for day in ("2020_06_01", "2021_06_01") for colour in COLOURS]
    stack = write(tmp_path / "export.tif", np.vstack(COARSE), 240, names=names)
    alone = [write(tmp_path / f"{n}.tif", COARSE[n], 240, names=COLOURS) for n in (0, 1)]
    dates = {"BEFORE_DATE": "2020", "DATE": "2021-06-01"}
    plain = mapped(alone[1], BEFORE_COARSE=alone[0], **dates)
    assert np.array_equal(mapped(stack, BEFORE_COARSE=stack, **dates), plain)
    assert "Of the 2 dates of 'export', 2020-06-01 is used" in run.log
    mapped(stack)
    assert "read together as the bands of one image" in run.log.warnings[0]


def test_one_cube_serves_both_dates_by_the_season(run, mapped, tmp_path):
    nir = [image[3] for image in COARSE]
    path = cube(tmp_path / "cube.nc", [nir[0][::-1], nir[0], nir[1]], (10, 152, 517))
    alone = [write(tmp_path / f"{n}.tif", nir[n], 240) for n in (0, 1)]
    dates = {"BEFORE_DATE": "2020", "DATE": "2021-06-01"}
    plain = mapped(alone[1], BEFORE_COARSE=alone[0], **dates)
    assert np.array_equal(mapped(path, BEFORE_COARSE=path, **dates), plain)
    with pytest.raises(QgsProcessingException, match="2015 does not pick one"):
        mapped(path, BEFORE_COARSE=path, BEFORE_DATE="2015", DATE="2021")


def test_a_stack_of_maps_is_chosen_by_date_in_every_tool(run, tmp_path):
    stack = write(tmp_path / "maps.tif", [BEFORE, TRUTH], names=["cover_2020", "cover_2021"])
    judged = write(tmp_path / "map_2021.tif", TRUTH)
    assert run("accuracy", INPUT=judged, REFERENCE=stack)["OA"] == 100
    assert np.array_equal(run.pixels("recode", INPUT=stack, DATE="2021", RULES=[1, 1, "A"]), TRUTH)
    shares = run.pixels("degrade", INPUT=stack, DATE="2021", SCALE=8)
    assert np.array_equal(shares, run.pixels("degrade", INPUT=judged, SCALE=8))


@pytest.mark.parametrize(
    ("name", "bands", "known"),
    [("ndvi_times", 1, 0), ("openEO", 7, 7), ("colours", 7, 7), ("time_band", 7, 7)],
)
def test_cubes_of_xarray(run, data, name, bands, known):
    path = str(data / "downloads" / "xarray" / f"{name}.nc")
    rows = rows_of(run("inspect", INPUTS=[path], TABLE=True)["TABLE"])
    assert [row["date"] for row in rows] == ["2010-02-03"] * bands + ["2012-02-29"] * bands
    assert sum(bool(row["wavelength_nm"]) for row in rows[:bands]) == known


@pytest.mark.parametrize("is_flagged", [True, False])
def test_terra_and_aqua_become_one_image(run, tmp_path, is_flagged):
    folder, names = tmp_path / "modis", [f"sur_refl_b0{n}" for n in (3, 4, 1, 2)] + ["state_1km"]
    folder.mkdir()
    for satellite, cloud in (("O", CLOUD), ("Y", CLOUD[::-1, ::-1])):
        layers = np.int16([*COARSE[1] + 3000 * cloud, np.where(cloud & is_flagged, 1033, 8)])
        write(folder / f"M{satellite}D09GA.A2021152.tif", layers, 240, names=names)
    known = write(tmp_path / "map_2020.tif", BEFORE)
    plain = run.pixels("rbf", INPUT=coarse_file(tmp_path, 1), BEFORE=known)
    terra, aqua = sorted(map(str, folder.iterdir()))
    assert np.array_equal(run.pixels("rbf", INPUT=aqua, MORE_INPUTS=[terra], BEFORE=known), plain)
    given = {"INPUT_FOLDER": folder, "MAPS": [known], "METHOD": "rbf", "REMOVE_FLICKER": False}
    assert np.array_equal(read(run("series", **given)["LAYERS"][1]), plain)


def test_a_folder_for_each_band(run, tmp_path):
    for name, band in zip(("b3_Blue", "b1_Red", "b2_NIR"), COARSE[1][[0, 2, 3]]):
        (folder := tmp_path / "download" / name).mkdir(parents=True)
        for day in ("2021_033", "2021_049"):
            write(folder / f"MOD13Q1_{name}_{day}.tif", band, 240)
    given = {"MAPS": [write(tmp_path / "map_2020.tif", BEFORE)], "METHOD": "rbf"}
    layers = run("series", INPUT_FOLDER=folder.parent, **given)["LAYERS"]
    assert [tag(layer, "DATE") for layer in layers[1:]] == ["2021-02-02", "2021-02-18"]
    assert (read(layers[1]) == TRUTH).mean() > 0.85


@pytest.mark.parametrize(
    ("names", "dates"),
    [
        (("ndvi_202102", "ndvi_202103"), ["2021-02", "2021-03"]),
        (("ndvi_2021_9", "ndvi_2022_10"), ["2021-09", "2022-10"]),
        (("ndvi_2021_1", "ndvi_2022_1"), ["2021", "2022"]),
        (("CB4_022024_2021-08-29_2021-09-13_EVI",), ["2021-08-29"]),
    ],
)
def test_months_and_spans_in_names(run, tmp_path, names, dates):
    files = [write(tmp_path / f"{name}.tif", COARSE[1][3], 240) for name in names]
    assert [
        row["date"] for row in rows_of(run("inspect", INPUTS=files, TABLE=True)["TABLE"])
    ] == dates


def test_a_tag_and_a_name_that_disagree_are_called_out(run, tmp_path):
    first, later = write(tmp_path / "loss_2023.tif", BEFORE), write(tmp_path / "m_2010.tif", TRUTH)
    renamed = run("recode", INPUT=first, RULES=[1, 1, "A"], OUTPUT=tmp_path / "forest_2005.tif")
    assert (
        tag(run("change", BEFORE=renamed["OUTPUT"], AFTER=later)["OUTPUT"], "BEFORE_DATE") == "2005"
    )
    assert "is of 2023 by its metadata, but of 2005 by the name of its file" in run.log.warnings[0]


@pytest.mark.parametrize("bands", [[3], [0, 1, 2, 3]])
def test_undeclared_zeros_that_cut_through_the_ground_are_gaps(run, tmp_path, bands):
    stripes = (np.arange(96)[:, None] + np.arange(96) // 7) % 16 < 3
    image = np.int16(1e4 * FINE[0][bands])
    image[-1, stripes] = 0
    pair = [write(tmp_path / f"{n}.tif", COARSE[n][bands], 240) for n in (0, 1)]
    given = {"INPUT": pair[1], "BEFORE_COARSE": pair[0]}
    found = run.pixels("starfm", **given, BEFORE_IMAGE=write(tmp_path / "l7.tif", image))
    assert np.array_equal(np.isnan(found).reshape(-1, 96, 96)[0], stripes)


def test_true_zeros_stay(run, tmp_path):
    from scipy.ndimage import gaussian_filter

    dark = np.int16(gaussian_filter(FINE[0][3], 1.5) * 1e4 - 900).clip(0)
    rows = rows_of(run("inspect", INPUTS=[write(tmp_path / "nir.tif", dark)], TABLE=True)["TABLE"])
    assert (dark == 0).mean() > 0.05
    assert rows[0]["masked_percent"] == 0


def test_inspect_shows_each_band_and_goes_on_past_a_bad_file(run, tmp_path):
    landsat_files(folder := tmp_path / "download")
    (folder / "cut_2019.tif").write_bytes(b"II*\0 cut short")
    write(folder / "cover.tif", BEFORE)
    result = run("inspect", INPUT_FOLDER=folder, TABLE=True, REPORT=True)
    rows = rows_of(result["TABLE"])
    assert [row["use"] for row in rows] == ["unreadable", *["used"] * 4, "mask", "used"]
    blue = rows[1]
    assert (blue["date"], blue["product"], blue["wavelength_nm"]) == (
        "2020-06-01",
        "Landsat 8 or 9",
        482,
    )
    assert (blue["scale"], blue["offset"]) == (2.75e-5, -0.2)
    assert blue["masked_percent"] == pytest.approx(100 * CLOUD.mean())
    assert "QA_PIXEL" in blue["quality"]
    assert "data:image/png" in Path(result["REPORT"]).read_text(encoding="utf-8")
    typed = run("inspect", INPUTS=[blue["file"]], DATES="2011", MASK_KIND="none", TABLE=True)
    assert [(r["date"], r["masked_percent"]) for r in rows_of(typed["TABLE"])] == [("2011", 0)]


@pytest.mark.parametrize(
    "tool", ["recode", "change", "imageaccuracy", "degrade", "validationpoints"]
)
def test_a_raster_beyond_the_limit_is_refused_at_once(run, tmp_path, tool):
    wide = gdal.GetDriverByName("VRT").Create(path := str(tmp_path / "wide.vrt"), 500_001, 400_000)
    wide.FlushCache()
    given = dict.fromkeys(("INPUT", "BEFORE", "AFTER", "REFERENCE"), path)
    with pytest.raises(QgsProcessingException, match="the limit is 500000"):
        run(tool, **given, RULES=[0, 1, ""])
