"""automap's assumptions: what each is for, how the analyst steers them, and how they show."""

import html
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from scipy.ndimage import gaussian_filter
from support import fractions_of, patches, tag, write

from subpixel_mapper.core import map_arrays
from subpixel_mapper.core.legend import Entry, Legend
from subpixel_mapper.core.legend.class_names import kinds_of
from subpixel_mapper.core.methods.automap import _HALO, Automap, fitting
from subpixel_mapper.core.methods.automap.assumptions import Prior

SPECTRA = np.array([[0.03, 0.32, 0.13, 0.05], [0.08, 0.3, 0.27, 0.14], [0.05, 0.03, 0.01, 0.01]])
FOREST, PASTURE, WATER = 1, 2, 3
BEFORE = (patches(1, (384, 384), 3, 14.0) + 1).astype(np.uint8)
SHADE = np.where(patches(2, (48, 48), 3, 2.0) == 0, 0.4, 1).astype(np.float32)


def image_of(labels, seed, spectra=SPECTRA):
    """With the ground's own variety, as a real image has."""
    random = np.random.default_rng(seed)
    image = np.tensordot(spectra.T, fractions_of(labels, 8, range(1, len(spectra) + 1)), 1)
    variety = random.normal(0, 0.1, image.shape) + random.normal(0, 0.25, image.shape[1:])
    image *= 1 + gaussian_filter(variety, (0, 1.5, 1.5))
    return gaussian_filter(image, (0, 0.5, 0.5)).astype(np.float32)


def turned(labels, old, new, window):
    found = labels.copy()
    found[window][labels[window] == old] = new
    return found


CLEARED = turned(BEFORE, FOREST, PASTURE, np.s_[40:160, 40:200])
BOTH_WAYS = turned(CLEARED, PASTURE, FOREST, np.s_[240:360, 180:340])


@pytest.fixture
def scene(tmp_path):
    return {
        "INPUT": write(tmp_path / "now.tif", image_of(BOTH_WAYS, 1), 240),
        "BEFORE": write(tmp_path / "map.tif", BEFORE),
        "BEFORE_COARSE": write(tmp_path / "then.tif", image_of(BEFORE, 2), 240),
    }


@pytest.mark.parametrize(
    "reading", ["weighed", "unmixing", "ratios", "patches", "same", "different"]
)
def test_each_reading_finds_plain_change(run, scene, reading):
    wrong = run.pixels("automap", **scene, READING=reading) != BOTH_WAYS
    assert wrong.mean() < 0.6 * (BEFORE != BOTH_WAYS).mean()


def test_no_change_can_be_chosen_and_a_withdrawn_reading_is_refused(run, scene):
    assert np.array_equal(run.pixels("automap", **scene, READING="unchanged"), BEFORE)
    with pytest.raises(QgsProcessingException, match="READING"):
        run("automap", **scene, READING="parcels")


def test_the_rare_classes_of_a_long_legend_keep_their_small_areas(run, tmp_path):
    before, now, rare = BEFORE.copy(), CLEARED.copy(), range(4, 10)
    for code in rare:
        before[200:216, 32 * code :][:, :16] = now[200:216, 32 * code :][:, :16] = code
    spectra = np.vstack([SPECTRA, np.random.default_rng(0).uniform(0.02, 0.4, (len(rare), 4))])
    result = run(
        "automap",
        INPUT=write(tmp_path / "now.tif", image_of(now, 1, spectra), 240),
        BEFORE=write(tmp_path / "map.tif", before),
        BEFORE_COARSE=write(tmp_path / "then.tif", image_of(before, 2, spectra), 240),
    )
    shares = json.loads(tag(result["OUTPUT"], "CLASS_SHARES"))
    low, share, high = np.transpose([shares[str(code)] for code in rare]) / (now == 4).mean()
    assert 0.5 < share.mean() < 2
    assert ((low <= 1) & (high >= 1)).sum() >= 5  # they are 90 % ranges


@pytest.mark.parametrize("reading", ["ratios", "unmixing", "weighed"])
def test_terrain_shadow_is_no_change(reading):
    mapped = map_arrays(
        "automap", image=image_of(BEFORE, 1) * SHADE, before=BEFORE, reading=reading
    )
    assert (mapped != BEFORE).mean() < 0.03


@pytest.mark.parametrize("files", [(), ("before_coarse",), ("after",)])
def test_tiles_meet_without_seams(monkeypatch, files):
    given = {"image": image_of(BOTH_WAYS, 1), "before": BEFORE}
    others = {"before_coarse": image_of(BEFORE, 2), "after": CLEARED}
    given |= {name: others[name] for name in files}
    whole = map_arrays("automap", **given)
    monkeypatch.setattr(Automap, "tiling", lambda self, scene, _: (scene.cells.tiles(16), _HALO))
    assert (map_arrays("automap", **given) == whole).mean() > 0.9995
    # As in a large scene, whose statistics are those of a sample.
    monkeypatch.setattr(fitting, "_MOST_STATES", 6000)
    tiled = map_arrays("automap", **given)
    monkeypatch.setattr(Automap, "tiling", lambda self, scene, _: ([scene.cells], _HALO))
    assert (map_arrays("automap", **given) == tiled).mean() > 0.999
    assert (tiled != BOTH_WAYS).mean() < 0.6 * (BEFORE != BOTH_WAYS).mean()


