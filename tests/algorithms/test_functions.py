"""The Python functions give the dialogs' pixels, from paths and from arrays."""

import gc
import os

import numpy as np
import pytest
from support import read, rows_of, tag

from subpixel_mapper import core


@pytest.fixture(scope="module")
def arrays(sample):
    return {name: read(sample[name]) for name in ("IMAGE", "FRACTIONS", "BEFORE", "REFERENCE")}


def test_paths_give_the_dialogs_map_and_areas(run, sample, tmp_path):
    wanted = {"CHANGE": True, "CONFIDENCE": True, "AREAS": True}
    dialog = run("automap", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"], **wanted)
    result = core.map_land_cover(sample["IMAGE"], before=sample["BEFORE"])
    assert np.array_equal(result.labels, read(dialog["OUTPUT"]))
    assert np.array_equal(result.change, read(dialog["CHANGE"]))
    assert np.allclose(result.confidence, read(dialog["CONFIDENCE"]), atol=0.005)
    assert np.allclose(result.probabilities.sum(axis=0), 1, atol=0.03)
    losses = [row["loss_ha"] for row in rows_of(dialog["AREAS"])]
    assert [row["loss_ha"] for row in result.areas] == pytest.approx(losses, rel=1e-4)

    result.write(kept := tmp_path / "kept.tif")
    with pytest.raises(core.InputError, match="input"):
        result.write(sample["BEFORE"])
    temporary = result.path
    del result
    gc.collect()
    assert not os.path.exists(temporary)
    assert np.array_equal(read(kept), read(dialog["OUTPUT"]))
    assert tag(str(kept), "METHOD") == "automap"
    assert kept.with_suffix(".qml").is_file()


def test_arrays_give_the_pixels_of_their_files(run, sample, arrays):
    dialog = run("stimfm", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"], TEMPORAL_WEIGHT=2)
    for before in (arrays["BEFORE"], sample["BEFORE"]):
        result = core.map_land_cover(arrays["IMAGE"], before, method="stimfm", temporal_weight=2)
        assert np.array_equal(result.labels, read(dialog["OUTPUT"]))
    assert result.confidence is None


def test_arrays_take_masks_names_dates_and_samples(arrays):
    before, image = (np.ma.array(arrays[name], mask=False) for name in ("BEFORE", "IMAGE"))
    before[:5], image[:, -6:] = np.ma.masked, np.ma.masked
    samples = np.full(before.shape, 255)
    samples[20::50, 20::50] = arrays["REFERENCE"][20::50, 20::50]
    told = {"names": {1: "Woodland"}, "before_date": 2015, "date": "2018-07-01", "pixel_size": 30}
    result = core.map_land_cover(image, before, samples=samples, **told)
    assert result.labels.mask[:5].all() and not result.labels.mask[5:].any()
    assert any("gaps" in notice for notice in result.notices)
    assert result.areas[0]["class"] == "Woodland"
    assert result.areas[0]["before_ha"] == pytest.approx((before == 1).sum() * 0.09, rel=1e-3)
    assert tag(result.path, "DATE") == "2018-07-01"
    assert np.array_equal(result.labels[20:120:50, 20::50], samples[20:120:50, 20::50])


def test_results_feed_the_next_function(run, sample, arrays):
    fractions = core.unmix(sample["IMAGE"], before=sample["BEFORE"])
    dialog = run("unmix", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"])
    assert np.array_equal(fractions.values, read(dialog["OUTPUT"]))
    mapped = core.map_land_cover(fractions, sample["BEFORE"], method="bicubic")
    right = 100 * (mapped.labels == arrays["REFERENCE"]).mean()
    assert core.assess(mapped, sample["REFERENCE"])["oa"] == pytest.approx(right)
    figures = core.assess(mapped.labels, arrays["REFERENCE"], before=arrays["BEFORE"])
    assert figures["oa"] == pytest.approx(right)
    copy = 100 * (arrays["BEFORE"] == arrays["REFERENCE"]).mean()
    assert figures["copy_before"] == pytest.approx(copy)


def test_fuse_gives_the_dialogs_image(run, sample):
    fine = run("simulate", INPUT=sample["BEFORE"], SCALE=10, NOISE=0.01, FINE_OUTPUT=True)
    now = run("simulate", INPUT=sample["REFERENCE"], SCALE=10)["OUTPUT"]
    dialog = run("starfm", INPUT=now, BEFORE_IMAGE=fine["FINE_OUTPUT"])
    fused = core.fuse(read(now), "starfm", before_image=read(fine["FINE_OUTPUT"]))
    assert np.allclose(fused.values, read(dialog["OUTPUT"]))


def test_a_series_of_arrays_is_keyed_by_date(run, sample, arrays):
    series = core.map_series({"2018": arrays["IMAGE"]}, {"2015": arrays["BEFORE"]}, "stimfm")
    files = {"INPUTS": [sample["IMAGE"]], "MAPS": [sample["BEFORE"]]}
    dialog = run("series", **files, METHOD="stimfm", DATES="2018", MAP_DATES="2015")
    assert list(series.maps) == ["2015", "2018"]
    assert np.array_equal(series.maps["2018"].labels, read(dialog["LAYERS"][1]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"temporal_wieght": 3}, "does not take temporal_wieght"),
        ({"before": np.ones((33, 41), int)}, "cover one area"),
        ({"before": [1, 2]}, "must be a path, or an array"),
        ({"endmembers": np.ones((3, 6))}, "code: spectrum"),
    ],
)
def test_each_fault_has_its_message(arrays, given, message):
    with pytest.raises(core.InputError, match=message):
        core.map_land_cover(arrays["IMAGE"], **{"before": arrays["BEFORE"], **given})
