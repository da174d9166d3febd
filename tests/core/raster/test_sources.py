"""Every kind of file gives the same map as clean input, through QGIS."""

import shutil

import numpy as np
import pytest
from clean_scene import AFTER, BEFORE, CODES, FRACTIONS, IMAGE, NOW, X, Y, same
from osgeo import gdal, osr
from support import legend_of, read, wkt, write_features


@pytest.mark.parametrize(
    ("ending", "driver"),
    [("img", "HFA"), ("dat", "ENVI"), ("vrt", "VRT"), ("asc", "AAIGrid"), ("nc", "netCDF")],
)
def test_formats(mapped, put, tmp_path, ending, driver):
    gdal.Translate(str(tmp_path / f"map.{ending}"), put("source", BEFORE), format=driver)
    assert same(mapped(BEFORE=tmp_path / f"map.{ending}"), mapped())


def test_netcdf_subdatasets(mapped, put, tmp_path):
    gdal.Translate(str(tmp_path / "c.nc"), put("source", FRACTIONS), format="netCDF")
    parts = [f'NETCDF:"{tmp_path / "c.nc"}":Band{number}' for number in (1, 2, 3)]
    assert same(mapped(INPUT=parts[0], MORE_INPUTS=parts[1:]), mapped())


def test_one_band_of_a_stack_of_years(mapped, put):
    stack = put(
        "stack",
        np.array([AFTER, BEFORE, NOW]),
        names=["cover_1999", "cover_2000", "cover_2001"],
    )
    assert same(mapped(BEFORE=stack, BEFORE_BAND=2), mapped())
    assert same(mapped(BEFORE=stack, BEFORE_DATE=2000), mapped())


def test_a_subset_of_image_bands(mapped, put):
    junk = np.random.default_rng(0).integers(0, 30_000, (1, 12, 16), np.int16)
    padded = put("c", np.concatenate([IMAGE[:2], junk, IMAGE[2:]]))
    assert same(
        mapped("stimfm", INPUT=padded, INPUT_BANDS=[1, 2, 4, 5]),
        mapped("stimfm", INPUT=put("c2", IMAGE)),
    )


def test_500_bands(mapped, put):
    many = put("c", np.tile(IMAGE, (125, 1, 1)))
    assert (mapped("stimfm", INPUT=many) == mapped("stimfm", INPUT=put("c2", IMAGE))).mean() > 0.999


def test_polygons_through_align(run, put, tmp_path):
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


def test_paths_with_spaces_accents_and_chinese(run, mapped, put, tmp_path):
    folder = tmp_path / "São João 土地覆盖"
    folder.mkdir()
    fine = shutil.copy(put("m", BEFORE), folder / "mapa de 1999 é.tif")
    assert same(mapped(BEFORE=fine, OUTPUT=folder / "结果 1.tif"), mapped())
    assert list(legend_of(folder / "结果 1.tif")) == [3, 15, 33]


def test_two_spellings_of_one_crs_are_not_resampled(run, mapped, put):
    esri = osr.SpatialReference(wkt("EPSG:32721")).ExportToWkt(["FORMAT=WKT1_ESRI"])
    mapped(INPUT=put("c", FRACTIONS, crs=esri, names=CODES))
    assert "averaged" not in run.log
