"""Inputs that could pass for something else are read as they are meant, or refused."""

import shutil

import numpy as np
import pytest
from downloads import BEFORE, COARSE, FINE, TRUTH, coarse_file, sentinel_product
from osgeo import gdal, osr
from qgis.core import QgsProcessingException
from support import ORIGIN, fractions_of, read, rows_of, write, write_features

from subpixel_mapper.core import map_arrays
from subpixel_mapper.core.analysis.sampling import Stratified
from subpixel_mapper.core.dates import date_in_name
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.jobs import Features, Inputs, Source
from subpixel_mapper.core.jobs.comparing.trial import hold_out
from subpixel_mapper.core.legend.class_names import kind_of
from subpixel_mapper.core.raster.reading.discovery import sources_by_date
from subpixel_mapper.core.raster.reading.raster import Raster
from subpixel_mapper.core.raster.reading.stack import Stack


@pytest.fixture
def fine_map(tmp_path):
    return write(tmp_path / "map_2020.tif", BEFORE)


def table(path, rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return str(path)


def place(row, col):
    return ORIGIN[0] + 30 * col + 15, ORIGIN[1] - 30 * row - 15


def in_degrees(x, y):
    source, target = (osr.SpatialReference() for _ in "st")
    source.ImportFromEPSG(32721), target.SetFromUserInput("OGC:CRS84")
    return osr.CoordinateTransformation(source, target).TransformPoint(x, y)[:2]


def test_an_image_whose_bands_sum_to_a_byte_is_known_by_its_names_or_asked_about(run, tmp_path):
    forest = fractions_of(TRUTH, 8, [1])[0]
    bands = np.uint8([10 + 195 * (1 - forest), 20 + 205 * forest, 40 + 150 * (1 - forest)])
    given = {"BEFORE": write(tmp_path / "map.tif", np.minimum(BEFORE, 2))}
    for values, names in ((bands, ("red", "nir", "swir1")), (forest, ["NDVI"])):
        run("bilinear", INPUT=write(tmp_path / "named.tif", values, 240, names=names), **given)
        assert "is read as an image" in run.log
    given["INPUT"] = write(tmp_path / "unnamed.tif", bands, 240)
    with pytest.raises(QgsProcessingException, match=r"image or class fractions.*INPUT_KIND"):
        run("bilinear", **given)
    assert (
        run.pixels("bilinear", **given, INPUT_KIND="image") == np.minimum(TRUTH, 2)
    ).mean() > 0.9


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("forest", "Bosques;Forêt;Wald;Formação Florestal;Tree cover;Evergreen Forest;森林"),
        ("open", "Não Floresta;Sin bosque;Kein Wald;Non-forest;NonForest;非森林;Pasture"),
        ("", "Forest loss;Former forest;Ei metsä forest;Forest plantation;Not built;Class 3"),
        ("built", "Built-up;Developed, High Intensity;Área urbana"),
        ("burned", "Burned;Burned forest"),
        ("water", "Open Water;Perennial Ice/Snow"),
        ("snow", "Snow and ice"),
    ],
)
def test_what_a_name_says(kind, names):
    assert {name: kind_of(name) for name in names.split(";")} == dict.fromkeys(
        names.split(";"), kind
    )


def test_the_kinds_are_shown_and_can_be_overruled(run, tmp_path):
    def mapped(names, **more):
        dataset = gdal.Open(path := write(tmp_path / f"{names[0]}.tif", BEFORE), gdal.GA_Update)
        dataset.GetRasterBand(1).SetCategoryNames(["", *names])
        del dataset
        result = run("automap", INPUT=coarse_file(tmp_path, 1), BEFORE=path, REPORT=True, **more)
        with open(result["REPORT"], encoding="utf-8") as page:
            return result["CHANGED_PERCENT"], page.read()

    english, page = mapped(["Forest", "B", "C"])
    assert "Forest as forest" in run.log and "Forest as forest" in page
    finnish, page = mapped(["Metsä", "B", "C"])
    assert "nothing is taken from the legend" in " ".join(run.log.warnings)
    assert "nothing is taken from the legend" in page
    assert english != finnish
    assert mapped(["Metsä", "B", "C"], CLASS_KINDS="Metsä=forest")[0] == english
    assert mapped(["Forest", "B", "C"], CLASS_KINDS="none")[0] == finnish
    with pytest.raises(QgsProcessingException, match=r"'1=jungle' under.*cannot be read"):
        mapped(["Forest", "B", "C"], CLASS_KINDS="1=jungle")


