"""Each kind of awkward input gives the same map as clean input, through QGIS."""

import shutil

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer, QgsRasterRange
from support import ORIGIN, fractions_of, legend_of, patches, read, tag, wkt, write, write_features

CODES = np.array([3, 15, 33], np.uint8)
BEFORE, NOW, AFTER = (CODES[labels] for labels in patches(0, (60, 80), 3, dates=3))
FRACTIONS = fractions_of(NOW, 5, CODES)
SPECTRA = np.array([[300, 500, 300, 3200], [800, 1100, 1500, 2400], [600, 600, 400, 200]])
IMAGE = np.einsum("kyx,kb->byx", FRACTIONS, SPECTRA).round().astype(np.int16)
X, Y = ORIGIN


@pytest.fixture
def put(tmp_path):
    def put(name, values, pixel=None, **options):
        pixel = pixel or (150 if np.shape(values)[-1] < 40 else 30)
        return write(tmp_path / (name if "." in name else f"{name}.tif"), values, pixel, **options)

    return put


@pytest.fixture
def mapped(run, put):
    """The map from clean files, with any of them replaced."""

    def mapped(method="bicubic", **replaced):
        clean = {"INPUT": put("clean_c", FRACTIONS, names=CODES), "BEFORE": put("clean_m", BEFORE)}
        return run.pixels(method, **{**clean, **replaced})

    return mapped


def same(one, other):
    return one.shape == other.shape and np.array_equal(one, other)


