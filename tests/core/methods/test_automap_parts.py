"""automap's steps against literal versions and known answers."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support import fractions_of, patches

from subpixel_mapper.core import map_arrays
from subpixel_mapper.core.cells import Window
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.methods.automap import events
from subpixel_mapper.core.methods.automap.readings.fine_image import coupled
from subpixel_mapper.core.methods.automap.readings.fine_image.classifier import Classifier
from subpixel_mapper.core.pipeline import scene
from subpixel_mapper.core.pipeline.tally import Tally
from subpixel_mapper.core.spectra.pairing import Pairing
from subpixel_mapper.core.spectra.regression import robust_fit
from subpixel_mapper.core.spectra.sensor import Sensor
from subpixel_mapper.core.spectra.simulation import Simulation, event_patch, invented_spectra


def test_the_classifier_learns_a_class_with_two_looks():
    pixels = np.random.default_rng(0).normal(size=(4000, 2)).astype(np.float32)
    labels = (np.abs(pixels[:, 0]) > 0.8).astype(np.uint8) * 2
    found = pickle.loads(pickle.dumps(Classifier.trained(pixels, labels, 3)))(pixels.T)
    assert (found.argmax(axis=0) == labels).mean() > 0.98
    assert found[1].max() < 0.05


def test_coupling_turns_one_distribution_into_the_other_with_the_least_change():
    then, now = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.4, 0.5])
    moves = coupled(np.eye(3), np.tile(then, (3, 1)).T, np.tile(now, (3, 1)).T)
    assert moves @ then == pytest.approx(now)
    assert 1 - moves.diagonal() @ then == pytest.approx(np.abs(now - then).sum() / 2)


def test_the_events_likelihood_is_students():
    random = np.random.default_rng(0)
    image, mean, variance = random.uniform(0.2, 3, (3, 2, 5, 3))
    spectra, variances = random.uniform(0.2, 3, (2, 2, 3))
    found = events._likelihood_ratios(image, mean, variance, spectra, variances)

    def student(cell, share, c):
        centre = (1 - share) * mean[cell] + share * spectra[c]
        spread = (1 - share) * variance[cell] + share * variances[c]
        return stats.multivariate_t(centre, np.diag(spread), df=4).logpdf(image[cell])

    for level, c, row, col in np.ndindex(found.shape):
        expected = student((row, col), events.LEVELS[level], c) - student((row, col), 0, c)
        assert found[level, c, row, col] == pytest.approx(expected, abs=1e-4)


def test_the_events_m_step_is_least_squares_over_every_hypothesis():
    random = np.random.default_rng(1)
    shares, image = random.dirichlet(np.ones(3), 40), random.normal(size=(40, 2))
    chances = random.dirichlet(np.ones(13), 40)
    options = [(0.0, 0), *((level, c) for level in events.LEVELS for c in range(3))]
    rows = np.vstack([(1 - level) * shares + level * np.eye(3)[c] for level, c in options])
    weighted = rows.T * chances.T.ravel()
    expected = np.linalg.solve(
        weighted @ rows + 0.1 * np.eye(3), weighted @ np.tile(image, (13, 1))
    )
    moments = (events.LEVELS**power @ chances[:, 1:].reshape(40, 4, 3) for power in (1, 2))
    assert events._refitted(np.zeros((3, 2)), image, shares, *moments)[0] == pytest.approx(expected)


def test_bands_are_paired_whatever_their_order_and_units():
    random = np.random.default_rng(2)
    fine = random.normal(size=(30, 30, 3))
    coarse = (fine[..., [2, 0]] + [5, -1]) * [1000, 0.01]
    coarse[4:7, 4:7] = [20_000, 0.3]  # a cloud
    pairing = Pairing.found([coarse], [fine])
    assert pairing.fine.tolist() == [2, 0]
    assert pairing.gain == pytest.approx([1000, 0.01], rel=0.05)
    assert np.abs(np.median(pairing.excess(coarse, fine), axis=(0, 1))).max() < 0.05
    assert Pairing.found([random.normal(size=(30, 30, 2))], [fine]) is None


def test_a_robust_fit_ignores_outliers():
    x = np.column_stack([np.ones(200), np.linspace(0, 1, 200)])
    y = x @ [[1.0], [2.0]] + np.random.default_rng(3).normal(0, 0.01, (200, 1))
    y[-8:] += 30
    assert robust_fit(x, y)[0].ravel() == pytest.approx([1, 2], abs=0.03)


def test_sharpened_values_are_seen_as_the_given_ones():
    sensor = Sensor(0.4, 0.3, 0)
    seen = sensor.weights(12, 0, 5) @ sensor.sharpening(12, 0, 5, 1e-6)
    assert seen == pytest.approx(np.eye(12), abs=0.01)


def test_a_patch_that_a_tile_edge_cuts_is_counted_once():
    outliers = np.zeros((6, 10), bool)
    outliers[1:4, 3:8] = outliers[5, 0] = True
    left, right = Tally.empty(2), Tally.empty(2)
    left.find_patches(outliers[:, :5], (0, 0))
    right.find_patches(outliers[:, 5:], (0, 5))
    assert (left + right).patches == [
        (15, 2.5, 5.5, Window(1, 3, 3, 5)),
        (1, 5.5, 0.5, (5, 0, 1, 1)),
    ]


def spoiled(name, before, truth, scale):
    """Fractions of a map that has little to do with the earlier one."""
    random = np.random.default_rng(4)
    holes = random.random(truth.shape) < 0.04
    before = np.where(holes, 255, before) if "our map" in name else before
    fractions = fractions_of(
        np.where(holes, 255, truth) if "counted" in name else truth, scale, range(3)
    )
    if "noise" in name:
        fractions = (fractions + random.normal(0, 0.03, fractions.shape)).clip(min=0)
    if "per cent" in name:
        fractions = (100 * fractions / fractions.sum(axis=0)).round()
    return {"fractions": fractions, "before": before, "classes": range(3)}


@pytest.mark.parametrize(
    "name",
    ["gaps in our map", "gaps in the counted map", "per cent", "noise", "noise, in per cent"],
)
@pytest.mark.parametrize("scale", [6, 9])
def test_fractions_are_followed_through_a_wide_change(name, scale):
    before, truth = (patches(seed, (30 * scale,) * 2, 3, scale) for seed in (5, 6))
    given, feedback, lines = spoiled(name, before, truth, scale), Feedback(), []
    feedback.info = lines.append
    ours, fast = (
        map_arrays(m, **given, feedback=feedback) == truth for m in ("automap", "bicubic")
    )
    assert any("are exact" in line for line in lines) == ("noise" not in name)
    assert ours.mean() > fast.mean() - 0.03


def test_tiles_and_threads_change_nothing_much_with_all_inputs(monkeypatch):
    before = patches(7, (320, 320), 3, 5)
    truth = np.where(event_patch(Window(0, 0, 320, 320), before.shape, 0.15), 3, before)
    simulation = Simulation(invented_spectra([1, 2, 3, 4]), 8, Sensor(0.5), 0.01, 0.004, fields=0.1)
    then, samples = simulation.fine_image(before), np.full_like(before, 255)
    samples[150:180:10, 160] = 3
    images = {
        "image": simulation.coarse_image(simulation.fine_image(truth)),
        "before_image": then,
        "before_coarse": simulation.coarse_image(then),
    }
    given = {name: np.moveaxis(values, -1, 0) for name, values in images.items()}
    given.update(before=before, samples=samples, class_look="same")
    whole = map_arrays("automap", **given)
    assert (whole == truth).mean() > 0.97
    monkeypatch.setattr(scene, "TILE_SIDE", 110)
    one, two = (map_arrays("automap", **given, threads=threads) for threads in (1, 2))
    assert np.array_equal(one, two)
    # The tiles also decide from which cells the first spectra come, so the fits differ a little.
    assert (one == truth).mean() > (whole == truth).mean() - 0.005


def test_fields_and_season_do_not_depend_on_the_piece_that_is_made():
    labels = patches(8, (60, 80), 3)
    simulation = Simulation(invented_spectra([1, 2, 3]), 4, fields=0.1, season=0.5)
    whole = simulation.fine_image(labels)
    assert np.array_equal(simulation.fine_image(labels[20:, 33:], (20, 33)), whole[20:, 33:])
    plain = Simulation(simulation.endmembers, 4, fields=0.1).fine_image(labels)
    assert np.log(plain / simulation.endmembers[labels])[..., 0].std() == pytest.approx(
        0.14, abs=0.04
    )
    assert event_patch(Window(0, 0, 200, 300), (200, 300), 0.1).mean() == pytest.approx(
        0.1, abs=0.005
    )
