"""automap on what makes real scenes hard: fields that differ, a season, and events."""

import json
import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from support import Runner, legend_of, read, tag, write, write_features

ORIGIN = (500_010.0, 8_900_010.0)
FOREST, PASTURE, WATER, BURNED = 1, 2, 3, 6
LAYERS = ("BEFORE", "AFTER", "REFERENCE", "IMAGE", "FRACTIONS")
SUPPORT = ("BEFORE_IMAGE", "BEFORE_COARSE", "AFTER_IMAGE", "AFTER_COARSE")


@pytest.fixture(scope="module")
def scenes(plugin, tmp_path_factory):
    run = Runner(tmp_path_factory.mktemp("hard"))
    outputs = dict.fromkeys((*LAYERS, *SUPPORT), True)
    return {
        event: run("sampledata", SIZE=320, SCALE=8, FIELDS=0.1, SEASON=0.2, EVENT=event, **outputs)
        for event in ("flood", "burn")
    }


@pytest.fixture(scope="module")
def faded(sample, tmp_path_factory):
    """One map seen twice. On the second date, forest has faded to the look of other classes."""
    run = Runner(tmp_path_factory.mktemp("faded"))
    given = {"INPUT": sample["REFERENCE"], "SCALE": 8, "BLUR": 0.5, "NOISE": 0.01, "FIELDS": 0.1}
    then = run("simulate", **given, FINE_OUTPUT=True, SEED=1)
    return {
        "INPUT": run("simulate", **given, SEASON=0.9, SEED=2)["OUTPUT"],
        "BEFORE": sample["REFERENCE"],
        "BEFORE_IMAGE": then["FINE_OUTPUT"],
        "BEFORE_COARSE": then["OUTPUT"],
        "BEFORE_DATE": "2017-07-01",
        "DATE": "2017-11-01",
    }


@pytest.fixture(scope="module")
def grown(sample, tmp_path_factory):
    """All pasture has become forest, so the old map's classes say nothing of the new spectra."""
    folder = tmp_path_factory.mktemp("grown")
    before, run = read(sample["REFERENCE"]), Runner(folder)
    truth = np.where(before == PASTURE, FOREST, before).astype(np.uint8)
    look = {"SCALE": 8, "BLUR": 0.5, "NOISE": 0.01, "COARSE_NOISE": 0.003, "FIELDS": 0.05}
    then = run("simulate", INPUT=sample["REFERENCE"], **look, FINE_OUTPUT=True, SEED=1)
    now = write(folder / "truth.tif", truth, origin=ORIGIN)
    given = {
        "INPUT": run("simulate", INPUT=now, **look, SEED=2)["OUTPUT"],
        "BEFORE": sample["REFERENCE"],
        "BEFORE_IMAGE": then["FINE_OUTPUT"],
        "BEFORE_COARSE": then["OUTPUT"],
    }
    return given, truth, (truth != before).mean()


def box(top, left, bottom, right):
    corners = ((left, top), (right, top), (right, bottom), (left, bottom), (left, top))
    return (
        f"POLYGON (({', '.join(f'{ORIGIN[0] + 30 * x} {ORIGIN[1] - 30 * y}' for x, y in corners)}))"
    )


def points_in(mask, path, value, count=5):
    from scipy.ndimage import binary_erosion

    inner = np.argwhere(binary_erosion(mask, iterations=8))
    chosen = inner[np.random.default_rng(0).choice(len(inner), count, replace=False)] + 0.5
    shapes = [(f"POINT ({ORIGIN[0] + 30 * x} {ORIGIN[1] - 30 * y})", value) for y, x in chosen]
    return write_features(path, shapes)


