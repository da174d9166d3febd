"""Fractions in any form give the same map as clean input, through QGIS."""

import numpy as np
import pytest
from clean_scene import BEFORE, CODES, FRACTIONS, IMAGE, NOW, same
from osgeo import gdal
from support import fractions_of, tagged


@pytest.mark.parametrize(("unit", "dtype"), [(100, "u1"), (255, "u1"), (10_000, "i2"), (100, "f4")])
@pytest.mark.parametrize("names", [CODES, ()])
def test_units(mapped, put, unit, dtype, names):
    result = mapped(INPUT=put("c", (FRACTIONS * unit).round().astype(dtype), names=names))
    assert same(fractions_of(result, 5, CODES), FRACTIONS)
    assert (result == mapped()).mean() > 0.995  # rounding may break a tie the other way


def test_negative_or_not_summing_to_one(run, mapped, put):
    clean = mapped()
    off = np.where(FRACTIONS == 0, -0.02, FRACTIONS * 1.125).astype("f4")
    assert (mapped(INPUT=put("c", off)) == clean).mean() > 0.995
    assert "clipped and rescaled" in run.log


def test_zero_declared_as_no_data(mapped, put):
    assert same(mapped(INPUT=put("c", FRACTIONS, names=CODES, no_data=0)), mapped())


def test_bands_in_any_order(run, mapped, put):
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
def test_one_band_for_two_classes(mapped, put, band, given):
    fine = put("m", np.minimum(BEFORE, 15))
    both = fractions_of(np.minimum(NOW, 15), 5, [3, 15])
    clean = mapped(INPUT=put("both", both, names=[3, 15]), BEFORE=fine)
    result = mapped(INPUT=put("c", (both[band] * 100).round().astype("u1"), **given), BEFORE=fine)
    assert (result == clean).mean() > 0.995


@pytest.mark.parametrize(("name", "share"), [("RMS Error", 0), (None, 0), ("shade", 0.25)])
def test_a_trailing_residual_or_shade_band(run, mapped, put, name, share):
    clean, last = (
        mapped(),
        np.full((1, 12, 16), share) if share else np.random.default_rng(0).random((1, 12, 16)) / 20,
    )
    bands = np.concatenate([FRACTIONS * (1 - share), last]).astype("f4")
    assert (mapped(INPUT=put("c", bands, names=[None] * 3 + [name])) == clean).mean() > 0.995
    assert "residual or shade" in run.log


def test_one_file_for_each_class(mapped, put):
    files = [put(f"fraction_{CODES[band]}", FRACTIONS[band]) for band in (1, 2, 0)]
    assert same(mapped(INPUT=files[0], MORE_INPUTS=files[1:]), mapped())


def test_reflectances_that_sum_to_about_one_are_an_image(run, mapped, put):
    mapped(
        INPUT=put(
            "c",
            (IMAGE / IMAGE.sum(axis=0) * np.random.default_rng(0).normal(1, 0.05, (12, 16))).astype(
                "f4"
            )[:3]
            + 0.1,
        )
    )
    assert "is read as an image" in run.log


@pytest.mark.parametrize(
    ("unit", "odd_value", "scale"),
    [(1, 1.25, 1), (1, 255, 1), (1000, 0, 1), (98, 200, 1), (200, 0, 0.005), (10_000, 32767, 1)],
)
def test_the_unit_of_a_lone_band(mapped, put, unit, odd_value, scale):
    share = FRACTIONS[0] * unit
    share[0, 0] = odd_value
    fine = put("m", np.minimum(BEFORE, 15))
    result = mapped(INPUT=tagged(put("c", share, names=[3]), scale), BEFORE=fine)
    assert fractions_of(result, 5, [3])[0, 1:] == pytest.approx(FRACTIONS[0, 1:], abs=0.041)


def test_a_lone_band_that_stays_low_is_doubted(run, mapped, put):
    mapped(INPUT=put("c", FRACTIONS[0] * 150, names=[3]), BEFORE=put("m", np.minimum(BEFORE, 15)))
    assert any("reaches only 150" in text for text in run.log.warnings)


def test_bands_with_scales_of_their_own(mapped, put):
    scales = np.array([1e-4, 1e-4, 1e-2])
    packed = (FRACTIONS / scales[:, None, None]).round().astype("i2")
    result = mapped(INPUT=tagged(put("c", packed, names=CODES), scales))
    assert same(fractions_of(result, 5, CODES), FRACTIONS)


@pytest.mark.parametrize("unit", [100, 255])
def test_a_rare_fourth_class_is_not_taken_for_alpha(mapped, put, unit):
    now = NOW.copy()
    now[:5, :5] = 40
    bands = (fractions_of(now, 5, [*CODES, 40]) * unit).round().astype("u1")
    path = put("c", bands)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(4).SetColorInterpretation(gdal.GCI_AlphaBand)
    dataset = None
    assert same(mapped(INPUT=path, CLASSES="3, 15, 33, 40") == 40, now == 40)


def test_degrade_reads_zeros_declared_as_no_data_and_keeps_the_scale_tag(run, put):
    path = tagged(put("c", FRACTIONS * 100, names=CODES, no_data=0), 0.01)
    result = gdal.Open(run("degrade", INPUT=path, SCALE=2)["OUTPUT"])
    assert result.ReadAsArray() == pytest.approx(100 * fractions_of(NOW, 10, CODES), abs=1e-3)
    assert result.GetRasterBand(1).GetScale() == pytest.approx(0.01)


@pytest.mark.parametrize("name", ["align", "degrade"])
@pytest.mark.parametrize(("flag", "ignore"), [(200, ""), (101, "101")])
def test_flags_are_not_averaged_into_per_cent(run, put, name, flag, ignore):
    cover = (FRACTIONS[0] * 100).round().astype("u1")
    cover[3:8, 3:8] = flag
    given = {"REFERENCE": put("m", BEFORE)} if name == "align" else {"SCALE": 2}
    result = run.pixels(name, INPUT=put("c", cover), INPUT_KIND="image", IGNORE=ignore, **given)
    assert np.isnan(result).any()
    assert np.nanmax(result) <= 100
