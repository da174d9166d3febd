"""The fusion kernels against literal versions, and the classifiers against SciPy."""

import re

import literal_fusion as literal
import numba
import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import Rbf
from support import patches

from subpixel_mapper.core import engine
from subpixel_mapper.core.cells import Window
from subpixel_mapper.core.methods.fusion import Estarfm, Fsdaf, Starfm
from subpixel_mapper.core.methods.fusion.base import Images, Pair
from subpixel_mapper.core.methods.fusion.fsdaf import cluster_centres, spline
from subpixel_mapper.core.methods.fusion.fusemap import Gaussians, entropy_threshold, smoothed

SCALE, SHAPE = 4, (20, 24)
LABELS = patches(3, SHAPE, 3, 2)


def scene(bands, noise=60):
    """The fine images of two dates, and the cells of those and of a date between them."""
    random = np.random.default_rng(bands)
    spectra = random.uniform(300, 4000, (3, bands, 3))
    spectra[2, 0, 0] = -900  # so that some predictions leave the valid range
    fine = (spectra[..., LABELS] + random.normal(0, noise, (3, bands, *SHAPE))).round()
    cells = fine.reshape(3, bands, 5, SCALE, 6, SCALE).mean(axis=(3, 5))
    cells = (cells + random.normal(0, 30, cells.shape)).round()
    return fine[:2].clip(min=1), np.concatenate([cells[:2].clip(min=1), cells[2:]])


def fused(fuser, fine, cells, labels=None):
    pairs = [Pair(np.float32(f), np.float32(c), labels) for f, c in zip(fine, cells)]
    images = Images(pairs, np.float32(cells[-1]), SCALE)
    return fuser.fuse(images, fuser.fit([images]), Window(0, 0, *SHAPE))


def on_pixels(cells):
    return np.kron(cells, np.ones((SCALE, SCALE)))


@pytest.mark.parametrize(("pairs", "side"), [(1, 8), (2, 7)])
def test_starfm_follows_its_equations(pairs, side):
    fine, cells = scene(2)
    coarse = on_pixels(cells)
    expected = literal.starfm(fine[:pairs], coarse[:pairs], coarse[2], side, 10, 50)
    found = fused(Starfm(side, 10), fine[:pairs], cells)
    assert found == pytest.approx(expected.clip(0, 10_000), abs=0.05)


@pytest.mark.parametrize("bands", [1, 3, 9])
def test_estarfm_follows_its_equations(bands):
    fine, cells = scene(bands)
    coarse = on_pixels(cells)
    expected, taken = literal.estarfm(fine, coarse[:2], coarse[2], 7, 4)
    assert min(taken.values()) > 0, taken
    assert fused(Estarfm(7, 4), fine, cells) == pytest.approx(expected, abs=0.5)


def test_fsdaf_follows_its_equations():
    (fine, _), cells = scene(3)
    fine = fine.clip(*np.sort(fine.reshape(3, -1))[:, [2, -3]].T[..., None, None])  # no trimming
    coarse, spatial = on_pixels(cells), spline(np.float32(cells[2]), SCALE)
    change = literal.fsdaf_change(fine, coarse[0], coarse[2], LABELS, spatial, SCALE, 9)
    expected = literal.fsdaf_average(fine, change, 9, 3, 12)
    plain = (fine + coarse[2] - coarse[0]).clip(0, 10_000)
    found = fused(Fsdaf(9, 12), [fine], cells, LABELS)
    assert found == pytest.approx(np.where(expected < 0, plain, expected), abs=0.5)


def test_the_local_spline_is_close_to_one_through_all_cells():
    cells = np.random.default_rng(0).normal(0, 100, (1, 15, 15)).astype(np.float32)
    whole = Rbf(*np.indices((15, 15)), cells[0], function="multiquadric", epsilon=1)
    expected = whole(*((np.indices((75, 75)) + 0.5) / 5 - 0.5))
    found = spline(cells, 5)[0]
    assert found[2::5, 2::5] == pytest.approx(cells[0], abs=0.1)
    assert np.abs(found - expected)[20:-20, 20:-20].mean() < 2


def test_isodata_finds_clear_clusters_and_keeps_to_its_limit():
    random = np.random.default_rng(0)
    centres = np.array([[500, 500], [500, 4000], [3000, 1500], [4500, 4500], [7000, 900]])
    pixels = np.repeat(centres, 1000, axis=0) + random.normal(0, 80, (5000, 2))
    found = cluster_centres(pixels, 6)
    assert len(found) == 5
    assert np.abs(found[:, None] - centres).max(axis=2).min(axis=0).max() < 20
    assert len(cluster_centres(pixels, 3)) == 3


def test_the_window_loops_vectorise():
    reals, marks, one = np.zeros(8, np.float32), np.zeros(8, np.uint8), np.float32(1)
    whole = np.zeros(8, np.int16)
    for loop, arguments in (
        (engine.fusion.window_sums, (np.zeros((5, 8), np.float32), 0, 0, reals, (one,) * 4)),
        (engine.fusion.keep_within, (marks, (whole, whole), (whole[0],) * 2, (np.uint16(1),) * 2)),
        (engine.fusion.add_terms, (reals, reals, one, reals)),
        (engine.fusion.add_band, (reals, reals, one, one, one)),
        (engine.fusion.mark_cheap, (marks, reals, reals, one)),
    ):
        # Cached code cannot be inspected.
        options = {k: v for k, v in loop.targetoptions.items() if k != "nopython"}
        fresh = numba.njit(loop.py_func, **options)
        fresh(*arguments)
        code = fresh.inspect_llvm(fresh.signatures[0])
        assert re.search(r"load <\d+ x (float|i16)>", code), loop.__name__


def test_mlc_is_a_gaussian_for_each_class():
    image = np.float32(scene(3, noise=400)[0][0])
    flat = image.reshape(3, -1).T
    own = (flat[LABELS.ravel() == label] for label in range(3))
    expected = np.array(
        [stats.multivariate_normal(p.mean(axis=0), np.cov(p.T)).logpdf(flat) for p in own]
    )
    found = Gaussians.trained([image], [LABELS], 4).scores(image).reshape(4, -1)
    assert found[:3] == pytest.approx(expected - expected.max(axis=0), rel=1e-3, abs=1e-2)
    assert np.isneginf(found[3]).all()


def test_the_threshold_has_the_most_entropy():
    random = np.random.default_rng(0)
    sizes = np.append(random.exponential(0.05, 4000), random.normal(1.1, 0.1, 500))
    counts, edges = np.histogram(sizes, 128, (0, 2**0.5 + 1e-6))
    cuts = [cut for cut in range(1, 128) if counts[cut:].any()]
    best = max(cuts, key=lambda cut: stats.entropy(counts[:cut]) + stats.entropy(counts[cut:]))
    assert entropy_threshold(sizes) == pytest.approx(edges[best])


def test_the_markov_field_removes_a_doubtful_speck_but_not_a_sure_one():
    scores = np.zeros((2, 9, 9), np.float32)
    scores[1] = -1
    scores[1, 2, 2], scores[1, 6, 6] = 3, 12
    assert np.argwhere(smoothed(scores, np.ones((9, 9), bool), 1.0)).tolist() == [[6, 6]]
