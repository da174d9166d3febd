"""What a series passes between its dates, and the changes that it takes as final."""

import numpy as np
import pytest

from subpixel_mapper.core.jobs.series.pooling import lasting, messages
from subpixel_mapper.core.jobs.series.pooling.runs import Row, Runs
from subpixel_mapper.core.legend import Legend
from subpixel_mapper.core.legend.class_names import kinds_of

NAMES = ["Forest", "Pasture", "Water", "Urban area", "Burned", "Mire"]


@pytest.mark.parametrize(
    ("spreading", "barred"),
    [
        ([], ""),
        ([1], "FW FU FB FM PF PW PU PB PM UF UW UB UM BF BW BU BM MF MW MU MB"),
    ],
)
def test_the_changes_that_cannot_happen(spreading, barred):
    legend = Legend.of(range(6), [(code, name, "") for code, name in enumerate(NAMES)])
    possible = lasting.possible_changes(kinds_of(legend), spreading)
    assert {NAMES[a][0] + NAMES[b][0] for a, b in np.argwhere(~possible)} == set(barred.split())


def test_runs_give_back_the_piece_that_they_were_made_of():
    generator = np.random.default_rng(0)
    labels, bands = (generator.integers(0, 2, (6, 4, *more)).repeat(5, 1) for more in ((), (3,)))
    row = Row([labels, bands], [])
    message = -row.of(bands).astype(np.float32)
    runs = Runs.decoded(Runs(row.starts, messages.packed(message)[0].T).encoded(), 3)
    other = Row([labels.T.reshape(labels.shape)], [runs])
    assert len(runs.starts) <= len(row.starts) <= 24
    assert np.array_equal(row.piece(row.of(labels)), labels)
    assert np.array_equal(other.piece(other.message(runs)), -bands)


def test_what_speaks_against_a_class_that_cannot_return_is_not_forgotten():
    one_way, free = np.array([[True, True], [False, True]]), np.array([[False, False, True]])
    said = np.float32([[[-5, 0], [0, -5], [-5, 0]]])
    found = lasting.carried(said, 500, 50, one_way, free)
    assert found[0, 0] == pytest.approx([-5, 0])
    assert np.array_equal(found[0, 1:], messages.carried(said, 500, 50)[0, 1:])
