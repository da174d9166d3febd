"""Fractions in any form give the same map as clean input, through QGIS."""

import numpy as np
import pytest
from clean_scene import BEFORE, CODES, FRACTIONS, IMAGE, NOW, same
from support import fractions_of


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
