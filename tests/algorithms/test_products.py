"""Satellite products as they are downloaded: flags, bands, files, time axes and places."""

from pathlib import Path

import numpy as np
import pytest
from downloads import cube
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import ORIGIN, fractions_of, patches, read, tag, write

from subpixel_mapper.core.cells import Window
from subpixel_mapper.core.raster.reading.raster import Raster
from subpixel_mapper.core.raster.reading.stack import Stack
from subpixel_mapper.core.raster.source import Source

BEFORE, TRUTH = (labels + 1 for labels in patches(4, (192, 192), 3, 6, dates=2))
SPECTRA = np.array([[300, 3200, 250, 1400], [900, 2600, 700, 3000], [400, 200, 500, 100]])
IMAGE = np.einsum("cij,cb->bij", fractions_of(TRUTH, 8, (1, 2, 3)), SPECTRA)
IMAGE = np.int16(IMAGE + np.random.default_rng(0).normal(0, 25, IMAGE.shape))
BANDS = [f"sur_refl_b0{n}" for n in (1, 2, 3, 6)]
CLOUD = np.hypot(*(np.indices((24, 24)) - 9)) < 3.5
THIN = np.int16(IMAGE + 60 * CLOUD)  # only the flags can tell


@pytest.fixture
def mapped(run, tmp_path):
    """The pixels and the gaps, by cell, that a method makes of this coarse input."""

    def mapped(coarse, method="stimfm", **more):
        given = {"BEFORE": write(tmp_path / "map.tif", BEFORE), **more}
        result = run(method, INPUT=coarse, GAPS=True, **given)
        return read(result["OUTPUT"]), read(result["GAPS"])[::8, ::8] == 1

    return mapped


@pytest.fixture
def clean(mapped, tmp_path):
    return mapped(write(tmp_path / "clean.tif", IMAGE, 240))[0]


@pytest.mark.parametrize(
    ("name", "clear", "cloudy"),
    [
        ("sur_refl_state_500m", (8, 72, 136, 8392, 11), (1033, 9, 10, 12, 776, 4104)),
        ("250m_16_days_pixel_reliability", (0, 1), (2, 3)),
        ("250m_16_days_VI_Quality", (2112, 2185), (2066, 3098, 18449, 34893)),
        ("VNP13A1_500_m_16_days_pixel_reliability", (0, 2, 3, 5), (8, 9)),
        ("SurfReflect_QF1_1", (3, 7), (11, 15)),
        ("LC08_QA_PIXEL", (21824, 21952), (22280, 23888, 21762, 30048)),
        ("ls8_pixel_qa", (322, 324, 386), (480, 352, 328, 336)),
        ("HLS.L30.Fmask", (0, 64, 96, 192), (66, 68, 72, 80)),
        ("fmask", (0, 1), (2, 4)),
        ("T21_SCL_20m", (4, 5, 6), (3, 8, 9, 10)),
        ("cloud_from_pixel_reliability", (0,), (1,)),
        ("my_SCL_mask", (0,), (1,)),
    ],
)
def test_a_quality_layer_serves_as_the_mask(mapped, tmp_path, name, clear, cloudy):
    flags = np.where(CLOUD, np.resize(cloudy, CLOUD.shape), np.resize(clear, CLOUD.shape))
    mask = write(tmp_path / f"{name}.tif", np.uint16(flags), 240)
    assert np.array_equal(mapped(write(tmp_path / "i.tif", THIN, 240), MASK=mask)[1], CLOUD)


def test_mask_kind_names_flags_that_nothing_else_does(mapped, tmp_path):
    image = write(tmp_path / "i.tif", THIN, 240)
    mask = write(tmp_path / "flags.tif", np.uint16(np.where(CLOUD, 1033, 72)), 240)
    with pytest.raises(QgsProcessingException, match="MASK_KIND"):
        mapped(image, MASK=mask)
    assert np.array_equal(mapped(image, MASK=mask, MASK_KIND="modis_state")[1], CLOUD)


def test_flags_inside_or_beside_the_image_are_found(run, mapped, clean, tmp_path):
    state, angle = np.where(CLOUD, 1033, 72), np.random.default_rng(0).uniform(0, 6000, (24, 24))
    names = [*BANDS, "ViewZenith", "StateQA", "empty"]
    stack = np.float32([*IMAGE, angle, state, angle * np.nan])
    inside = write(tmp_path / "stack.tif", stack, 240, names=names)
    assert np.array_equal(mapped(inside)[1], CLOUD)
    assert "ViewZenith, StateQA, empty" in run.log
    assert np.array_equal(mapped(inside, MASK_KIND="none")[0], clean)
    for day, flags in (("2020153", state), ("2020161", state[::-1])):
        write(tmp_path / f"MOD09A1_sur_refl_state_500m_doy{day}_aid1.tif", np.uint16(flags), 240)
    beside = write(tmp_path / "MOD09A1_sur_refl_b01_doy2020153_aid1.tif", THIN, 240)
    assert np.array_equal(mapped(beside)[1], CLOUD)


