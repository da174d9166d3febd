"""automap through QGIS: what it estimates, what it says, and how it meets poor inputs."""

import json
import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from support import fractions_of, patches, public_scene, read, tag, write


@pytest.fixture
def maps(sample):
    return {name: sample[name] for name in ("BEFORE", "AFTER")}


def errors(mapped, sample):
    return (mapped != read(sample["REFERENCE"])).mean()


def coarse_like(sample, path, values, **extra):
    return write(path, values.astype(np.float32), 240, origin=(500_010.0, 8_900_010.0), **extra)


@pytest.mark.parametrize(("coarse", "rival"), [("FRACTIONS", "lstsrm"), ("IMAGE", "stimfm")])
@pytest.mark.parametrize("given", [("BEFORE", "AFTER"), ("BEFORE",), ("AFTER",)])
def test_it_beats_the_published_rival_and_the_copy(run, sample, coarse, rival, given):
    inputs = {"INPUT": sample[coarse], **{name: sample[name] for name in given}}
    ours = errors(run.pixels("automap", **inputs), sample)
    assert ours < errors(run.pixels(rival, **inputs), sample)
    assert ours < min(errors(read(sample[name]), sample) for name in given)


@pytest.mark.parametrize(("blur", "right", "down"), [(0.3, 3, -2), (0.6, -4, 0.5)])
def test_it_finds_the_sensor_and_states_it(run, sample, maps, blur, right, down):
    sensor = {"BLUR": blur, "SHIFT_X": right, "SHIFT_Y": down, "COARSE_NOISE": 0.002}
    image = run("simulate", INPUT=sample["REFERENCE"], SCALE=8, **sensor)["OUTPUT"]
    estimates = json.loads(tag(run("automap", INPUT=image, **maps)["OUTPUT"], "ESTIMATES"))
    assert [line.split(":")[0] for line in estimates] == [
        "Change",
        "Sensor",
        "Contrast",
        "Spectra",
        "Assumptions, with the change that each finds",
    ]
    assert all(line in run.log for line in estimates)
    found = re.search(r"of (\S+) coarse.* (\S+) fine pixels (\w+) and (\S+) (\w+)", estimates[1])
    assert float(found[1]) == pytest.approx(blur, abs=0.08)
    assert float(found[2]) * (1 if found[3] == "south" else -1) == pytest.approx(down, abs=0.5)
    assert float(found[4]) * (1 if found[5] == "east" else -1) == pytest.approx(right, abs=0.5)


@pytest.mark.parametrize("role", ["BEFORE", "AFTER"])
def test_the_stated_change_is_the_real_one(run, sample, role):
    run("automap", INPUT=sample["FRACTIONS"], **{role: sample[role]})
    line = next(line for line in run.log.lines if line.startswith("Change:"))
    stated = float(re.search(r"about (\S+)%", line)[1])
    assert stated == pytest.approx(100 * errors(read(sample[role]), sample), abs=2)
    assert "(Forest → Pasture" in line


@pytest.mark.parametrize("coarse", ["FRACTIONS", "IMAGE"])
def test_confidence_is_the_chance_of_being_right(run, sample, maps, coarse):
    result = run("automap", INPUT=sample[coarse], CONFIDENCE=True, PROBABILITIES=True, **maps)
    mapped, sure, chances = (read(result[n]) for n in ("OUTPUT", "CONFIDENCE", "PROBABILITIES"))
    right = mapped == read(sample["REFERENCE"])
    assert sure.mean() == pytest.approx(right.mean(), abs=0.03)
    assert right[sure < 0.7].mean() < 0.85 < 0.97 < right[sure > 0.95].mean()
    assert np.abs(chances.sum(axis=0) - 1).max() < 0.02
    assert np.array_equal(np.take_along_axis(chances, mapped[None] - 1, 0)[0], sure)


@pytest.mark.parametrize("coarse", ["FRACTIONS", "IMAGE"])
@pytest.mark.parametrize("given", [("BEFORE", "AFTER"), ("BEFORE",)])
def test_where_nothing_changed_the_map_comes_back(run, sample, coarse, given):
    same = dict.fromkeys(given, sample["REFERENCE"])
    assert errors(run.pixels("automap", INPUT=sample[coarse], **same), sample) <= 0.005


@pytest.mark.parametrize(
    ("dry_role", "wet_role", "date"), [("BEFORE", "AFTER", "2019"), ("AFTER", "BEFORE", "2011")]
)
def test_a_flood_that_only_the_nearer_map_has_is_mostly_not_presumed(
    run, tmp_path, dry_role, wet_role, date
):
    forest, wetland, water = 1, 2, 3
    dry = np.where(patches(4, (480, 480), 2, 24.0) == 0, forest, wetland).astype(np.uint8)
    dry[:24, :120] = water
    wet = dry.copy()
    wet[200:][dry[200:] == wetland] = water
    spectra = np.array([[300, 3200, 1400, 600], [400, 2200, 2000, 1100], [850, 1750, 1800, 1200]])
    random = np.random.default_rng(0)
    image = np.tensordot(spectra.T, fractions_of(dry, 8, [forest, wetland, water]), 1)
    image += gaussian_filter(random.normal(0, 700, image.shape), (0, 2, 2))
    image += random.normal(0, 35, image.shape)
    mapped = run.pixels(
        "automap",
        INPUT=write(tmp_path / "image.tif", image.astype(np.float32), 240),
        **{dry_role: write(tmp_path / "dry.tif", dry), wet_role: write(tmp_path / "wet.tif", wet)},
        BEFORE_DATE="2010",
        DATE=date,
        AFTER_DATE="2020",
    )
    assert (mapped[wet != dry] == water).mean() < 0.3


