"""The five fast methods against slow, literal readings of Wang, Atkinson and Shi 2015."""

from fractions import Fraction

import numpy as np
import pytest
from osgeo import gdal
from scipy.interpolate import CubicSpline, RBFInterpolator, RegularGridInterpolator
from support import fractions_of, patches

from subpixel_mapper.core import engine, map_arrays, methods
from subpixel_mapper.core.methods.fast.bicubic import bicubic_table
from subpixel_mapper.core.methods.fast.kriging import fit_ranges, kriging_table, semivariances
from subpixel_mapper.core.methods.fast.rbf import rbf_table
from subpixel_mapper.core.methods.fast.soft_then_hard import morans_i
from subpixel_mapper.core.pipeline import scene as scene_module

FAST = ["bilinear", "bicubic", "spsam", "kriging", "rbf"]
SCALE = 4
WINDOW = np.random.default_rng(0).random((5, 5))
CELLS = np.argwhere(np.ones((5, 5))) - 2.0
PIXELS = (np.argwhere(np.ones((SCALE, SCALE))) + 0.5) / SCALE - 0.5


class FakeSurvey:
    def __init__(self, scale):
        self.scene = type("Scene", (), {"scale": scale})


def soft(table):
    """The kernel's soft values in the middle cell of WINDOW."""
    table = np.ascontiguousarray(table / table.sum(axis=(1, 2), keepdims=True))
    out, fractions = np.zeros(table.shape[-1]), WINDOW[..., None].astype(np.float32)
    engine.allocator.soft_values(fractions, np.ones((5, 5), bool), 2, 2, 0, table, out)
    return out + WINDOW[2, 2]


def test_bilinear_agrees_with_scipy():
    expected = RegularGridInterpolator((np.arange(5) - 2.0,) * 2, WINDOW)(PIXELS)
    assert soft(methods.create("bilinear").tables(FakeSurvey(SCALE))) == pytest.approx(
        expected, abs=1e-6
    )


def test_bicubic_agrees_with_scipy():
    knots, at = np.arange(5) - 2.0, PIXELS[:SCALE, 1]
    rows = CubicSpline(knots, WINDOW, axis=0, bc_type="natural")(at)
    expected = CubicSpline(knots, rows, axis=1, bc_type="natural")(at)
    assert soft(bicubic_table(SCALE)) == pytest.approx(expected.ravel(), abs=1e-6)


def test_spsam_is_equation_2():
    around = [
        (cell, value) for cell, value in zip(CELLS, WINDOW.ravel()) if np.abs(cell).max() == 1
    ]
    ours, theirs = (
        [sum(share(v) / np.hypot(*(p - c)) for c, v in around) / 8 for p in PIXELS]
        for share in (lambda v: v, lambda v: 1 - v)
    )
    normalised = np.divide(ours, np.add(ours, theirs))
    assert soft(methods.create("spsam").tables(FakeSurvey(SCALE))) == pytest.approx(
        normalised, abs=1e-6
    )


def test_kriging_agrees_with_the_covariance_form():
    def covariance(one, other):
        return np.exp(-np.linalg.norm(one[:, None] - other, axis=2) / 2.5)

    inverse, values = np.linalg.inv(covariance(CELLS, CELLS)), WINDOW.ravel()
    mean = (inverse @ values).sum() / inverse.sum()
    expected = mean + covariance(PIXELS, CELLS) @ inverse @ (values - mean)
    assert soft(kriging_table(SCALE, 5, 2.5)[None]) == pytest.approx(expected, abs=1e-6)


def test_the_variogram_is_fitted_to_each_class():
    lags = np.arange(1, 7)[:, None]
    assert fit_ranges([0.2, 0.05] * (1 - np.exp(-lags / np.array([1.5, 12])))) == pytest.approx(
        [1.5, 12], rel=0.06
    )
    ramp = np.arange(20.0)[None, :, None].repeat(20, axis=0)
    assert semivariances([ramp]).ravel() == pytest.approx(lags.ravel() ** 2 / 4)