def test_points_that_all_agree_give_wilsons_interval():
    labels = np.zeros(60, int)
    adjusted = Stratified(labels, np.array([1000.0])).adjusted(labels, labels, 2)
    lowest = 60 / (60 + 1.96**2)  # Wilson's lower end for 60 of 60
    assert adjusted.overall == pytest.approx((1, 1 - lowest))
    assert adjusted.users[1][0] == pytest.approx(1 - lowest)
    assert adjusted.area[1][1] == pytest.approx(1000 * (1 - lowest))
    assert adjusted.producers[1][0] > 0


PLOTS = np.random.default_rng(0).choice(96 * 96, 200, replace=False)
ROWS = [(*place(*divmod(at, 96)), TRUTH.flat[at]) for at in PLOTS]


@pytest.mark.parametrize("form", ["two people", "total", "unnamed total", "Collect Earth"])
def test_a_table_of_points_in_another_form_gives_the_same_figures(run, fine_map, tmp_path, form):
    rows = [(n, *in_degrees(x, y), code) for n, (x, y, code) in enumerate(ROWS)]
    header, sums = ("id", "lon", "lat", "class"), np.sum(rows, axis=0)[1:].tolist()
    other = {
        "two people": [header, *rows, *rows],
        "total": [header, *rows, ("Total", *sums)],
        "unnamed total": [header, *rows, ("", *sums)],
        "Collect Earth": [("location_srs", "location_x", "location_y", "class")]
        + [("EPSG:32721", *row) for row in ROWS],
    }[form]
    clean, result = (
        run("accuracy", INPUT=fine_map, REFERENCE=table(tmp_path / f"{n}.csv", own))
        for n, own in enumerate(([header, *rows], other))
    )
    assert result["COUNT"] == 200
    assert result["ADJUSTED_OA_CI"] == pytest.approx(clean["ADJUSTED_OA_CI"])


def test_strata_need_their_sizes_unless_they_are_the_maps_classes(run, fine_map, tmp_path):
    def assessed(strata):
        rows = [("x", "y", "class", "stratum"), *((*r, s) for r, s in zip(ROWS, strata))]
        return run("accuracy", INPUT=fine_map, REFERENCE=table(tmp_path / "points.csv", rows))

    assert assessed(BEFORE.flat[PLOTS])["ADJUSTED_OA"] == assessed([""] * 200)["ADJUSTED_OA"]
    with pytest.raises(QgsProcessingException, match="stratum_ha"):
        assessed((BEFORE != TRUTH).flat[PLOTS])


@pytest.mark.parametrize(
    "rows",
    [
        [("from", "to", "becomes"), (1, 2, 10), (3, 3, 20)],
        [("from", "to", "becomes"), (0, 2, 10), (2, 5, 20)],
        [("Minimum", "Maximum", "Value"), ("-Inf", 2, 10), (2, "Inf", 20)],
    ],
)
def test_a_table_of_ranges(run, fine_map, tmp_path, rows):
    result = run.pixels("recode", INPUT=fine_map, RULES_FILE=table(tmp_path / "rules.csv", rows))
    assert np.array_equal(result, np.where(BEFORE < 3, 10, 20))


def test_a_third_column_of_codes_under_an_unknown_title_is_asked_about(run, fine_map, tmp_path):
    rules = table(tmp_path / "rules.csv", [("from", "to", "wird"), (1, 2, 10), (3, 3, 20)])
    with pytest.raises(QgsProcessingException, match="looks like a range"):
        run("recode", INPUT=fine_map, RULES_FILE=rules)