class TestGrids:
    def test_a_larger_coarse_raster_with_another_origin(self, mapped, put):
        wider = np.pad(FRACTIONS, ((0, 0), (3, 1), (2, 4)), "edge")
        assert same(mapped(INPUT=put("c", wider, origin=(X - 300, Y + 450), names=CODES)), mapped())

    def test_the_output_covers_the_shared_area(self, run, put):
        coarse = put("c", FRACTIONS[:, 2:, 3:], origin=(X + 450, Y - 300), names=CODES)
        path = run("bicubic", INPUT=coarse, BEFORE=put("m", BEFORE))["OUTPUT"]
        assert gdal.Open(path).GetGeoTransform() == (X + 450, 30, 0, Y - 300, 0, -30)
        assert same(fractions_of(read(path), 5, CODES), FRACTIONS[:, 2:, 3:])
        assert "that part is used" in run.log

    def test_a_map_that_starts_and_ends_within_cells(self, run, mapped, put):
        part = put("m", BEFORE[2:57, 3:78], origin=(X + 90, Y - 60))
        result = mapped(BEFORE=part)
        assert result.shape == (55, 75)
        assert 255 not in result
        assert same(result[3:-2, 2:-3], mapped()[5:55, 5:75])

    def test_a_size_that_the_scale_does_not_divide(self, run, put):
        fine = put("m", NOW[:58, :77])
        coarse = run("degrade", INPUT=fine, SCALE=5)["OUTPUT"]
        assert read(coarse).shape == (3, 12, 16)
        assert same(run.pixels("lstsrm", INPUT=coarse, BEFORE=fine), NOW[:58, :77])

    def test_a_small_offset_is_snapped(self, run, mapped, put):
        clean = mapped()
        assert same(mapped(INPUT=put("c", FRACTIONS, origin=(X + 2, Y - 1), names=CODES)), clean)
        assert "snapped" in run.log

    def test_south_up(self, mapped, put):
        coarse = put("c", FRACTIONS[:, ::-1], transform=(X, 150, 0, Y - 1800, 0, 150), names=CODES)
        fine = put("m", BEFORE[::-1], transform=(X, 30, 0, Y - 1800, 0, 30))
        for replaced in ({"INPUT": coarse}, {"BEFORE": fine}, {"INPUT": coarse, "BEFORE": fine}):
            assert same(mapped("lstsrm", **replaced), mapped("lstsrm"))

    @pytest.mark.parametrize(
        "pixel", [(30.1, 0, 0, -29.6), (24, 18, 18, -24)], ids=["non-square", "rotated"]
    )
    def test_any_affine_grid(self, mapped, put, pixel):
        def transform(factor):
            a, b, d, e = np.multiply(pixel, factor)
            return (X, a, b, Y, d, e)

        coarse = put("c", FRACTIONS, transform=transform(5), names=CODES)
        assert same(mapped(INPUT=coarse, BEFORE=put("m", BEFORE, transform=transform(1))), mapped())

    def test_a_coarse_raster_turned_a_quarter(self, mapped, put):
        turned = put(
            "c", FRACTIONS.transpose(0, 2, 1), transform=(X, 0, 150, Y, -150, 0), names=CODES
        )
        assert same(mapped(INPUT=turned), mapped())

    def test_another_crs_with_the_same_pixels(self, mapped, put):
        north = put("c", FRACTIONS, origin=(X, Y - 10_000_000), crs="EPSG:32621", names=CODES)
        later = put("a", AFTER, origin=(X, Y - 10_000_000), crs="EPSG:32621")
        assert same(
            mapped("lstsrm", INPUT=north, AFTER=later), mapped("lstsrm", AFTER=put("a2", AFTER))
        )

    def test_a_ratio_that_is_not_whole_is_averaged_by_area(self, run, put):
        def surface(pixel):
            """Each pixel's exact mean of x² + 3 y, in kilometres."""
            y, x = (np.indices((14, 18)) + 0.5) * pixel / 1000
            return np.array([x**2 + (pixel / 1000) ** 2 / 12 + 3 * y] * 2, np.float32)

        aligned = run("align", INPUT=put("c", surface(160), 160), REFERENCE=put("m", BEFORE))[
            "OUTPUT"
        ]
        assert gdal.Open(aligned).GetGeoTransform() == (X, 180, 0, Y, 0, -180)
        assert read(aligned) == pytest.approx(surface(180)[:, :10, :14], abs=0.003)
        assert "averaged by area" in run.log

    @pytest.mark.parametrize("crs", ["EPSG:4326", "ESRI:54008"])
    def test_a_reprojected_coarse_raster(self, mapped, put, tmp_path, crs):
        truth = put("truth", (CODES[:, None, None] == NOW).astype(np.float32), names=CODES)
        size = 0.00128 if crs == "EPSG:4326" else 141
        fine = gdal.Warp(
            "", truth, format="MEM", dstSRS=crs, xRes=size / 10, yRes=size / 10, dstNodata=np.nan
        )
        gdal.Warp(str(tmp_path / "c.tif"), fine, xRes=size, yRes=size, resampleAlg="average")
        result = mapped("lstsrm", INPUT=tmp_path / "c.tif")
        assert (result == NOW).mean() > (mapped("lstsrm") == NOW).mean() - 0.05

    def test_fine_maps_and_images_on_other_grids(self, run, mapped, put):
        def halved(values):
            return np.pad(
                values.repeat(2, -1).repeat(2, -2),
                [(0, 0)] * (values.ndim - 2) + [(3, 0), (1, 0)],
                "edge",
            )

        image = np.random.default_rng(0).integers(100, 200, (2, 60, 80)).astype(np.int16)
        there = {"pixel": 15, "origin": (X - 15, Y + 45)}
        clean = mapped("scpsm", AFTER=put("a", AFTER), BEFORE_IMAGE=put("i", image))
        assert same(
            mapped(
                "scpsm",
                AFTER=put("a2", halved(AFTER), **there),
                BEFORE_IMAGE=put("i2", halved(image), **there),
            ),
            clean,
        )
        assert "aligned by position" in run.log

    def test_a_crs_set_in_qgis(self, mapped, put):
        layer = QgsRasterLayer(put("m", BEFORE, crs=None), "map")
        layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32721"))
        assert same(mapped(BEFORE=layer), mapped())


