"""Real files as their owners published them, each with the result that it must give."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException
from support import legend_of, public_scene, read, rows_of, tag, write


@pytest.fixture
def wild(data):
    return data / "wild"


def round_trip(run, before, truth, scale=10, **extra):
    """Maps the truth's fractions with the earlier map."""
    coarse = run("degrade", INPUT=truth, SCALE=scale, **extra)["OUTPUT"]
    return run("lstsrm", INPUT=coarse, BEFORE=before, **extra)["OUTPUT"]


def test_nlcd_float32_nonsquare(run, wild):
    before, truth = (wild / f"nlcd_float32_nonsquare/nlcd_{n}.tif" for n in (1, 3))
    path = round_trip(run, before, truth)
    inside = read(before) > 0
    assert np.array_equal(read(path) != 255, inside)
    assert (read(path) == read(truth))[inside].mean() > 0.95
    assert set(np.unique(read(before)[inside])) <= set(legend_of(path))


def test_nlcd_arcinfo_grid_shifted(run, wild):
    before, after = (wild / f"nlcd_arcinfo_grid_shifted/cedar{year}lu" for year in (2011, 2021))
    change = run.pixels("change", BEFORE=before, AFTER=after)
    known = (read(before) != 255) & (read(after) != 255)
    assert np.array_equal((change != 0)[known], (read(before) != read(after))[known])
    assert "without resampling" in run.log


def test_nlcd_rat_sidecars(run, wild):
    source = wild / "nlcd_rat_sidecars/nlcd_2006.tif"
    coarse = run("degrade", INPUT=source, SCALE=20)["OUTPUT"]
    assert any("0 lines" in text and "likely background" in text for text in run.log.warnings)
    legend = legend_of(run("bicubic", INPUT=coarse, BEFORE=source)["OUTPUT"])
    assert "likely background" in run.log
    dataset = gdal.Open(str(source))
    table = dataset.GetRasterBand(1).GetColorTable()
    assert all(
        legend[code][1] == "#" + bytes(table.GetColorEntry(code)[:3]).hex()
        for code in (11, 21, 42, 95)
    )


def test_nlcd_ascii_no_crs(run, wild):
    source = wild / "nlcd_ascii_no_crs/nlcd.asc"
    inside = read(source) > 0
    assert np.array_equal(
        read(round_trip(run, source, source, 4, IGNORE=0))[inside], read(source)[inside]
    )
    with pytest.raises(QgsProcessingException, match="'nlcd' has no CRS"):
        run("change", BEFORE=source, AFTER=wild / "nlcd_float32_nonsquare/nlcd_1.tif")


def test_mapbiomas_zero_background(run, wild):
    before, after = (
        wild / f"mapbiomas_zero_background/mapbiomas-brazil-collection-80-campinas-{y}.tif"
        for y in (2019, 2020)
    )
    result = run("change", BEFORE=before, AFTER=after, IGNORE="0", CLASS_TABLE=True)
    assert result["AREA_KM2"] == pytest.approx(797.9, abs=0.05)
    urban = next(row for row in rows_of(result["CLASS_TABLE"]) if row["code"] == 24)
    assert urban["before_km2"] == pytest.approx(234.0, abs=0.05)
    run("change", BEFORE=before, AFTER=after)
    assert "likely background" in run.log


def test_mapbiomas_38_band_stack(run, wild):
    stack, other = (
        wild / f"mapbiomas_38_band_stack/{name}_85a22.tif" for name in ("lorenco", "vilanova")
    )
    coarse = run("degrade", INPUT=stack, INPUT_BANDS=[30], SCALE=9)["OUTPUT"]
    path = run(
        "lstsrm", INPUT=coarse, BEFORE=stack, BEFORE_BAND=26, AFTER=stack, AFTER_DATE="2020"
    )["OUTPUT"]
    assert [tag(path, name) for name in ("BEFORE_DATE", "DATE", "AFTER_DATE")] == [
        "2010",
        "2014",
        "2020",
    ]
    assert 27 not in legend_of(path)
    assert run("accuracy", INPUT=path, REFERENCE=stack, REFERENCE_BAND=30)["OA"] > 99
    with pytest.raises(QgsProcessingException, match="do not overlap"):
        run("change", BEFORE=stack, BEFORE_BAND=1, AFTER=other, AFTER_BAND=2)
    with pytest.raises(QgsProcessingException, match=r"38 bands.*choose its band"):
        run("degrade", INPUT=stack, SCALE=9)