def test_dynamic_worlds_water_outlives_a_no_data_of_zero(run, tmp_path):
    codes = np.uint8([0, 1, 4, 0])[BEFORE]
    codes[[0, -1]] = codes[:, [0, -1]] = 1
    given = {"INPUT": write(tmp_path / "dw.tif", codes, no_data=0), "PRODUCT": "dynamicworld"}
    assert np.array_equal(run.pixels("recode", **given) == 7, codes == 0)
    given["INPUT"] = write(tmp_path / "clip.tif", np.pad(codes, 4), no_data=0)
    with pytest.raises(QgsProcessingException, match="0 is also Water"):
        run("recode", **given)
    assert 7 not in run.pixels("recode", **given, IGNORE="0")


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("NDVI_2010_033", "2010-02-02"),
        ("ndvi-2010-DOY250", "2010-09-07"),
        ("lc_2020_10_m", "2020"),
        ("lc_2020_10 metres", "2020"),
        ("lc_2020_07_10m", "2020-07"),
        ("lc_2020-07-10_m", "2020-07-10"),
        ("lc_2020_250_m", "2020"),
        ("lc_2020_300", "2020"),
    ],
)
def test_days_of_the_year_and_pixel_sizes_in_names(name, date):
    assert str(date_in_name(name)) == date


def test_a_number_after_the_year_is_read_with_the_other_files(tmp_path):
    def dates(numbers, step):
        files = [
            Source(write(tmp_path / f"a_2010_{number}.tif", BEFORE, origin=(n * step, 0)))
            for n, number in enumerate(numbers)
        ]
        return [str(item.date) for item in sources_by_date(files, None, "maps", Feedback())]

    assert dates(["099", "100"], 0) == ["2010-04-09", "2010-04-10"]
    assert dates(["001", "002"], 96 * 30) == ["2010"]


@pytest.mark.parametrize("baseline", ["N0500", "N0301"])
def test_a_series_fuses_sentinel_2_into_reflectance(run, tmp_path, baseline):
    safe = sentinel_product(tmp_path, "20200601")
    (safe / "MTD_MSIL2A.xml").write_text("<a/>")
    safe = safe.rename(str(safe).replace("N0500", baseline))
    coarse = [
        shutil.move(coarse_file(tmp_path, n), tmp_path / f"c_2020-06-{n}1.tif") for n in (0, 1)
    ]
    given = {"MAPS": [write(tmp_path / "map_2020-06-01.tif", BEFORE)], "METHOD": "bilinear"}
    given |= {"FINE_IMAGES": list(map(str, safe.rglob("*_B0?_10m.jp2"))), "FUSED_IMAGES": "starfm"}
    (fused,) = run("series", INPUTS=list(map(str, coarse)), **given, LOAD=False)["FUSED_LAYERS"]
    offset = 0.1 * (baseline < "N04")  # the files hold the 1000 either way
    assert np.nanmedian(read(fused)[0, 48:]) == pytest.approx(
        np.median(FINE[1, 0, 48:]) + offset, abs=0.03
    )


def test_what_is_masked_in_an_array_is_not_used():
    cloud, outside = np.zeros((3, 12, 12), bool), np.zeros((96, 96), bool)
    cloud[:, :4], outside[:, :20] = True, True
    shares = fractions_of(TRUTH, 8, (1, 2, 3))
    masked = {"fractions": np.ma.array(np.where(cloud, shares[::-1], shares), mask=cloud)}
    masked["before"] = np.ma.array(np.where(outside, 77, BEFORE), mask=outside)
    plain = {"fractions": np.where(cloud, np.nan, shares), "before": np.where(outside, 255, BEFORE)}
    assert np.array_equal(map_arrays("rbf", **masked), map_arrays("rbf", **plain))


def test_a_map_is_held_out_without_any_samples_of_another_date(fine_map, tmp_path):
    image, later = Source(coarse_file(tmp_path, 0)), Source(write(tmp_path / "later.tif", TRUTH))
    inputs = Inputs([image], Source(fine_map), later, after_coarse=image)
    inputs.samples, inputs.more_samples = Features("a.gpkg"), [Features("b.gpkg")]
    rest, _ = hold_out(inputs, "after", Feedback())
    assert (rest.samples, rest.more_samples) == (None, [])