class TestClasses:
    @pytest.mark.parametrize(
        ("codes", "dtype", "factor"),
        [
            ([0, 1, 2], "u1", 100),
            ([5, 200, 255], "u1", 1000),
            ([111, 311, 5120], "u2", 10_000),
            ([-7, 0, 9], "i2", 100),
            ([3, 15, 33], "f4", 100),
            ([1, 70_000, 2_000_000], "i4", 10**7),
        ],
    )
    def test_any_codes(self, run, mapped, put, codes, dtype, factor):
        def recoded(values):
            return np.array(codes)[np.searchsorted(CODES, values)]

        expected, before = recoded(mapped()), recoded(BEFORE)
        result = run(
            "bicubic",
            INPUT=put("c", FRACTIONS, names=codes),
            BEFORE=put("m", before.astype(dtype)),
            CHANGE=True,
        )
        assert same(read(result["OUTPUT"]), expected)
        assert same(
            read(result["CHANGE"]), np.where(before == expected, 0, before * factor + expected)
        )
        assert list(legend_of(result["OUTPUT"])) == codes
        assert gdal.Open(result["OUTPUT"]).GetRasterBand(1).GetNoDataValue() not in codes

    def test_a_class_that_is_new_at_the_coarse_date(self, mapped, put):
        result = mapped(BEFORE=put("m", np.where(BEFORE == 15, 3, BEFORE).astype("u1")))
        assert same(fractions_of(result, 5, CODES), FRACTIONS)

    def test_a_class_that_is_gone(self, run, mapped, put):
        result = mapped(
            BEFORE=put("m", np.where(np.indices(BEFORE.shape)[0] < 4, 9, BEFORE).astype("u1"))
        )
        assert same(fractions_of(result, 5, CODES), FRACTIONS)
        assert "none is for 9" in run.log

    @pytest.mark.parametrize("method", ["bicubic", "stimfm", "fcmstsrm", "automap"])
    def test_a_class_of_two_pixels_does_not_spread(self, run, mapped, put, method):
        rare = BEFORE.copy()
        rare[31, 41:43] = 90
        assert (mapped(method, INPUT=put("c", IMAGE), BEFORE=put("m", rare)) == 90).sum() <= 4
        assert "Too few coarse pixels hold Class 90" in run.log

    def test_254_classes_at_scale_64(self, run, put):
        fine = (np.arange(128 * 256).reshape(128, 256) // 40 % 254 + 1).astype(np.uint8)
        coarse = run("degrade", INPUT=put("m", fine), SCALE=64)["OUTPUT"]
        assert same(run.pixels("rbf", INPUT=coarse, BEFORE=put("m", fine)), fine)

    def test_names_and_colours_from_an_attribute_table(self, run, put):
        dataset, table = (
            gdal.Open(put("m.img", BEFORE, driver="HFA"), gdal.GA_Update),
            gdal.RasterAttributeTable(),
        )
        for name, kind in (
            ("Class_Names", gdal.GFT_String),
            ("Red", gdal.GFT_Integer),
            ("Green", gdal.GFT_Integer),
            ("Blue", gdal.GFT_Integer),
        ):
            table.CreateColumn(name, kind, gdal.GFU_Generic)
        table.SetRowCount(34)
        table.SetValueAsString(15, 0, "Pastagem")
        table.SetValueAsInt(15, 1, 255)
        dataset.GetRasterBand(1).SetDefaultRAT(table)
        path, dataset = dataset.GetDescription(), None
        result = run("bicubic", INPUT=put("c", FRACTIONS, names=[3, "pastagem", 33]), BEFORE=path)
        assert legend_of(result["OUTPUT"])[15] == ("Pastagem", "#ff0000")


HOLE = np.hypot(*(np.indices(BEFORE.shape) - 20)) < 13


class TestNoData:
    @pytest.fixture
    def ragged(self, mapped, put):
        return mapped(BEFORE=put("declared", np.where(HOLE, 255, BEFORE).astype("u1"), no_data=255))

    def test_the_map_reaches_a_ragged_outline(self, ragged):
        assert same(ragged == 255, HOLE)

    @pytest.mark.parametrize(
        ("fill", "dtype", "declared"),
        [(0, "u1", 0), (-9999, "i2", -9999), (np.nan, "f4", None), (-3.4e38, "f4", -3.40282e38)],
    )
    def test_declared_values_and_nan(self, ragged, mapped, put, fill, dtype, declared):
        assert same(
            mapped(
                BEFORE=put(
                    "m", np.where(HOLE, fill, BEFORE.astype(float)).astype(dtype), no_data=declared
                )
            ),
            ragged,
        )

    def test_ignore_and_no_data_set_in_qgis(self, ragged, mapped, put):
        path = put("m", np.where(HOLE, 0, BEFORE).astype("u1"))
        assert same(mapped(BEFORE=path, IGNORE=0), ragged)
        layer = QgsRasterLayer(path, "map")
        layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
        assert same(mapped(BEFORE=layer), ragged)

    def test_mask_and_alpha_bands(self, ragged, mapped, put):
        opaque = np.where(HOLE, 0, 255).astype("u1")
        masked, alpha = put("masked", BEFORE), put("alpha", np.array([BEFORE, opaque]))
        dataset = gdal.Open(masked, gdal.GA_Update)
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(opaque)
        dataset = gdal.Open(alpha, gdal.GA_Update)
        dataset.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
        dataset = None
        assert same(mapped(BEFORE=masked), ragged)
        assert same(mapped(BEFORE=alpha), ragged)

    def test_an_undeclared_background_is_reported(self, run, mapped, put):
        mapped(BEFORE=put("m", np.where(np.indices(BEFORE.shape)[1] < 9, 0, BEFORE).astype("u1")))
        assert any("likely background" in text and "IGNORE" in text for text in run.log.warnings)

    @pytest.mark.parametrize("method", ["bicubic", "lstsrm", "automap"])
    def test_a_gap_in_one_map_falls_back_on_the_other(self, mapped, put, method):
        holed = put("m", np.where(HOLE, 255, BEFORE).astype("u1"), no_data=255)
        result = mapped(method, BEFORE=holed, AFTER=put("a", AFTER))
        assert 255 not in result
        assert (result == NOW)[HOLE].mean() > 0.8

    @pytest.mark.parametrize("how", ["NaN", "declared", "MASK", "fine MASK"])
    @pytest.mark.parametrize("method", ["bicubic", "lstsrm", "stimfm", "slccm", "automap"])
    def test_a_coarse_gap_is_predicted_and_marked(self, run, put, method, how):
        cloud = np.zeros((12, 16), bool)
        cloud[9:, 4:9] = True
        under = cloud.repeat(5, 0).repeat(5, 1)
        fill = {"NaN": np.nan, "declared": -28672}.get(how, 9000)
        coarse = put("c", np.where(cloud, fill, IMAGE.astype(float)).astype("f4"), no_data=-28672)
        specks = under & (np.indices(under.shape) % 5 == 4).all(axis=0)
        mask = (
            {"MASK": put("q", 4 * (specks if "fine" in how else cloud).astype("u1"))}
            if "MASK" in how
            else {}
        )
        result = run(method, INPUT=coarse, BEFORE=put("m", BEFORE), **mask)
        assert (read(result["OUTPUT"]) == BEFORE)[under].mean() > (
            0.9 if method == "automap" else 0.9999
        )
        assert same(read(result["GAPS"]), under.astype("u1"))
        assert tag(result["OUTPUT"], "UNOBSERVED_PIXELS") == str(under.sum())
        assert any("predicted from the fine maps" in text for text in run.log.warnings)

    def test_a_single_date_method_leaves_a_gap_empty_and_a_stale_mask_goes(
        self, run, put, tmp_path
    ):
        holed = FRACTIONS.copy()
        holed[:, 0, 0] = np.nan
        given = {
            "INPUT": put("c", holed, names=CODES),
            "BEFORE": put("m", BEFORE),
            "OUTPUT": tmp_path / "map.tif",
        }
        assert run("bicubic", **given)["GAPS"] == str(tmp_path / "map_gaps.tif")
        assert (run.pixels("psa", **given) == 255).sum() == 25
        assert not (tmp_path / "map_gaps.tif").exists()


class TestFractions:
    @pytest.mark.parametrize(
        ("unit", "dtype"), [(100, "u1"), (255, "u1"), (10_000, "i2"), (100, "f4")]
    )
    @pytest.mark.parametrize("names", [CODES, ()])
    def test_units(self, mapped, put, unit, dtype, names):
        result = mapped(INPUT=put("c", (FRACTIONS * unit).round().astype(dtype), names=names))
        assert same(fractions_of(result, 5, CODES), FRACTIONS)
        assert (result == mapped()).mean() > 0.995  # rounding may break a tie the other way

    def test_negative_or_not_summing_to_one(self, run, mapped, put):
        clean = mapped()
        off = np.where(FRACTIONS == 0, -0.02, FRACTIONS * 1.125).astype("f4")
        assert (mapped(INPUT=put("c", off)) == clean).mean() > 0.995
        assert "clipped and rescaled" in run.log

    def test_zero_declared_as_no_data(self, mapped, put):
        assert same(mapped(INPUT=put("c", FRACTIONS, names=CODES, no_data=0)), mapped())

    def test_bands_in_any_order(self, run, mapped, put):
        clean, order = mapped(), [2, 0, 1]
        assert same(
            mapped(INPUT=put("c", FRACTIONS[order], names=["Class 33", "class_3", "15"])), clean
        )
        assert same(mapped(INPUT=put("c2", FRACTIONS[order]), CLASSES="33, 3, 15"), clean)
        assert same(mapped(INPUT=put("c3", FRACTIONS[order]), CLASSES=[33, 3, 15]), clean)
        assert same(mapped(INPUT=put("c4", FRACTIONS[order])), clean)
        assert "far better as the classes 33, 3, 15" in run.log

    @pytest.mark.parametrize(
        ("band", "given"), [(0, {"names": [3]}), (1, {"names": [15]}), (0, {}), (1, {})]
    )
    def test_one_band_for_two_classes(self, mapped, put, band, given):
        fine = put("m", np.minimum(BEFORE, 15))
        both = fractions_of(np.minimum(NOW, 15), 5, [3, 15])
        clean = mapped(INPUT=put("both", both, names=[3, 15]), BEFORE=fine)
        result = mapped(
            INPUT=put("c", (both[band] * 100).round().astype("u1"), **given), BEFORE=fine
        )
        assert (result == clean).mean() > 0.995

    @pytest.mark.parametrize(("name", "share"), [("RMS Error", 0), (None, 0), ("shade", 0.25)])
    def test_a_trailing_residual_or_shade_band(self, run, mapped, put, name, share):
        clean, last = (
            mapped(),
            np.full((1, 12, 16), share)
            if share
            else np.random.default_rng(0).random((1, 12, 16)) / 20,
        )
        bands = np.concatenate([FRACTIONS * (1 - share), last]).astype("f4")
        assert (mapped(INPUT=put("c", bands, names=[None] * 3 + [name])) == clean).mean() > 0.995
        assert "residual or shade" in run.log

    def test_one_file_for_each_class(self, mapped, put):
        files = [put(f"fraction_{CODES[band]}", FRACTIONS[band]) for band in (1, 2, 0)]
        assert same(mapped(INPUT=files[0], MORE_INPUTS=files[1:]), mapped())

    def test_reflectances_that_sum_to_about_one_are_an_image(self, run, mapped, put):
        mapped(
            INPUT=put(
                "c",
                (
                    IMAGE / IMAGE.sum(axis=0) * np.random.default_rng(0).normal(1, 0.05, (12, 16))
                ).astype("f4")[:3]
                + 0.1,
            )
        )
        assert "is read as an image" in run.log


class TestSources:
    @pytest.mark.parametrize(
        ("ending", "driver"),
        [("img", "HFA"), ("dat", "ENVI"), ("vrt", "VRT"), ("asc", "AAIGrid"), ("nc", "netCDF")],
    )
    def test_formats(self, mapped, put, tmp_path, ending, driver):
        gdal.Translate(str(tmp_path / f"map.{ending}"), put("source", BEFORE), format=driver)
        assert same(mapped(BEFORE=tmp_path / f"map.{ending}"), mapped())

    def test_netcdf_subdatasets(self, mapped, put, tmp_path):
        gdal.Translate(str(tmp_path / "c.nc"), put("source", FRACTIONS), format="netCDF")
        parts = [f'NETCDF:"{tmp_path / "c.nc"}":Band{number}' for number in (1, 2, 3)]
        assert same(mapped(INPUT=parts[0], MORE_INPUTS=parts[1:]), mapped())

    def test_one_band_of_a_stack_of_years(self, mapped, put):
        stack = put(
            "stack",
            np.array([AFTER, BEFORE, NOW]),
            names=["cover_1999", "cover_2000", "cover_2001"],
        )
        assert same(mapped(BEFORE=stack, BEFORE_BAND=2), mapped())
        assert same(mapped(BEFORE=stack, BEFORE_DATE=2000), mapped())

    def test_a_subset_of_image_bands(self, mapped, put):
        junk = np.random.default_rng(0).integers(0, 30_000, (1, 12, 16), np.int16)
        padded = put("c", np.concatenate([IMAGE[:2], junk, IMAGE[2:]]))
        assert same(
            mapped("stimfm", INPUT=padded, INPUT_BANDS=[1, 2, 4, 5]),
            mapped("stimfm", INPUT=put("c2", IMAGE)),
        )

    def test_500_bands(self, mapped, put):
        many = put("c", np.tile(IMAGE, (125, 1, 1)))
        assert (
            mapped("stimfm", INPUT=many) == mapped("stimfm", INPUT=put("c2", IMAGE))
        ).mean() > 0.999

    def test_polygons_through_align(self, run, put, tmp_path):
        def box(left, right):
            return (
                f"POLYGON(({X + left} {Y - 1e7},{X + right} {Y - 1e7},{X + right} "
                f"{Y - 1e7 - 900},{X + left} {Y - 1e7 - 900},{X + left} {Y - 1e7}))"
            )

        shapes = write_features(
            tmp_path / "p.gpkg",
            [(box(0, 600), "Forest"), (box(600, 2400), "Água")],
            "EPSG:32621",
            "uso",
        )
        path = run("align", INPUT=shapes, INPUT_FIELD="uso", REFERENCE=put("m", BEFORE))["OUTPUT"]
        expected = np.full((60, 80), 255)
        expected[:30, :20], expected[:30, 20:] = 1, 2
        assert same(read(path), expected)
        assert [name for name, _ in legend_of(path).values()] == ["Forest", "Água"]

    def test_paths_with_spaces_accents_and_chinese(self, run, mapped, put, tmp_path):
        folder = tmp_path / "São João 土地覆盖"
        folder.mkdir()
        fine = shutil.copy(put("m", BEFORE), folder / "mapa de 1999 é.tif")
        assert same(mapped(BEFORE=fine, OUTPUT=folder / "结果 1.tif"), mapped())
        assert list(legend_of(folder / "结果 1.tif")) == [3, 15, 33]

    def test_two_spellings_of_one_crs_are_not_resampled(self, run, mapped, put):
        esri = osr.SpatialReference(wkt("EPSG:32721")).ExportToWkt(["FORMAT=WKT1_ESRI"])
        mapped(INPUT=put("c", FRACTIONS, crs=esri, names=CODES))
        assert "averaged" not in run.log
