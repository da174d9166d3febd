"""What each product's own documents say of its layers, on small files with its names."""

import numpy as np
import pytest
from downloads import BEFORE, CLOUD, COARSE, COLOURS, FINE, TRUTH
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import ORIGIN, fractions_of, legend_of, rows_of, write, write_features

from subpixel_mapper.core.dates import date_in_name
from subpixel_mapper.core.products import PRODUCTS

GROUND = COARSE[1][3]


@pytest.fixture
def inspected(run):
    return lambda *files: rows_of(run("inspect", INPUTS=list(files), TABLE=True)["TABLE"])


def test_every_entry_names_its_source():
    assert all(product.source and product.name for product in PRODUCTS)


@pytest.mark.parametrize(
    ("ground", "others"),
    [
        ("sur_refl_b01 sur_refl_b02", "Range SensorZenith QC_500m"),
        ("I1 M5", "land_water_mask QF1 QF7"),
        ("B4 B8A", "TCI_R TCI_G TCI_B QA10 QA20 CLD SNW"),
        ("LST_Day_1km", "Day_view_time Day_view_angle QC_Day Emis_31"),
        ("Nadir_Reflectance_I1", "BRDF_Albedo_Band_Mandatory_Quality_I1"),
    ],
)
def test_an_export_keeps_only_the_ground(inspected, tmp_path, ground, others):
    names = f"{ground} {others}".split()
    rows = inspected(write(tmp_path / "export.tif", [GROUND] * len(names), 240, names=names))
    assert [row["name"] for row in rows if row["use"] == "used"] == ground.split()


@pytest.mark.parametrize(
    ("file", "wavelength"),
    [
        ("HLSL30.020_B04_doy2025362_aid0001_25S", 655),
        ("HLSS30.020_B8A_doy2025362_aid0001_25S", 865),
        ("HLS.L30.T17SLU.2020209T155956.v2.0.B05", 865),
        ("VNP13A1.002_500_m_16_days_SWIR1_reflectance_doy2020153", 1240),
        ("VNP13A1.002_500_m_16_days_SWIR2_reflectance_doy2020153", 1610),
        ("VNP13A1.002_500_m_16_days_SWIR3_reflectance_doy2020153", 2250),
        ("Oa08_radiance", 665),
        ("S3A_SY_2_SYN_20190617T101010_SDR_S5N", 1610),
        ("2020-06-01_Sentinel-3_OLCI_B17_(Raw)", 865),
        ("LE07_L2SP_093084_20011008_20200917_02_T1_SR_B4", 835),
    ],
)
def test_a_bands_file_tells_its_wavelength(inspected, tmp_path, file, wavelength):
    assert inspected(write(tmp_path / f"{file}.tif", GROUND))[0]["wavelength_nm"] == wavelength


@pytest.mark.parametrize(
    ("file", "names", "layers"),
    [
        ("export", ["sur_refl_b01", "State"], [GROUND, np.where(CLOUD, 1033, 72)]),
        ("VNP13A1", ["NDVI"], [np.where(CLOUD, -13000, 2 * (GROUND - GROUND[9, 9]) - 1000)]),
        ("VNP13A1", ["red_reflectance"], [np.where(CLOUD, -1000, GROUND)]),
        ("MOD11A1", ["LST_Day_1km"], [np.where(CLOUD, 0, 15000)]),
        ("HLS.L30", ["B04", "Fmask"], [GROUND, np.where(CLOUD, 2, 0)]),
    ],
)
def test_flags_and_fills_are_gaps(inspected, tmp_path, file, names, layers):
    rows = inspected(write(tmp_path / f"{file}.tif", np.int16(layers), 240, names=names))
    assert rows[0]["masked_percent"] == pytest.approx(100 * CLOUD.mean())


def test_water_in_the_fmask_of_a_clear_day_is_no_cloud(run, tmp_path):
    water = write(tmp_path / "LE70230282015250EDC00_fmask.tif", np.uint8(CLOUD), 240)
    given = {"INPUT": write(tmp_path / "i.tif", COARSE[1], 240), "MASK": water}
    assert "GAPS" not in run("rbf", **given, BEFORE=write(tmp_path / "m.tif", BEFORE))


