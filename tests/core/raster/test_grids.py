"""Any grid gives the same map as clean input, through QGIS."""

import numpy as np
import pytest
from clean_scene import AFTER, BEFORE, CODES, FRACTIONS, NOW, X, Y, same
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterLayer
from support import fractions_of, read


def test_a_larger_coarse_raster_with_another_origin(mapped, put):
    wider = np.pad(FRACTIONS, ((0, 0), (3, 1), (2, 4)), "edge")
    assert same(mapped(INPUT=put("c", wider, origin=(X - 300, Y + 450), names=CODES)), mapped())


def test_the_output_covers_the_shared_area(run, put):
    coarse = put("c", FRACTIONS[:, 2:, 3:], origin=(X + 450, Y - 300), names=CODES)
    path = run("bicubic", INPUT=coarse, BEFORE=put("m", BEFORE))["OUTPUT"]
    assert gdal.Open(path).GetGeoTransform() == (X + 450, 30, 0, Y - 300, 0, -30)
    assert same(fractions_of(read(path), 5, CODES), FRACTIONS[:, 2:, 3:])
    assert "that part is used" in run.log


def test_a_map_that_starts_and_ends_within_cells(run, mapped, put):
    part = put("m", BEFORE[2:57, 3:78], origin=(X + 90, Y - 60))
    result = mapped(BEFORE=part)
    assert result.shape == (55, 75)
    assert 255 not in result
    assert same(result[3:-2, 2:-3], mapped()[5:55, 5:75])


def test_a_size_that_the_scale_does_not_divide(run, put):
    fine = put("m", NOW[:58, :77])
    coarse = run("degrade", INPUT=fine, SCALE=5)["OUTPUT"]
    assert read(coarse).shape == (3, 12, 16)
    assert same(run.pixels("lstsrm", INPUT=coarse, BEFORE=fine), NOW[:58, :77])


def test_a_small_offset_is_snapped(run, mapped, put):
    clean = mapped()
    assert same(mapped(INPUT=put("c", FRACTIONS, origin=(X + 2, Y - 1), names=CODES)), clean)
    assert "snapped" in run.log


def test_south_up(mapped, put):
    coarse = put("c", FRACTIONS[:, ::-1], transform=(X, 150, 0, Y - 1800, 0, 150), names=CODES)
    fine = put("m", BEFORE[::-1], transform=(X, 30, 0, Y - 1800, 0, 30))
    for replaced in ({"INPUT": coarse}, {"BEFORE": fine}, {"INPUT": coarse, "BEFORE": fine}):
        assert same(mapped("lstsrm", **replaced), mapped("lstsrm"))


@pytest.mark.parametrize(
    "pixel", [(30.1, 0, 0, -29.6), (24, 18, 18, -24)], ids=["non-square", "rotated"]
)
def test_any_affine_grid(mapped, put, pixel):
    def transform(factor):
        a, b, d, e = np.multiply(pixel, factor)
        return (X, a, b, Y, d, e)

    coarse = put("c", FRACTIONS, transform=transform(5), names=CODES)
    assert same(mapped(INPUT=coarse, BEFORE=put("m", BEFORE, transform=transform(1))), mapped())


def test_a_coarse_raster_turned_a_quarter(mapped, put):
    turned = put("c", FRACTIONS.transpose(0, 2, 1), transform=(X, 0, 150, Y, -150, 0), names=CODES)
    assert same(mapped(INPUT=turned), mapped())


def test_another_crs_with_the_same_pixels(mapped, put):
    north = put("c", FRACTIONS, origin=(X, Y - 10_000_000), crs="EPSG:32621", names=CODES)
    later = put("a", AFTER, origin=(X, Y - 10_000_000), crs="EPSG:32621")
    assert same(
        mapped("lstsrm", INPUT=north, AFTER=later), mapped("lstsrm", AFTER=put("a2", AFTER))
    )


def test_a_ratio_that_is_not_whole_is_averaged_by_area(run, put):
    def surface(pixel):
        """Each pixel's exact mean of x² + 3 y, in kilometres."""
        y, x = (np.indices((14, 18)) + 0.5) * pixel / 1000
        return np.array([x**2 + (pixel / 1000) ** 2 / 12 + 3 * y] * 2, np.float32)

    aligned = run("align", INPUT=put("c", surface(160), 160), REFERENCE=put("m", BEFORE))["OUTPUT"]
    assert gdal.Open(aligned).GetGeoTransform() == (X, 180, 0, Y, 0, -180)
    assert read(aligned) == pytest.approx(surface(180)[:, :10, :14], abs=0.003)
    assert "averaged by area" in run.log


@pytest.mark.parametrize("crs", ["EPSG:4326", "ESRI:54008"])
def test_a_reprojected_coarse_raster(mapped, put, tmp_path, crs):
    truth = put("truth", (CODES[:, None, None] == NOW).astype(np.float32), names=CODES)
    size = 0.00128 if crs == "EPSG:4326" else 141
    fine = gdal.Warp(
        "", truth, format="MEM", dstSRS=crs, xRes=size / 10, yRes=size / 10, dstNodata=np.nan
    )
    gdal.Warp(str(tmp_path / "c.tif"), fine, xRes=size, yRes=size, resampleAlg="average")
    result = mapped("lstsrm", INPUT=tmp_path / "c.tif")
    assert (result == NOW).mean() > (mapped("lstsrm") == NOW).mean() - 0.05


def test_fine_maps_and_images_on_other_grids(run, mapped, put):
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


def test_a_crs_set_in_qgis(mapped, put):
    layer = QgsRasterLayer(put("m", BEFORE, crs=None), "map")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32721"))
    assert same(mapped(BEFORE=layer), mapped())