def test_snow_is_not_masked_where_it_is_a_class(mapped, tmp_path):
    named = write(tmp_path / "named.tif", BEFORE)
    dataset = gdal.Open(named, gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames(["", "Forest", "Snow", "Water"])
    dataset = None
    image = write(tmp_path / "i.tif", THIN, 240)
    mask = write(tmp_path / "SCL.tif", np.uint8(np.where(CLOUD, 11, 4)), 240)
    assert np.array_equal(mapped(image, MASK=mask)[1], CLOUD)
    assert not mapped(image, MASK=mask, BEFORE=named)[1].any()


@pytest.mark.parametrize("method", ["rbf", "stimfm", "hard"])
def test_unmasked_cloud_and_fill_are_found_for_every_method(run, mapped, tmp_path, method):
    plain = mapped(write(tmp_path / "plain.tif", IMAGE, 240), method)[0]
    assert not run.log.warnings
    spoiled, hidden = np.int16(np.where(CLOUD, 6000, IMAGE)), CLOUD.copy()
    spoiled[2, 20], hidden[20] = -28672, True
    found = mapped(write(tmp_path / "cloudy.tif", spoiled, 240), method)[0]
    assert "resembles no class, as cloud" in run.log
    clear = ~np.kron(hidden, np.ones((8, 8), bool))
    assert (found == TRUTH)[clear].mean() > (plain == TRUTH)[clear].mean() - 0.01
    assert (found == (255 if method == "hard" else BEFORE))[~clear].mean() > 0.9


def test_an_image_in_the_wrong_place_is_reported(run, mapped, tmp_path):
    mapped(write(tmp_path / "i.tif", np.roll(IMAGE, (7, 11), (1, 2)), 240), "rbf")
    assert "lie in the wrong place" in run.log


def test_bad_bands_and_days_are_left_out(tmp_path, run, mapped, clean):
    noise = np.int16(np.random.default_rng(0).normal(0, 5000, (1, 24, 24)))
    image = write(tmp_path / "i.bsq", np.concatenate([noise, IMAGE]), 240, driver="ENVI")
    with open(tmp_path / "i.hdr", "a") as header:
        header.write("bbl = {0, 1, 1, 1, 1}\n")
    assert np.array_equal(mapped(image)[0], clean)
    days = np.float32([*IMAGE / 1e4, 260 + noise[0] % 5])
    assert (mapped(write(tmp_path / "days.tif", days, 240))[0] == clean).mean() > 0.999
    assert "days: band 5" in run.log


def test_a_table_in_reflectance_meets_stored_numbers(run, tmp_path):
    table = tmp_path / "spectra.csv"
    rows = (f"{n},{','.join(map(str, row[::-1] / 1e4))}\n" for n, row in enumerate(SPECTRA, 1))
    table.write_text("code,swir1,blue,nir,red\n" + "".join(rows))
    counts = np.uint16((IMAGE / 1e4 + 0.2) / 2.75e-5)
    for name, stored, names, line in (
        ("plain", counts, BANDS, "scale and offset of Landsat"),
        ("LC08", counts, [f"SR_B{n}" for n in (4, 5, 2, 6)], "into reflectance, as Landsat"),
        ("shifted", IMAGE + 1000, BANDS, "offset of Sentinel-2"),
    ):
        image = write(tmp_path / f"{name}.tif", stored, 240, names=names)
        found = run.pixels("unmix", INPUT=image, ENDMEMBERS=table)
        assert line in run.log
        assert np.abs(found - fractions_of(TRUTH, 8, (1, 2, 3))).mean() < 0.02


def test_a_series_joins_the_bands_and_tiles_of_each_date(run, mapped, clean, tmp_path):
    folder = tmp_path / "download"
    folder.mkdir()
    layers = dict(zip(BANDS, IMAGE), sur_refl_state_500m=np.int16(np.where(CLOUD, 1033, 72)))
    for day in ("2020153", "2020161"):
        for name, band in layers.items():
            for tile, start in (("h12v09", 0), ("h13v09", 10)):
                part, corner = band[:, start : 10 + 14 * bool(start)], ORIGIN[0] + 240 * start
                path = folder / f"MOD09A1.A{day}.{tile}_{name}.tif"
                write(path, part, 240, origin=(corner, ORIGIN[1]))
    maps = [
        write(
            tmp_path / f"cover_2019_{row}.tif",
            BEFORE[row : row + 96],
            origin=(ORIGIN[0], ORIGIN[1] - 30 * row),
        )
        for row in (0, 96)
    ]
    result = run("series", INPUT_FOLDER=folder, MAPS=maps, METHOD="stimfm", REMOVE_FLICKER=False)
    given, first, _ = result["LAYERS"]
    assert Path(first).name == "map_2020-06-01.tif"
    assert np.array_equal(read(given), BEFORE)
    assert np.array_equal(read(first.replace("map_2020", "gaps_2020"))[::8, ::8] == 1, CLOUD)
    assert (read(first) == clean)[~np.kron(CLOUD, np.ones((8, 8), bool))].mean() > 0.99


def test_tiles_of_one_image_are_joined(mapped, clean, tmp_path):
    north = write(tmp_path / "north.tif", IMAGE[:, :9], 240)
    south = write(tmp_path / "south.tif", IMAGE[:, 9:], 240, origin=(ORIGIN[0], ORIGIN[1] - 2160))
    assert np.array_equal(mapped(south, MORE_INPUTS=[north])[0], clean)


def test_ordinary_files_are_not_taken_for_a_products(run, mapped, clean, tmp_path):
    files = [write(tmp_path / f"S2_SR_B{n}.tif", np.uint16(b), 240) for n, b in zip("4823", IMAGE)]
    assert np.array_equal(mapped(files[0], MORE_INPUTS=files[1:])[0], clean)
    shares, names = fractions_of(TRUTH, 8, (1, 2, 3)), ("Forest", "Pasture, low quality", "Water")
    found = mapped(write(tmp_path / "f.tif", shares, 240, names=names), "rbf")[0]
    assert np.array_equal(fractions_of(found, 8, (1, 2, 3)), shares)
    percent = write(tmp_path / "landcover_percent.tif", np.uint8(shares[0] * 4) * 25, 240)
    mapped(percent, "rbf", BEFORE=write(tmp_path / "forest.tif", np.uint8(BEFORE == 1)))
    images = [write(tmp_path / f"{name}.tif", IMAGE, 240) for name in ("m_2018", "m_2019_qa")]
    maps = [
        write(tmp_path / "a_2017.tif", BEFORE),
        write(tmp_path / "b_2017.tif", BEFORE[:150, :150]),
    ]
    assert len(run("series", INPUTS=images, MAPS=maps[:1], METHOD="rbf")["LAYERS"]) == 3
    with pytest.raises(QgsProcessingException, match="both of 2017"):
        run("series", INPUTS=images, MAPS=maps)


def test_a_black_border_does_not_hide_the_next_tile(mapped, clean, tmp_path):
    east = np.uint16(IMAGE[:, :, 10:]) * (np.arange(14) > 2)
    east = write(tmp_path / "b.tif", np.uint16(east), 240, origin=(ORIGIN[0] + 2400, ORIGIN[1]))
    west = write(tmp_path / "a.tif", np.uint16(IMAGE[:, :, :14]), 240)
    assert np.array_equal(mapped(west, MORE_INPUTS=[east])[0], clean)


def test_a_time_axis_gives_the_dates(run, mapped, tmp_path):
    path = cube(tmp_path / "cube.nc", [IMAGE[1, ::-1], IMAGE[1]], (10, 152))
    with pytest.raises(QgsProcessingException, match=r"2 dates \(2020-01-11, 2020-06-01\)"):
        mapped(path)
    alone = mapped(write(tmp_path / "nir.tif", IMAGE[1], 240))[0]
    assert np.array_equal(mapped(path, DATE="2020-06")[0], alone)
    given = {"INPUTS": [path], "MAPS": [write(tmp_path / "map_2019.tif", BEFORE)], "METHOD": "rbf"}
    for typed, last in (("", "2020-06-01"), ("2021, 2022", "2022")):
        assert tag(run("series", **given, DATES=typed)["LAYERS"][-1], "DATE") == last


def test_a_download_of_appeears_is_read_date_by_date(run, data):
    path, folder = next(data.glob("products/appeears_netcdf/*.nc")), data / "scenes" / "coleambally"
    image = Stack([Source(path, date="2001-10-17")]).read_image(Window(0, 0, 25, 25))
    assert sorted(image.mean(axis=(0, 1))) == pytest.approx(
        sorted(read(folder / "image.tif").mean(axis=(1, 2))), 1e-3
    )
    maps = {"MAPS": [str(folder / "before.tif")], "MAP_DATES": "2001-10-08", "METHOD": "stimfm"}
    layers = run("series", INPUTS=[str(path)], **maps)["LAYERS"]
    assert [tag(layer, "DATE") for layer in layers[1:]] == [
        "2001-10-09",
        "2001-10-17",
        "2001-10-25",
    ]


def test_real_downloads_bring_their_flags(data):
    def hidden(pattern):
        stack = Stack([Source(next(data.glob(f"products/{pattern}")))])
        return len(stack.bands), np.isnan(stack.read_image(stack.grid.window)[..., 0])

    granule = next(data.glob("products/mod09a1_hdf/*.hdf"))
    state = read(next(u for u, _ in gdal.Open(str(granule)).GetSubDatasets() if "state" in u))
    bands, found = hidden("mod09a1_hdf/*.hdf")
    assert bands == 7
    assert np.array_equal(found, state & 0b100_0000_0111 > 0)
    flags = read(next(data.glob("products/landsat8*/*2018317_pixel_qa.tif")))
    assert np.array_equal(hidden("landsat8*/*2018317_B3.tif")[1], flags & 0b111001 > 0)
    summer, winter = (hidden(f"mod13q1_with*/*{day}*NDVI.tif")[1] for day in ("2010225", "2011001"))
    assert summer.mean() < 0.05 < 0.9 < winter.mean()


def test_names_of_layers_and_the_day_of_mcd43(tmp_path):
    source = Source('HDF4_EOS:EOS_GRID:"a b/MOD13Q1.hdf":MODIS_Grid_16DAY:"250m 16 days NDVI"')
    assert (source.path, source.layer) == ("a b/MOD13Q1.hdf", "250m 16 days NDVI")
    path = write(tmp_path / "nbar.tif", IMAGE, 240)
    gdal.Open(path, gdal.GA_Update).SetMetadata(
        {"SHORTNAME": "MCD43A4", "RANGEBEGINNINGDATE": "2020-05-24"}
    )
    assert str(Raster(Source(path)).stated_date()) == "2020-06-01"


def test_a_viirs_granule_gives_its_reflectance_bands_in_their_place(tmp_path):
    path = str(tmp_path / "VNP09GA.A2020153.h12v09.002.h5")
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path)
    group = dataset.GetRootGroup().CreateGroup("Data_Fields")
    axes = [group.CreateDimension(name, None, None, 24) for name in ("YDim", "XDim")]
    layers = {
        "SurfReflect_M10_1": IMAGE[3],
        "SurfReflect_M5_1": IMAGE[0],
        "SolarZenith_1": IMAGE[1],
    }
    for name, values in {**layers, "SurfReflect_QF1_1": np.int16(3 + 12 * CLOUD)}.items():
        group.CreateMDArray(name, axes, gdal.ExtendedDataType.Create(gdal.GDT_Int16)).Write(values)
    dataset = group = axes = None
    stack = Stack([Source(path)])
    assert stack.descriptions == ["SurfReflect_M5_1", "SurfReflect_M10_1"]
    assert stack.grid.transform[::3] == pytest.approx((-6671703.118, 0), abs=0.01)
    assert np.isnan(stack.read_image(stack.grid.window)[..., 0]).sum() == CLOUD.sum()


