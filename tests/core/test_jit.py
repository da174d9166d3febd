"""Kernels that several threads call for the first time."""

import time
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from subpixel_mapper.core.engine import jit

Pair = namedtuple("Pair", "values never_met_before")


def test_two_threads_enter_a_new_type_in_numbas_table_only_once():
    @jit.inline  # the one kind that leaves nothing in the cache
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
