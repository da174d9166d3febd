"""Unmixing, endmembers and the sensor model, against SciPy and against known answers."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize, nnls
from support import patches

from subpixel_mapper.core.spectra import regression, unmixing
from subpixel_mapper.core.spectra.sensor import Sensor
from subpixel_mapper.core.spectra.simulation import Simulation


def mixtures(seed, classes, bands, pixels=200, noise=0.08):
    random = np.random.default_rng(seed)
    spectra, shares = random.random((classes, bands)), random.dirichlet([0.5] * classes, pixels)
    return shares @ spectra + random.normal(0, noise, (pixels, bands)), spectra, shares


def by_nnls(pixel, spectra):
    return nnls(np.vstack([spectra.T, np.full(len(spectra), 1e5)]), np.append(pixel, 1e5))[0]


@pytest.mark.parametrize(("classes", "bands"), [(2, 1), (4, 6), (7, 7), (12, 40)])
def test_fcls_agrees_with_scipy(classes, bands):
    image, spectra, _ = mixtures(classes, classes, bands)
    expected = np.array([by_nnls(pixel, spectra) for pixel in image])
    assert np.abs(unmixing.least_squares_fractions(image, spectra) - expected).max() < 1e-5


def test_fcls_is_optimal_with_more_classes_than_bands_and_with_twins():
    image, spectra, _ = mixtures(0, 9, 3)
    spectra[8] = spectra[0]
    ours = unmixing.least_squares_fractions(image, spectra)
    assert ours.min() >= 0
    assert ours.sum(axis=1) == pytest.approx(1, abs=1e-6)
    # SciPy's nnls is unreliable on a singular system. At the optimum of a convex problem, no
    # class has a lower slope than the mixture.
    slopes = (ours @ spectra - image) @ spectra.T
    assert (ours * slopes).sum(axis=1) == pytest.approx(slopes.min(axis=1), abs=1e-6)


def test_gaps_stay_gaps_and_a_class_without_a_spectrum_gets_nothing():
    image, spectra, _ = mixtures(0, 4, 6, pixels=5)
    image[2], spectra[1] = np.nan, np.nan
    for solve in (unmixing.least_squares_fractions, unmixing.fuzzy_memberships):
        fractions = solve(image, spectra)
        assert np.isnan(fractions[2]).all()
        assert np.delete(fractions, 2, axis=0).sum(axis=1) == pytest.approx(1, abs=1e-6)
        assert np.nanmax(fractions[:, 1]) == 0


@pytest.mark.parametrize("fuzziness", [1.5, 2, 3])
def test_memberships_minimise_the_fcm_criterion(fuzziness):
    image, spectra, _ = mixtures(1, 3, 5, pixels=4)
    for pixel, found in zip(image, unmixing.fuzzy_memberships(image, spectra, fuzziness)):
        distance = ((pixel - spectra) ** 2).sum(axis=1)
        whole = {"type": "eq", "fun": lambda u: u.sum() - 1}
        best = minimize(
            lambda u, d=distance: u**fuzziness @ d,
            np.full(3, 1 / 3),
            bounds=[(0, 1)] * 3,
            constraints=whole,
            tol=1e-14,
        )
        assert found == pytest.approx(best.x, abs=1e-4)
    assert unmixing.fuzzy_memberships(spectra[1:2], spectra, fuzziness) == pytest.approx(
        np.array([[0, 1, 0]]), abs=1e-6
    )


def test_mesma_picks_each_pixels_own_spectra():
    spectra, labels = np.random.default_rng(0).random((6, 8)), np.array([0, 0, 1, 1, 2, 2])
    image = np.array(
        [
            spectra[1],
            0.3 * spectra[0] + 0.7 * spectra[3],
            [0.2, 0.3, 0.5] @ spectra[[1, 2, 5]],
            [np.nan] * 8,
        ]
    )
    fractions, error = unmixing.mesma_fractions(image, spectra, labels, 3)
    assert fractions[:3] == pytest.approx(
        np.array([[1, 0, 0], [0.3, 0.7, 0], [0.2, 0.3, 0.5]]), abs=1e-6
    )
    assert error[:3].max() < 1e-9
    assert np.isnan(fractions[3]).all()


def test_endmembers_come_from_the_cells_that_did_not_change():
    image, spectra, shares = mixtures(2, 4, 6, pixels=3000, noise=0.01)
    change = np.zeros(3000)
    change[::3], image[::3] = 0.8, image[::3][::-1].copy()
    assert unmixing.fit_endmembers(image, shares, change).endmembers == pytest.approx(
        spectra, abs=0.01
    )


def test_a_class_of_a_few_pixels_gets_no_spectrum():
    image, spectra, shares = mixtures(2, 3, 6, noise=0.01)
    shares = np.column_stack([shares, np.zeros(200)])
    shares[0] = [0.98, 0, 0, 0.02]
    found = unmixing.fit_endmembers(image, shares, np.zeros(200)).endmembers
    assert np.isnan(found[3]).all()
    assert found[:3] == pytest.approx(spectra, abs=0.02)


def test_classes_within_the_noise_of_each_other_are_found():
    spectra = np.array([[1.0, 1.0], [1.05, 1.0], [3.0, 2.0]])
    assert unmixing.inseparable_pairs(
        spectra, np.random.default_rng(0).normal(0, 0.1, (500, 2))
    ) == [(0, 1)]


def test_the_sensor_shifts_blurs_and_averages():
    fine = patches(0, (120, 120), 2).astype(np.float32)
    blurred = gaussian_filter(np.roll(fine, (1, -2), (0, 1)), 0.5 * 10)
    expected = blurred.reshape(12, 10, 12, 10).mean(axis=(1, 3))
    seen = Sensor(0.5, down=0.1, right=-0.2).observe(fine[..., None], 10)[..., 0]
    assert seen[2:-2, 2:-2] == pytest.approx(expected[2:-2, 2:-2], abs=2e-3)
    assert Sensor().observe(fine[..., None], 10)[..., 0] == pytest.approx(
        fine.reshape(12, 10, 12, 10).mean(axis=(1, 3)), abs=1e-6
    )


def test_simulated_noise_has_its_level_and_depends_only_on_position():
    simulation = Simulation(np.array([[1.0, 2.0, 3.0]]), 4, noise=0.1, variation=0.0, seed=3)
    image = simulation.fine_image(np.zeros((200, 200), np.uint8))
    assert image.std(axis=(0, 1)) == pytest.approx([0.1] * 3, rel=0.02)
    assert abs(np.corrcoef(image[..., 0].ravel(), image[..., 1].ravel())[0, 1]) < 0.02
    simulation.variation = 0.1
    whole = simulation.fine_image(np.zeros((90, 90), np.uint8))
    assert np.array_equal(
        simulation.fine_image(np.zeros((30, 40), np.uint8), (50, 20)), whole[50:80, 20:60]
    )


def test_lagged_covariances_count_only_pairs_of_observed_cells():
    random = np.random.default_rng(0)
    pieces = [random.normal(size=(*shape, 3)) for shape in ((6, 9), (1, 4))]
    pieces[0][2:4, 3] = np.nan
    for lag, found in enumerate(regression._covariances(pieces)):
        products = [
            np.outer(piece[y, x], piece[y + down, x + right])
            for piece in pieces
            for down, right in ((lag, 0), (0, lag))
            for y in range(len(piece) - down)
            for x in range(piece.shape[1] - right)
        ]
        expected = np.nanmean(products, axis=0)
        assert found == pytest.approx((expected + expected.T) / 2)
