"""Every kind of no-data gives the same map as clean input, through QGIS."""

import numpy as np
import pytest
from clean_scene import AFTER, BEFORE, CODES, FRACTIONS, IMAGE, NOW, same
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsRasterRange
from support import read, tag, tagged

HOLE = np.hypot(*(np.indices(BEFORE.shape) - 20)) < 13


@pytest.fixture
def ragged(mapped, put):
    return mapped(BEFORE=put("declared", np.where(HOLE, 255, BEFORE).astype("u1"), no_data=255))


def test_the_map_reaches_a_ragged_outline(ragged):
    assert same(ragged == 255, HOLE)


@pytest.mark.parametrize(
    ("fill", "dtype", "declared"),
    [(0, "u1", 0), (-9999, "i2", -9999), (np.nan, "f4", None), (-3.4e38, "f4", -3.40282e38)],
)
def test_declared_values_and_nan(ragged, mapped, put, fill, dtype, declared):
    assert same(
        mapped(
            BEFORE=put(
                "m", np.where(HOLE, fill, BEFORE.astype(float)).astype(dtype), no_data=declared
            )
        ),
        ragged,
    )


def test_ignore_and_no_data_set_in_qgis(ragged, mapped, put):
    path = put("m", np.where(HOLE, 0, BEFORE).astype("u1"))
    assert same(mapped(BEFORE=path, IGNORE=0), ragged)
    layer = QgsRasterLayer(path, "map")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
    assert same(mapped(BEFORE=layer), ragged)


def test_mask_and_alpha_bands(ragged, mapped, put):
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


def test_an_undeclared_background_is_reported(run, mapped, put):
    mapped(BEFORE=put("m", np.where(np.indices(BEFORE.shape)[1] < 9, 0, BEFORE).astype("u1")))
    assert any("likely background" in text and "IGNORE" in text for text in run.log.warnings)


@pytest.mark.parametrize("method", ["bicubic", "lstsrm", "automap"])
def test_a_gap_in_one_map_falls_back_on_the_other(mapped, put, method):
    holed = put("m", np.where(HOLE, 255, BEFORE).astype("u1"), no_data=255)
    result = mapped(method, BEFORE=holed, AFTER=put("a", AFTER))
    assert 255 not in result
    assert (result == NOW)[HOLE].mean() > 0.8


@pytest.mark.parametrize("how", ["NaN", "declared", "MASK", "fine MASK"])
@pytest.mark.parametrize("method", ["bicubic", "lstsrm", "stimfm", "slccm", "automap"])
def test_a_coarse_gap_is_predicted_and_marked(run, put, method, how):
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


def test_a_single_date_method_leaves_a_gap_empty_and_a_stale_mask_goes(run, put, tmp_path):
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


@pytest.mark.parametrize(
    ("values", "fill", "offset", "ignore"),
    [
        (IMAGE + 1000, 0, -0.1, ""),
        (IMAGE, -9999, 0, ""),
        (IMAGE, -7, 0, "-7"),
        ((FRACTIONS * 100).round(), 255, 0, ""),
    ],
)
def test_undeclared_fill_in_the_coarse_raster_is_a_gap(run, put, values, fill, offset, ignore):
    filled = values.astype("i2")
    filled[:, :4] = fill
    coarse = tagged(put("c", filled), 1e-4 if offset else 1, offset)
    result = run("bicubic", INPUT=coarse, BEFORE=put("m", BEFORE), IGNORE=ignore)
    assert same(read(result["GAPS"]) == 1, np.indices(BEFORE.shape)[0] < 20)
    assert same(read(result["OUTPUT"])[:20], BEFORE[:20])


def test_the_no_data_settings_of_qgis_hold_band_by_band(ragged, mapped, put):
    layer = QgsRasterLayer(put("stack", np.array([AFTER, np.where(HOLE, 99, BEFORE)], "u1")), "map")
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(3, 3)])
    layer.dataProvider().setUserNoDataValue(2, [QgsRasterRange(99, 99)])
    assert same(mapped(BEFORE=layer, BEFORE_BAND=2), ragged)
    layer = QgsRasterLayer(put("wrong", BEFORE, no_data=15), "map")
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    assert same(mapped(BEFORE=layer), mapped())