@pytest.mark.parametrize("role", ["BEFORE", "AFTER"])
@pytest.mark.parametrize("extras", [(), ("IMAGE",), ("COARSE",), ("IMAGE", "COARSE")])
def test_a_flood_is_found_with_any_subset_of_the_images(run, scenes, role, extras):
    scene = scenes["flood"]
    given = {name: scene[name] for name in (role, *(f"{role}_{extra}" for extra in extras))}
    mapped = run.pixels("automap", INPUT=scene["IMAGE"], **given)
    truth, copy = read(scene["REFERENCE"]), read(scene[role])
    assert (mapped == WATER)[(truth == WATER) & (copy != WATER)].mean() > 0.85
    assert (mapped != truth).mean() < 0.65 * (copy != truth).mean()


def test_a_flood_between_two_maps_is_found(run, scenes):
    scene = scenes["flood"]
    mapped = run.pixels(
        "automap", INPUT=scene["IMAGE"], BEFORE=scene["BEFORE"], AFTER=scene["AFTER"]
    )
    assert (mapped == WATER)[read(scene["REFERENCE"]) == WATER].mean() > 0.85


def test_a_change_of_a_whole_class_is_found_if_classes_look_the_same(run, grown):
    given, truth, changed = grown
    result = run("automap", **given, CLASS_LOOK="same")
    assert (read(result["OUTPUT"]) != truth).mean() < 0.15 * changed
    assert result["CHANGED_LOW"] < 100 * changed < result["CHANGED_HIGH"]
    assert json.loads(tag(result["OUTPUT"], "INPUTS"))["class_look"] == "same"


def test_the_sensors_bands_and_units_need_not_match(run, grown, tmp_path):
    given, truth, changed = grown
    fine = read(given["BEFORE_IMAGE"])[[5, 0, 3, 1]] * 10_000 + 1000
    given = {
        **given,
        "BEFORE_IMAGE": write(tmp_path / "fine.tif", fine, origin=ORIGIN),
        "BEFORE_COARSE": write(
            tmp_path / "pair.tif", read(given["BEFORE_COARSE"]) * 10_000, 240, origin=ORIGIN
        ),
    }
    assert (run.pixels("automap", **given, CLASS_LOOK="same") != truth).mean() < 0.2 * changed
    assert "does not resemble" not in run.log
    assert "is multiplied by 0.0001" in run.log


@pytest.mark.parametrize("look", ["detect", "different"])
def test_a_season_is_not_change(run, faded, look):
    assert (run.pixels("automap", **faded, CLASS_LOOK=look) == read(faded["BEFORE"])).mean() > 0.96


def test_detect_goes_by_the_dates(run, faded):
    same_season, other_season = (
        (run.pixels("automap", **{**faded, "DATE": date}) != read(faded["BEFORE"])).mean()
        for date in ("2019-07-10", "2019-11-01")
    )
    assert same_season > 1.5 * other_season


def test_detect_goes_by_a_second_map(run, faded, grown, tmp_path):
    mapped = run.pixels("automap", **faded, AFTER=faded["BEFORE"], AFTER_DATE="2019")
    assert (mapped == read(faded["BEFORE"])).mean() > 0.99
    given, truth, changed = grown
    mapped = run.pixels("automap", **given, AFTER=write(tmp_path / "a.tif", truth, origin=ORIGIN))
    assert (mapped != truth).mean() < 0.1 * changed


def test_detect_goes_by_samples(run, grown, tmp_path):
    given, truth, changed = grown
    rows, cols = np.argwhere(truth != read(given["BEFORE"]))[::500].T + 0.5
    shapes = [(f"POINT ({ORIGIN[0] + 30 * x} {ORIGIN[1] - 30 * y})", 1) for y, x in zip(rows, cols)]
    mapped = run.pixels("automap", **given, SAMPLES=write_features(tmp_path / "s.gpkg", shapes))
    assert (mapped != truth).mean() < 0.2 * changed