def test_rbf_agrees_with_scipy():
    def interpolated(values):
        return RBFInterpolator(CELLS * SCALE, values, kernel="gaussian", epsilon=1 / 6, degree=-1)(
            PIXELS * SCALE
        )

    expected = interpolated(WINDOW.ravel()) / interpolated(np.ones(25))
    assert soft(rbf_table(SCALE, 5, 6)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("scale", [2, 3, 32, 64])
def test_rbf_finds_a_straight_edge_at_extreme_scales(scale):
    truth = (np.indices((6 * scale, 7 * scale))[1] < 3.5 * scale - 0.6 * (scale % 2)).astype(
        np.uint8
    )
    mapped = map_arrays(
        "rbf", fractions=fractions_of(truth, scale, [0, 1]), classes=[0, 1], scale=scale
    )
    assert np.array_equal(mapped, truth)


def test_morans_i_is_the_textbook_sum():
    values = np.random.default_rng(1).random((6, 7, 2))
    values[2, 3] = np.nan
    cells = np.argwhere(np.isfinite(values[..., 0]))
    weights = np.abs(cells[:, None] - cells).max(axis=2) == 1
    deviation = values[tuple(cells.T)] - np.nanmean(values, axis=(0, 1))
    expected = [len(z) / weights.sum() * (z @ weights @ z) / (z @ z) for z in deviation.T]
    assert morans_i([values]) == pytest.approx(expected, abs=1e-5)


def test_counts_follow_the_largest_remainders():
    shares = [Fraction(17, 50), Fraction(17, 50), Fraction(8, 25)]  # plain rounding gives 1 + 1 + 1
    counts = engine.counting.apportion(np.array([[shares]], np.float32), np.array([[4]], np.int32))
    assert counts.tolist() == [[[2, 1, 1]]]
    thirds = np.array([[[0.16, 0.47, 0.37]]], np.float32)
    assert engine.counting.apportion(thirds, np.array([[9]], np.int32)).tolist() == [[[2, 4, 3]]]


def literal_allocation(fine_map, want, values, order):
    """One cell, as section II-C puts it. `fine_map` may be None."""
    labels = np.full(values.shape[1], -1)
    have = [0 if fine_map is None else (fine_map == c).sum() for c in range(len(want))]
    for c in sorted(order, key=lambda c: want[c] >= have[c]):  # adjustment II
        score = values[c].copy()
        if fine_map is not None:
            score[fine_map == c] += 100
            for other in range(len(want)):  # adjustment I
                if other != c and want[other] >= have[other]:
                    score[fine_map == other] = -100
        score[labels >= 0] = -np.inf
        labels[np.argsort(-score, kind="stable")[: want[c]]] = c
    return labels


def allocate_cell(fine_map, want, values, order):
    """The kernel on one cell whose soft values are given, by way of a one-weight table."""
    classes, size = values.shape
    scale = int(size**0.5)
    labels = np.zeros((scale, 2 * scale), np.uint8)
    have, wanted = np.zeros((2, 1, 2, classes), np.int32)
    if fine_map is not None:
        labels[:, :scale] = fine_map.reshape(scale, scale)
        have[0, 0] = np.bincount(fine_map, minlength=classes)
    wanted[0, 0] = want
    fractions, tables = np.zeros((1, 2, classes), np.float32), np.zeros((classes, 3, 3, size))
    fractions[0, 1], tables[:, 1, 2] = 1, values
    engine.allocator.allocate(
        labels, have, wanted, fractions, np.ones((1, 2), bool), tables, np.array(order), 0, (0, 0)
    )
    return labels[:, :scale].ravel()


@pytest.mark.parametrize("seed", range(40))
def test_allocation_matches_the_literal_steps(seed):
    random = np.random.default_rng(seed)
    fine_map = random.integers(0, 4, 36) if seed % 4 else None
    want, values, order = (
        random.multinomial(36, random.dirichlet([1] * 4)),
        random.random((4, 36)),
        random.permutation(4),
    )
    assert np.array_equal(
        allocate_cell(fine_map, want, values, order),
        literal_allocation(fine_map, want, values, order),
    )


def figure_cell():
    """Figs. 3 and 4: red (0) gains 4 of 36 pixels, and its two best lie among six blue (1) ones."""
    fine_map = np.array([0] * 8 + [1] * 6 + [2] * 22)
    values = np.full((3, 36), 0.1)
    values[0, [8, 9, 14, 15, 16, 17]] = 0.95, 0.9, 0.8, 0.7, 0.65, 0.6
    values[1, 9:14], values[2, 18:] = 0.9, 0.9
    return fine_map, values


def test_figure_3_a_growing_class_keeps_its_pixels():
    fine_map, values = figure_cell()
    labels = allocate_cell(fine_map, [12, 6, 18], values, [0, 1, 2])
    assert sorted(values[0, (labels == 0) & (fine_map != 0)]) == [0.6, 0.65, 0.7, 0.8]
    assert (labels[fine_map == 1] == 1).all()


def test_figure_4_a_shrinking_class_is_visited_first():
    fine_map, values = figure_cell()
    values[2, 17] = 0.9
    labels = allocate_cell(fine_map, [12, 5, 19], values, [0, 1, 2])
    assert sorted(values[0, (labels == 0) & (fine_map != 0)]) == [0.65, 0.7, 0.8, 0.95]
    assert labels[fine_map == 1].tolist() == [0, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("method", [*FAST, "slccm"])
@pytest.mark.parametrize("seed", range(4))
def test_only_what_the_fractions_require_changes(method, seed):
    scale = (2, 5, 7, 16)[seed]
    before, now = patches(seed, (6 * scale, 9 * scale), 4, dates=2)
    fractions, former = (fractions_of(labels, scale, range(4)) for labels in (now, before))
    untouched = before.copy(), fractions.copy()
    mapped = map_arrays(method, fractions=fractions, before=before, classes=range(4))
    assert np.array_equal(fractions_of(mapped, scale, range(4)), fractions)
    kept = fractions_of(np.where(mapped == before, before, 255), scale, range(4))
    assert np.array_equal(kept, np.minimum(fractions, former))
    assert np.array_equal(before, untouched[0]) and np.array_equal(fractions, untouched[1])


@pytest.mark.parametrize("method", FAST)
def test_tiles_give_what_the_whole_scene_gives(method, monkeypatch):
    before, now = patches(5, (120, 150), 3, dates=2)
    given = {"fractions": fractions_of(now, 5, range(3)), "before": before, "classes": range(3)}
    whole = map_arrays(method, **given)
    monkeypatch.setattr(scene_module, "TILE_SIDE", 75)
    assert np.array_equal(map_arrays(method, **given), whole)


def test_rbf_matches_its_authors_program(run, data):
    folder = data / "scenes" / "bencat"
    mapped = run.pixels("rbf", INPUT=folder / "fractions.tif", SCALE=8)
    assert (mapped == gdal.Open(str(folder / "rbf_by_authors.tif")).ReadAsArray()).mean() >= 0.97
