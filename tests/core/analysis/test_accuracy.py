"""The accuracy measures against published examples and scikit-learn."""

import numpy as np
import pytest
from sklearn import metrics

from subpixel_mapper.core.analysis.accuracy import Assessment, Confusion
from subpixel_mapper.core.analysis.change import CrossTab
from subpixel_mapper.core.analysis.sampling import Stratified


def test_table_2_of_the_fcm_paper():
    confusion = Confusion(
        np.array(
            [
                [551605, 16172, 7862, 71, 651, 1250, 14892],
                [3349, 17037, 1237, 10, 288, 476, 39],
                [2649, 1743, 98027, 142, 3318, 9187, 434],
                [182, 103, 547, 17355, 2640, 314, 4],
                [936, 787, 6652, 2519, 76752, 4268, 122],
                [2653, 2065, 23286, 963, 8396, 368894, 708],
                [966, 19, 340, 0, 14, 166, 2310],
            ]
        )
    )
    assert (round(100 * confusion.overall, 2), round(confusion.kappa, 4)) == (90.24, 0.8549)


def test_the_measures_agree_with_scikit_learn():
    random = np.random.default_rng(0)
    truth = random.integers(0, 4, 5000).astype(np.uint8)
    mapped, before, after = (
        np.where(random.random(5000) < wrong, random.integers(0, 4, 5000), truth).astype(np.uint8)
        for wrong in (0.3, 0.2, 0.1)
    )
    assessment = Assessment(CrossTab.of([mapped, truth, before, after]), 4)
    whole, figures = assessment.confusion(), assessment.figures()
    assert np.array_equal(whole.matrix, metrics.confusion_matrix(truth, mapped).T)
    assert whole.producers == pytest.approx(metrics.recall_score(truth, mapped, average=None))
    assert whole.users == pytest.approx(metrics.precision_score(truth, mapped, average=None))
    changed = (truth != before) | (truth != after)
    for share, kappa, part in (
        ("OA", "KAPPA", np.s_[:]),
        ("PULC", "KULC", ~changed),
        ("PCLC", "KCLC", changed),
    ):
        assert figures[share] == pytest.approx(
            100 * metrics.accuracy_score(truth[part], mapped[part])
        )
        assert figures[kappa] == pytest.approx(metrics.cohen_kappa_score(truth[part], mapped[part]))
    change = assessment.change(2)
    from_to = [np.where(end == before, 0, (before + 1) * 10 + end) for end in (truth, mapped)]
    assert change.from_to.kappa == pytest.approx(metrics.cohen_kappa_score(*from_to))
    assert change.found == pytest.approx(metrics.recall_score(truth != before, mapped != before))
    assert change.real == pytest.approx(metrics.precision_score(truth != before, mapped != before))

    # Pontius and Millones 2011: allocation is the sum of each class's lesser error.
    omitted, committed = (whole.matrix.sum(axis) - whole.matrix.diagonal() for axis in (0, 1))
    assert whole.allocation == pytest.approx(np.minimum(omitted, committed).sum() / 5000)
    assert whole.quantity == pytest.approx(np.abs(omitted - committed).sum() / 2 / 5000)


def test_the_worked_example_of_olofsson_2014():
    samples = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
    mapped, reference = np.divmod(np.arange(samples.size).repeat(samples.ravel()), 4)
    hectares = np.array([200_000, 150_000, 3_200_000, 6_450_000]) * 0.09
    found = Stratified(mapped, hectares).adjusted(mapped, reference, 4)
    assert found.area[0] == pytest.approx([21_158, 11_686, 285_770, 581_386], abs=1)
    assert found.area[1] == pytest.approx([6158, 3756, 15_510, 16_282], abs=1)
    assert found.overall == pytest.approx((0.95, 0.02), abs=0.005)
    assert np.array(found.users) == pytest.approx(
        np.array([[0.88, 0.73, 0.93, 0.96], [0.07, 0.10, 0.04, 0.02]]), abs=0.005
    )
    assert found.producers[0] == pytest.approx([0.75, 0.85, 0.93, 0.96], abs=0.005)
    assert found.producers[1][[0, 2]] == pytest.approx([0.21, 0.03], abs=0.005)