@pytest.mark.parametrize("value", [BURNED, "Burned"])
@pytest.mark.parametrize("extras", [(), ("BEFORE_IMAGE", "BEFORE_COARSE")])
def test_five_points_bring_in_a_class_that_no_map_has(run, scenes, tmp_path, value, extras):
    scene = scenes["burn"]
    burned = read(scene["REFERENCE"]) == BURNED
    samples = points_in(burned, tmp_path / "samples.gpkg", value)
    result = run(
        "automap",
        INPUT=scene["IMAGE"],
        SAMPLES=samples,
        **{n: scene[n] for n in ("BEFORE", *extras)},
    )
    mapped = read(result["OUTPUT"]) == BURNED
    assert (mapped & burned).sum() / (mapped | burned).sum() > 0.8
    assert legend_of(result["OUTPUT"])[BURNED][0] == ("Burned" if value == "Burned" else "Class 6")
    assert "which no map has" in run.log


@pytest.mark.parametrize("coarse", ["IMAGE", "FRACTIONS"])
def test_sampled_pixels_have_their_class_for_certain(run, sample, tmp_path, coarse):
    shapes = [(box(2, 3, 7, 9), "Built-up"), (box(100.1, 100.1, 100.2, 100.2), "Water")]
    shapes.append((box(-500, 230, 3, 900), "Water"))  # mostly off the map
    given = {"SAMPLES": write_features(tmp_path / "s.gpkg", shapes, field="kind")}
    result = run("automap", INPUT=sample[coarse], BEFORE=sample["BEFORE"], **given, CONFIDENCE=True)
    assert (read(result["OUTPUT"])[2:7, 3:9] == 4).all()
    assert read(result["OUTPUT"])[100, 100] == read(result["OUTPUT"])[2, 239] == WATER
    assert (read(result["CONFIDENCE"])[2:7, 3:9] == 1).all()


def test_a_patch_that_resembles_no_class_is_reported_with_its_size_and_place(run, sample, tmp_path):
    image = read(sample["IMAGE"])
    image[:, 4:10, 12:20] = np.array([0.3, 0.02, 0.4, 0.02, 0.5, 0.02])[:, None, None]
    run(
        "automap",
        INPUT=write(tmp_path / "a.tif", image, 240, origin=ORIGIN),
        BEFORE=sample["BEFORE"],
    )
    warning = next(line for line in run.log.warnings if "A large patch" in line)
    x, y = map(
        float, re.search(rf"{6 * 8 * 5.76:.0f} ha around x (\d+), y (\d+)", warning).groups()
    )
    assert (x, y) == pytest.approx((ORIGIN[0] + 16 * 240, ORIGIN[1] - 7 * 240), abs=120)
    assert "SAMPLES" in warning


@pytest.mark.parametrize("coarse", ["IMAGE", "FRACTIONS"])
@pytest.mark.parametrize("role", ["BEFORE", "AFTER"])
def test_areas_are_near_the_sums_of_probabilities_and_their_ranges_hold_the_truth(
    run, scenes, coarse, role
):
    scene = scenes["flood"]
    result = run("automap", INPUT=scene[coarse], **{role: scene[role]}, PROBABILITIES=True)
    chances, known, truth = (
        read(result["PROBABILITIES"]),
        read(scene[role]),
        read(scene["REFERENCE"]),
    )
    changed = 100 - 100 * np.take_along_axis(chances, known[None] - 1, 0).mean()
    assert result["CHANGED_PERCENT"] == pytest.approx(changed, rel=0.2)
    assert result["CHANGED_LOW"] < 100 * (known != truth).mean() < result["CHANGED_HIGH"]
    assert result["CHANGED_HIGH"] < 2.5 * result["CHANGED_LOW"]
    for code, (low, share, high) in json.loads(tag(result["OUTPUT"], "CLASS_SHARES")).items():
        assert share == pytest.approx(chances[int(code) - 1].mean(), abs=0.03)
        assert low - 0.002 < (truth == int(code)).mean() < high + 0.002
        assert f" {share * known.size * 0.09 // 1000:.0f}," in run.log or code != "1"