def test_a_layer_of_the_whole_world_serves_as_zones_and_as_area(run, fine_map, tmp_path):
    border = in_degrees(*place(48, 47.5))[0]
    boxes = {"West": (-170, border), "East": (border, 20), "Far": (20, 179)}
    shapes = [
        (f"POLYGON(({w} -80,{e} -80,{e} 80,{w} 80,{w} -80))", name)
        for name, (w, e) in boxes.items()
    ]
    world = write_features(tmp_path / "world.gpkg", shapes, "OGC:CRS84", "name")
    maps = {"BEFORE": fine_map, "AFTER": write(tmp_path / "later.tif", TRUTH)}
    result = run("change", **maps, ZONES=world, AREA=world, TABLE=True)
    pixels = {}
    for row in rows_of(result["TABLE"]):
        pixels[row["zone"]] = pixels.get(row["zone"], 0) + row["pixels"]
    assert pixels == {"West": 96 * 48, "East": 96 * 48}


def test_samples_outside_the_study_area_are_left_out(run, fine_map, tmp_path):
    west, north = ORIGIN
    given = {"INPUT": coarse_file(tmp_path, 1), "BEFORE": fine_map}
    given["EXTENT"] = f"{west},{west + 1920},{north - 1920},{north} [EPSG:32721]"
    samples = write_features(tmp_path / "s.gpkg", [("POINT({} {})".format(*place(90, 90)), 2)])
    assert np.array_equal(
        run.pixels("automap", **given), run.pixels("automap", **given, SAMPLES=samples)
    )
    assert "1 of the 1 samples" in run.log


def test_hls_of_both_satellites_on_one_day_is_one_image(tmp_path):
    files, cloudy = [], np.where(np.arange(12) < 6, 6000, COARSE[0]).astype("i2")
    for sensor, bands, values in (
        ("L30", "02 03 04 05 10", cloudy),
        ("S30", "02 03 04 8A", COARSE[0]),
    ):
        for name, band in zip(bands.split(), [*values, values[0]]):
            path = tmp_path / f"HLS.{sensor}.T48PXT.2023195T031000.v2.0.B{name}.tif"
            files.append(Source(write(path, band)))
    ((_, source),) = sources_by_date(files, None, "images", Feedback(), has_bands=True)
    stack = Stack([source])
    assert np.array_equal(stack.read_image(stack.grid.window), np.moveaxis(COARSE[0], 0, -1))


@pytest.mark.parametrize(
    ("names", "flags", "wavelengths"),
    [
        ("Syn_Oa04 Syn_Oa06 Syn_Oa08 Syn_Oa17 CLOUD_flags", (0, 1), [490, 560, 665, 865]),
        ("B0 B2 B3 MIR SM", (248, 251), [450, 645, 835, 1665]),
    ],
)
def test_sentinel_3_with_its_flags(tmp_path, names, flags, wavelengths):
    cloud = np.indices((12, 12))[0] < 3
    bands = np.vstack([COARSE[0], np.int16(flags)[None, cloud * 1]])
    stack = Stack([Source(write(tmp_path / "openEO.tif", bands, names=names.split()))])
    assert stack.described.wavelengths() == wavelengths
    assert np.array_equal(np.isnan(stack.read_image(stack.grid.window)[..., 0]), cloud)


def test_night_lights_lie_on_tiles_of_degrees(tmp_path):
    path = str(tmp_path / "VNP46A2.A2022352.h20v04.001.2022360162337.h5")
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(path)
    root = dataset.GetRootGroup()
    axes = [root.CreateDimension(axis, None, None, 24) for axis in ("YDim", "XDim")]
    for name in ("Gap_Filled_DNB_BRDF-Corrected_NTL", "DNB_Lunar_Irradiance"):
        kind = gdal.ExtendedDataType.Create(gdal.GDT_UInt16)
        root.CreateMDArray(name, axes, kind).Write(np.ones((24, 24), np.uint16))
    del axes, root, dataset
    assert Raster(Source(path)).grid.transform == pytest.approx((20, 10 / 24, 0, 50, 0, -10 / 24))
