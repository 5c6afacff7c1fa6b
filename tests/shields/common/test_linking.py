import sys

import numpy as np

from shields.common import compiled


@compiled
def _sum_of_row(pair, row, start=0):
    return pair[0][row][start] + pair[1][row, start]


@compiled
def _row(table, row):
    return table[row]


@compiled
def _shift(values):
    values[1:] = values[:-1]


@compiled
def _chosen(values, indices):
    return values[indices][0]


@compiled
def _caller(table, indices):
    own = table * 2
    _shift(_row(own, 0))
    total = _sum_of_row((table, own), 0) + _sum_of_row((table, own), 0, start=1) + _chosen(own[1], indices)
    return total, _row(table, 1), own


def test_callees_that_borrow_return_or_copy_arrays_neither_leak_nor_free_them():
    table, indices = np.arange(6.0).reshape(2, 3), np.array([2])
    _caller(table, indices)
    references = sys.getrefcount(table), sys.getrefcount(indices)
    for _ in range(10):
        total, row, own = _caller(table, indices)
        assert (total, row.tolist(), own[0].tolist()) == (11, [3, 4, 5], [0, 0, 2])
        assert own.base.refcount == 1
    del row
    assert (sys.getrefcount(table), sys.getrefcount(indices)) == references


def test_a_callee_gets_no_machine_code_until_python_calls_it():
    table = np.ones((2, 3))
    _caller(table, np.array([0]))
    assert not _sum_of_row.signatures
    assert _sum_of_row((table, table), 1) == 2 and len(_sum_of_row.signatures) == 1
