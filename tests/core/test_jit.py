"""Kernels that several threads call for the first time."""

import time
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import combinations

import numba
import numpy as np

from subpixel_mapper.core.engine import jit

uncached = partial(jit._compiled, cache=False)
Pair = namedtuple("Pair", "values never_met_before")
Record = namedtuple("Record", "first_of_many_long_names second third fourth")


def test_two_threads_enter_a_new_type_in_numbas_table_only_once():
    @uncached
    def total(pair):
        return pair.values.sum() + pair.never_met_before

    typed, typeof = [], total.typeof_pyval

    def slowly(value):
        typed.append(value)
        time.sleep(0.1)
        return typeof(value)

    pair = Pair(np.ones(3), 1)
    total.compile((numba.typeof(pair),))  # or compiling would ask for the type too
    total.typeof_pyval = slowly
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(total, [pair, pair])) == [4, 4]
    assert len(typed) == 1


def test_a_type_that_was_met_waits_for_no_other_thread():
    @uncached
    def total(record):
        return record.first_of_many_long_names.sum()

    assert total(Record(*[np.ones(3)] * 4)) == 3
    with ThreadPoolExecutor(1) as pool, jit._FIRST_CALL:
        for size in range(1, 20):
            assert pool.submit(total, Record(*[np.ones(size)] * 4)).result(timeout=20) == size


def test_arguments_count_as_met_only_if_numba_gives_them_the_same_type():
    square = np.ones((3, 3))
    frozen = square.copy()
    frozen.flags.writeable = False
    arrays = [square, np.ones((2, 5)), square.T, square[:, ::2], square[0], frozen]
    plain = [*arrays, square.astype(np.float32), 1, 2, 1.0, True, np.uint8(1), None]
    values = [*plain, *((value, 1) for value in plain), *(Pair(value, 1) for value in plain)]
    for one, other in combinations(values, 2):
        assert (jit._type_of(one) == jit._type_of(other)) == (
            numba.typeof(one) == numba.typeof(other)
        ), (one, other)