@pytest.mark.parametrize("coarse", ["IMAGE", "FRACTIONS"])
def test_the_range_of_change_widens_with_the_gaps(run, sample, tmp_path, coarse):
    values = read(sample[coarse])
    values[:, :, 10:] = np.nan
    names = range(1, 6) if coarse == "FRACTIONS" else ()
    path = write(tmp_path / "gaps.tif", values, 240, origin=ORIGIN, names=names)
    result = run("automap", INPUT=path, BEFORE=sample["BEFORE"])
    changed = 100 * (read(sample["BEFORE"]) != read(sample["REFERENCE"])).mean()
    assert result["CHANGED_LOW"] < changed < result["CHANGED_HIGH"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda image: image[::-1], "in another order"),
        (lambda image: (image + 0.2) / 2.75e-5, "in other units"),
        (lambda image: image + 0.25, "as a whole is very unlike"),
    ],
)
def test_a_coarse_image_of_another_make_is_called_out(run, scenes, tmp_path, spoil, words):
    given = {name: scenes["flood"][name] for name in ("BEFORE", "BEFORE_IMAGE", "BEFORE_COARSE")}
    given["INPUT"] = scenes["flood"]["IMAGE"]
    spoiled = write(tmp_path / "pair.tif", spoil(read(given["BEFORE_COARSE"])), 240, origin=ORIGIN)
    run("automap", **{**given, "BEFORE_COARSE": spoiled}, CLASS_LOOK="same")
    assert any(words in line for line in run.log.warnings)


def test_chosen_bands_apply_to_the_coarse_image_of_the_maps_date(run, grown):
    given, truth, changed = grown
    mapped = run.pixels("automap", **given, INPUT_BANDS=[4, 3, 2, 1, 5, 6, 7], CLASS_LOOK="same")
    assert (mapped != truth).mean() < 0.15 * changed


def test_names_of_samples_are_matched_loosely_and_a_wrong_field_is_refused(run, sample, tmp_path):
    def mapped(*names):
        shapes = [(box(9 * n, 5, 9 * n + 3, 8), name) for n, name in enumerate(names)]
        samples = write_features(tmp_path / f"{names[0]}.gpkg", shapes)
        return run("automap", INPUT=sample["IMAGE"], BEFORE=sample["BEFORE"], SAMPLES=samples)

    assert len(legend_of(mapped("Burned", "burned", "BURNED")["OUTPUT"])) == 6
    with pytest.raises(QgsProcessingException, match="neither class codes nor names"):
        mapped("north", "south", "west")


def test_haze_over_part_of_the_scene_is_no_change(run, faded, tmp_path):
    clear = read(faded["BEFORE_COARSE"])
    rows, cols = np.indices(clear.shape[1:])
    hazy = clear + 0.15 * np.exp(-((rows - 10) ** 2 + (cols - 12) ** 2) / 100)
    path = write(tmp_path / "hazy.tif", np.float32(hazy), 240, origin=ORIGIN)
    mapped = run.pixels("automap", **{**faded, "INPUT": path, "DATE": "2018-07-01"})
    assert (mapped != read(faded["BEFORE"])).mean() < 0.005


def test_unusable_support_is_refused_or_called_out(run, sample, tmp_path):
    given = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"]}
    two_bands = write(tmp_path / "two.tif", read(sample["IMAGE"])[:2], 240, origin=ORIGIN)
    with pytest.raises(QgsProcessingException, match=r"has 2 bands .* same product"):
        run("automap", **given, BEFORE_COARSE=two_bands)
    far = write_features(tmp_path / "far.gpkg", [("POINT (100 100)", 1)])
    with pytest.raises(QgsProcessingException, match=r"No sample .* lies on the map"):
        run("automap", **given, SAMPLES=far)
    run("automap", **given, AFTER_COARSE=sample["IMAGE"], CLASS_LOOK="same")
    assert "not used, because there is no fine map or image of its date" in run.log
    noise = np.random.default_rng(0).uniform(size=(3, 240, 240)).astype(np.float32)
    run("automap", **given, BEFORE_IMAGE=write(tmp_path / "noise.tif", noise, origin=ORIGIN))
    assert "The earlier fine image does not resemble" in run.log