def test_noisy_fractions_are_not_taken_at_their_word(run, sample, maps, tmp_path):
    exact = read(sample["FRACTIONS"])
    noisy = (exact + np.random.default_rng(0).normal(0, 0.1, exact.shape)).clip(min=0)
    path = coarse_like(sample, tmp_path / "noisy.tif", noisy / noisy.sum(axis=0), names=range(1, 6))
    rival = errors(run.pixels("lstsrm", INPUT=path, **maps), sample)
    assert errors(run.pixels("automap", INPUT=path, **maps), sample) < rival
    assert "The fractions hold noise" in run.log
    run("automap", INPUT=sample["FRACTIONS"], **maps)
    assert "The fractions are exact" in run.log


@pytest.mark.parametrize("given", [("BEFORE", "AFTER"), ("BEFORE",)])
def test_an_image_of_noise_is_called_out_and_invents_no_change(run, sample, tmp_path, given):
    noise = coarse_like(
        sample, tmp_path / "noise.tif", np.random.default_rng(1).normal(2000, 300, (6, 30, 30))
    )
    mapped = run.pixels("automap", INPUT=noise, **{name: sample[name] for name in given})
    assert any("tells little" in line for line in run.log.warnings)
    assert np.any([mapped == read(sample[name]) for name in given], axis=0).mean() > 0.995


def test_an_unmasked_cloud_is_set_aside_and_marked(run, sample, maps, tmp_path):
    image = read(sample["IMAGE"])
    image[:, 5:12, 10:18] = 0.8
    result = run("automap", INPUT=coarse_like(sample, tmp_path / "cloudy.tif", image), **maps)
    assert any("resembles no class" in line for line in run.log.warnings)
    cloud = np.zeros((240, 240), bool)
    cloud[40:96, 80:144] = True
    assert (read(result["GAPS"]) == 1)[cloud].all()
    assert (read(result["GAPS"]) == 1)[~cloud].mean() < 0.01
    mapped = read(result["OUTPUT"])
    assert np.any([mapped == read(path) for path in maps.values()], axis=0)[cloud].mean() > 0.98
    clear = run.pixels("automap", INPUT=sample["IMAGE"], **maps)
    assert (mapped == clear)[~cloud].mean() > 0.98


def test_a_class_that_is_new_at_the_coarse_date_appears(run, sample, maps, tmp_path):
    truth = read(sample["REFERENCE"])
    truth[100:140, 60:110] = 9
    codes = [1, 2, 3, 4, 5, 9]
    path = coarse_like(sample, tmp_path / "burnt.tif", fractions_of(truth, 8, codes), names=codes)
    mapped = run.pixels("automap", INPUT=path, **maps)
    assert (mapped == 9)[truth == 9].mean() > 0.9
    assert (mapped == 9)[truth != 9].mean() < 0.005


def test_fine_images_help(run, sample):
    inputs = {"INPUT": sample["FRACTIONS"], "BEFORE": sample["BEFORE"]}
    # An image of the coarse date's own outlines shows where the new edges run.
    image = run("simulate", INPUT=sample["REFERENCE"], NOISE=0.01, FINE_OUTPUT=True)["FINE_OUTPUT"]
    helped = errors(run.pixels("automap", **inputs, BEFORE_IMAGE=image), sample)
    assert helped < 0.9 * errors(run.pixels("automap", **inputs), sample)


@pytest.mark.parametrize(
    ("scale", "cells", "classes"), [(2, 40, 3), (64, 6, 3), (8, 30, 60), (5, 1, 2), (6, 3, 4)]
)
@pytest.mark.parametrize("kind", ["degrade", "simulate"])
def test_extreme_scales_sizes_and_legends(run, tmp_path, scale, cells, classes, kind):
    shape = (scale * cells, scale * max(cells, 2))
    dates = [labels + 1 for labels in patches(3, shape, classes, max(scale / 2, 2), dates=3)]
    before, truth, after = (write(tmp_path / f"{n}.tif", m) for n, m in zip("abc", dates))
    coarse = run(kind, INPUT=truth, SCALE=scale, COARSE_NOISE=0.002)["OUTPUT"]
    result = run("automap", INPUT=coarse, BEFORE=before, AFTER=after, CONFIDENCE=True)
    assert np.isfinite(read(result["CONFIDENCE"])).all()
    copy = min((dates[n] == dates[1]).mean() for n in (0, 2))
    assert (read(result["OUTPUT"]) == dates[1]).mean() >= copy - 0.01


def test_real_modis(run, data):
    maps, folder = public_scene(data, "coleambally")
    mapped = run.pixels("automap", INPUT=folder / "image.tif", **maps)
    assert (mapped == read(folder / "reference.tif")).mean() >= 0.87


def test_real_modis_with_one_map_admits_what_it_cannot_see(run, data):
    maps, folder = public_scene(data, "coleambally")
    outputs = {"CONFIDENCE": True, "PROBABILITIES": True}
    result = run("automap", INPUT=folder / "image.tif", BEFORE=maps["BEFORE"], **outputs)
    assert result["CHANGED_HIGH"] > 3 * result["CHANGED_LOW"]
    right = read(result["OUTPUT"]) == read(folder / "reference.tif")
    assert read(result["CONFIDENCE"]).mean() < right.mean() + 0.1
    assert read(result["PROBABILITIES"]).sum(axis=0) == pytest.approx(1, abs=0.01)