def test_corine_grids_differ(run, wild):
    result = run(
        "change",
        BEFORE=wild / "corine_grids_differ/ls100_06.tif",
        AFTER=wild / "corine_grids_differ/ls100_12.tif",
    )
    assert 7 < result["CHANGED_PERCENT"] < 9


def test_cci_nan_no_nodata(run, wild):
    before, truth = (wild / f"cci_nan_no_nodata/landcover{year}s.tif" for year in (2001, 2015))
    assert np.array_equal(read(round_trip(run, before, truth, 4)) == 255, np.isnan(read(before)))


def test_modis_sinusoidal(run, wild, tmp_path):
    image = wild / "modis_sinusoidal/mod09ga_2021-08-10.tif"
    dataset, values = gdal.Open(str(image)), read(image)
    grid = {"transform": dataset.GetGeoTransform(), "crs": dataset.GetProjection()}
    green = (values[1] - values[0]) / (values[1] + values[0]) > 0.5
    fine = write(
        tmp_path / "map.tif",
        green.repeat(4, 0).repeat(4, 1).astype("u1") + 1,
        crs=grid["crs"],
        transform=tuple(np.divide(grid["transform"], (1, 4, 1, 1, 1, 4))),
    )
    untagged = write(tmp_path / "plain.tif", values, no_data=-28672, **grid)
    assert np.array_equal(
        *(run.pixels("stimfm", INPUT=path, BEFORE=fine) for path in (image, untagged))
    )

    granule = next(wild.glob("modis_sinusoidal/*.hdf"))
    band = next(uri for uri, _ in gdal.Open(str(granule)).GetSubDatasets() if "sur_refl_b01" in uri)
    whole = run("degrade", INPUT=granule, SCALE=24)["OUTPUT"]
    assert read(whole).shape == (7, 100, 100)
    assert tag(whole, "DATE") == "2008-10-22"
    assert 0 < np.nanmean(run.pixels("degrade", INPUT=band, SCALE=24, INPUT_KIND="image")) < 16_000


@pytest.mark.parametrize("method", ["stimfm", "automap"])
def test_sinusoidal_over_coleambally(run, data, wild, method):
    maps, folder = public_scene(data, "coleambally")
    nested, native = (
        (run.pixels(method, INPUT=image, **maps) == read(folder / "reference.tif")).mean()
        for image in (
            folder / "image.tif",
            wild / "sinusoidal_over_coleambally/MOD09GA.A2001290.tif",
        )
    )
    assert native > nested - 0.02


def test_landsat_clouds(run, wild, tmp_path):
    folder = wild / "landsat_clouds"
    image, mask = folder / "landsat7_2002-04-16.tif", folder / "fmask_2002-04-16.tif"
    areas = {"TRAINING": folder / "training_polygons.gpkg", "TRAINING_FIELD": "id"}
    table = run("endmembers", INPUT=image, MASK=mask, **areas)["OUTPUT"]
    labels = run.pixels("align", INPUT=areas["TRAINING"], INPUT_FIELD="id", REFERENCE=image)
    for row in rows_of(table):
        assert row["blue"] == pytest.approx(
            read(image)[0][(labels == row["code"]) & (read(mask) == 0)].mean(),
            rel=0.005,  # polygons under a pixel count too
        )

    # From a fine map too, whatever lies under the mask has no effect.
    clear = run("endmembers", INPUT=folder / "landsat7_1999-11-18.tif", **areas)["OUTPUT"]
    shares = run("unmix", INPUT=folder / "landsat7_1999-11-18.tif", ENDMEMBERS=clear)["OUTPUT"]
    grid = {"transform": gdal.Open(shares).GetGeoTransform(), "crs": "EPSG:32615"}
    fine = write(
        tmp_path / "map.tif", np.nan_to_num(read(shares)).argmax(axis=0).astype("u1") + 1, **grid
    )
    spoiled = write(
        tmp_path / "spoiled.tif",
        np.where(read(mask) == 0, read(image), 9000).astype("i2"),
        no_data=-9999,
        **grid,
    )
    tables = [
        [
            list(row.values())[3:]
            for row in rows_of(
                run(
                    "endmembers",
                    INPUT=run("degrade", INPUT=path, SCALE=5)["OUTPUT"],
                    BEFORE=fine,
                    MASK=mask,
                )["OUTPUT"]
            )
        ]
        for path in (image, spoiled)
    ]
    assert np.array(tables[0]) == pytest.approx(np.array(tables[1]))