@pytest.mark.parametrize("name", ["MOD10A1_NDSI_Snow_Cover", "snow"])
def test_cloud_on_a_day_without_snow_is_no_snow(run, tmp_path, name):
    known = write(tmp_path / "m.tif", np.uint8(BEFORE == 1) + 1)
    cover = write(tmp_path / f"{name}.tif", np.uint8(CLOUD * 250), 240)
    result = run("rbf", INPUT=cover, BEFORE=known, CLASSES="2", GAPS=True)
    found, gaps = (gdal.Open(result[key]).ReadAsArray() for key in ("OUTPUT", "GAPS"))
    assert np.array_equal(gaps[::8, ::8] == 1, CLOUD)
    assert (found[gaps != 1] == 1).all()


def granule(path, layers):
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    for number, (name, values) in enumerate(layers.items()):
        group = dataset.GetRootGroup().CreateGroup(f"Grid{number}")
        axes = [group.CreateDimension(axis, None, None, len(values)) for axis in ("YDim", "XDim")]
        kind = gdal.ExtendedDataType.Create(gdal.GDT_Int16)
        group.CreateMDArray(name, axes, kind).Write(np.ascontiguousarray(values))
    return str(path)


def test_a_granule_of_two_grids_lies_on_the_finer(run, inspected, tmp_path):
    layers = {"SurfReflect_M5_1": GROUND[::2, ::2], "SurfReflect_I2_1": GROUND}
    path = granule(tmp_path / "VNP09GA.A2020153.h12v09.002.h5", layers)
    assert [row["wavelength_nm"] for row in inspected(path)] == [672, 865]
    assert "SurfReflect_M5_1 are resampled" in run.log


def test_monthly_indices_make_an_image(inspected, tmp_path):
    names = [f"_1_km_monthly_{name}" for name in ("NDVI", "EVI", "view_zenith_angle")]
    path = granule(tmp_path / "MOD13A3.A2020153.h12v09.061.nc", dict.fromkeys(names, GROUND))
    assert [row["name"] for row in inspected(path)] == names[:2]


def test_surface_temperature_is_turned_into_kelvin(run, tmp_path):
    kelvin = 310 - 40 * FINE[:, 3]
    stored = np.uint16((kelvin[0] - 149) / 0.00341802)
    fine = write(tmp_path / "LC08_L2SP_093084_20200601_20200917_02_T1_ST_B10.TIF", stored)
    cells = np.uint16(kelvin[1].reshape(12, 8, 12, 8).mean(axis=(1, 3)) / 0.02) + 300
    coarse = write(tmp_path / "MOD11A1.tif", cells, 240, names=["LST_Day_1km"])
    found = run.pixels("starfm", INPUT=coarse, BEFORE_IMAGE=fine)
    assert found.mean() == pytest.approx(kelvin[1].mean() + 6, abs=0.3)


def test_dynamic_world_is_fractions_and_a_map(run, tmp_path):
    codes, names = np.array([0, 1, 4, 0], np.uint8), ["water", "trees", "crops", "label"]
    chances = 0.1 + 0.7 * fractions_of(codes[TRUTH], 8, (0, 1, 4))
    label = np.array([0, 1, 4])[chances.argmax(axis=0)]
    coarse = write(tmp_path / "export.tif", np.float32([*chances, label]), 240, names=names)
    fine = write(tmp_path / "fine.tif", np.float32([*FINE[0][:3], codes[BEFORE]]), names=names)
    found = run.pixels("automap", INPUT=coarse, BEFORE=fine)
    assert "is read as class fractions" in run.log
    assert (found == codes[TRUTH]).mean() > (BEFORE == TRUTH).mean()


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("CLC2000_CLC1990_V2018.20.tif", "1990"),
        ("clc2018_clc2012_v2018_20_raster100m", "2012"),
        ("Hansen_GFC-2023-v1.11_treecover2000_20N_100E", "2000"),
        ("Hansen_GFC-2023-v1.11_lossyear_20N_100E", "None"),
    ],
)
def test_a_release_does_not_date_a_map(name, year):
    assert str(date_in_name(name)) == year