@pytest.mark.parametrize("files", [(), ("after",), ("before_coarse", "before_image")])
def test_tiles_of_one_class_of_cloud_or_of_nothing(monkeypatch, files):
    monkeypatch.setattr(fitting, "_MOST_STATES", 6000)
    before, truth = (np.pad(own, (0, 640), constant_values=FOREST) for own in (BEFORE, CLEARED))
    image = image_of(truth, 1)
    image[:, 64:, :64] = np.nan
    others = {
        "after": truth.copy(),
        "before_coarse": image_of(before, 2),
        "before_image": np.moveaxis(np.float32(SPECTRA)[before - 1], -1, 0),
    }
    before[:512, 512:] = truth[:512, 512:] = others["after"][:512, 512:] = 0
    given = {name: others[name] for name in files}
    mapped = map_arrays("automap", image=image, before=before, no_data=0, **given)
    assert (mapped[512:] == FOREST).mean() > 0.999
    assert (mapped[:512, 512:] == 0).all()
    assert (mapped != truth).mean() < 0.6 * (before != truth).mean()


def test_the_look_counts_with_two_coarse_images_alone():
    """All pasture has become forest, which the new image alone cannot show."""
    truth = turned(BEFORE, PASTURE, FOREST, np.s_[:])
    given = {"image": image_of(truth, 1), "before": BEFORE, "class_look": "same"}
    alone = map_arrays("automap", **given)
    paired = map_arrays("automap", **given, before_coarse=image_of(BEFORE, 2))
    assert (paired != truth).mean() < 0.25 * (alone != truth).mean()


@pytest.mark.parametrize("role", ["BEFORE", "AFTER"])
def test_only_the_classes_that_spread_gain_as_time_goes_on(run, scene, role):
    given = {"INPUT": scene["INPUT"], role: scene["BEFORE"], "SPREADING": "2"}
    mapped = run.pixels("automap", **given)
    later = mapped if role == "BEFORE" else BEFORE
    assert set(later[mapped != BEFORE]) == {PASTURE}
    wanted = (BEFORE != BOTH_WAYS) & ((BOTH_WAYS if role == "BEFORE" else BEFORE) == PASTURE)
    assert (mapped == BOTH_WAYS)[wanted].mean() > 0.7


def test_spreading_takes_names_and_refuses_what_is_no_class(run, sample):
    given = {"INPUT": sample["IMAGE"], "BEFORE": sample["BEFORE"]}
    by_name = run.pixels("automap", **given, SPREADING="pasture, Built-up")
    assert np.array_equal(by_name, run.pixels("automap", **given, SPREADING=[2, 4]))
    with pytest.raises(QgsProcessingException, match=r"'Pastur' under.*SPREADING.*2 Pasture"):
        run("automap", **given, SPREADING="Pastur")


def test_the_legend_says_which_way_change_runs():
    names = ["Evergreen forest", "Non-forest", "Built-up", "Built or bare"]
    legend = Legend.of(range(4), [Entry(*item) for item in enumerate(names)])
    facts = {"spreading": [], "season_gaps": [0], "class_look": "detect", "before": True}

    def tendency(days):
        scene = SimpleNamespace(legend=legend, kinds=kinds_of(legend), days=[days], **facts)
        return Prior.of(scene, 0).tendency.tolist()

    assert tendency(700) == [-1, 0, 1, 0]
    assert tendency(40 * 365) == [0, 0, 1, 0]  # by then the forest may be back


def test_the_report_sets_the_assumptions_side_by_side(run, scene):
    result = run("automap", **scene, REPORT=True)
    page = html.unescape(Path(result["REPORT"]).read_text(encoding="utf-8"))
    rows = re.findall(r">([a-z]+)</td><td[^>]*>([\d.]+)</td><td[^>]*>([-\d.]+)</td>", page)
    changed = {key: float(change) for key, change, _ in rows}
    assert set(changed) == {"unmixing", "ratios", "patches", "different", "same"}
    assert min(changed.values()) > 0.3 * 100 * (BEFORE != BOTH_WAYS).mean()
    assert sum(float(weight) for *_, weight in rows) == pytest.approx(100, abs=0.5)


def test_the_verdict_the_log_and_the_metadata_state_one_amount(run, scene):
    result = run("automap", **scene, REPORT=True)
    low, likely, high = (f"{result[f'CHANGED_{end}']:.1f}%" for end in ("LOW", "PERCENT", "HIGH"))
    page = html.unescape(Path(result["REPORT"]).read_text(encoding="utf-8"))
    assert f"That is {likely} of the area ({low} to {high})" in page
    stored = json.loads(tag(result["OUTPUT"], "ESTIMATES"))[0]
    assert re.search(f"about {likely} .* range is {low} to {high}", stored)


def test_where_nothing_shows_change_the_verdict_says_so(run, scene):
    result = run("automap", **{**scene, "INPUT": scene["BEFORE_COARSE"]}, REPORT=True)
    assert result["CHANGED_LOW"] == 0
    assert "Nothing shows clear change" in run.log


@pytest.mark.parametrize("gain", [1 / 16, 3, 10_000])
def test_an_earlier_image_in_other_units_does_no_harm(gain):
    given = {"image": image_of(BOTH_WAYS, 1), "before_coarse": gain * image_of(BEFORE, 2)}
    wrong = map_arrays("automap", before=BEFORE, **given) != BOTH_WAYS
    assert wrong.mean() < 0.6 * (BEFORE != BOTH_WAYS).mean()
