"""Any class codes give the same map as clean input, through QGIS."""

import numpy as np
import pytest
from clean_scene import BEFORE, CODES, FRACTIONS, IMAGE, same
from osgeo import gdal
from support import fractions_of, legend_of, read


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
def test_any_codes(run, mapped, put, codes, dtype, factor):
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
    assert same(read(result["CHANGE"]), np.where(before == expected, 0, before * factor + expected))
    assert list(legend_of(result["OUTPUT"])) == codes
    assert gdal.Open(result["OUTPUT"]).GetRasterBand(1).GetNoDataValue() not in codes


def test_a_class_that_is_new_at_the_coarse_date(mapped, put):
    result = mapped(BEFORE=put("m", np.where(BEFORE == 15, 3, BEFORE).astype("u1")))
    assert same(fractions_of(result, 5, CODES), FRACTIONS)


def test_a_class_that_is_gone(run, mapped, put):
    result = mapped(
        BEFORE=put("m", np.where(np.indices(BEFORE.shape)[0] < 4, 9, BEFORE).astype("u1"))
    )
    assert same(fractions_of(result, 5, CODES), FRACTIONS)
    assert "none is for 9" in run.log


@pytest.mark.parametrize("method", ["bicubic", "stimfm", "fcmstsrm", "automap"])
def test_a_class_of_two_pixels_does_not_spread(run, mapped, put, method):
    rare = BEFORE.copy()
    rare[31, 41:43] = 90
    assert (mapped(method, INPUT=put("c", IMAGE), BEFORE=put("m", rare)) == 90).sum() <= 4
    assert "Too few coarse pixels hold Class 90" in run.log


def test_254_classes_at_scale_64(run, put):
    fine = (np.arange(128 * 256).reshape(128, 256) // 40 % 254 + 1).astype(np.uint8)
    coarse = run("degrade", INPUT=put("m", fine), SCALE=64)["OUTPUT"]
    assert same(run.pixels("rbf", INPUT=coarse, BEFORE=put("m", fine)), fine)


def test_names_and_colours_from_an_attribute_table(run, put):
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