def test_corines_unclassified_codes_are_known(run, tmp_path):
    for codes in ([311, 990, 995, 999], [23, 49, 50, 48]):
        source = write(tmp_path / "clc.tif", np.array([codes], np.uint16))
        assert run.pixels("recode", INPUT=source, PRODUCT="corine").tolist() == [[1, 255, 7, 255]]


def test_zero_around_dynamic_world_is_called_out(run, tmp_path):
    inside = np.hypot(*(np.indices(BEFORE.shape) - 48)) < 46
    run("recode", INPUT=write(tmp_path / "dw.tif", BEFORE * inside), PRODUCT="dynamicworld")
    assert "0 lines 100% of the edge" in run.log.warnings[0]


@pytest.mark.parametrize(
    ("factor", "kind", "rules"),
    [
        (300, np.uint8, ["30-100", 1, "Forest", "0-29", 2, "Other"]),
        (300, np.float32, ["30-100", 1, "Forest", "0-29", 2, "Other"]),
        (1, np.float32, [">= 0.1", 1, "Forest", "<0.1", 2, "Other"]),
        (1e4, np.int16, ["-2000 to 1000", 2, "Other", "1000-10000", 1, "Forest"]),
    ],
)
def test_a_continuous_layer_is_cut_by_ranges(run, tmp_path, factor, kind, rules):
    from scipy.ndimage import gaussian_filter

    values = (gaussian_filter(FINE[0][3], 3) * factor).astype(kind)
    result = run("recode", INPUT=write(tmp_path / "cover.tif", values), RULES=rules, CROSSWALK=True)
    found = gdal.Open(result["OUTPUT"]).ReadAsArray()
    assert np.array_equal(found, np.where(values >= kind(0.1 * factor), 1, 2))
    assert legend_of(result["OUTPUT"])[1][0] == "Forest"
    assert run.log.warnings == []


def test_rules_that_cannot_be_meant_are_called_out(run, tmp_path):
    source = write(tmp_path / "m.tif", BEFORE * 10)
    with pytest.raises(QgsProcessingException, match="looks like a range and its new code"):
        run("recode", INPUT=source, RULES=[10, 20, 1, 30, 40, 2])
    with pytest.raises(QgsProcessingException, match="at most nine digits"):
        run("recode", INPUT=source, RULES=[10, "9" * 20, ""])
    run("recode", INPUT=source, RULES=["10-20", 1, "", "3-4", 2, ""])
    assert "'3-4' matches no class" in run.log.warnings[0]


@pytest.mark.parametrize(
    ("crs", "corner", "side", "pixels"),
    [
        ("EPSG:32721", ORIGIN, 600, 400),
        ("EPSG:4326", (-57, -9), 0.01, 1350),
        ("EPSG:3857", (0, 8.4e6), 1200, 400),
    ],
)
def test_polygons_become_a_map_without_a_raster(run, tmp_path, crs, corner, side, pixels):
    x, y = corner
    square = f"POLYGON(({x} {y},{x + side} {y},{x + side} {y - side},{x} {y - side},{x} {y}))"
    source = write_features(tmp_path / "p.gpkg", [(square, "311")], crs)
    found = run.pixels("align", INPUT=source, PIXEL_SIZE=30)
    assert (found == 311).sum() == pytest.approx(pixels, rel=0.05)
    with pytest.raises(QgsProcessingException, match="type a pixel size"):
        run("align", INPUT=source)


def test_an_offset_in_the_true_image_is_called_out(run, tmp_path):
    fused = write(tmp_path / "fused.tif", FINE[1], names=COLOURS)
    true = write(tmp_path / "true.tif", np.uint16(FINE[1] * 1e4 + 1000), names=COLOURS)
    run("imageaccuracy", INPUT=fused, REFERENCE=true)
    assert "If one has an offset" in run.log.warnings[0]