@pytest.mark.parametrize(("west", "image_west"), [(-60, 300), (179.9, -180), (-0.1, 0)])
def test_longitudes_go_round_the_world(run, clean, tmp_path, west, image_west):
    """An image that starts at -180 or 0 is a belt round the world, with the scene on its seam."""
    image, degrees = IMAGE, {"crs": "EPSG:4326"}
    if image_west <= 0:
        image = np.roll(np.pad(IMAGE, ((0, 0), (0, 0), (0, 36000 - 24))), -10, axis=2)
    found = run.pixels(
        "stimfm",
        INPUT=write(tmp_path / "i.tif", image, 0.01, origin=(image_west, 5), **degrees),
        BEFORE=write(tmp_path / "m.tif", BEFORE, 0.01 / 8, origin=(west, 5), **degrees),
    )
    assert np.array_equal(found, clean)


def test_an_enlarged_image_is_brought_back_to_its_pixels(mapped, run, clean, tmp_path):
    enlarged = IMAGE.repeat(8, axis=1).repeat(8, axis=2)
    assert np.array_equal(mapped(write(tmp_path / "big.tif", enlarged))[0], clean)
    cut = write(tmp_path / "cut.tif", enlarged[:, 3:, 2:], origin=(ORIGIN[0] + 60, ORIGIN[1] - 90))
    assert (run.pixels("stimfm", INPUT=cut, BEFORE=tmp_path / "map.tif") == clean).mean() > 0.99
