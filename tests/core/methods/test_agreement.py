"""How a series judges its readings, and the changes that it takes as final."""

import numpy as np
import pytest

from subpixel_mapper.core.cells import NO_CLASS
from subpixel_mapper.core.jobs.series.drafting.trials import _heard
from subpixel_mapper.core.jobs.series.pooling import lasting, messages
from subpixel_mapper.core.jobs.series.pooling.runs import Row, Runs
from subpixel_mapper.core.legend import Legend
from subpixel_mapper.core.legend.class_names import kinds_of
from subpixel_mapper.core.methods.automap.agreement import Agreement, Sighting
from subpixel_mapper.core.methods.automap.readings import READINGS

PLACES = np.arange(10_000)


def sighting(*changed, places=PLACES):
    """The first readings each turn these pixels of class 0 into class 1. The others do not run."""
    labels = np.full((len(READINGS), len(PLACES)), NO_CLASS, np.uint8)
    labels[: len(changed)] = [np.isin(PLACES, own) for own in changed]
    return Sighting(places, np.zeros(len(places), np.uint8), labels[:, places])


def test_the_scores_are_dice_coefficients_over_the_pixels_that_both_dates_saw():
    from scipy.spatial.distance import dice

    first, second, seen = range(4000), range(1000, 6000), PLACES[500:]
    dates = [sighting(first, first), sighting(second, range(5000, 9000), places=seen)]
    found = Agreement.of(dates, None, [(dates[0], np.isin(PLACES, second) * np.uint8(1))], 2)
    expected = 1 - dice(np.isin(seen, first), np.isin(seen, second))
    assert found.repeated[0, 1, :2] == pytest.approx([expected, 0], abs=0.012)
    assert found.confirmed[0, 1, 0] == pytest.approx(3000 / 9500, abs=0.001)
    assert found.reproduced[0, 1, 0] == pytest.approx(2 * 3000 / 9000, abs=0.01)


def test_what_a_reading_finds_on_the_date_of_the_map_does_not_count_as_recurring():
    always = sighting(range(3000), range(3000))
    found = Agreement.of([always] * 3, sighting(range(3000), []), [], 2)
    assert found.repeated[0, 1, :2] == pytest.approx([0, 1], abs=0.02)


def test_a_change_on_one_date_alone_stands_if_the_readings_agree_on_it():
    calm, flood = sighting([], [], []), sighting(*[range(3000)] * 3)
    shadow = sighting(range(3000), range(2000, 5000), [])
    series = Agreement.of([calm, flood, calm], None, [], 2)
    assert series.on(flood).repeated[0, 1, :3].min() > 0.9
    assert series.on(shadow).repeated[0, 1, :3].max() < 0.1


def test_few_further_dates_alter_the_weights():
    assert sorted({_heard(n) for n in range(2, 50)}) == [2, 3, 4, 6, 8, 12, 16, 24, 32, 48]
    assert all(2 / 3 * n <= _heard(n) <= n for n in range(2, 200))


NAMES = ["Forest", "Pasture", "Water", "Urban area", "Burned", "Mire"]


@pytest.mark.parametrize(
    ("spreading", "years", "barred"),
    [
        ([], 20, "UF UP UB"),
        ([], 4, "UF UP UB PF BF"),
        ([], 1, "UF UP UB PF BF BP BU"),
        ([1], 20, "FW FU FB FM PF PW PU PB PM UF UW UB UM BF BW BU BM MF MW MU MB"),
    ],
)
def test_the_changes_that_cannot_happen(spreading, years, barred):
    legend = Legend.of(range(6), [(code, name, "") for code, name in enumerate(NAMES)])
    possible = lasting.possible_changes(kinds_of(legend), spreading, 365 * years)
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
