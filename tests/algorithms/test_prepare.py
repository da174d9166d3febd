"""The preparing algorithms, and mapping from images, through QGIS."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer
from support import ORIGIN, fractions_of, like, read, rows_of, write, write_features

from subpixel_mapper.core.jobs.sampledata import BANDS, SPECTRA


@pytest.fixture
def table(tmp_path):
    rows = [",".join(map(str, [code, *spectrum])) for code, spectrum in enumerate(SPECTRA, 1)]
    (tmp_path / "spectra.csv").write_text("\n".join(["code," + ",".join(BANDS), *rows]))
    return tmp_path / "spectra.csv"


@pytest.fixture
def clean_image(run, sample, table):
    return run("simulate", INPUT=sample["REFERENCE"], ENDMEMBERS=table, SCALE=8)["OUTPUT"]


def spectra_in(path):
    return np.array([list(row.values())[-6:] for row in rows_of(path)], float)


def test_the_sample_is_seeded_and_changes(run, sample):
    again, other = (
        run("sampledata", SIZE=240, SCALE=8, SEED=seed, BEFORE=True)["BEFORE"] for seed in (0, 1)
    )
    assert np.array_equal(read(again), read(sample["BEFORE"]))
    assert not np.array_equal(read(other), read(again))
    forest = [(read(sample[name]) == 1).mean() for name in ("BEFORE", "REFERENCE", "AFTER")]
    assert forest[0] > forest[1] + 0.03 > forest[2] + 0.06
    assert np.unique(read(again)).tolist() == [1, 2, 3, 4, 5]


def test_degrade_gives_exact_fractions_and_block_means(run, sample):
    path = run("degrade", INPUT=sample["AFTER"], SCALE=6)["OUTPUT"]
    assert np.array_equal(read(path), fractions_of(read(sample["AFTER"]), 6, range(1, 6)))
    dataset = gdal.Open(path)
    assert (
        dataset.GetRasterBand(3).GetDescription(),
        dataset.GetRasterBand(3).GetMetadataItem("CLASS_CODE"),
    ) == ("Water", "3")
    means = read(sample["AFTER_IMAGE"]).reshape(6, 40, 6, 40, 6).mean(axis=(2, 4))
    assert run.pixels("degrade", INPUT=sample["AFTER_IMAGE"], SCALE=6) == pytest.approx(
        means, abs=1e-6
    )


def test_simulate_mixes_the_spectra(sample, clean_image):
    assert read(clean_image) == pytest.approx(
        np.einsum("kyx,kb->byx", read(sample["FRACTIONS"]), SPECTRA), abs=1e-6
    )


def test_simulate_shifts_and_adds_noise(run, sample, table, clean_image):
    given = {"INPUT": sample["REFERENCE"], "ENDMEMBERS": table, "SCALE": 8}
    assert run.pixels("simulate", **given, SHIFT_X=8)[..., 1:] == pytest.approx(
        read(clean_image)[..., :-1], abs=1e-5
    )
    result = run("simulate", **given, NOISE=0.08, FINE_OUTPUT=True)
    assert (read(result["OUTPUT"]) - read(clean_image)).std() == pytest.approx(0.01, rel=0.05)
    assert read(result["FINE_OUTPUT"]).reshape(6, 30, 8, 30, 8).mean(axis=(2, 4)) == pytest.approx(
        read(result["OUTPUT"]), abs=1e-5
    )


@pytest.mark.parametrize("ending", ["csv", "xlsx", "gpkg", "ods"])
def test_estimated_endmembers_can_be_used_again(run, sample, clean_image, tmp_path, ending):
    result = run(
        "endmembers",
        INPUT=clean_image,
        BEFORE=sample["REFERENCE"],
        OUTPUT=tmp_path / f"e.{ending}",
        PLOT=True,
    )
    assert spectra_in(result["OUTPUT"]) == pytest.approx(SPECTRA, abs=1e-3)
    assert Path(result["PLOT"]).read_bytes().startswith(b"\x89PNG")
    for given in (result["OUTPUT"], QgsVectorLayer(result["OUTPUT"])):
        assert run.pixels("unmix", INPUT=clean_image, ENDMEMBERS=given) == pytest.approx(
            read(sample["FRACTIONS"]), abs=0.01
        )


def test_endmembers_from_training_points(run, tmp_path):
    image = np.random.default_rng(0).random((6, 4, 4), np.float32)
    points = [
        (f"POINT({ORIGIN[0] + 30 * col + 9} {ORIGIN[1] - 30 * row - 9})", 7 + row // 2)
        for row in range(4)
        for col in (0, 3)
    ]
    result = run(
        "endmembers",
        INPUT=write(tmp_path / "i.tif", image),
        TRAINING=write_features(tmp_path / "p.gpkg", points),
    )
    assert [row["code"] for row in rows_of(result["OUTPUT"])] == [7, 8]
    assert spectra_in(result["OUTPUT"]) == pytest.approx(
        image[:, :, [0, 3]].reshape(6, 2, 4).mean(axis=2).T
    )


@pytest.mark.parametrize("method", ["fcls", "fcm", "mesma"])
def test_unmixing_gives_fractions_that_carry_their_codes(run, sample, method):
    result = run(
        "unmix",
        INPUT=sample["IMAGE"],
        BEFORE=sample["BEFORE"],
        AFTER=sample["AFTER"],
        METHOD=method,
        RESIDUAL=True,
    )
    fractions = read(result["OUTPUT"])
    assert fractions.sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert np.abs(fractions - read(sample["FRACTIONS"])).mean() < 0.08
    assert 0 < read(result["RESIDUAL"]).mean() < 0.02
    assert np.unique(run.pixels("hard", INPUT=result["OUTPUT"], SCALE=2)).tolist()[:3] == [1, 2, 3]


def test_mesma_takes_several_spectra_for_each_class(run, sample):
    given = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"], "AFTER": sample["AFTER"]}
    errors = []
    for count in (1, 3):
        table = run("endmembers", **given, SPECTRA_PER_CLASS=count)["OUTPUT"]
        errors.append(
            read(
                run("unmix", **given, ENDMEMBERS=table, METHOD="mesma", RESIDUAL=True)["RESIDUAL"]
            ).mean()
        )
    assert [row["code"] for row in rows_of(table)].count(1) == 3
    assert errors[1] < 0.9 * errors[0]


@pytest.mark.parametrize("method", ["stimfm", "scpsm", "fcmstsrm", "fcmsrm", "lstsrm", "automap"])
def test_the_images_units_do_not_matter(run, sample, tmp_path, method):
    given = {name: sample[name] for name in ("BEFORE", "AFTER", "BEFORE_IMAGE", "IMAGE")}
    scaled = {
        **given,
        **{
            n: like(tmp_path / f"{n}.tif", given[n], read(given[n]) * 10_000)
            for n in ("BEFORE_IMAGE", "IMAGE")
        },
    }
    one, other = (
        run.pixels(method, INPUT=files["IMAGE"], DATE=2018, **files) for files in (given, scaled)
    )
    least = 0.999
    if method == "automap":  # rounding can send its sampler another way, as a seed does
        least = (one == run.pixels(method, INPUT=given["IMAGE"], DATE=2018, SEED=1, **given)).mean()
    assert (one == other).mean() >= least > 0.99


def test_a_table_in_other_units_is_rescaled(run, sample, table, clean_image, tmp_path):
    scaled = like(tmp_path / "scaled.tif", clean_image, read(clean_image) * 10_000)
    assert run.pixels("unmix", INPUT=scaled, ENDMEMBERS=table) == pytest.approx(
        read(sample["FRACTIONS"]), abs=1e-3
    )
    assert "multiplied by 10000" in run.log


def test_a_table_must_have_the_maps_classes(run, sample, table):
    table.write_text("\n".join(table.read_text().splitlines()[:3]))
    with pytest.raises(
        QgsProcessingException,
        match=r"spectra for the classes 1, 2, but the maps also hold 3, 4, 5",
    ):
        run("stimfm", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"], ENDMEMBERS=table)


@pytest.mark.parametrize("method", ["stimfm", "automap"])
def test_a_constant_band_is_reported_and_harmless(run, sample, tmp_path, method):
    image = read(sample["IMAGE"])
    padded = like(tmp_path / "c.tif", sample["IMAGE"], np.concatenate([image, image[:1] * 0 + 0.5]))
    expected = run.pixels(method, INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"])
    assert (run.pixels(method, INPUT=padded, BEFORE=sample["BEFORE"]) == expected).mean() > 0.999
    assert "Band 7 of 'c' is constant" in run.log


def test_classes_that_look_alike_are_reported(run, sample, table):
    lines = table.read_text().splitlines()
    table.write_text("\n".join([*lines[:5], "5" + lines[2][1:]]))
    image = run("simulate", INPUT=sample["REFERENCE"], ENDMEMBERS=table, SCALE=8, NOISE=0.02)[
        "OUTPUT"
    ]
    run("endmembers", INPUT=image, BEFORE=sample["REFERENCE"])
    assert "apart: Pasture and Cropland." in run.log
