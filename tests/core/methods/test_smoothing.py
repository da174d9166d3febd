"""Temporal smoothing, against its equations, and the changes that are final."""

from itertools import product

import numpy as np
import pytest

from subpixel_mapper.core.engine.smoothing import Timeline, smoothed
from subpixel_mapper.core.jobs.series.smoothing import possible_changes
from subpixel_mapper.core.legend import Legend
from subpixel_mapper.core.legend.class_names import kinds_of

NAMES = ["Forest", "Pasture", "Water", "Urban area", "Burned", "Mire"]
ONE_WAY = np.array([[True, True], [False, True]])


@pytest.mark.parametrize(
    ("spreading", "barred"),
    [
        ([], ""),
        ([1], "FW FU FB FM PF PW PU PB PM UF UW UB UM BF BW BU BM MF MW MU MB"),
    ],
)
def test_the_changes_that_cannot_happen(spreading, barred):
    legend = Legend.of(range(6), [(code, name, "") for code, name in enumerate(NAMES)])
    possible = possible_changes(kinds_of(legend), spreading)
    assert {NAMES[a][0] + NAMES[b][0] for a, b in np.argwhere(~possible)} == set(barred.split())


def smooth(chances, kept=0.7, possible=ONE_WAY | True, is_free=False):
    """`chances` are the per cents of class 1 as (pixels, dates), 255 in a gap. Date 0 is a map."""
    chances = np.array(chances)
    count, labels = chances.shape[1], (chances > 50) & (chances < 255)
    sure = np.where(labels | (chances == 255), chances, 100 - chances)
    drafts = np.dstack([labels, sure, ~labels, (100 - sure).clip(min=0)]).astype(np.uint8)
    dates = Timeline(
        likelihood=np.tile(np.arange(256) + 1.0, (count, 2, 1)),
        maps_around=np.zeros((count, 2), np.int64),
        kept=np.full(count - 1, kept),
        is_map=np.arange(count) == 0,
        is_clear=np.ones(count, bool),
        uses_neighbour=np.ones((count, 2), bool),
        lacks=np.zeros((count, 2), bool),
        possible=possible,
        has_finals=not possible.all(),
        overrules=True,
        certain=100,
    )
    return smoothed(drafts, np.full(len(drafts), is_free), dates)


def test_it_follows_the_forward_and_backward_equations():
    chances = np.random.default_rng(0).integers(0, 101, (40, 6)).repeat(2, 0)
    chances[:, 0], chances[::3, 3] = 0, 255
    own = np.where(chances == 255, 1, np.array([101 - chances, chances + 1], float))
    own[1, :, 0] = 0
    earlier, later = np.ones((2, *own.shape))
    for (heard, step), t in product(((earlier, 1), (later, -1)), range(5)):
        at = t if step == 1 else 5 - t
        said = own[..., at] * heard[..., at]
        heard[..., at + step] = 0.3 + 0.7 * said / said.max(axis=0)
    odds = np.sqrt(own * earlier * later)
    found, uncertainty = smooth(chances)
    assert np.array_equal(found[..., 0], odds.argmax(axis=0))
    assert found[..., 1] == pytest.approx(100 * odds.max(axis=0) / odds.sum(axis=0), abs=0.51)
    assert uncertainty[1, 0].sum() == pytest.approx(
        (odds.min(axis=0) / odds.sum(axis=0))[:, 1].sum()
    )


def test_a_faint_flicker_goes_and_a_clear_flood_stays():
    labels = smooth([[0, 2, 70, 2, 2], [0, 2, 99, 2, 2]])[0][..., 0]
    assert labels.tolist() == [[0] * 5, [0, 0, 1, 0, 0]]


def test_a_class_is_remembered_through_any_length_of_cloud():
    found = smooth([[0, 99, *[255] * 400]], 0.37)[0][0]
    assert found[1:, 0].all()
    assert found[2, 1] > found[-1, 1] == 50


@pytest.mark.parametrize(("is_free", "last"), [(False, 1), (True, 0)])
def test_a_final_change_stands_unless_the_pixel_is_free(is_free, last):
    labels = smooth([[0, 2, 99, 99, 99, 2]], 0.37, ONE_WAY, is_free)[0][0, :, 0]
    assert labels.tolist() == [0, 0, 1, 1, 1, last]
